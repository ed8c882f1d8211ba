//! `semel right send`, `move` and `redeem`.

use std::{path::PathBuf, sync::Arc, time::Duration};

use semel_core::Challenge;
use semel_wallet::{Error, Invoice, Mandate, Payment, PaymentStatus, SpendOptions, Wallet};
use zeroize::Zeroizing;

use super::{arguments, payment, prover::Program, unlock};
use crate::{
    commands::authority::seconds,
    files,
    output::{CommandResult, Failure},
    shell::Shell,
};

/// What every command that closes seals takes.
#[derive(clap::Args)]
pub(crate) struct Spending {
    /// Spend only rights on this network
    #[arg(long, value_name = "NET")]
    from: Option<String>,
    /// Spend exactly this right; may be repeated
    #[arg(long = "right", value_name = "ID")]
    rights: Vec<String>,
    /// The relayer that sends the closing and pays its fee; its API key is SEMEL_RELAYER_KEY
    #[arg(long, value_name = "URL", env = "SEMEL_RELAYER", hide_env_values = true)]
    relayer: Option<String>,
    /// The fee rate, in the chain's usual unit [default: the node's estimate]
    #[arg(long, value_name = "RATE")]
    fee_rate: Option<u64>,
    /// The program that makes execution proofs
    #[arg(long, value_name = "PROGRAM", env = "SEMEL_PROVER")]
    prover: Option<PathBuf>,
    /// Return once the closing is sent; `semel sync` finishes the payment
    #[arg(long)]
    no_wait: bool,
    /// Stop waiting after this long, as in 90s or 2h, and exit 3
    #[arg(long, value_name = "SPAN", value_parser = seconds, conflicts_with = "no_wait")]
    timeout: Option<u64>,
}

impl Spending {
    pub(super) async fn options(&self, wallet: &Wallet) -> Result<SpendOptions, Failure> {
        let mut options = SpendOptions::default();
        (options.from, options.relayer, options.fee_rate) =
            (self.from.clone(), self.relayer.clone(), self.fee_rate);
        options.prover = self.prover.clone().map(|program| Arc::new(Program(program)) as _);
        for id in &self.rights {
            options.rights.push(arguments::right_id(wallet, id).await?);
        }
        Ok(options)
    }

    fn patience(&self) -> Option<Duration> {
        self.timeout.map(Duration::from_secs)
    }

