//! `semel payment`, and how any payment is reported.

use std::time::{Duration, Instant};

use semel_core::{OpId, text::printable};
use semel_gate::Answer;
use semel_wallet::{Bump, Error, Payment, PaymentStatus, Wallet};
use serde_json::json;

use super::{arguments, show::Destination, unlock, view};
use crate::{
    commands::authority::seconds,
    output::{CommandResult, Failure, Outcome, Status},
    report::network_name,
    shell::Shell,
};

/// How often a gate that does not answer is asked before the user is told.
const GATE_ATTEMPTS: u32 = 5;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show the wallet's payments; no node is asked
    List,
    /// Write a payment's consignment again, with its full history
    Export {
        /// The payment
        id: String,
        #[command(flatten)]
        to: Destination,
    },
    /// Hurry a stuck closing, with a higher fee or through a relayer; its message stays the same
    Bump {
        /// The payment
        id: String,
        /// The new fee rate, in the chain's usual unit [default: enough to replace the last]
        #[arg(long, value_name = "RATE")]
        fee_rate: Option<u64>,
        /// Send it through this relayer [default: send it directly]
        #[arg(long, value_name = "URL")]
        relayer: Option<String>,
    },
    /// Stop waiting for a mailbox's receipt or a gate's token, as when the payee got the file another way
    Dismiss {
        /// The payment
        id: String,
    },
    /// Collect the token for a redemption at a gate; asking again gives the same one
    Token {
        /// The payment
        id: String,
        /// Ask for a receipt too
        #[arg(long)]
        receipt: bool,
        /// Stop waiting after this long, as in 90s or 2h, and exit 3
        #[arg(long, value_name = "SPAN", value_parser = seconds)]
        timeout: Option<u64>,
    },
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        match self {
            Self::List => list(&wallet).await,
            Self::Export { id, to } => {
                to.write(&wallet, &wallet.consignment(arguments::payment_id(&wallet, &id).await?).await?)
            }
            Self::Bump { id, fee_rate, relayer } => {
                let mut bump = Bump::default();
                (bump.fee_rate, bump.relayer) = (fee_rate, relayer);
                outcome(&wallet, &wallet.bump(arguments::payment_id(&wallet, &id).await?, &bump).await?, true)
                    .await
            }
            Self::Dismiss { id } => {
                let id = arguments::payment_id(&wallet, &id).await?;
                wallet.stop_delivering(id).await?;
                Ok(Outcome::done(
                    json!({ "payment": id }),
                    format!("stopped delivering payment {id:.16}"),
                    id,
                ))
            }
            Self::Token { id, receipt, timeout } => {
                let patience = timeout.map(Duration::from_secs);
                let made = wallet.wait(arguments::payment_id(&wallet, &id).await?, patience).await?;
                match made.status {
                    PaymentStatus::Final => token(&wallet, shell, made.id, receipt, patience).await,
                    _ => outcome(&wallet, &made, false).await,
                }
            }
        }
    }
}

async fn list(wallet: &Wallet) -> CommandResult {
    let payments = wallet.payments().await?;
    let json: Vec<_> = payments.iter().map(|payment| view::payment_json(wallet, payment)).collect();
    let lines: Vec<_> = payments.iter().map(|payment| view::payment_line(wallet, payment)).collect();
    let ids: Vec<_> = payments.iter().map(|payment| payment.id.to_string()).collect();
    let text = if lines.is_empty() { "no payments".into() } else { lines.join("\n") };
    Ok(Outcome::done(json!({ "payments": json }), text, ids.join("\n")))
}

/// With `sent_is_done`, a closing that a node has taken is all that was asked for.
pub(super) async fn outcome(wallet: &Wallet, payment: &Payment, sent_is_done: bool) -> CommandResult {
    let note = payment.note.clone().unwrap_or_default();
    let (heading, status) = match payment.status {
        PaymentStatus::Final if payment.undelivered && payment.note.is_some() => {
            ("pending: it is final, but not delivered; `semel sync` tries again", Status::Pending)
        }
        PaymentStatus::Final => ("final", Status::Done),
        PaymentStatus::Closing if payment.stuck => {
            ("pending: the closing is stored but not sent; `semel sync` tries again", Status::Pending)
        }
        PaymentStatus::Closing if sent_is_done => ("sent; `semel sync` finishes it", Status::Done),
        open if open.is_open() => ("pending: it is not final yet; `semel sync` finishes it", Status::Pending),
        _ => {
            return Err(Failure::new(
                "payment-failed",
                format!("the payment was not made: {}", printable(&note)),
            ));
        }
    };
    let genesis = wallet.terms(payment.commitment).await?;
    let (terms, network) = (genesis.terms(), network_name(wallet.networks(), &payment.network));
    let file = payment.file.as_ref().map(|file| file.display().to_string());
    let mut rows = vec![
        ("payment", payment.id.to_string()),
        (payment.kind.as_str(), format!("{} of \"{}\" from {network}", payment.amount, terms.name)),
        ("issuer", terms.issuer.to_string()),
    ];
    rows.extend(file.clone().map(|file| ("file", file)));
    rows.extend(
        (payment.carried > 0).then(|| ("also moved", format!("{} that shared a seal", payment.carried))),
    );
    rows.extend(payment.note.clone().map(|note| ("note", note)));
    let essential = file.unwrap_or_else(|| payment.id.to_string());
    Ok(Outcome::done(view::payment_json(wallet, payment), view::sheet(heading, &rows), essential)
        .with_status(status))
}

/// The gate's node may be a little behind the wallet's, so this asks until it agrees.
pub(super) async fn token(
    wallet: &Wallet,
    shell: &Shell,
    id: OpId,
    receipt: bool,
    patience: Option<Duration>,
) -> CommandResult {
    let (started, mut failures) = (Instant::now(), 0);
    loop {
        let (why, pause) = match wallet.token(id, receipt).await {
            Ok(Answer::Token(token)) => {
                let mut json = json!(token);
                json["payment"] = json!(id);
                return Ok(Outcome::done(json, token.access_token.as_str(), token.access_token.as_str()));
            }
            Ok(Answer::NotYet { message, retry_after, .. }) => (message, retry_after),
            Err(Error::Gate(error)) if error.is_transient() => {
                failures += 1;
                (error.to_string(), Duration::from_secs(1))
            }
            Err(error) => return Err(error.into()),
        };
        if failures == GATE_ATTEMPTS || patience.is_some_and(|patience| started.elapsed() >= patience) {
            let message = format!("no token yet: {why}\n`semel payment token {id:.16}` asks again.");
            return Err(Failure { status: Status::Pending, ..Failure::new("token-pending", message) });
        }
        shell.note(&format!("waiting for the gate: {why}"));
        tokio::time::sleep(pause).await;
    }
}
