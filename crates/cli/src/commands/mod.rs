//! One module for each group of commands.

mod authority;
mod chain_bitcoin;
mod chain_sui;
mod contract;
mod devnet;
mod explain;
mod fixture;
mod gate;
mod relayer;
mod verify;
mod wallet;

use clap::{CommandFactory, Subcommand};
use serde_json::json;

use crate::{
    output::{CommandResult, Outcome},
    shell::Shell,
};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Validate a consignment's history; needs no wallet
    Verify(verify::Args),
    /// Draw a consignment's history
    Explain(explain::Args),
    #[command(flatten)]
    Wallet(wallet::Command),
    #[command(flatten)]
    Authority(authority::Command),
    #[command(flatten)]
    Relayer(relayer::Command),
    #[command(flatten)]
    Gate(gate::Command),
    #[command(flatten)]
    Contract(contract::Command),
    /// Run local chains
    #[command(subcommand)]
    Devnet(devnet::Command),
    /// Record and replay histories for test suites
    #[command(subcommand)]
    Fixture(fixture::Command),
    /// Check a chain's own data
    #[command(subcommand)]
    Chain(Chain),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Subcommand)]
pub(crate) enum Chain {
    /// Check headers or checkpoints from files
    #[command(subcommand)]
    Verify(ChainVerify),
}

#[derive(Subcommand)]
pub(crate) enum ChainVerify {
    #[command(flatten)]
    Bitcoin(chain_bitcoin::Command),
    #[command(flatten)]
    Sui(chain_sui::Command),
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Verify(command) => command.run(shell).await,
            Self::Explain(command) => command.run(shell).await,
            Self::Devnet(command) => command.run(shell).await,
            Self::Fixture(command) => command.run().await,
            Self::Wallet(command) => command.run(shell).await,
            Self::Authority(command) => command.run(shell).await,
            Self::Relayer(command) => command.run(shell).await,
            Self::Gate(command) => command.run(shell).await,
            Self::Contract(command) => command.run(shell).await,
            Self::Chain(Chain::Verify(ChainVerify::Bitcoin(command))) => command.run(shell).await,
            Self::Chain(Chain::Verify(ChainVerify::Sui(command))) => command.run(shell).await,
            Self::Completions { shell } => Ok(completions(shell)),
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut crate::Cli::command(), "semel", &mut script);
    let script = String::from_utf8_lossy(&script).replace('\t', "    ");
    Outcome::done(json!({ "script": script }), &script, &script)
}
