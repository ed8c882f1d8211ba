//! `semel right grant`.

use std::path::PathBuf;

use semel_core::{Commitment, PublicKey, RightId};
use semel_wallet::{PaymentStatus, RightStatus, Wallet};
use serde_json::json;
use zeroize::Zeroizing;

use super::{arguments, payment, spend::Spending, unlock, view};
use crate::{
    commands::authority::GrantArgs,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The issuance
    commitment: String,
    /// How many units. A right that is already set aside, named by --right, is granted as it is
    #[arg(long, value_name = "A", value_parser = clap::value_parser!(u64).range(1..))]
    amount: u64,
    /// A delegate's key, from its `semel whoami`; may be repeated
    #[arg(long, value_name = "KEY", required = true)]
    to: Vec<PublicKey>,
    /// The secret file for that delegate, once for each --to [default: in the wallet's outbox]
    #[arg(long, value_name = "FILE")]
    out: Vec<PathBuf>,
    /// The network to set the amount aside on [default: the first Ethereum network of the terms]
    #[arg(long, value_name = "NET")]
    on: Option<String>,
    #[command(flatten)]
    grant: GrantArgs,
    #[command(flatten)]
    spending: Spending,
}

impl Args {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        if !self.out.is_empty() && self.out.len() != self.to.len() {
            return Err(Failure::usage("give one --out for each --to"));
        }
        let clock = unlock::config(shell)?.clock;
        self.to.iter().try_for_each(|delegate| self.grant.spec(*delegate, clock()).map(drop))?;
        let wallet = unlock::open(shell).await?;
        let commitment = arguments::commitment(&wallet, &self.commitment).await?;
        let options = self.spending.options(&wallet).await?;

        let right = match self.already_set_aside(&wallet, commitment, &options.rights).await? {
            Some(right) => right,
            None => {
                let attempt = || wallet.set_aside(commitment, self.amount, self.on.as_deref(), &options);
                let made = self.spending.pay(&wallet, attempt).await?;
                let right = made.id.output(0).right_id(&commitment);
                shell.note(&format!(
                    "The right that is set aside is {right}; `--right` with that id grants it again."
                ));
                if made.status != PaymentStatus::Final {
                    return payment::outcome(&wallet, &made, false).await;
                }
                right
            }
        };

        let (mut mandates, mut rows, mut files) =
            (Vec::new(), vec![("right", right.to_string())], Vec::new());
        for (position, delegate) in self.to.iter().enumerate() {
            let mandate = wallet.mandate(right, self.grant.spec(*delegate, clock())?).await?;
            let path = match self.out.get(position) {
                Some(path) => path.clone(),
                None => wallet.outbox()?.join(format!("{right:.16}-{delegate:.16}.mandate")),
            };
            wallet.write_file(&path, Zeroizing::new(format!("{mandate}\n")).as_bytes())?;
            let file = path.display().to_string();
            mandates.push(json!({ "to": delegate, "file": file, "grant": mandate.grant }));
            rows.push(("mandate", format!("{file} for {delegate}")));
            files.push(file);
        }
        rows.push((
            "to revoke",
            format!(
                "semel right move {commitment:.16} --right {right:.16} --amount {} --on NET",
                self.amount
            ),
        ));
        let json = json!({ "right": right.to_string(), "amount": self.amount, "mandates": mandates });
        let heading = format!(
            "granted {}; keep the mandates secret, since anyone who has one can waste the right",
            self.amount
        );
        Ok(Outcome::done(json, view::sheet(&heading, &rows), files.join("\n")))
    }

    async fn already_set_aside(
        &self,
        wallet: &Wallet,
        commitment: Commitment,
        named: &[RightId],
    ) -> Result<Option<RightId>, Failure> {
        let fits = |right: &&semel_wallet::RightInfo| {
            named == [right.id]
                && right.granted
                && right.status != RightStatus::Spent
                && (right.commitment, right.amount) == (commitment, self.amount)
        };
        Ok(wallet.rights().await?.iter().find(fits).map(|right| right.id))
    }
}
