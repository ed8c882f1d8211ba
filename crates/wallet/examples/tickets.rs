//! Issues tickets on Bitcoin, sends three to Ethereum and redeems one. Run it with a devnet's folder.

use std::{error::Error, path::Path, sync::Arc};

use semel_bitcoin::BitcoinAdapter;
use semel_engine::{adapter::Adapter, settings::Settings};
use semel_ethereum::EthereumAdapter;
use semel_wallet::{ChallengeRequest, Config, InvoiceRequest, Issue, SpendOptions, Wallet};

/// Returns what the venue and the fan hold in the end.
pub(crate) async fn run(devnet: &Path) -> Result<(u64, u64), Box<dyn Error>> {
    let mut settings = Settings::parse(&std::fs::read(devnet.join("networks.toml"))?)?;
    settings.networks.retain(|network| ["bitcoin", "ethereum"].contains(&network.chain.as_str()));
    let adapters: Vec<Arc<dyn Adapter>> = vec![Arc::new(BitcoinAdapter), Arc::new(EthereumAdapter)];
    let (folder, options) = (tempfile::tempdir()?, SpendOptions::default());
    let config = |name| Config::new(folder.path().join(name), adapters.clone());
    let venue = Wallet::create(config("venue"), "a passphrase", &settings).await?;
    let fan = Wallet::create(config("fan"), "another passphrase", &settings).await?;
    venue.request_funds("bitcoin").await?;
    fan.request_funds("ethereum").await?;

    let tickets = venue.issue(&Issue::new("Tickets", 100, "bitcoin")).await?;
    let invoice = fan.invoice(&InvoiceRequest::on("ethereum")).await?;
    let payment = venue.send(tickets, &[(invoice, 3)], &options).await?;
    venue.wait(payment.id, None).await?;
    let receipt = fan.accept(venue.consignment(payment.id).await?).await?;
    receipt.refusal.map_or(Ok(()), Err)?;

    let challenge = venue.challenge(&ChallengeRequest::new(tickets, 1)).await?;
    let payment = fan.redeem(&challenge, &options).await?;
    fan.wait(payment.id, None).await?;
    let redeemed = venue.honour(fan.consignment(payment.id).await?).await?.outcome?;
    println!("admit {}", redeemed.redemption().amount);
    Ok((venue.balance(tickets).await?, fan.balance(tickets).await?))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let devnet = std::env::args().nth(1).ok_or("give the folder of a running devnet")?;
    println!("the venue and the fan hold {:?}", run(Path::new(&devnet)).await?);
    Ok(())
}
