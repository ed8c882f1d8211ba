//! What an operator does beside a running gate. Every replica sees a change at once.

use semel_gate::{
    link_digest,
    server::{ClientSecret, Rotation},
};
use serde_json::json;
use zeroize::Zeroizing;

use super::{Database, failed};
use crate::{
    commands::authority::Signer,
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Add a signing key; the old ones stay published until their tokens have expired
    RotateKey {
        /// How long the key is published before it signs, so that services learn it first
        #[arg(long, value_name = "SECONDS", default_value_t = 600)]
        after: u32,
        /// Sign with it at once, and withdraw every other key with all its tokens
        #[arg(long, conflicts_with = "after")]
        withdraw_others: bool,
        #[command(flatten)]
        database: Database,
    },
    /// End a session, or all the sessions of a subject
    Revoke {
        /// A token's `sid`
        #[arg(long, value_name = "SID", required_unless_present = "subject")]
        session: Option<String>,
        /// A token's `sub`
        #[arg(long, value_name = "SUB", conflicts_with = "session")]
        subject: Option<String>,
        #[command(flatten)]
        database: Database,
    },
    /// Print the secret key that services check receipts with
    ReceiptKey {
        /// Replace it first
        #[arg(long)]
        rotate: bool,
        #[command(flatten)]
        database: Database,
    },
    /// Make a secret for a client, and the hash to put in the settings
    ClientSecret,
    /// Sign, as an account, the link from the subject of an outside token
    Link {
        /// The file with the outside token; - reads standard input
        token: std::path::PathBuf,
        /// The gate's issuer, as its metadata gives it
        #[arg(long, value_name = "URL")]
        gate: String,
        /// The account's name
        #[arg(long, value_name = "NAME")]
        account: String,
        #[command(flatten)]
        signer: Signer,
    },
    /// Forget the outside subjects of an account, and end its sessions
    Unlink {
        /// The account's name
        account: String,
        #[command(flatten)]
        database: Database,
    },
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::RotateKey { after, withdraw_others, database } => {
                let rotation =
                    if withdraw_others { Rotation::WithdrawOthers } else { Rotation::After(after) };
                let id = database.open(shell).await?.rotate_signing_key(rotation).await.map_err(failed)?;
                Ok(Outcome::done(json!({ "kid": id }), format!("Added the signing key {id}."), &id))
            }
            Self::Revoke { session, subject, database } => {
                let store = database.open(shell).await?;
                let ended = match session {
                    Some(session) => store.revoke_session(&session).await,
                    None => store.revoke_subject(&subject.unwrap_or_default()).await,
                };
                counted("sessions", "ended", ended.map_err(failed)?)
            }
            Self::ReceiptKey { rotate, database } => {
                let store = database.open(shell).await?;
                if rotate {
                    store.rotate_receipt_key().await.map_err(failed)?;
                }
                let key = hex::encode(store.receipt_key().await.map_err(failed)?);
                Ok(Outcome::done(json!({ "receipt_key": key }), &key, &key))
            }
            Self::ClientSecret => {
                let ClientSecret { secret, sha256, .. } = ClientSecret::generate();
                let text = format!(
                    "Give the client: {}\nPut in the settings: secret_sha256 = \"{sha256}\"",
                    *secret
                );
                let json = json!({ "client_secret": *secret, "secret_sha256": sha256.to_string() });
                Ok(Outcome::done(json, text, format!("{} {sha256}", *secret)))
            }
            Self::Link { token, gate, account, signer } => {
                let token = Zeroizing::new(files::read_text(&token)?);
                let digest = link_digest(gate.trim_end_matches('/'), &account, token.trim());
                let signature = hex::encode(signer.key(shell).await?.sign(&digest).0);
                let json = json!({ "account": account, "account_signature": signature });
                Ok(Outcome::done(json, format!("account_signature={signature}"), signature))
            }
            Self::Unlink { account, database } => {
                let store = database.open(shell).await?;
                let outcome = counted("links", "removed", store.unlink(&account).await.map_err(failed)?)?;
                store.revoke_subject(&account).await.map_err(failed)?;
                Ok(outcome)
            }
        }
    }
}

/// Matching nothing is a failure, since the operator would otherwise believe that access had ended.
fn counted(things: &str, done: &str, count: u64) -> CommandResult {
    if count == 0 {
        return Err(Failure::new("not-found", format!("no {things} match")));
    }
    Ok(Outcome::done(json!({ things: count }), format!("{things} {done}: {count}"), count))
}
