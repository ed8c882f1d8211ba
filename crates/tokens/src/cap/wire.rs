//! The MessagePack of a token, and of what its issuer signs.

use serde::{Deserialize, Serialize, Serializer};

/// Keys are arrays of integers on the wire, while signatures are `bin`.
pub(super) type Key = [u8; 32];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Token {
    pub(super) version: u8,
    pub(super) issuer: Key,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) audience: Option<Key>,
    pub(super) scopes: Vec<String>,
    pub(super) expires_at: u64,
    pub(super) nonce: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) proofs: Vec<Proof>,
    #[serde(serialize_with = "as_bin")]
    pub(super) signature: Vec<u8>,
}

/// What a token repeats of an ancestor. It is too little to verify the signature by.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Proof {
    issuer: Key,
    scopes: Vec<String>,
    #[serde(serialize_with = "as_bin")]
    signature: Vec<u8>,
}

#[derive(Serialize)]
struct Signed<'a> {
    version: u8,
    issuer: &'a Key,
    audience: &'a Option<Key>,
    scopes: &'a [String],
    expires_at: u64,
    nonce: &'a str,
    proofs: &'a [Proof],
}

fn as_bin<S: Serializer>(bytes: &[u8], out: S) -> Result<S::Ok, S::Error> {
    out.serialize_bytes(bytes)
}

/// Writing these types to memory cannot fail.
fn pack(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).unwrap_or_default()
}

impl Token {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        pack(self)
    }

    pub(super) fn signed_bytes(&self) -> Vec<u8> {
        let Self { version, issuer, audience, scopes, expires_at, nonce, proofs, .. } = self;
        pack(&Signed { version: *version, issuer, audience, scopes, expires_at: *expires_at, nonce, proofs })
    }

    /// The proofs that a child of this token carries.
    pub(super) fn lineage(&self) -> Vec<Proof> {
        let own =
            Proof { issuer: self.issuer, scopes: self.scopes.clone(), signature: self.signature.clone() };
        self.proofs.iter().cloned().chain([own]).collect()
    }
}
