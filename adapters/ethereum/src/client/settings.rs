//! The keys of an Ethereum network's table.

use std::{collections::BTreeMap, num::NonZeroUsize};

use alloy_primitives::{B256, FixedBytes};
use semel_core::text;
use semel_engine::settings::{NetworkSettings, SettingsError};
use semel_http::{Endpoint, JsonRpc};
use serde::Deserialize;

use super::{Client, rpc::FEWEST_BATCH_CALLS};
use crate::{CHAIN, Registry};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    chain_id: u64,
    registry: Option<String>,
    rpc_url: Option<String>,
    max_proof_keys: Option<NonZeroUsize>,
    max_batch_calls: Option<usize>,
    #[serde(default)]
    final_blocks: BTreeMap<String, String>,
}

pub(super) struct Configured {
    pub(super) registry: Registry,
    pub(super) final_blocks: BTreeMap<u64, B256>,
    pub(super) client: Option<Client>,
}

impl Configured {
    pub(super) fn read(settings: &NetworkSettings) -> Result<Self, SettingsError> {
        if settings.chain != CHAIN {
            return Err(settings.error(format!("its chain is `{}`, not `{CHAIN}`", settings.chain)));
        }
        Self::from_keys(settings.parse()?).map_err(|problem| settings.error(problem))
    }

    fn from_keys(keys: Keys) -> Result<Self, String> {
        let registry = match &keys.registry {
            Some(address) => Registry::new(keys.chain_id, fixed_hex("registry", address)?.into()),
            None => Registry::standard(keys.chain_id),
        };
        let mut final_blocks = BTreeMap::new();
        for (number, hash) in &keys.final_blocks {
            let key = format!("final_blocks.{number}");
            let number = number.parse().map_err(|_| format!("`{key}`: the key should be a block number"))?;
            if final_blocks.insert(number, fixed_hex(&key, hash)?).is_some() {
                return Err(format!("`{key}`: block {number} is listed twice"));
            }
        }
        if keys.max_batch_calls.is_some_and(|calls| calls < FEWEST_BATCH_CALLS) {
            return Err(format!("`max_batch_calls` should be at least {FEWEST_BATCH_CALLS}"));
        }
        let endpoint = keys.rpc_url.as_deref().map(Endpoint::new).transpose();
        let client = endpoint.map_err(|error| format!("`rpc_url`: {error}"))?.map(|endpoint| {
            let mut client = Client::new(registry, JsonRpc::new(endpoint));
            client.proof_keys = keys.max_proof_keys.map_or(client.proof_keys, NonZeroUsize::get);
            client.batch_calls = keys.max_batch_calls.unwrap_or(client.batch_calls);
            client
        });
        Ok(Self { registry, final_blocks, client })
    }
}

fn fixed_hex<const N: usize>(key: &str, hex: &str) -> Result<FixedBytes<N>, String> {
    let bytes = text::from_hex(hex).ok().and_then(|bytes| FixedBytes::try_from(bytes.as_slice()).ok());
    bytes.ok_or_else(|| format!("`{key}` should be {} hex digits", 2 * N))
}

impl Registry {
    /// The registry that a network's settings name.
    pub fn from_settings(settings: &NetworkSettings) -> Result<Self, SettingsError> {
        Ok(Configured::read(settings)?.registry)
    }
}

impl Client {
    /// A client for the node that a network's settings name. It contacts nothing yet.
    pub fn from_settings(settings: &NetworkSettings) -> Result<Self, SettingsError> {
        Configured::read(settings)?.client.ok_or_else(|| settings.error("it names no node; set `rpc_url`"))
    }
}
