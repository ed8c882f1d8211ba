//! `semel invoice`.

use std::time::Duration;

use qrcode::{EcLevel, QrCode, render::unicode::Dense1x2};
use semel_wallet::{Invoice, InvoiceRequest, Wallet};
use serde_json::json;

use super::{arguments, unlock, view};
use crate::{
    commands::authority::seconds,
    output::{CommandResult, Failure, Outcome},
    report::network_name,
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a fresh key and seal, as one line of text for the payer
    Create(Create),
    /// Show the wallet's invoices, and which are paid
    List,
    /// Show what an invoice asks for
    Decode {
        /// The invoice, or a file that has it
        invoice: String,
    },
    /// Stop waiting for an invoice to be paid, so that other rights on its seal can be spent
    Cancel {
        /// Its id
        id: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Create {
    /// The network of the seal
    #[arg(long, value_name = "NET")]
    on: String,
    /// The issuance wanted
    #[arg(long = "for", value_name = "COMMITMENT")]
    commitment: Option<String>,
    /// The amount wanted
    #[arg(long, value_name = "A")]
    amount: Option<u64>,
    /// How long it may be paid, as in 10m, 8h or 7d
    #[arg(long, value_name = "SPAN", default_value = "1d", value_parser = seconds)]
    expires_in: u64,
    /// Have the payer's transaction make the seal, as its output N; the default for a wallet with no coins
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    relative: Option<u32>,
    /// The relayer whose mailbox the payer should leave the consignment in
    #[arg(long, value_name = "URL", env = "SEMEL_MAILBOX", hide_env_values = true)]
    mailbox: Option<String>,
    /// Name the state roots that this wallet knows, so that the consignment can stop at them
    #[arg(long, requires = "commitment")]
    share_roots: bool,
    /// Draw it as a QR code too
    #[arg(long)]
    qr: bool,
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        match self {
            Self::Create(create) => create.run(&wallet, shell).await,
            Self::List => list(&wallet).await,
            Self::Decode { invoice } => {
                let invoice = arguments::pasted("invoice", &invoice)?;
                let text = view::sheet("invoice", &facts(&wallet, &invoice));
                Ok(Outcome::done(view::invoice_json(&wallet, &invoice), text, invoice.payee.seal))
            }
            Self::Cancel { id } => {
                let seals = wallet.invoices().await?.into_iter().map(|own| own.invoice.payee.seal);
                let id = arguments::resolve("invoice's id", &id, seals)?;
                wallet.cancel_invoice(id).await?;
                Ok(Outcome::done(json!({ "id": id }), format!("cancelled the invoice {id:.16}"), id))
            }
        }
    }
}

impl Create {
    async fn run(self, wallet: &Wallet, shell: &Shell) -> CommandResult {
        let mut request = InvoiceRequest::on(&self.on);
        if let Some(commitment) = &self.commitment {
            request.commitment = Some(arguments::commitment(wallet, commitment).await?);
        }
        (request.amount, request.lifetime) = (self.amount, Duration::from_secs(self.expires_in));
        (request.relative_output, request.mailbox) = (self.relative, self.mailbox);
        request.share_roots = self.share_roots;
        let invoice = wallet.invoice(&request).await?;
        if invoice.relative.is_some() {
            shell.note(&format!(
                "The payer's transaction makes this seal, so it must spend rights on {}.",
                self.on
            ));
        }
        let text = if self.qr { format!("{}\n{invoice}", qr_code(&invoice)?) } else { invoice.to_string() };
        Ok(Outcome::done(view::invoice_json(wallet, &invoice), text, &invoice))
    }
}

/// In upper case, which a QR code packs more densely. It is drawn for light text on a dark terminal.
fn qr_code(invoice: &Invoice) -> Result<String, Failure> {
    let code = QrCode::with_error_correction_level(invoice.to_string().to_ascii_uppercase(), EcLevel::L)
        .map_err(|error| Failure::new("qr", format!("the invoice does not fit a QR code: {error}")))?;
    Ok(code.render().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build())
}

fn facts(wallet: &Wallet, invoice: &Invoice) -> Vec<(&'static str, String)> {
    let optional = [
        ("commitment", invoice.commitment.map(|commitment| commitment.to_string())),
        ("amount", invoice.amount.map(|amount| amount.to_string())),
        (
            "seal",
            invoice.relative.as_ref().map(|relative| format!("output {} of the closing", relative.output)),
        ),
        ("mailbox", invoice.mailbox.as_ref().map(|mailbox| mailbox.url.clone())),
    ];
    let always = [
        ("id", invoice.payee.seal.to_string()),
        ("network", network_name(wallet.networks(), &invoice.payee.network)),
        ("owner", invoice.payee.owner.to_string()),
        ("expires", view::time(invoice.expires_at)),
    ];
    always
        .into_iter()
        .chain(optional.into_iter().filter_map(|(label, value)| Some((label, value?))))
        .collect()
}

async fn list(wallet: &Wallet) -> CommandResult {
    let invoices = wallet.invoices().await?;
    let (mut lines, mut ids) = (Vec::new(), Vec::new());
    for own in &invoices {
        let (payee, expiry) = (&own.invoice.payee, view::time(own.invoice.expires_at));
        let network = network_name(wallet.networks(), &payee.network);
        lines.push(format!("{:.16}  {:<7}  on {network}, until {expiry}", payee.seal, own.status.as_str()));
        ids.push(payee.seal.to_string());
    }
    let json: Vec<_> = invoices.iter().map(|own| view::own_invoice_json(wallet, own)).collect();
    let text = if lines.is_empty() { "no invoices".into() } else { lines.join("\n") };
    Ok(Outcome::done(json!({ "invoices": json }), text, ids.join("\n")))
}
