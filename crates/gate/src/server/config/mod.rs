//! The gate's TOML file. `docs/gate.md` lists every key.

mod parties;
mod tls;
mod values;

use std::{
    collections::BTreeMap,
    fmt::Display,
    fs, io,
    num::{NonZeroU32, NonZeroU64},
    ops::RangeInclusive,
    path::{Path, PathBuf},
    sync::Arc,
};

pub use parties::ClientSecret;
pub(super) use parties::{Account, Client, GrantType, OutsideProvider};
use semel_authority::{Context, Name, Revocations};
use semel_core::{Commitment, PublicKey, text};
use serde::Deserialize;
pub(super) use values::{Lifetime, Limits};

use self::{parties::ProviderKeys, tls::TlsFiles};

const VERSION: i64 = 1;

/// The `client_id` of a token that a redemption bought. Its holder has no secret.
pub(super) const WALLET_CLIENT: &str = "semel-wallet";
/// Starts the `sub` of a redeeming key.
pub(super) const KEY_PREFIX: &str = "semel:key:";
/// Starts the `sub` of a provisioned account.
pub(super) const PROVISIONED_PREFIX: &str = "semel:account:";

/// Why settings cannot be used. It names the file and the key.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    fn at(place: impl Display, problem: impl Display) -> Self {
        Self(format!("{place}: {problem}"))
    }
}

/// What a gate takes, and who may ask it for what. The default takes nothing and has no clients.
#[derive(Clone)]
pub struct Config {
    pub(super) issuer: Option<String>,
    pub(super) audience: Option<String>,
    pub(super) token_seconds: Lifetime,
    pub(super) honour_seconds: NonZeroU32,
    pub(super) revocations_file: Option<PathBuf>,
    pub(super) identity_issuers: Vec<PublicKey>,
    admin_band: Option<[u64; 2]>,
    pub(super) context: Context,
    pub(super) limits: Limits,
    pub(super) accept: Vec<Accept>,
    pub(super) clients: BTreeMap<String, Client>,
    pub(super) accounts: BTreeMap<Name, Account>,
    pub(super) providers: BTreeMap<String, OutsideProvider>,
    pub(super) tls: Option<Arc<rustls::ServerConfig>>,
}

/// The file as written, before the files that it names are read.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<NonZeroU32>,
    issuer: Option<String>,
    audience: Option<String>,
    token_seconds: Option<Lifetime>,
    honour_seconds: Option<NonZeroU32>,
    revocations_file: Option<PathBuf>,
    identity_issuers: Vec<PublicKey>,
    admin_band: Option<[u64; 2]>,
    context: Context,
    limits: Limits,
    accept: Vec<Accept>,
    clients: BTreeMap<String, Client>,
    accounts: BTreeMap<Name, Account>,
    providers: BTreeMap<String, ProviderKeys>,
    tls: Option<TlsFiles>,
}

/// An issuance that buys tokens.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Accept {
    pub(super) commitment: Commitment,
    #[serde(default = "one")]
    pub(super) min_amount: NonZeroU64,
    pub(super) audience: Option<String>,
    pub(super) token_seconds: Option<Lifetime>,
}

fn one() -> NonZeroU64 {
    NonZeroU64::MIN
}

impl Default for Config {
    fn default() -> Self {
        Self::without_files(File::default())
    }
}

