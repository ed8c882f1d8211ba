//! `semel gate`: the service, and the commands that look after its database.

mod manage;
mod serve;

use std::path::Path;

use clap::Subcommand;
use semel_gate::server::{Store, StoreError};

use crate::{
    output::{CommandResult, Failure},
    shell::Shell,
};

const DATABASE_FILE: &str = "gate.sqlite";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Turn redeemed rights into OAuth access tokens
    #[command(subcommand)]
    Gate(Gate),
}

#[derive(Subcommand)]
pub(crate) enum Gate {
    /// Run the service
    Serve(serve::Args),
    #[command(flatten)]
    Manage(manage::Command),
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Gate(Gate::Serve(command)) => command.run(shell).await,
            Self::Gate(Gate::Manage(command)) => command.run(shell).await,
        }
    }
}

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Database {
    /// sqlite:FILE, or postgres://USER@HOST/NAME for replicas [default: gate.sqlite in the wallet's folder]
    #[arg(long, env = "SEMEL_GATE_DATABASE", hide_env_values = true, value_name = "URL")]
    database: Option<String>,
}

impl Database {
    fn url(&self, shell: &Shell) -> Result<String, Failure> {
        let default = || Ok(shell.home()?.join(DATABASE_FILE).display().to_string());
        self.database.clone().map_or_else(default, Ok)
    }

    async fn open_or_create(&self, shell: &Shell) -> Result<Store, Failure> {
        if self.database.is_none() {
            let home = shell.home()?;
            let mut folder = std::fs::DirBuilder::new();
            std::os::unix::fs::DirBuilderExt::mode(folder.recursive(true), 0o700)
                .create(&home)
                .map_err(|error| Failure::settings(format!("cannot create {}: {error}", home.display())))?;
        }
        Store::open(&self.url(shell)?).await.map_err(Failure::settings)
    }

    /// A mistyped path must not make a fresh database and report success on it.
    async fn open(&self, shell: &Shell) -> Result<Store, Failure> {
        let url = self.url(shell)?;
        let file =
            url.strip_prefix("sqlite:").map_or(url.as_str(), |rest| rest.strip_prefix("//").unwrap_or(rest));
        if !file.contains("://") && !file.contains(['?', '%']) && !Path::new(file).exists() {
            return Err(Failure::usage(format!(
                "there is no gate database at {file}; name it with --database"
            )));
        }
        Store::open(&url).await.map_err(Failure::settings)
    }
}

fn failed(error: StoreError) -> Failure {
    Failure::new("database", error)
}
