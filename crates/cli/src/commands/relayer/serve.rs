//! `semel relayer serve`.

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
};

use semel_core::tagged_hash;
use semel_engine::settings::NetworkSettings;
use semel_ethereum::Key;
use semel_relayer::server::{Chain, Server, ServerError, Settings};
use serde_json::json;

use super::{DatabaseArgs, funding};
use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
    shell::{NETWORKS_FILE, Shell},
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The IP address and port to listen on; beyond loopback it needs an API key
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7340", env = "SEMEL_RELAYER_LISTEN")]
    listen: SocketAddr,
    #[command(flatten)]
    database: DatabaseArgs,
    /// The relayer's own settings: batches, fees, fallback nodes and limits
    #[arg(long, value_name = "FILE", env = "SEMEL_RELAYER_CONFIG")]
    config: Option<PathBuf>,
    /// Serve this devnet's Ethereum network, with a funding key that its faucet fills
    #[arg(long, value_name = "DIR", conflicts_with = "networks")]
    devnet: Option<PathBuf>,
    /// The file that describes the network [default: networks.toml in the home folder]
    #[arg(long, value_name = "FILE")]
    networks: Option<PathBuf>,
    /// The Ethereum network's name, if the file has several
    #[arg(long, value_name = "NET")]
    on: Option<String>,
    /// The file of the key that pays for gas; SEMEL_FUNDING_KEY can hold the key instead
    #[arg(long, value_name = "FILE", env = "SEMEL_FUNDING_KEY_FILE")]
    funding_key_file: Option<PathBuf>,
    /// Hold letters and register no closings, as it also does if no Ethereum network is configured
    #[arg(long, conflicts_with_all = ["devnet", "networks", "on"])]
    mailboxes_only: bool,
}

impl Args {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        semel_service::init_logs();
        let (settings, database) = (self.settings()?, self.database.url(shell)?);
        let network = self.network(shell)?;
        let chain = match &network {
            Some(network) => Some(Chain::from_settings(network, &settings, self.funding_key(&database)?)?),
            None => None,
        };
        let account = chain.as_ref().map(Chain::account);
        let server = Server::open(&database, settings, chain).await?;
        server.check_address(self.listen).await?;
        match network.zip(account) {
            Some((network, account)) if self.devnet.is_some() => {
                // Closings can be stored while the devnet is away, so this is no reason to stop.
                if let Err(error) = funding::top_up(&network, account).await {
                    tracing::warn!(%error, "cannot use the devnet's faucet");
                }
            }
            Some(_) => {}
            None => tracing::warn!("no Ethereum network is in use; holding letters only"),
        }

        let listener = semel_service::bind(self.listen)
            .await
            .map_err(|error| Failure::new("listen", format!("cannot listen on {}: {error}", self.listen)))?;
        server.serve(listener, semel_service::shutdown_signal().map_err(ServerError::from)?).await?;
        Ok(Outcome::done(json!({ "stopped": true }), "", ""))
    }

    fn settings(&self) -> Result<Settings, Failure> {
        let Some(path) = &self.config else { return Ok(Settings::default()) };
        Settings::parse(&files::read(path)?).map_err(|error| unreadable(path, error))
    }

    fn network(&self, shell: &Shell) -> Result<Option<NetworkSettings>, Failure> {
        let path = match (&self.devnet, &self.networks) {
            _ if self.mailboxes_only => return Ok(None),
            (Some(folder), _) => folder.join(NETWORKS_FILE),
            (_, Some(file)) => file.clone(),
            _ => match shell.home()?.join(NETWORKS_FILE) {
                path if path.exists() || self.on.is_some() => path,
                _ => return Ok(None),
            },
        };
        let mut networks = files::read_settings(&path)?.networks;
        networks.retain(|network| {
            network.chain == semel_ethereum::CHAIN
                && self.on.as_ref().is_none_or(|on| on.eq_ignore_ascii_case(&network.name))
        });
        match (&self.on, networks.len()) {
            (Some(name), 0) => Err(unreadable(&path, format!("it has no Ethereum network named `{name}`"))),
            (_, 0 | 1) => Ok(networks.pop()),
            _ => Err(unreadable(&path, "it has several Ethereum networks; choose one with --on")),
        }
    }

    fn funding_key(&self, database: &str) -> Result<Key, Failure> {
        if let Some(key) = funding::configured(self.funding_key_file.as_deref())? {
            return Ok(key);
        }
        // Each replica on a devnet gets a key of its own, and finds it again when it restarts.
        let place = if database.starts_with("postgres") { self.listen.to_string() } else { String::new() };
        let replica = tagged_hash("semel/devnet-relayer", &[database.as_bytes(), b" ", place.as_bytes()]);
        let folder = self.devnet.as_ref().ok_or_else(funding::missing)?;
        funding::read_or_make(&folder.join(format!("relayer-{replica:.8}.key")))
    }
}

fn unreadable(path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::settings(format!("{}: {error}", path.display()))
}
