use std::collections::{BTreeMap, BTreeSet};

use semel_core::{PublicKey, RightId};
use serde::{Deserialize, Deserializer, de::Error};

use crate::{GrantId, Link, Timestamp, text::from_document};

const VERSION: u64 = 1;

/// What a verifier no longer honours. Revoking a link revokes everything delegated from it.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Revocations {
    #[serde(deserialize_with = "known_version")]
    version: (),
    grants: BTreeSet<GrantId>,
    #[serde(deserialize_with = "right_ids")]
    spent_rights: BTreeSet<RightId>,
    issued_before: BTreeMap<PublicKey, Timestamp>,
}

from_document!(Revocations);

impl Default for Revocations {
    fn default() -> Self {
        Self::new()
    }
}

impl Revocations {
    /// An empty list.
    pub const fn new() -> Self {
        Self {
            version: (),
            grants: BTreeSet::new(),
            spent_rights: BTreeSet::new(),
            issued_before: BTreeMap::new(),
        }
    }

    /// Revokes one link.
    pub fn revoke(&mut self, grant: GrantId) {
        self.grants.insert(grant);
    }

    /// Revokes the links that `signer` dated before `time`. An earlier time brings none back.
    ///
    /// The signer chooses the date, so this does not stop a stolen key: revoke the link that names it.
    pub fn revoke_issued_before(&mut self, signer: PublicKey, time: u64) {
        let cutoff = self.issued_before.entry(signer).or_insert(Timestamp(time));
        cutoff.0 = cutoff.0.max(time);
    }

    /// Revokes every grant of a right, because the right is spent.
    pub fn mark_spent(&mut self, right: RightId) {
        self.spent_rights.insert(right);
    }

    /// The list as a file that [`parse`](str::parse) reads.
    pub fn to_toml(&self) -> String {
        let grants: String = self.grants.iter().map(|id| format!("  \"{id}\",\n")).collect();
        let rights: String = self.spent_rights.iter().map(|id| format!("  \"{id}\",\n")).collect();
        // As text, since a TOML integer has only 63 bits.
        let dates: String =
            self.issued_before.iter().map(|(key, time)| format!("{key} = \"{}\"\n", time.0)).collect();
        format!(
            "version = {VERSION}\ngrants = [\n{grants}]\nspent_rights = [\n{rights}]\n\n[issued_before]\n{dates}"
        )
    }

    /// Whether this id is listed.
    pub fn lists(&self, grant: &GrantId) -> bool {
        self.grants.contains(grant)
    }

    pub(crate) fn is_spent(&self, right: &RightId) -> bool {
        self.spent_rights.contains(right)
    }

    /// Says why, if the link is revoked.
    pub(crate) fn cause(&self, link: &Link) -> Option<String> {
        if self.lists(&link.id()) {
            return Some(format!("the grant {} is revoked", link.id()));
        }
        let cutoff = self.issued_before.get(&link.signer()).filter(|cutoff| link.issued_at() < cutoff.0)?;
        Some(format!("what its signer issued before {cutoff} is revoked"))
    }
}

fn known_version<'de, D: Deserializer<'de>>(input: D) -> Result<(), D::Error> {
    match u64::deserialize(input)? {
        VERSION => Ok(()),
        other => Err(D::Error::custom(format!("this release reads version {VERSION}, not {other}"))),
    }
}

fn right_ids<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeSet<RightId>, D::Error> {
    Vec::<String>::deserialize(input)?.iter().map(|hex| hex.parse().map_err(D::Error::custom)).collect()
}
