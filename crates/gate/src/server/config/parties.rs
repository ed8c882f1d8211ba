//! Clients, accounts and outside providers.

use std::{
    fs,
    path::{Path, PathBuf},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use semel_authority::Scopes;
use semel_core::{Hash, PublicKey, text};
use semel_tokens::jwt::{AccountType, Provider};
use serde::{Deserialize, Deserializer, de::Error};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::{ConfigError, Lifetime};

/// A fresh secret for a client. It is too long to guess, so a fast hash is enough to keep it by.
#[non_exhaustive]
pub struct ClientSecret {
    /// What the client sends.
    pub secret: Zeroizing<String>,
    /// Its `secret_sha256`, for the settings.
    pub sha256: Hash,
}

impl ClientSecret {
    /// Makes one of 256 random bits.
    pub fn generate() -> Self {
        let secret =
            Zeroizing::new(BASE64_URL_SAFE_NO_PAD.encode(Zeroizing::new(rand::random::<[u8; 32]>())));
        Self { sha256: Hash::new(Sha256::digest(secret.as_bytes()).into()), secret }
    }
}

/// A program that calls the OAuth endpoints.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Client {
    #[serde(deserialize_with = "hex_hash")]
    secret_sha256: Hash,
    #[serde(default)]
    pub(crate) grants: Vec<GrantType>,
    /// The most that its tokens may carry.
    #[serde(default)]
    pub(crate) scopes: Scopes,
    /// The services whose tokens it may bring, read and ask for. Empty means the gate's default audience.
    #[serde(default)]
    pub(crate) audiences: Vec<String>,
    pub(crate) token_seconds: Option<Lifetime>,
    /// Whether its tokens may claim `admin`.
    #[serde(default)]
    pub(crate) admin: bool,
}

impl Client {
    pub(crate) fn has_secret(&self, secret: &str) -> bool {
        Sha256::digest(secret).as_slice().ct_eq(self.secret_sha256.as_bytes()).into()
    }
}

fn hex_hash<'de, D: Deserializer<'de>>(input: D) -> Result<Hash, D::Error> {
    String::deserialize(input)?.parse().map_err(D::Error::custom)
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum GrantType {
    TokenExchange,
    Delegation,
    RefreshToken,
}

/// Someone that the operator knows by name.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Account {
    pub(crate) scopes: Scopes,
    /// Signs the links from outside subjects.
    pub(crate) key: Option<PublicKey>,
    /// Without this it cannot use identity tokens.
    pub(crate) identity_seconds: Option<Lifetime>,
    pub(crate) account_type: Option<AccountType>,
    pub(crate) caps: Vec<String>,
    pub(crate) number: Option<u64>,
    pub(crate) admin: bool,
}

/// A provider as written, with its keys still in their file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ProviderKeys {
    issuer: String,
    audience: String,
    jwks_file: PathBuf,
    #[serde(default)]
    provision: bool,
    required_claims: Option<Vec<String>>,
    #[serde(default)]
    scopes: Scopes,
}

#[derive(Clone)]
pub(crate) struct OutsideProvider {
    pub(crate) verifier: Provider,
    pub(crate) provision: bool,
    pub(crate) required_claims: Vec<String>,
    /// What each account that it provisions may do.
    pub(crate) provisioned: Account,
}

impl ProviderKeys {
    pub(super) fn load(self, folder: &Path) -> Result<OutsideProvider, ConfigError> {
        let path = folder.join(&self.jwks_file);
        let bytes = fs::read(&path).map_err(|error| ConfigError::at(path.display(), error))?;
        let keys = text::from_file(&bytes).parse().map_err(|error| ConfigError::at(path.display(), error))?;
        let usual = || ["email", "given_name", "family_name", "phone_number"].map(String::from).into();
        Ok(OutsideProvider {
            verifier: Provider::new(&self.issuer, &self.audience, keys),
            provision: self.provision,
            required_claims: self.required_claims.unwrap_or_else(usual),
            provisioned: Account { scopes: self.scopes, ..Account::default() },
        })
    }
}
