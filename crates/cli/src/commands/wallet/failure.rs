//! A wallet's error, with what to run next.

use semel_core::text::printable;
use semel_gate::GateError;
use semel_wallet::{Error, reason};

use crate::output::{Failure, Status};

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::NoWallet(_) | Error::Settings(_) | Error::UnknownNetwork { .. } => Status::Usage,
            Error::Gate(GateError::Url(_)) => Status::Usage,
            _ => Status::Failed,
        };
        let message = printable(&error.to_string());
        let message = next_step(&error).map_or(message.clone(), |next| format!("{message}\n{next}"));
        Self { status, code: error.code(), message }
    }
}

fn next_step(error: &Error) -> Option<String> {
    let next = match error {
        Error::NoWallet(_) => "Run `semel init`, or set SEMEL_HOME to a wallet's folder.",
        Error::WalletExists(_) => "Set SEMEL_HOME to another folder.",
        Error::UnknownNetwork { .. } => "Add it with `semel network add`.",
        Error::Node { .. } if error.code() == "needs-funds" => {
            "`semel funds` shows the address and its balance; on a devnet, `semel funds --request` fills it."
        }
        Error::UnknownIssuance(_) | Error::UnknownRight(_) | Error::TooLittle { .. } => {
            "`semel right list` shows what the wallet has, and `semel sync` settles what is pending."
        }
        Error::UnknownPayment(_) => "`semel payment list` shows those it has made.",
        Error::AwaitsChange { .. } => "Run `semel sync --wait`, then try again.",
        Error::Scattered { .. } => {
            "Bring them together with `semel right move COMMITMENT --amount A --from NET --on NET`."
        }
        Error::NotHeld { reason, .. } if reason.code == reason::SEAL_RESERVED => {
            "Nothing was signed. Wait and run `semel sync`, or give up the other with `semel invoice cancel` or \
             `semel right abandon`."
        }
        Error::NotHeld { .. } => "Nothing was signed. `semel sync` brings the wallet up to date.",
        Error::AlreadyAnswered(id) => {
            return Some(format!(
                "`semel sync` finishes it, and `semel payment export {id:.16} --out FILE` writes its consignment."
            ));
        }
        Error::Refused(refusal) if refusal.code == reason::TERMS_UNSEEN => {
            "The redeemer adds `--terms FILE` to `semel redemption challenge`; `semel right export` writes one."
        }
        Error::Refused(refusal) if refusal.code == semel_engine::reason::EXECUTION_PROOF_MISSING => {
            "Name the prover with `--prover PROGRAM`."
        }
        Error::Refused(refusal) if refusal.code == reason::MAILBOX_REFUSED => {
            "Pay with `--no-mailbox` and hand over the file. For a relayer on your own network, set \
             `allow_private_mailboxes = true` under [wallet] in networks.toml."
        }
        _ => return None,
    };
    Some(next.into())
}
