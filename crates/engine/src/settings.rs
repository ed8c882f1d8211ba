//! The TOML file that names the networks a user follows. A trust file and a wallet's settings are both this.

use std::{collections::BTreeMap, fmt};

use semel_core::text;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

const VERSION: u32 = 1;

/// Why settings cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingsError {
    /// The file is not TOML of the expected shape.
    #[error("{0}")]
    Syntax(String),
    /// A later release wrote it.
    #[error("the settings have the newer version {0}; upgrade Semel to read them")]
    NewerVersion(i64),
    /// One network's settings are wrong.
    #[error("in [networks.{network}]: {problem}")]
    Network {
        /// The network's name.
        network: String,
        /// What is wrong, naming the key.
        problem: String,
    },
}

/// A whole settings file.
#[derive(Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The `[networks.NAME]` tables, by name.
    pub networks: Vec<NetworkSettings>,
    /// The `[wallet]` table, which only a wallet reads.
    pub wallet: toml::Table,
}

/// One `[networks.NAME]` table.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NetworkSettings {
    /// What the user calls it.
    #[serde(skip)]
    pub name: String,
    /// Which adapter reads it.
    pub chain: String,
    /// Whether it holds real value, where the adapter's own answer is wrong.
    pub production: Option<bool>,
    /// The URL of a devnet's faucet.
    pub faucet: Option<String>,
    /// The URL of the relayer that sends its closings.
    pub relayer: Option<String>,
    /// The adapter's own keys.
    #[serde(flatten)]
    pub keys: toml::Table,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<u32>,
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    wallet: toml::Table,
    #[serde(default)]
    networks: BTreeMap<String, toml::Table>,
}

impl Settings {
    /// Settings with these networks.
    pub fn new(networks: Vec<NetworkSettings>) -> Self {
        Self { networks, wallet: toml::Table::new() }
    }

    /// Reads a file however it was saved.
    pub fn parse(file: &[u8]) -> Result<Self, SettingsError> {
        // Old Mac line ends are no TOML, and a line's text stays out of errors because it may hold a password.
        let text = text::from_file(file).replace("\r\n", "\n").replace('\r', "\n");
        let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            SettingsError::Syntax(format!("line {}: {}", before.matches('\n').count() + 1, error.message()))
        })?;
        if let Some(found) =
            table.get("version").and_then(toml::Value::as_integer).filter(|v| *v > VERSION.into())
        {
            return Err(SettingsError::NewerVersion(found));
        }
        let file: File = table.try_into().map_err(|error| SettingsError::Syntax(one_line(&error)))?;
        let networks =
            file.networks.into_iter().map(|(name, table)| NetworkSettings::from_table(&name, table));
        Ok(Self { networks: networks.collect::<Result<_, _>>()?, wallet: file.wallet })
    }

    /// The text that [`parse`](Self::parse) reads back.
    pub fn to_toml(&self) -> Result<String, SettingsError> {
        let tables =
            self.networks.iter().map(|network| Ok((network.name.clone(), toml::Table::try_from(network)?)));
        tables
            .collect::<Result<_, toml::ser::Error>>()
            .and_then(|networks| {
                toml::to_string_pretty(&File {
                    version: Some(VERSION),
                    wallet: self.wallet.clone(),
                    networks,
                })
            })
            .map_err(|error| SettingsError::Syntax(error.to_string()))
    }
}

impl NetworkSettings {
    /// Reads a table that has a `chain` key.
    pub fn from_table(name: &str, table: toml::Table) -> Result<Self, SettingsError> {
        let keys = table.keys().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ");
        let settings: Self = table.try_into().map_err(|error| SettingsError::Network {
            network: name.into(),
            problem: format!("{}; its keys are {keys}", one_line(&error)),
        })?;
        Ok(Self { name: name.into(), chain: settings.chain.trim().to_ascii_lowercase(), ..settings })
    }

    /// Reads the adapter's keys. `T` should deny unknown fields, so that a misspelt key is named.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, SettingsError> {
        self.keys.clone().try_into().map_err(|error| self.error(one_line(&error)))
    }

    /// An error about this network.
    pub fn error(&self, problem: impl ToString) -> SettingsError {
        SettingsError::Network { network: self.name.clone(), problem: problem.to_string() }
    }
}

/// Values are left out, because a URL may hold a password or an API key.
impl fmt::Debug for NetworkSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}) with the keys {:?}", self.name, self.chain, self.keys.keys().collect::<Vec<_>>())
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("networks", &self.networks).finish_non_exhaustive()
    }
}

/// serde quotes a string of the wrong type, which may be a URL with a password.
fn one_line(error: &toml::de::Error) -> String {
    let message = error.to_string().trim().replace('\n', " ");
    match message.split_once("string \"").zip(message.rsplit_once("\", expected")) {
        Some(((before, _), (_, after))) => format!("{before}a string, expected{after}"),
        None => message,
    }
}
