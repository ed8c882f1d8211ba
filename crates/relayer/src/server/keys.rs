//! API keys, as an operator manages them.

use std::num::NonZeroU32;

use rand::Rng;
use semel_core::{Hash, tagged_hash, text::printable};
use serde::Serialize;
use zeroize::Zeroizing;

use super::{ServerError, store::Store};

const PREFIX: &str = "semel_relayer_";

/// What one API key may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Quota {
    /// Requests a second, at each replica.
    pub requests_per_second: NonZeroU32,
    /// Gas in a UTC day, across all replicas. Each new closing counts as 30,000.
    pub gas_per_day: u64,
}

impl Default for Quota {
    fn default() -> Self {
        Self { requests_per_second: NonZeroU32::MIN.saturating_add(49), gas_per_day: 30_000_000 }
    }
}

/// What the database knows of an API key, which is not the key itself.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ApiKey {
    #[serde(skip)]
    pub(super) id: i64,
    /// What the operator calls it.
    pub name: String,
    /// What it may use.
    #[serde(flatten)]
    pub quota: Quota,
    /// The gas counted against it in this UTC day.
    pub gas_used_today: u64,
    /// Whether it no longer works.
    pub revoked: bool,
}

/// The API keys in a relayer's database. A change applies at once, to running replicas too.
pub struct ApiKeys(Store);

impl ApiKeys {
    /// Opens and migrates the database.
    pub async fn open(database: &str) -> Result<Self, ServerError> {
        Ok(Self(Store::open(database).await?))
    }

    /// Makes a key and returns it, this once. From now on the relayer asks for keys, on loopback too.
    pub async fn create(&self, name: &str, quota: Quota) -> Result<Zeroizing<String>, ServerError> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._@-".contains(&byte);
        if !(1..=64).contains(&name.len()) || !name.bytes().all(is_plain) {
            return Err(ServerError::BadKeyName);
        }
        let mut random = Zeroizing::new([0; 32]);
        rand::rng().fill_bytes(&mut *random);
        let key = Zeroizing::new([PREFIX, &Zeroizing::new(hex::encode(random.as_slice()))].concat());
        let is_new = self.0.insert_key(name, &hash(&key), quota).await?;
        if is_new { Ok(key) } else { Err(ServerError::KeyExists(name.into())) }
    }

    /// Every key, by name.
    pub async fn list(&self) -> Result<Vec<ApiKey>, ServerError> {
        Ok(self.0.keys().await?)
    }

    /// The key of this name.
    pub async fn get(&self, name: &str) -> Result<ApiKey, ServerError> {
        let found = self.list().await?.into_iter().find(|key| key.name == name);
        found.ok_or_else(|| ServerError::UnknownKey(printable(name)))
    }

    /// Changes what a key may use.
    pub async fn set_quota(&self, name: &str, quota: Quota) -> Result<(), ServerError> {
        Ok(self.0.set_quota(self.get(name).await?.id, quota).await?)
    }

    /// Stops a key from working. The closings that it has submitted are still sent.
    pub async fn revoke(&self, name: &str) -> Result<(), ServerError> {
        Ok(self.0.revoke_key(self.get(name).await?.id).await?)
    }
}

/// A key is 256 random bits, so a slow hash would add nothing.
pub(super) fn hash(key: &str) -> Hash {
    tagged_hash("semel/relayer-key", &[key.as_bytes()])
}
