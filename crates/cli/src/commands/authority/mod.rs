//! Grants, tokens, identities and policies. None of these commands needs a node.

mod answer;
mod args;
mod describe;
mod grant;
mod identity;
mod keys;
mod policy;
mod presented;
mod revocations;
mod token;

pub(crate) use self::{
    args::{GrantArgs, PolicyArgs, UseArgs, seconds},
    keys::Signer,
};
use crate::{output::CommandResult, shell::Shell};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Let another key act, narrowly and for a while
    #[command(subcommand)]
    Grant(grant::Command),
    /// Check or show a grant or a cap_ token
    #[command(subcommand)]
    Token(token::Command),
    /// Vouch for names, and delegate them downward
    #[command(subcommand)]
    Identity(identity::Command),
    /// Check a policy file, and try requests against it
    #[command(subcommand)]
    Policy(policy::Command),
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Grant(command) => command.run(shell).await,
            Self::Token(command) => command.run(shell),
            Self::Identity(command) => command.run(shell).await,
            Self::Policy(command) => command.run(),
        }
    }
}
