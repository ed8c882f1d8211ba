use std::{net::SocketAddr, path::PathBuf};

use semel_core::Commitment;
use semel_gate::server::{Config, Server};
use serde_json::json;

use super::Database;
use crate::{
    chains,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address to listen on
    #[arg(long, env = "SEMEL_GATE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:8471")]
    listen: SocketAddr,
    /// An issuance whose rights buy tokens; may be repeated
    #[arg(long, value_name = "COMMITMENT", required_unless_present = "config")]
    accept: Vec<Commitment>,
    /// Clients, policy and TLS, in TOML
    #[arg(long, env = "SEMEL_GATE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The URL that users know the gate by; replicas share it [default: the address it listens on]
    #[arg(long, env = "SEMEL_GATE_ISSUER", value_name = "URL")]
    issuer: Option<String>,
    /// The gate's own anchors and nodes [default: the wallet's networks.toml]
    #[arg(long, env = "SEMEL_TRUST", value_name = "FILE")]
    trust: Option<PathBuf>,
    #[command(flatten)]
    database: Database,
}

impl Args {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let config = self.config.as_deref().map(Config::read).transpose();
        let mut config = config.map_err(Failure::settings)?.unwrap_or_default();
        self.accept.iter().for_each(|commitment| config.accept(*commitment));
        self.issuer.iter().try_for_each(|url| config.set_issuer(url)).map_err(Failure::usage)?;
        let networks = shell.networks(self.trust.as_deref())?;
        if networks.all().is_empty() {
            shell.note("warning: no network is followed, so no right can be redeemed; give --trust FILE");
        }

        semel_service::init_logs();
        let cannot_start = |cause: &dyn ToString| Failure::new("cannot-start", cause.to_string());
        let shutdown = semel_service::shutdown_signal().map_err(|error| cannot_start(&error))?;
        let store = self.database.open_or_create(shell).await?;
        let server = Server::bind(self.listen, config, store, networks, chains::options()).await;
        let server = server.map_err(|error| cannot_start(&error))?;
        if self.listen.ip().is_unspecified() && server.issuer() == server.url() {
            shell.note(
                "warning: wallets on other machines will refuse this gate until --issuer gives its URL",
            );
        }
        shell.note(&format!("The gate {} is listening on {}", server.issuer(), server.url()));
        server.run(shutdown).await;
        Ok(Outcome::done(json!({ "stopped": true }), "The gate has stopped.", ""))
    }
}
