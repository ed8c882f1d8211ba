use std::{
    num::{NonZeroU32, NonZeroU64},
    path::PathBuf,
    sync::Arc,
};

use bitcoin::{BlockHash, FeeRate, hashes::Hash as _};
use semel_core::{Hash, text};
use semel_engine::{
    adapter::Context,
    settings::{NetworkSettings, SettingsError},
};
use serde::Deserialize;
use zeroize::Zeroizing;

use super::{
    backend::Backend,
    core::{Core, Login},
    esplora::Esplora,
};
use crate::verify::{Checkpoint, HeaderChain, Params};

const DEFAULT_CONFIRMATIONS: NonZeroU32 = NonZeroU32::new(6).unwrap();
const DEFAULT_MAX_FEE_RATE: u32 = 500;
const DEFAULT_SCAN_MEGABYTES: u64 = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    network: String,
    signet_challenge: Option<String>,
    confirmations: Option<NonZeroU32>,
    checkpoint: Option<CheckpointKeys>,
    headers_file: Option<PathBuf>,
    rpc_url: Option<String>,
    rpc_cookie_file: Option<PathBuf>,
    rpc_user: Option<String>,
    rpc_password: Option<Zeroizing<String>>,
    esplora_url: Option<String>,
    max_fee_rate: Option<NonZeroU32>,
    scan_megabytes: Option<NonZeroU64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CheckpointKeys {
    height: u32,
    hash: String,
}

/// What one network's settings come to.
pub(super) struct Config {
    /// The chain before it has any header.
    pub(super) start: HeaderChain,
    pub(super) headers_file: Option<PathBuf>,
    pub(super) confirmations: NonZeroU32,
    pub(super) backend: Option<Arc<dyn Backend>>,
    pub(super) max_fee_rate: FeeRate,
}

impl Config {
    pub(super) fn read(settings: &NetworkSettings, context: &Context) -> Result<Self, SettingsError> {
        let keys: Keys = settings.parse()?;
        let start = keys.start().map_err(|problem| settings.error(problem))?;
        Ok(Self {
            backend: keys.backend(start.params(), context).map_err(|problem| settings.error(problem))?,
            start,
            headers_file: keys.headers_file.map(|file| context.settings_dir.join(file)),
            confirmations: keys.confirmations.unwrap_or(DEFAULT_CONFIRMATIONS),
            max_fee_rate: FeeRate::from_sat_per_vb_u32(
                keys.max_fee_rate.map_or(DEFAULT_MAX_FEE_RATE, u32::from),
            ),
        })
    }
}

impl Keys {
    fn params(&self) -> Result<Params, String> {
        let params = Params::named(&self.network).ok_or_else(|| {
            let found = text::printable(&self.network);
            format!("`network` is `{found}`, and should be mainnet, signet, testnet4 or regtest")
        })?;
        match (&self.signet_challenge, params.signet_challenge()) {
            (None, _) => Ok(params),
            (Some(_), None) => Err("`signet_challenge` is only for signet".into()),
            (Some(challenge), Some(_)) => text::from_hex(challenge)
                .map(Params::custom_signet)
                .map_err(|error| format!("`signet_challenge`: {error}")),
        }
    }

    fn start(&self) -> Result<HeaderChain, String> {
        let Some(CheckpointKeys { height, hash }) = &self.checkpoint else {
            return self.params().map(HeaderChain::from_genesis);
        };
        let mut hash =
            *hash.parse::<Hash>().map_err(|error| format!("`checkpoint.hash`: {error}"))?.as_bytes();
        hash.reverse();
        let checkpoint = Checkpoint { height: *height, hash: BlockHash::from_byte_array(hash) };
        HeaderChain::from_checkpoint(self.params()?, checkpoint)
            .map_err(|error| format!("`checkpoint`: {error}"))
    }

    fn login(&self, context: &Context) -> Result<Login, String> {
        match (&self.rpc_cookie_file, &self.rpc_user, &self.rpc_password) {
            (None, None, None) => Ok(Login::InUrl),
            (Some(file), None, None) => Ok(Login::Cookie(context.settings_dir.join(file))),
            (None, Some(user), Some(password)) => {
                Ok(Login::Password([user, ":", password.as_str()].concat().into()))
            }
            _ => Err("give either `rpc_cookie_file`, or both `rpc_user` and `rpc_password`".into()),
        }
    }

    fn backend(&self, params: &Params, context: &Context) -> Result<Option<Arc<dyn Backend>>, String> {
        match (&self.rpc_url, &self.esplora_url, self.login(context)?) {
            (Some(_), Some(_), _) => Err("give either `rpc_url` or `esplora_url`, not both".into()),
            (Some(url), None, login) => {
                let megabytes = self.scan_megabytes.map_or(DEFAULT_SCAN_MEGABYTES, u64::from);
                let core = Core::new(url, login, params.clone(), megabytes, context.clone());
                Ok(Some(Arc::new(core.map_err(|error| format!("`rpc_url`: {error}"))?)))
            }
            (None, Some(url), Login::InUrl) => {
                let esplora = Esplora::new(url, params.clone());
                Ok(Some(Arc::new(esplora.map_err(|error| format!("`esplora_url`: {error}"))?)))
            }
            (None, Some(_), _) => Err("`rpc_cookie_file` and `rpc_user` are only for `rpc_url`".into()),
            (None, None, _) => Ok(None),
        }
    }
}
