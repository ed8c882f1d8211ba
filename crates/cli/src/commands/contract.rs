use std::{
    env,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use semel_core::text::printable;
use semel_engine::{
    adapter::{Adapter, Context, NodeError},
    settings::NetworkSettings,
};
use semel_ethereum::{B256, Client, Key};
use semel_sui::{Publisher, SuiAdapter};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::{
    files,
    output::{CommandResult, Failure, Outcome, Status},
    shell::{NETWORKS_FILE, Shell},
};

const FUNDING_KEY: &str = "SEMEL_FUNDING_KEY";
const FUNDING_PHRASE: &str = "SEMEL_FUNDING_PHRASE";
const POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Put Semel's contract on a chain
    #[command(subcommand)]
    Contract(Contract),
}

#[derive(clap::Subcommand)]
pub(crate) enum Contract {
    /// Deploy the registry on Ethereum or the seal package on Sui, unless it is there already
    #[command(
        after_help = "On Ethereum the private key in SEMEL_FUNDING_KEY (hex) pays the fee, and on Sui the \
                      seed phrase in SEMEL_FUNDING_PHRASE. The payer gains no power over the contract."
    )]
    Deploy(Deploy),
}

#[derive(clap::Args)]
pub(crate) struct Deploy {
    /// The network's name in the settings
    #[arg(long, value_name = "NET")]
    on: String,
    /// The settings file [default: the wallet's networks.toml]
    #[arg(long, visible_alias = "networks", env = "SEMEL_TRUST", value_name = "FILE")]
    trust: Option<PathBuf>,
    /// How long to wait for an Ethereum transaction to be included
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    wait: u64,
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        let Self::Contract(Contract::Deploy(deploy)) = self;
        deploy.run(shell).await
    }
}

impl Deploy {
    async fn run(self, shell: &Shell) -> CommandResult {
        let (settings, folder) = self.settings(shell)?;
        match settings.chain.as_str() {
            semel_ethereum::CHAIN => self.on_ethereum(&settings, shell).await,
            "sui" if settings.keys.contains_key("package") => check_on_sui(&settings, &folder).await,
            "sui" => publish_on_sui(&settings).await,
            "bitcoin" => Err(Failure::usage("Bitcoin needs no contract; see docs/chains/bitcoin.md")),
            "aptos" => Err(Failure::usage(
                "the Aptos module is published with Aptos's own tools; see docs/chains/aptos.md",
            )),
            chain => Err(Failure::settings(settings.error(format!("unknown chain `{chain}`")))),
        }
    }

