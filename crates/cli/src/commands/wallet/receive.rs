//! `semel right accept`.

use std::path::Path;

use semel_wallet::{InvoiceStatus, Receipt, Wallet};

use super::{unlock, view};
use crate::{
    files,
    output::{CommandResult, Outcome},
    report,
    shell::Shell,
};

pub(super) async fn accept(shell: &Shell, file: &Path) -> CommandResult {
    let (read, wallet) = (files::read_consignment(file)?, unlock::open(shell).await?);
    Ok(match read {
        Ok(consignment) => describe(&wallet, &wallet.accept(consignment).await?),
        Err(error) => report::outcome(&error.into(), None, wallet.networks()),
    })
}

pub(super) fn describe(wallet: &Wallet, receipt: &Receipt) -> Outcome {
    let judged = report::outcome(&receipt.report, Some(&receipt.consignment), wallet.networks());
    let mut outcome = view::overrule(judged, receipt.refusal.as_ref());
    let repeat = receipt.refusal.is_none() && receipt.credited == 0;
    let json = &mut outcome.json;
    (json["credited"], json["repeat"]) = (receipt.credited.into(), repeat.into());
    json["rights"] = receipt.rights.iter().map(|right| view::right_json(wallet, right)).collect();
    json["invoices"] = receipt.invoices.iter().map(|own| view::own_invoice_json(wallet, own)).collect();

    let mut rows = Vec::new();
    match &receipt.refusal {
        None if repeat => rows.push(("credited", "nothing: the wallet has had this before".into())),
        None => rows.push(("credited", receipt.credited.to_string())),
        Some(refusal) if refusal.code.is_pending() => {
            rows.push(("kept", "`semel sync` tries it again".into()))
        }
        Some(_) => {}
    }
    for own in
        receipt.invoices.iter().filter(|own| receipt.refusal.is_none() && own.status != InvoiceStatus::Paid)
    {
        rows.push((
            "warning",
            format!("this is not what the invoice {:.16} asked for", own.invoice.payee.seal),
        ));
    }
    outcome.text = view::sheet(&outcome.text, &rows);
    outcome
}
