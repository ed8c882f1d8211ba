//! `semel relayer`: running a relayer, and managing its keys.

mod funding;
mod keys;
mod serve;

use semel_relayer::server::ServerError;

use crate::{
    output::{CommandResult, Failure},
    shell::Shell,
};

/// The database in the home folder, where no other is named.
const DATABASE_FILE: &str = "relayer.db";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run a relayer, which registers Ethereum closings and holds encrypted consignments
    #[command(subcommand)]
    Relayer(Verb),
}

#[derive(clap::Subcommand)]
pub(crate) enum Verb {
    /// Serve until SIGINT or SIGTERM
    Serve(serve::Args),
    /// Manage API keys
    #[command(subcommand)]
    Key(keys::Command),
    /// Print the account of a funding key, making the key if its file does not exist
    Account(funding::Args),
}

#[derive(clap::Args)]
pub(crate) struct DatabaseArgs {
    /// sqlite:FILE or postgres://USER@HOST/NAME; keep a password in PGPASSWORD [default: relayer.db in the home folder]
    #[arg(long, value_name = "URL", env = "SEMEL_RELAYER_DATABASE", hide_env_values = true)]
    database: Option<String>,
}

impl Command {
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Relayer(Verb::Serve(command)) => command.run(shell).await,
            Self::Relayer(Verb::Key(command)) => command.run(shell).await,
            Self::Relayer(Verb::Account(command)) => command.run(),
        }
    }
}

impl DatabaseArgs {
    fn url(&self, shell: &Shell) -> Result<String, Failure> {
        match &self.database {
            Some(url) => Ok(url.clone()),
            None => Ok(shell.home()?.join(DATABASE_FILE).to_string_lossy().into_owned()),
        }
    }
}

impl From<ServerError> for Failure {
    fn from(error: ServerError) -> Self {
        match error {
            ServerError::Settings(_) | ServerError::OtherNetwork { .. } => Self::settings(error),
            ServerError::NeedsKeys(_)
            | ServerError::BadKeyName
            | ServerError::Database(semel_service::DatabaseError::Url) => Self::usage(error),
            ServerError::Database(_) => Self::new("database", error),
            ServerError::KeyExists(_) => Self::new("key-exists", error),
            ServerError::UnknownKey(_) => Self::new("unknown-key", error),
            _ => Self::new("relayer", error),
        }
    }
}
