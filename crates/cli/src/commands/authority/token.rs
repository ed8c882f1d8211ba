use semel_authority::{
    Decision, Denial, DenialCode, Place, Policy, Request, Revocations, Timestamp, Verifier, check_use, limits,
};
use semel_core::{PublicKey, UseRules};
use semel_tokens::cap::CapToken;

use super::{
    answer,
    args::{UseArgs, time},
    describe,
    presented::{Presented, malformed},
};
use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check every link of a token, and whether they permit a request
    Verify(Box<Verify>),
    /// Show what a token says, without checking it
    Inspect {
        /// The token, or a file that holds it; - reads standard input
        token: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Verify {
    /// A grant or a cap_ token, or a file that holds one; - reads standard input
    token: String,
    /// A key that the chain may start at; repeat it for more
    #[arg(long, value_name = "HEX", required = true)]
    issuer: Vec<PublicKey>,
    /// A token that this cap_ token was delegated from; give every one
    #[arg(long, value_name = "TOKEN")]
    ancestor: Vec<String>,
    /// How many delegations to allow
    #[arg(long, value_name = "N", default_value_t = limits::DEPTH.into())]
    max_depth: u64,
    /// The key that it must be given to
    #[arg(long, value_name = "HEX")]
    audience: Option<PublicKey>,
    /// Check as of this time [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    #[command(flatten)]
    used: UseArgs,
}

impl Command {
    pub(super) fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Verify(command) => command.run(shell),
            Self::Inspect { token } => {
                let token = Presented::read(&token)?;
                let described = describe::token(&token);
                Ok(Outcome::done(described.json, format!("Not verified.\n{}", described.text), token.id()))
            }
        }
    }
}

impl Verify {
    fn run(&self, shell: &Shell) -> CommandResult {
        let (revocations, trial) = (self.used.revocations(shell)?, self.used.asked.trial()?);
        let (token, now) = (Presented::read(&self.token)?, time(self.at));
        let verified = match &token {
            Presented::Grant(_) if !self.ancestor.is_empty() => {
                return Err(Failure::usage("a grant carries its ancestors; leave out --ancestor"));
            }
            Presented::Grant(grant) => {
                let verifier =
                    Verifier::new(&self.issuer, now).revocations(&revocations).max_depth(self.max_depth());
                let verified = self.audience.into_iter().fold(verifier, Verifier::audience).verify(grant);
                verified.map(|grant| trial.map(|(request, context)| grant.evaluate(&request, &context)))
            }
            Presented::Cap(token) => {
                let read = |ancestor: &String| files::text_or_file(ancestor)?.parse().map_err(malformed);
                let ancestors = self.ancestor.iter().map(read).collect::<Result<Vec<_>, _>>()?;
                self.verify_cap(token, &ancestors, now, &revocations)
                    .map(|()| trial.map(|(request, _)| try_cap(token, &request, now)))
            }
            Presented::Identity(_) => {
                let message = "an identity token grants nothing; check it with `semel identity verify`";
                return Err(Failure::new("not-a-grant", message));
            }
        };
        Ok(match verified {
            Err(denial) => answer::with_validity(answer::denied(&denial), false),
            Ok(Some(decision)) => answer::with_validity(answer::decided(&decision), true),
            Ok(None) => {
                let described = describe::token(&token);
                let text =
                    format!("valid; to try a request and its conditions, add --scope\n{}", described.text);
                answer::with_validity(Outcome::done(described.json, text, "valid"), true)
            }
        })
    }

    fn max_depth(&self) -> u8 {
        self.max_depth.try_into().unwrap_or(u8::MAX)
    }

    fn verify_cap(
        &self,
        token: &CapToken,
        ancestors: &[CapToken],
        now: u64,
        revoked: &Revocations,
    ) -> Result<(), Denial> {
        let verified = token.verify(ancestors, &self.issuer, self.max_depth(), now, revoked)?;
        match self.audience.filter(|wanted| verified.audience() != Some(*wanted)) {
            Some(key) => {
                Err(DenialCode::WrongAudience
                    .at(Place::Link(token.depth()), format!("it is not given to {key}")))
            }
            None => Ok(()),
        }
    }
}

/// A verified cap_ token is no wider than its ancestors, so its own scopes decide.
fn try_cap(token: &CapToken, request: &Request, now: u64) -> Decision {
    let mut rules = UseRules::default();
    rules.policy = Policy::from(token.scopes().clone()).to_bytes();
    rules.expires_at = token.expires_at().checked_add(1);
    let mut decision = check_use(&rules, None, request, now, &Default::default(), &Revocations::new());
    if let Decision::Deny(denial) = &mut decision {
        denial.place = Place::Link(token.depth());
    }
    decision
}
