use std::{io, net::SocketAddr};

use semel_service::DatabaseError;

/// Why the relayer cannot start or go on, or an API key cannot be changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// A setting is wrong. The text names it.
    #[error("{0}")]
    Settings(String),
    /// The database cannot be used.
    #[error(transparent)]
    Database(#[from] DatabaseError),
    /// The database's closings are for another registry.
    #[error("the database is for {stored}; give each network a database of its own")]
    OtherNetwork {
        /// That registry.
        stored: String,
    },
    /// Anyone who could reach this address could spend the relayer's ether.
    #[error("listening on {0} needs an API key; run `semel relayer key create NAME`, or listen on loopback")]
    NeedsKeys(SocketAddr),
    /// The name is not a plain word.
    #[error("a key's name is 1 to 64 letters, digits, or any of . _ @ -")]
    BadKeyName,
    /// A key, perhaps a revoked one, already has this name.
    #[error("a key named `{0}` already exists")]
    KeyExists(String),
    /// No key has this name.
    #[error("no key is named `{0}`; run `semel relayer key list`")]
    UnknownKey(String),
    /// The listener failed.
    #[error("cannot listen: {0}")]
    Listener(#[from] io::Error),
    /// A background task panicked.
    #[error("a background task stopped; start the relayer again")]
    Crashed,
}

impl From<sqlx::Error> for ServerError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.into())
    }
}
