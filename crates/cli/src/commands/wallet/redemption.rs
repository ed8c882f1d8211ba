//! `semel redemption`: the redeemer's side.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use semel_core::{Consignment, Genesis, Limits, text};
use semel_wallet::{ChallengeRequest, Mandate, reason::ALREADY_REDEEMED};
use serde_json::json;

use super::{arguments, unlock, view};
use crate::{
    commands::authority::{UseArgs, seconds},
    files,
    output::{CommandResult, Failure, Outcome},
    report,
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check the use rules, and make a fresh challenge that names this wallet as its audience
    Challenge(Box<Challenge>),
    /// Validate a redemption and record it; a repeat, or an answer to another's challenge, exits 1
    Accept {
        /// The consignment, binary or armoured; - reads standard input
        file: PathBuf,
    },
}

#[derive(clap::Args)]
pub(crate) struct Challenge {
    /// The issuance wanted
    commitment: String,
    /// How many units
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: u64,
    /// How long an answer is honoured, as in 8h or 7d
    #[arg(long, value_name = "SPAN", default_value = "1d", value_parser = seconds)]
    honour_for: u64,
    /// Any consignment of the issuance, if the wallet has not seen its terms
    #[arg(long, value_name = "FILE")]
    terms: Option<PathBuf>,
    /// The grant of the delegate that will answer, or a file that has it
    #[arg(long, value_name = "TEXT")]
    grant: Option<String>,
    #[command(flatten)]
    usage: UseArgs,
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Challenge(challenge) => challenge.run(shell).await,
            Self::Accept { file } => accept(shell, &file).await,
        }
    }
}

impl Challenge {
    async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let mut asked =
            ChallengeRequest::new(arguments::commitment(&wallet, &self.commitment).await?, self.amount);
        asked.lifetime = Duration::from_secs(self.honour_for);
        asked.terms = self.terms.as_deref().map(terms_in).transpose()?;
        asked.grant = self.grant.map(|grant| arguments::pasted("grant", &grant)).transpose()?;
        (asked.request, asked.context) = (self.usage.request()?, self.usage.context()?);
        asked.revocations = self.usage.revocations(shell)?;
        let challenge = wallet.challenge(&asked).await?;
        let json = json!({
            "challenge": challenge,
            "commitment": challenge.commitment,
            "amount": challenge.amount,
            "audience": challenge.audience,
            "honoured_until": challenge.honoured_until,
        });
        Ok(Outcome::done(json, challenge.to_string(), &challenge))
    }
}

fn terms_in(path: &Path) -> Result<Genesis, Failure> {
    let file = files::read(path)?;
    let in_mandate = |_| Ok(text::from_file(&file).parse::<Mandate>()?.history().genesis().clone());
    let terms = Consignment::read(&file, &Limits::default())
        .map(|history| history.into_parts().0)
        .or_else(in_mandate);
    terms.map_err(|_: semel_core::codec::DecodeError| {
        Failure::usage(format!("{} is not a consignment; `semel right export` writes one", path.display()))
    })
}

async fn accept(shell: &Shell, file: &Path) -> CommandResult {
    let (read, wallet) = (files::read_consignment(file)?, unlock::open(shell).await?);
    let honoured = match read {
        Ok(consignment) => wallet.honour(consignment).await?,
        Err(error) => return Ok(report::outcome(&error.into(), None, wallet.networks())),
    };
    let refusal = honoured.outcome.as_ref().err();
    let judged = report::outcome(&honoured.report, Some(&honoured.consignment), wallet.networks());
    let mut outcome = view::overrule(judged, refusal);
    outcome.json["repeat"] = refusal.is_some_and(|refusal| refusal.code == ALREADY_REDEEMED).into();
    Ok(outcome)
}
