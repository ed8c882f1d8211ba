//! `semel sync`.

use std::time::{Duration, Instant};

use semel_core::text::printable;
use semel_wallet::{RightInfo, Synced, Wallet};
use serde_json::{Value, json};

use super::{receive, unlock, view};
use crate::{
    commands::authority::seconds,
    output::{CommandResult, Outcome, Status},
    shell::Shell,
};

const POLL: std::ops::Range<Duration> = Duration::from_millis(500)..Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Go on until nothing is unfinished
    #[arg(long)]
    wait: bool,
    /// Stop waiting after this long, as in 90s or 2h
    #[arg(long, value_name = "SPAN", value_parser = seconds, requires = "wait")]
    timeout: Option<u64>,
}

impl Args {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let (wallet, started) = (unlock::open(shell).await?, Instant::now());
        let patience = self.timeout.map_or(Duration::MAX, Duration::from_secs);
        let mut synced = wallet.sync().await?;
        while self.wait && !synced.is_finished() && started.elapsed() < patience {
            tokio::time::sleep((started.elapsed() / 10).clamp(POLL.start, POLL.end)).await;
            synced = followed_by(synced, wallet.sync().await?);
        }
        Ok(describe(&wallet, &synced))
    }
}

/// The later round, with what the earlier one finished.
fn followed_by(mut earlier: Synced, mut later: Synced) -> Synced {
    earlier.payments.retain(|payment| later.payments.iter().all(|again| again.id != payment.id));
    earlier.payments.retain(|payment| !payment.status.is_open() && !payment.undelivered);
    earlier.changed.retain(|right| later.changed.iter().all(|again| again.id != right.id));
    later.payments.splice(..0, earlier.payments);
    later.changed.splice(..0, earlier.changed);
    later.received.splice(..0, earlier.received);
    later
}

fn describe(wallet: &Wallet, synced: &Synced) -> Outcome {
    let rights =
        |rights: &[RightInfo]| rights.iter().map(|right| view::right_json(wallet, right)).collect::<Value>();
    let received: Vec<_> = synced.received.iter().map(|receipt| receive::describe(wallet, receipt)).collect();
    let json = json!({
        "finished": synced.is_finished(),
        "payments": synced.payments.iter().map(|payment| view::payment_json(wallet, payment)).collect::<Value>(),
        "changed": rights(&synced.changed),
        "pending": rights(&synced.pending),
        "received": received.iter().map(|outcome| &outcome.json).collect::<Vec<_>>(),
        "problems": synced.problems,
    });
    let is_new = |right: &&RightInfo| synced.pending.iter().all(|pending| pending.id != right.id);
    let mut rows: Vec<_> =
        synced.payments.iter().map(|payment| ("payment", view::payment_line(wallet, payment))).collect();
    rows.extend(
        received.iter().map(|outcome| ("mailbox", outcome.text.lines().next().unwrap_or_default().into())),
    );
    for right in synced.changed.iter().filter(is_new).chain(&synced.pending) {
        let issuance = format!("\"{}\" by {}", printable(&right.name), right.issuer);
        rows.extend([("right", view::right_line(wallet, right)), ("", issuance)]);
    }
    rows.extend(synced.problems.iter().map(|problem| ("problem", problem.clone())));
    let (heading, essential, status) = match synced.is_finished() {
        true => ("up to date", "finished", Status::Done),
        false => ("pending: run `semel sync` again later", "pending", Status::Pending),
    };
    Outcome::done(json, view::sheet(heading, &rows), essential).with_status(status)
}
