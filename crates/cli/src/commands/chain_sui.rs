use std::path::{Path, PathBuf};

use semel_core::text::printable;
use semel_engine::Reason;
use semel_sui::verify::{Committees, SignedCheckpoint};
use serde_json::json;

use crate::{
    files,
    output::{CommandResult, Outcome, Status},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check Sui checkpoints in order, following the committee through each end of an epoch
    Sui {
        /// The last checkpoint of an epoch, as a .chk or a signed summary in BCS. It is trusted
        #[arg(value_name = "FILE")]
        trusted: PathBuf,
        /// Later checkpoints, oldest first, with the last of every epoch on the way
        #[arg(value_name = "FILE")]
        later: Vec<PathBuf>,
    },
}

impl Command {
    pub(crate) async fn run(self, _shell: &Shell) -> CommandResult {
        let Self::Sui { trusted, later } = self;
        let first = SignedCheckpoint::read(&files::read(&trusted)?);
        let (mut committees, mut last) = match first.and_then(|first| Ok((Committees::after(&first)?, first)))
        {
            Ok(start) => start,
            Err(reason) => return Ok(rejected(&trusted, &reason)),
        };
        let mut transactions = 0;
        for path in &later {
            let next = SignedCheckpoint::read(&files::read(path)?);
            match next.and_then(|next| committees.advance(&next).map(|()| next)) {
                Ok(next) => (transactions, last) = (transactions + next.transactions(), next),
                Err(reason) => return Ok(rejected(path, &reason)),
            }
        }

        let (first_committee, committee) = committees.epochs().into_inner();
        let (epoch, number, handovers) = (last.epoch(), last.sequence_number(), committee - first_committee);
        let checked = later.len();
        let json = json!({
            "verdict": "accepted",
            "reason": null,
            "epoch": epoch,
            "checkpoint": number,
            "committee_epoch": committee,
            "checked": checked,
            "handovers": handovers,
            "transactions": transactions,
        });
        let text = format!(
            "accepted: checkpoint {number} of epoch {epoch}, trusting the committee of epoch {first_committee}\n\
             checkpoints checked: {checked}, committee handovers: {handovers}, transactions: {transactions}"
        );
        Ok(Outcome::done(json, text, epoch))
    }
}

fn rejected(path: &Path, reason: &Reason) -> Outcome {
    let file = path.display().to_string();
    let text = printable(&format!("rejected: {file}: {reason}"));
    let reason = json!({ "code": reason.code.as_str(), "message": reason.message });
    Outcome::done(
        json!({ "verdict": "rejected", "reason": reason, "file": file, "epoch": null }),
        text,
        "rejected",
    )
    .with_status(Status::Failed)
}
