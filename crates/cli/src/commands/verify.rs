use std::{num::NonZeroUsize, path::PathBuf};

use semel_core::Consignment;
use semel_engine::{Known, Networks, Report};

use crate::{
    chains, files,
    output::{CommandResult, Failure, Outcome},
    report,
    shell::Shell,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The consignment, binary or armoured; - reads standard input
    file: PathBuf,
    /// Your own anchors and nodes [default: the wallet's networks.toml]
    #[arg(long, env = "SEMEL_TRUST", value_name = "FILE")]
    trust: Option<PathBuf>,
    /// Ask no node; judge by the anchors in the trust file alone
    #[arg(long)]
    offline: bool,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// A file with its verdict.
pub(crate) struct Judged {
    pub(crate) report: Report,
    /// None if the file could not be decoded.
    pub(crate) consignment: Option<Consignment>,
    pub(crate) networks: Networks,
}

impl Args {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        Ok(self.judge(shell).await?.outcome())
    }

    pub(crate) async fn judge(&self, shell: &Shell) -> Result<Judged, Failure> {
        let networks = shell.networks(self.trust.as_deref())?;
        let mut options = chains::options();
        options.threads = self.threads.unwrap_or(options.threads);
        let (report, consignment) = match files::read_consignment(&self.file)? {
            Err(error) => (error.into(), None),
            Ok(history) if self.offline => {
                (networks.validate_offline(&history, &Known::new(), &options), Some(history))
            }
            Ok(mut history) => {
                (networks.validate(&mut history, &Known::new(), &options).await, Some(history))
            }
        };
        Ok(Judged { report, consignment, networks })
    }
}

impl Judged {
    pub(crate) fn outcome(&self) -> Outcome {
        report::outcome(&self.report, self.consignment.as_ref(), &self.networks)
    }
}
