//! `semel devnet`: local chains.

mod supervisor;

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use semel_devnet::{CHAINS, DevnetError, bitcoin::synthetic_history};

use crate::{
    output::{CommandResult, Failure},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Start chains that keep making blocks and fund new wallets; returns when they are ready
    Up(Chains),
    /// Stop a devnet's chains and discard them
    Down {
        /// The folder that `up` was given
        #[arg(long)]
        dir: PathBuf,
    },
    /// As `up`, but stay in the foreground until interrupted
    Run(Chains),
    /// Write a synthetic Bitcoin-sealed fixture for benchmarks, with no node
    History {
        /// How many transfers, each with a fresh owner and a block of its own
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..1_000_000))]
        hops: u32,
        /// The fixture's folder
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
}

#[derive(clap::Args)]
pub(crate) struct Chains {
    /// Where to write networks.toml
    #[arg(long)]
    dir: PathBuf,
    /// A chain to start; may be repeated [default: all]. Sui and Aptos are simulators
    #[arg(long = "chain", value_name = "NAME", value_parser = PossibleValuesParser::new(CHAINS), ignore_case = true)]
    chains: Vec<String>,
}

impl Chains {
    fn names(&self) -> Vec<&'static str> {
        let chosen = |name: &&str| self.chains.iter().any(|chain| chain.eq_ignore_ascii_case(name));
        CHAINS.iter().copied().filter(|name| self.chains.is_empty() || chosen(name)).collect()
    }
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Up(chains) => supervisor::start(&chains.dir, &chains.names()).await,
            Self::Down { dir } => supervisor::stop(&dir).await,
            Self::Run(chains) => supervisor::run(&chains.dir, &chains.names(), shell).await,
            Self::History { hops, out } => {
                Ok(super::fixture::written(&synthetic_history(hops as _)?.write(&out)?))
            }
        }
    }
}

impl From<DevnetError> for Failure {
    fn from(error: DevnetError) -> Self {
        match error {
            DevnetError::MissingTool { .. } => Self::new("missing-tool", error),
            DevnetError::Settings(_) => Self::settings(error),
            _ => Self::new("devnet", error),
        }
    }
}
