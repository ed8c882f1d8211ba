//! What several commands show.

use semel_authority::Timestamp;
use semel_core::text::printable;
use semel_engine::Reason;
use semel_wallet::{InvoiceInfo, Payment, PaymentKind, PaymentStatus, RightInfo, Wallet};
use serde_json::{Value, json};

use crate::{
    output::{Outcome, Status},
    report::network_name,
};

pub(super) fn time(seconds: u64) -> String {
    Timestamp(seconds).to_string()
}

/// A heading, then labelled values.
pub(super) fn sheet(heading: &str, rows: &[(&str, String)]) -> String {
    let rows = rows.iter().map(|(label, value)| format!("\n  {label:<11} {}", printable(value)));
    rows.fold(heading.into(), |sheet, row| sheet + &row)
}

pub(super) fn right_json(wallet: &Wallet, right: &RightInfo) -> Value {
    json!({
        "id": right.id.to_string(),
        "commitment": right.commitment,
        "name": right.name,
        "issuer": right.issuer,
        "amount": right.amount,
        "network": network_name(wallet.networks(), &right.network),
        "status": right.status.as_str(),
        "note": right.note,
        "owner": right.owner,
        "state_root": right.output.operation,
        "spent_by": right.spent_by,
        "granted": right.granted,
    })
}

pub(super) fn right_line(wallet: &Wallet, right: &RightInfo) -> String {
    let network = network_name(wallet.networks(), &right.network);
    let mut line = format!("{:.16}  {:<7}  {} on {network}", right.id, right.status.as_str(), right.amount);
    if right.granted {
        line += ", granted to delegates";
    }
    right.note.iter().fold(line, |line, note| format!("{line}: {}", printable(note)))
}

pub(super) fn invoice_json(wallet: &Wallet, invoice: &semel_wallet::Invoice) -> Value {
    json!({
        "invoice": invoice.to_string(),
        "id": invoice.payee.seal,
        "network": network_name(wallet.networks(), &invoice.payee.network),
        "owner": invoice.payee.owner,
        "commitment": invoice.commitment,
        "amount": invoice.amount,
        "expires_at": invoice.expires_at,
        "relative_output": invoice.relative.as_ref().map(|relative| relative.output),
        "mailbox": invoice.mailbox.as_ref().map(|mailbox| &mailbox.url),
    })
}

pub(super) fn own_invoice_json(wallet: &Wallet, own: &InvoiceInfo) -> Value {
    let mut json = invoice_json(wallet, &own.invoice);
    json["status"] = own.status.as_str().into();
    json
}

pub(super) fn payment_json(wallet: &Wallet, payment: &Payment) -> Value {
    json!({
        "payment": payment.id,
        "kind": payment.kind.as_str(),
        "status": payment.status.as_str(),
        "commitment": payment.commitment,
        "amount": payment.amount,
        "network": network_name(wallet.networks(), &payment.network),
        "file": payment.file.as_ref().map(|file| file.to_string_lossy()),
        "undelivered": payment.undelivered,
        "carried": payment.carried,
        "note": payment.note,
        "created_at": payment.created_at,
    })
}

pub(super) fn payment_line(wallet: &Wallet, payment: &Payment) -> String {
    let Payment { id, kind, status, amount, commitment, .. } = payment;
    let network = network_name(wallet.networks(), &payment.network);
    let mut line = format!(
        "{id:.16}  {:<9}  {} {amount} of {commitment:.16} from {network}",
        status.as_str(),
        kind.as_str()
    );
    if payment.undelivered && *status == PaymentStatus::Final {
        line += ", not delivered yet";
        if *kind == PaymentKind::Redeem && payment.note.is_none() {
            line += &format!("; `semel payment token {id:.16}` collects its token");
        }
    }
    payment.note.iter().fold(line, |line, note| format!("{line}: {}", printable(note)))
}

/// Puts the wallet's own refusal in place of the engine's verdict, so that `accepted` always means both.
pub(super) fn overrule(mut outcome: Outcome, refusal: Option<&Reason>) -> Outcome {
    let Some(refusal) = refusal.filter(|refusal| outcome.json["reason"]["code"] != refusal.code.as_str())
    else {
        return outcome;
    };
    let (verdict, status) =
        if refusal.code.is_pending() { ("pending", Status::Pending) } else { ("rejected", Status::Failed) };
    outcome.json["verdict"] = verdict.into();
    outcome.json["reason"] = json!({ "code": refusal.code.as_str(), "message": refusal.message });
    let facts = outcome.text.split_once('\n').map_or("", |(_, facts)| facts);
    let text = format!("{verdict}: {}\n{facts}", printable(&refusal.to_string()));
    Outcome { status, text, essential: verdict.into(), json: outcome.json }
}
