use std::{
    env,
    path::PathBuf,
    time::{Duration, Instant},
};

use semel_engine::{adapter::NodeError, settings::NetworkSettings};
use semel_ethereum::{B256, Client, Key};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::{
    output::{CommandResult, Failure, Outcome, Status},
    shell::Shell,
};

const FUNDING_KEY: &str = "SEMEL_FUNDING_KEY";
const POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Put Semel's contract on a chain
    #[command(subcommand)]
    Contract(Contract),
}

#[derive(clap::Subcommand)]
pub(crate) enum Contract {
    /// Deploy the registry on an Ethereum network, unless it is there already
    #[command(
        after_help = "The private key in SEMEL_FUNDING_KEY (hex) pays the fee. It gains no power over the registry."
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
    /// How long to wait for the transaction to be included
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
        let client = Client::from_settings(&self.settings(shell)?).map_err(Failure::settings)?;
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

    fn settings(&self, shell: &Shell) -> Result<NetworkSettings, Failure> {
        let (networks, name) = (shell.networks(self.trust.as_deref())?, &self.on);
        let followed = networks.named(name).ok_or_else(|| {
            let names: Vec<_> =
                networks.all().iter().map(|followed| followed.settings.name.as_str()).collect();
            Failure::usage(match names.as_slice() {
                [] => "no network is configured; name a settings file with --networks".into(),
                _ => format!("no network is named `{name}`; the settings have {}", names.join(", ")),
            })
        })?;
        match followed.settings.chain.as_str() {
            semel_ethereum::CHAIN => Ok(followed.settings.clone()),
            "bitcoin" => Err(Failure::usage("Bitcoin needs no contract; see docs/chains/bitcoin.md")),
            chain => Err(Failure::usage(format!(
                "the contract for {chain} is published with that chain's own tools; see docs/chains/{chain}.md"
            ))),
        }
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
