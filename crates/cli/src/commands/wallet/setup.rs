//! Making, funding and saving a wallet.

use std::path::PathBuf;

use semel_core::text::printable;
use semel_engine::settings::Settings;
use semel_wallet::{Error, Wallet};
use serde_json::json;

use super::{
    network,
    unlock::{self, NEW_PASSPHRASE, PASSPHRASE, SEED_PHRASE},
    view::sheet,
};
use crate::{
    output::{CommandResult, Failure, Outcome, Status},
    shell::{NETWORKS_FILE, Shell},
};

#[derive(clap::Args)]
pub(crate) struct Init {
    /// The networks to follow, such as a devnet's networks.toml
    #[arg(long, value_name = "NETWORKS.toml")]
    from: Option<PathBuf>,
    /// Do not ask the networks' faucets for fee coins
    #[arg(long)]
    no_fund: bool,
    /// Use the seed phrase in SEMEL_SEED_PHRASE, or typed. It brings back no right; `restore` does
    #[arg(long)]
    recover: bool,
}

impl Init {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let (config, home) = (unlock::config(shell)?, shell.home()?);
        if Wallet::exists(&home) {
            return Err(Error::WalletExists(home).into());
        }
        let existing = Some(home.join(NETWORKS_FILE)).filter(|path| path.exists());
        let settings =
            self.from.or(existing).map_or_else(|| Ok(Settings::default()), |path| network::import(&path))?;
        network::refuse_wrong_nodes(&settings, &home).await?;
        let passphrase = unlock::new_passphrase(PASSPHRASE)?;
        let wallet = match self.recover {
            true => {
                Wallet::recover(
                    config,
                    &passphrase,
                    &settings,
                    &unlock::secret(SEED_PHRASE, "Seed phrase: ")?,
                )
                .await?
            }
            false => Wallet::create(config, &passphrase, &settings).await?,
        };

        let mut funded = Vec::new();
        for network in settings.networks.iter().filter(|network| network.faucet.is_some() && !self.no_fund) {
            match wallet.request_funds(&network.name).await {
                Ok(_) => funded.push(&network.name),
                Err(error) => {
                    let why = printable(&error.to_string());
                    shell.note(&format!("no fee coins yet: {why}; try `semel funds --request` later"));
                }
            }
        }
        shell.note(
            "A seed phrase cannot restore rights. Run `semel backup FILE` after each invoice and payment.",
        );
        let mut outcome = describe("made a wallet", &wallet, shell)?;
        outcome.json["funded"] = json!(funded);
        Ok(outcome)
    }
}

fn describe(heading: &str, wallet: &Wallet, shell: &Shell) -> CommandResult {
    let (home, identity) = (shell.home()?.display().to_string(), wallet.identity());
    let names: Vec<_> =
        wallet.networks().all().iter().map(|followed| followed.settings.name.as_str()).collect();
    let networks = if names.is_empty() { "none; run `semel network add`".into() } else { names.join(", ") };
    let json = json!({ "home": home, "identity": identity, "networks": names });
    let text = sheet(heading, &[("folder", home), ("key", identity.to_string()), ("networks", networks)]);
    Ok(Outcome::done(json, text, identity))
}

pub(super) async fn whoami(shell: &Shell) -> CommandResult {
    let identity = unlock::open(shell).await?.identity();
    Ok(Outcome::done(json!({ "identity": identity }), identity.to_string(), identity))
}

pub(super) async fn seed(shell: &Shell) -> CommandResult {
    let phrase = unlock::open(shell).await?.seed_phrase();
    Ok(Outcome::done(json!({ "phrase": *phrase }), phrase.as_str(), phrase.as_str()))
}

pub(super) async fn change_passphrase(shell: &Shell) -> CommandResult {
    let wallet = unlock::open(shell).await?;
    wallet.change_passphrase(&unlock::new_passphrase(NEW_PASSPHRASE)?).await?;
    Ok(Outcome::done(
        json!({ "changed": true }),
        "changed the passphrase; earlier backups keep the old one",
        "",
    ))
}

#[derive(clap::Args)]
pub(crate) struct Funds {
    /// Only this network
    #[arg(long, value_name = "NET")]
    on: Option<String>,
    /// Ask a devnet's faucet for more first
    #[arg(long)]
    request: bool,
}

impl Funds {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let with_node = wallet.networks().all().iter().filter(|followed| followed.network.node().is_some());
        let names: Vec<_> = match &self.on {
            Some(name) => vec![name],
            None => with_node.map(|followed| &followed.settings.name).collect(),
        };
        let (mut accounts, mut lines, mut addresses, mut status) =
            (Vec::new(), Vec::new(), Vec::new(), Status::Done);
        for name in names {
            let funds =
                if self.request { wallet.request_funds(name).await } else { wallet.funds(name).await };
            match funds {
                Ok(funds) => {
                    let spendable = funds.spendable.to_string();
                    lines.push(format!("{}  {}  {spendable} {}", printable(name), funds.address, funds.unit));
                    accounts.push(
                        json!({ "network": name, "address": funds.address, "spendable": spendable, "unit": funds.unit }),
                    );
                    addresses.push(funds.address);
                }
                Err(error) if self.on.is_some() => return Err(error.into()),
                Err(error) => {
                    lines.push(printable(&error.to_string()));
                    accounts.push(json!({ "network": name, "error": error.to_string() }));
                    status = Status::Failed;
                }
            }
        }
        Ok(Outcome::done(json!({ "funds": accounts }), lines.join("\n"), addresses.join("\n"))
            .with_status(status))
    }
}

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// The file to write
    file: PathBuf,
}

impl Backup {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        unlock::open(shell).await?.backup(&self.file).await?;
        let file = self.file.display().to_string();
        let text = format!("wrote {file}; it covers the invoices and payments made so far");
        Ok(Outcome::done(json!({ "file": file }), text, file))
    }
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// The backup
    file: PathBuf,
}

impl Restore {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        // A backup holds many histories, so the limit on one consignment's size does not apply.
        let backup = std::fs::read(&self.file)
            .map_err(|error| Failure::usage(format!("cannot read {}: {error}", self.file.display())))?;
        let passphrase = unlock::secret(PASSPHRASE, "The backup's passphrase: ")?;
        let wallet = Wallet::restore(unlock::config(shell)?, &passphrase, &backup).await?;
        shell.note("Run `semel sync` to find what has been spent since, and stop using any other copy.");
        describe("restored a wallet", &wallet, shell)
    }
}