    /// Makes the payment, once any change that it needs is final, and waits for it.
    pub(super) async fn pay<F: Future<Output = Result<Payment, Error>>>(
        &self,
        wallet: &Wallet,
        attempt: impl Fn() -> F,
    ) -> Result<Payment, Failure> {
        loop {
            match attempt().await {
                Ok(payment) if self.no_wait => return Ok(payment),
                // The payment is made, so a failure to follow it must not look like a failure to pay.
                Ok(mut made) => {
                    return Ok(wallet.wait(made.id, self.patience()).await.unwrap_or_else(|error| {
                        (made.note, made.stuck) = (Some(error.to_string()), true);
                        made
                    }));
                }
                Err(error @ Error::AwaitsChange { payment, .. }) if !self.no_wait => {
                    if wallet.wait(payment, self.patience()).await?.status.is_open() {
                        return Err(error.into());
                    }
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
}

/// Where a payment's consignment goes.
#[derive(clap::Args)]
pub(crate) struct Out {
    /// The file for the consignment [default: one in the wallet's outbox]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write it as text, for pasting into mail or chat
    #[arg(long, alias = "armor")]
    armour: bool,
}

impl Out {
    fn apply(&self, wallet: &Wallet, options: &mut SpendOptions, needs_file: bool) -> Result<(), Failure> {
        options.out =
            if self.out.is_none() && needs_file { Some(wallet.outbox()?) } else { self.out.clone() };
        options.armour = self.armour;
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Send {
    /// The issuance
    commitment: String,
    /// The invoice, or a file that has it; repeat it to pay several at once
    #[arg(long, value_name = "INVOICE", required = true)]
    to: Vec<String>,
    /// How many units, once for each --to [default: what the invoices ask]
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: Vec<u64>,
    /// Write a file even if the invoice names a mailbox, and do not contact that
    #[arg(long)]
    no_mailbox: bool,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    spending: Spending,
}

impl Send {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let payees = self.payees()?;
        let wallet = unlock::open(shell).await?;
        let commitment = arguments::commitment(&wallet, &self.commitment).await?;
        let mut options = self.spending.options(&wallet).await?;
        self.out.apply(&wallet, &mut options, payees.iter().any(|(invoice, _)| invoice.mailbox.is_none()))?;
        let made = self.spending.pay(&wallet, || wallet.send(commitment, &payees, &options)).await?;
        payment::outcome(&wallet, &made, self.spending.no_wait).await
    }

    fn payees(&self) -> Result<Vec<(Invoice, u64)>, Failure> {
        let uneven = || Failure::usage("give one --amount for each --to");
        if !self.amount.is_empty() && self.amount.len() != self.to.len() {
            return Err(uneven());
        }
        let payee = |(position, to): (usize, &String)| {
            let mut invoice: Invoice = arguments::pasted("invoice", to)?;
            invoice.mailbox.take_if(|_| self.no_mailbox);
            let amount = self.amount.get(position).copied().or(invoice.amount).ok_or_else(uneven)?;
            Ok((invoice, amount))
        };
        self.to.iter().enumerate().map(payee).collect()
    }
}

#[derive(clap::Args)]
pub(crate) struct Move {
    /// The issuance
    commitment: String,
    /// How many units
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: u64,
    /// The network of the new seal
    #[arg(long, value_name = "NET")]
    on: String,
    #[command(flatten)]
    spending: Spending,
}

impl Move {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let commitment = arguments::commitment(&wallet, &self.commitment).await?;
        let options = self.spending.options(&wallet).await?;
        let made = self
            .spending
            .pay(&wallet, || wallet.relocate(commitment, self.amount, &self.on, &options))
            .await?;
        payment::outcome(&wallet, &made, self.spending.no_wait).await
    }
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("redeemer").required(true))]
pub(crate) struct Redeem {
    /// The issuance
    commitment: String,
    /// How many units; a challenge that asks for another amount is refused
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: u64,
    /// The redeemer's challenge, or a file that has it
    #[arg(long, value_name = "TEXT", group = "redeemer")]
    challenge: Option<String>,
    /// Redeem at this gate, and print its access token
    #[arg(long, value_name = "URL", group = "redeemer")]
    gate: Option<String>,
    /// The scopes to ask the gate for [default: all that the right confers]
    #[arg(long, value_name = "SCOPE", conflicts_with = "challenge")]
    scope: Vec<String>,
    /// Ask the gate for a receipt too
    #[arg(long, conflicts_with = "challenge")]
    receipt: bool,
    /// Redeem another's right, as the delegate that this mandate names
    #[arg(long, value_name = "FILE", conflicts_with = "rights")]
    mandate: Option<PathBuf>,
    /// A longer chain than the mandate's own, for a sub-delegate
    #[arg(long, value_name = "TEXT", requires = "mandate")]
    grant: Option<String>,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    spending: Spending,
}

impl Redeem {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let commitment = arguments::commitment(&wallet, &self.commitment).await?;
        let mut options = self.spending.options(&wallet).await?;
        options.mandate = self.mandate()?;
        self.out.apply(&wallet, &mut options, self.gate.is_none())?;

        let Some(url) = &self.gate else {
            let challenge: Challenge =
                arguments::pasted("challenge", self.challenge.as_deref().unwrap_or_default())?;
            if (challenge.commitment, challenge.amount) != (commitment, self.amount) {
                let asked =
                    format!("the challenge asks for {} of {}", challenge.amount, challenge.commitment);
                return Err(Failure::new(semel_wallet::reason::CHALLENGE_MISMATCH.as_str(), asked));
            }
            let made = self.spending.pay(&wallet, || wallet.redeem(&challenge, &options)).await?;
            return payment::outcome(&wallet, &made, self.spending.no_wait).await;
        };
        let scope = Some(self.scope.join(" ")).filter(|scope| !scope.is_empty());
        let attempt = || wallet.redeem_at_gate(url, commitment, self.amount, scope.as_deref(), &options);
        let made = self.spending.pay(&wallet, attempt).await?;
        if made.status == PaymentStatus::Final {
            return payment::token(&wallet, shell, made.id, self.receipt, self.spending.patience()).await;
        }
        shell.note(&format!("`semel payment token {:.16}` collects the token once this is final.", made.id));
        payment::outcome(&wallet, &made, self.spending.no_wait).await
    }

    fn mandate(&self) -> Result<Option<Mandate>, Failure> {
        let Some(file) = &self.mandate else { return Ok(None) };
        // It is a secret, so it is never taken from the command line itself.
        let text = Zeroizing::new(files::read_text(file)?);
        let mut mandate: Mandate = arguments::parse("mandate", text.as_str())?;
        if let Some(grant) = &self.grant {
            mandate.grant = arguments::pasted("grant", grant)?;
        }
        Ok(Some(mandate))
    }
}
