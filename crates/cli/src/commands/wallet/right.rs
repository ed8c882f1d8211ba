//! `semel right`, and issuing.

use std::path::PathBuf;

use semel_authority::Timestamp;
use semel_core::{ExecutionRule, Hash, ProofScope};
use semel_groth16::VerifyingKey;
use serde_json::json;

use super::{arguments, grant, receive, show, spend, unlock, view};
use crate::{
    commands::authority::PolicyArgs,
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Issue a right to this wallet
    Issue(Issue),
    /// Pay one or more invoices, and wait until that is final
    Send(spend::Send),
    /// Validate a consignment, and store what it delivers to this wallet
    Accept {
        /// The consignment, binary or armoured; - reads standard input
        file: PathBuf,
    },
    /// Use up an amount, in answer to a challenge or at a gate
    Redeem(spend::Redeem),
    /// Show what the wallet holds; no node is asked
    List(show::List),
    /// Show a right, its terms and its canonical bytes
    Show {
        /// Its id, or the commitment of an issuance that the wallet holds one right of
        id: String,
    },
    /// Show and check a right's canonical bytes; needs no wallet
    Decode {
        /// The bytes in hex, or a file that has them
        bytes: String,
    },
    /// Write the full history of a right
    Export(show::Export),
    /// Move an amount to a fresh seal of this wallet, on any allowed network
    Move(spend::Move),
    /// Let other keys redeem an amount; only one of them can
    Grant(grant::Args),
    /// Give up a right that keeps others on its seal from being spent
    Abandon {
        /// Its id
        id: String,
    },
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Issue(command) => command.run(shell).await,
            Self::Send(command) => command.run(shell).await,
            Self::Accept { file } => receive::accept(shell, &file).await,
            Self::Redeem(command) => command.run(shell).await,
            Self::List(command) => command.run(shell).await,
            Self::Show { id } => show::show(shell, &id).await,
            Self::Decode { bytes } => show::decode(&bytes),
            Self::Export(command) => command.run(shell).await,
            Self::Move(command) => command.run(shell).await,
            Self::Grant(command) => command.run(shell).await,
            Self::Abandon { id } => {
                let wallet = unlock::open(shell).await?;
                let id = arguments::right_id(&wallet, &id).await?;
                wallet.abandon(id).await?;
                Ok(Outcome::done(
                    json!({ "id": id.to_string() }),
                    format!("abandoned the right {id:.16}"),
                    id,
                ))
            }
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Issue {
    /// A short name
    #[arg(long)]
    name: String,
    /// How many units
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: u64,
    /// The network of its first seal
    #[arg(long, value_name = "NET")]
    on: String,
    /// What it is good for
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    description: String,
    /// The hash of a document kept elsewhere
    #[arg(long, value_name = "HEX")]
    metadata: Option<Hash>,
    /// Another network that it may move to; may be repeated [default: all configured of NET's kind]
    #[arg(long, value_name = "NET")]
    allow: Vec<String>,
    /// It can only be moved or redeemed whole
    #[arg(long)]
    indivisible: bool,
    /// Only the issuer can pass it on
    #[arg(long)]
    non_transferable: bool,
    /// When it can first be redeemed, as in 2030-01-31T17:00:00Z
    #[arg(long, value_name = "TIME")]
    not_before: Option<Timestamp>,
    /// When it can no longer be redeemed
    #[arg(long, value_name = "TIME")]
    expires_at: Option<Timestamp>,
    #[command(flatten)]
    policy: PolicyArgs,
    /// Ask for Groth16 proofs under this snarkjs verifying key
    #[arg(long, value_name = "FILE")]
    verifying_key: Option<PathBuf>,
    /// What needs a proof
    #[arg(long, value_enum, default_value_t, requires = "verifying_key")]
    prove: Prove,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Prove {
    #[default]
    Redemptions,
    Transitions,
}

impl Issue {
    async fn run(self, shell: &Shell) -> CommandResult {
        let mut issue = semel_wallet::Issue::new(&self.name, self.amount, &self.on);
        issue.rules.execution = self.execution_rule()?;
        (issue.rules.divisible, issue.rules.transferable) = (!self.indivisible, !self.non_transferable);
        issue.use_rules.policy = self.policy.policy()?.map(|policy| policy.to_bytes()).unwrap_or_default();
        issue.use_rules.not_before = self.not_before.map(|time| time.0);
        issue.use_rules.expires_at = self.expires_at.map(|time| time.0);
        (issue.description, issue.metadata) = (self.description, self.metadata);
        issue.allowed = Some(self.allow).filter(|allowed| !allowed.is_empty());

        let wallet = unlock::open(shell).await?;
        let commitment = wallet.issue(&issue).await?;
        let genesis = wallet.terms(commitment).await?;
        let mut json = show::terms_json(&wallet, &genesis);
        (json["amount"], json["network"]) = (self.amount.into(), self.on.as_str().into());
        let text = view::sheet(
            &format!("issued {} on {}", self.amount, self.on),
            &show::terms_facts(&wallet, &genesis),
        );
        Ok(Outcome::done(json, text, commitment))
    }

    fn execution_rule(&self) -> Result<Option<ExecutionRule>, Failure> {
        let Some(path) = &self.verifying_key else { return Ok(None) };
        let key = VerifyingKey::from_snarkjs(&files::read_text(path)?)
            .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))?;
        let scope = match self.prove {
            Prove::Redemptions => ProofScope::Redemptions,
            Prove::Transitions => ProofScope::EveryTransition,
        };
        Ok(Some(ExecutionRule { scope, verifying_key: key.to_bytes() }))
    }
}