impl Config {
    /// Reads a file however it was saved. Paths in it are relative to its folder.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let bytes = fs::read(path).map_err(|error| ConfigError(error.to_string()));
        bytes
            .and_then(|bytes| Self::parse(&bytes, folder))
            .map_err(|error| ConfigError::at(path.display(), error))
    }

    /// Also takes this issuance, at the default terms unless the file lists it.
    pub fn accept(&mut self, commitment: Commitment) {
        if self.accept.iter().all(|accepted| accepted.commitment != commitment) {
            self.accept.push(Accept { commitment, min_amount: one(), audience: None, token_seconds: None });
        }
    }

    /// Sets the URL that users know the gate by. Replicas must share it.
    pub fn set_issuer(&mut self, url: &str) -> Result<(), ConfigError> {
        self.issuer = Some(values::issuer(url).map_err(|problem| ConfigError::at("issuer", problem))?);
        Ok(())
    }

    pub(super) fn admin_band(&self) -> Option<RangeInclusive<u64>> {
        self.admin_band.map(|[lowest, highest]| lowest..=highest)
    }

    fn parse(bytes: &[u8], folder: &Path) -> Result<Self, ConfigError> {
        let text = text::from_file(bytes).replace("\r\n", "\n").replace('\r', "\n");
        // A line's text stays out of errors, because someone may have put a secret in it.
        let at_line = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            ConfigError::at(format!("line {}", before.matches('\n').count() + 1), error.message())
        };
        let table: toml::Table = text.parse().map_err(at_line)?;
        if table.get("version").and_then(toml::Value::as_integer).is_some_and(|version| version > VERSION) {
            return Err(ConfigError::at("version", "a later release wrote this file; upgrade Semel"));
        }
        let mut file: File = toml::from_str(&text).map_err(at_line)?;
        let (issuer, providers, tls) =
            (file.issuer.take(), std::mem::take(&mut file.providers), file.tls.take());

        let mut config = Self::without_files(file);
        issuer.iter().try_for_each(|issuer| config.set_issuer(issuer))?;
        config.tls = tls.map(|files| files.load(folder)).transpose()?;
        for (name, provider) in providers {
            config.providers.insert(name, provider.load(folder)?);
        }
        if let Some(path) = &mut config.revocations_file {
            *path = folder.join(&path);
            revocations(path, fs::read(&path))?;
        }
        config.check().map(|()| config)
    }

    fn without_files(file: File) -> Self {
        Self {
            issuer: None,
            audience: file.audience,
            token_seconds: file.token_seconds.unwrap_or(values::TOKEN_SECONDS),
            honour_seconds: file.honour_seconds.unwrap_or(values::HONOUR_SECONDS),
            revocations_file: file.revocations_file,
            identity_issuers: file.identity_issuers,
            admin_band: file.admin_band,
            context: file.context,
            limits: file.limits,
            accept: file.accept,
            clients: file.clients,
            accounts: file.accounts,
            providers: BTreeMap::new(),
            tls: None,
        }
    }

    /// What no single key can show to be wrong.
    fn check(&self) -> Result<(), ConfigError> {
        for (position, accepted) in self.accept.iter().enumerate() {
            if self.accept[..position].iter().any(|other| other.commitment == accepted.commitment) {
                return Err(ConfigError::at("accept", format!("{} is listed twice", accepted.commitment)));
            }
        }
        let mut audiences = self.accept.iter().flat_map(|accepted| &accepted.audience).chain(&self.audience);
        if !audiences.all(|audience| values::is_short_text(audience)) {
            return Err(ConfigError::at("audience", values::SHORT_TEXT));
        }
        if let Some(id) = self.clients.keys().find(|id| *id == WALLET_CLIENT || !values::is_short_text(id)) {
            return Err(ConfigError::at("clients", format!("`{id}` cannot be a client's id")));
        }
        for (name, account) in &self.accounts {
            let in_band =
                self.admin_band().zip(account.number).is_some_and(|(band, own)| band.contains(&own));
            if name.as_str().starts_with("semel:") {
                return Err(ConfigError::at(name, "names that start `semel:` are the gate's own"));
            } else if account.admin && !in_band {
                return Err(ConfigError::at(name, "`admin` needs a `number` within `admin_band`"));
            }
        }
        Ok(())
    }
}

/// Parses what reading `path` gave.
pub(super) fn revocations(path: &Path, read: io::Result<Vec<u8>>) -> Result<Revocations, ConfigError> {
    let bytes = read.map_err(|error| ConfigError::at(path.display(), error))?;
    text::from_file(&bytes).parse().map_err(|error| ConfigError::at(path.display(), error))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Config, ConfigError> {
        Config::parse(text.as_bytes(), Path::new("no-such-folder"))
    }

    #[test]
    fn a_file_is_read_however_it_was_saved() {
        let text = "\u{feff}version = 1\r\nissuer = 'HTTPS://Gate.example:443/'\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(Config::parse(bytes, Path::new("")).unwrap().issuer.unwrap(), "https://gate.example");
        }
    }

    #[test]
    fn each_mistake_is_named() {
        let accept = format!("[[accept]]\ncommitment = '{}'\n", "ab".repeat(32));
        let cases = [
            ("\ntoken_secs = 5", "line 2: unknown field `token_secs`"),
            ("version = 2\nnew_key = 1", "upgrade Semel"),
            ("token_seconds = 86401", "between 1 and 86400"),
            ("issuer = 'https://user:password@gate.example'", "issuer:"),
            ("audience = ''", "audience:"),
            ("revocations_file = 'revoked.toml'", "revoked.toml"),
            (&accept.repeat(2), "listed twice"),
            ("[clients.shop]\nsecret = 'hunter2'", "unknown field `secret`"),
            (&format!("[clients.semel-wallet]\nsecret_sha256 = '{}'", "ab".repeat(32)), "client's id"),
            ("[accounts.'semel:key:00']", "the gate's own"),
            ("admin_band = [1, 9]\n[accounts.root]\nadmin = true\nnumber = 10", "within `admin_band`"),
            ("[providers.corp]\nissuer = 'a'\naudience = 'b'\njwks_file = 'keys.json'", "keys.json"),
            ("[tls]\ncertificate = 'gate.pem'\nkey = 'gate.key'", "gate.pem"),
        ];
        for (text, expected) in cases {
            let message = parse(text).err().map(|error| error.to_string()).unwrap_or_default();
            assert!(message.contains(expected) && !message.contains("hunter2"), "{text}: {message}");
        }
    }
}