    /// The network's table and its file's folder. No adapter reads it here, since it may lack the contract.
    fn settings(&self, shell: &Shell) -> Result<(NetworkSettings, PathBuf), Failure> {
        let none = || Failure::usage("no network is configured; name a settings file with --networks");
        let of_wallet = shell.home().ok().map(|home| home.join(NETWORKS_FILE)).filter(|path| path.exists());
        let path = self.trust.clone().or(of_wallet).ok_or_else(none)?;
        let settings = files::read_settings(&path)?;
        let (networks, name) = (&settings.networks, &self.on);
        let named =
            networks.iter().find(|network| network.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
                let names: Vec<_> = networks.iter().map(|network| network.name.as_str()).collect();
                match names.as_slice() {
                    [] => none(),
                    _ => Failure::usage(format!(
                        "no network is named `{name}`; the settings have {}",
                        names.join(", ")
                    )),
                }
            })?;
        Ok((named.clone(), path.parent().unwrap_or(Path::new(".")).to_path_buf()))
    }

    async fn on_ethereum(&self, settings: &NetworkSettings, shell: &Shell) -> CommandResult {
        let client = Client::from_settings(settings).map_err(Failure::settings)?;
        let mut transaction = None;
        if !client.is_deployed().await.map_err(node_failure)? {
            transaction = client.deploy(&funding_key()?).await.map_err(node_failure)?;
        }
        let registry = client.registry();
        let (state, status, text) = match transaction {
            None => ("already-deployed", Status::Done, format!("{registry} is already deployed")),
            Some(hash) => {
                shell.note(&format!("sent {hash}; waiting for a block"));
                if self.wait_for(&client, hash).await? {
                    ("deployed", Status::Done, format!("deployed {registry}"))
                } else {
                    ("pending", Status::Pending, format!("pending: {hash} is not in a block yet"))
                }
            }
        };
        let json = json!({
            "status": state,
            "chain_id": registry.chain_id(),
            "registry": registry.address().to_string(),
            "transaction": transaction,
        });
        Ok(Outcome::done(json, text, registry.address()).with_status(status))
    }

    /// Whether the registry appeared in time. Someone else's deployment counts too.
    async fn wait_for(&self, client: &Client, hash: B256) -> Result<bool, Failure> {
        let started = Instant::now();
        loop {
            let receipt = client.rpc().call::<Value>("eth_getTransactionReceipt", json!([hash])).await;
            if client.is_deployed().await.map_err(node_failure)? {
                return Ok(true);
            }
            if receipt.is_ok_and(|receipt| receipt["status"] == "0x0") {
                return Err(Failure::new("deployment-failed", format!("the transaction {hash} failed")));
            }
            if started.elapsed().as_secs() >= self.wait {
                return Ok(false);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}

async fn check_on_sui(settings: &NetworkSettings, folder: &Path) -> CommandResult {
    let network = SuiAdapter.open(settings, &Context::new(folder)).map_err(Failure::settings)?;
    let node = network.node().ok_or_else(|| Failure::settings(settings.error("there is no `rpc_url`")))?;
    node.check_network().await.map_err(node_failure)?;
    let package = settings.keys.get("package").and_then(toml::Value::as_str).unwrap_or_default();
    let json = json!({ "status": "already-deployed", "package": package, "settings": "" });
    Ok(Outcome::done(json, format!("{package} is already deployed"), package))
}

async fn publish_on_sui(settings: &NetworkSettings) -> CommandResult {
    let phrase = env::var(FUNDING_PHRASE).map(Zeroizing::new).map_err(|_| {
        Failure::usage(format!("set {FUNDING_PHRASE} to the seed phrase of the account that pays the fee"))
    })?;
    let publisher = Publisher::from_settings(settings, &phrase).map_err(Failure::usage)?;
    let id = publisher.publish().await.map_err(node_failure)?;
    let package = format!("0x{id}");
    let complete = publisher.settings(id).await.map_err(|error| {
        Failure::new("node-failed", format!("{package} is deployed, but its settings are not known: {error}"))
    })?;

    // Only what the table lacks: the user's own anchors stand, and a password in `rpc_url` is not printed.
    let has = |key: &str| {
        settings.keys.contains_key(key)
            || (key == "committee" && settings.keys.contains_key("committee_file"))
    };
    let lacking = complete.keys.iter().filter(|(key, _)| !has(key.as_str()));
    let lines = lacking.map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join("\n");
    let text = format!("deployed {package}; add to [networks.{}]:\n{lines}", printable(&settings.name));
    Ok(Outcome::done(json!({ "status": "deployed", "package": package, "settings": lines }), text, package))
}

fn funding_key() -> Result<Key, Failure> {
    let hex = env::var(FUNDING_KEY).map(Zeroizing::new).map_err(|_| {
        Failure::usage(format!(
            "set {FUNDING_KEY} to the private key, in hex, of the account that pays the fee"
        ))
    })?;
    Key::from_hex(&hex).map_err(|error| Failure::usage(format!("{FUNDING_KEY}: {error}")))
}

fn node_failure(error: NodeError) -> Failure {
    let code = if matches!(error, NodeError::NeedsFunds { .. }) { "needs-funds" } else { "node-failed" };
    Failure::new(code, error)
}
