//! The keys of a `chain = "sui"` table.

use std::{fs, path::PathBuf};

use semel_core::{Hash, text::from_hex};
use semel_engine::{adapter::Context, settings::NetworkSettings};
use serde::{Deserialize, Serialize};
use sui_sdk_types::{Digest, ValidatorCommittee};

use super::rpc::Rpc;
use crate::{
    Deployment,
    deployment::CHAIN,
    verify::{Committees, SignedCheckpoint},
};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Keys {
    genesis: String,
    package: String,
    rpc_url: Option<String>,
    committee: Option<Committee>,
    committee_file: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    handovers: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Committee {
    epoch: u64,
    members: Vec<Member>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Member {
    key: String,
    votes: u64,
}

impl Keys {
    pub(super) fn deployment(&self) -> Result<Deployment, String> {
        Ok(Deployment {
            genesis: read_genesis(&self.genesis)?,
            package: self.package.parse().map_err(|error| format!("`package`: {error}"))?,
        })
    }

    pub(super) fn rpc(&self) -> Result<Option<Rpc>, String> {
        self.rpc_url.as_deref().map(Rpc::new).transpose().map_err(|error| format!("`rpc_url`: {error}"))
    }

    pub(super) fn committee(&self, context: &Context) -> Result<Committees, String> {
        match (&self.committee, &self.committee_file) {
            (Some(committee), None) => committee.trust().map_err(|problem| format!("`committee`: {problem}")),
            (None, Some(file)) => {
                let path = context.settings_dir.join(file);
                let invalid = |problem: String| format!("`committee_file`: {}: {problem}", path.display());
                let file = fs::read(&path).map_err(|error| invalid(error.to_string()))?;
                let trusted = SignedCheckpoint::read(&file).and_then(|last| Committees::after(&last));
                trusted.map_err(|reason| invalid(reason.to_string()))
            }
            _ => Err("name the committee to trust with either `committee` or `committee_file`".into()),
        }
    }

    pub(super) fn handover_files(&self, context: &Context) -> impl Iterator<Item = PathBuf> {
        self.handovers.iter().map(|file| context.settings_dir.join(file))
    }
}

impl Committee {
    fn trust(&self) -> Result<Committees, String> {
        let member = |(position, member): (usize, &Member)| {
            let key = from_hex(&member.key).ok().and_then(|key| key.try_into().ok());
            key.map(|key| (key, member.votes))
                .ok_or_else(|| format!("the `key` of member {} should be 192 hex digits", position + 1))
        };
        let members = self.members.iter().enumerate().map(member).collect::<Result<Vec<_>, _>>()?;
        Committees::new(self.epoch, members).map_err(|reason| reason.to_string())
    }
}

pub(super) fn read_genesis(text: &str) -> Result<Hash, String> {
    // The parser pads a short digest, which would hide a value that was cut off.
    let base58 = Digest::from_base58(text.trim()).ok().filter(|digest| digest.to_base58() == text.trim());
    (text.parse::<Hash>().ok())
        .or(base58.map(|digest| Hash::new(digest.into_inner())))
        .ok_or_else(|| "`genesis`: expected the whole digest of checkpoint 0, in base58 or hex".into())
}

/// Settings that reach `deployment` through this node, and trust `committee`.
pub(super) fn describe(
    deployment: &Deployment,
    rpc_url: &str,
    committee: &ValidatorCommittee,
) -> Result<NetworkSettings, String> {
    let members = (committee.members.iter())
        .map(|member| Member { key: hex::encode(member.public_key.inner()), votes: member.stake });
    let keys = Keys {
        genesis: Digest::new(*deployment.genesis.as_bytes()).to_base58(),
        package: deployment.package_id().to_string(),
        rpc_url: Some(rpc_url.into()),
        committee: Some(Committee { epoch: committee.epoch, members: members.collect() }),
        committee_file: None,
        handovers: Vec::new(),
    };
    let mut table = toml::Table::try_from(keys).map_err(|error| error.to_string())?;
    table.insert("chain".into(), CHAIN.into());
    NetworkSettings::from_table(CHAIN, table).map_err(|error| error.to_string())
}
