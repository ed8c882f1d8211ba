//! The commands that use a wallet.

mod arguments;
mod failure;
mod grant;
mod invoice;
mod network;
mod payment;
mod prover;
mod receive;
mod redemption;
mod right;
mod setup;
mod show;
mod spend;
mod sync;
mod unlock;
mod view;

use semel_core::SecretKey;

use crate::{
    output::{CommandResult, Failure},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a wallet
    Init(setup::Init),
    /// Issue, send, accept, redeem and list rights
    #[command(subcommand)]
    Right(Box<right::Command>),
    /// Ask to be paid
    #[command(subcommand)]
    Invoice(invoice::Command),
    /// Ask for a right to be used up, and honour that once
    #[command(subcommand)]
    Redemption(redemption::Command),
    /// Follow, hurry or export the wallet's own payments
    #[command(subcommand)]
    Payment(payment::Command),
    /// Follow the chains and finish interrupted payments; exits 3 while anything is unfinished
    Sync(sync::Args),
    /// Choose the networks that the wallet follows
    #[command(subcommand)]
    Network(network::Command),
    /// Show the addresses and balances that pay fees
    Funds(setup::Funds),
    /// Print the wallet's public key, which it issues under and is granted to
    Whoami,
    /// Write an encrypted backup of the seed, histories and secrets
    Backup(setup::Backup),
    /// Make a wallet from a backup
    Restore(setup::Restore),
    /// Print the seed phrase, which restores fee coins and the wallet's key but no right
    Seed,
    /// Change the passphrase, to SEMEL_NEW_PASSPHRASE or what you type
    Passphrase,
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Init(command) => command.run(shell).await,
            Self::Right(command) => command.run(shell).await,
            Self::Invoice(command) => command.run(shell).await,
            Self::Redemption(command) => command.run(shell).await,
            Self::Payment(command) => command.run(shell).await,
            Self::Sync(command) => command.run(shell).await,
            Self::Network(command) => command.run(shell).await,
            Self::Funds(command) => command.run(shell).await,
            Self::Whoami => setup::whoami(shell).await,
            Self::Backup(command) => command.run(shell).await,
            Self::Restore(command) => command.run(shell).await,
            Self::Seed => setup::seed(shell).await,
            Self::Passphrase => setup::change_passphrase(shell).await,
        }
    }
}

/// The key that the wallet issues under.
pub(crate) async fn identity_key(shell: &Shell) -> Result<SecretKey, Failure> {
    Ok(unlock::open(shell).await?.identity_key())
}
