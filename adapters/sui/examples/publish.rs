//! Publishes the seal package through the node at the URL given, and prints settings for it.
//!
//! The first Sui account of the seed phrase in `SEMEL_FUNDING_PHRASE` pays, and gains no power over it.

use std::{env, error::Error, process::ExitCode};

use semel_engine::settings::Settings;
use semel_sui::Publisher;
use zeroize::Zeroizing;

async fn publish() -> Result<String, Box<dyn Error>> {
    let url = env::args().nth(1).ok_or("give the URL of a Sui node's gRPC interface")?;
    let phrase = env::var("SEMEL_FUNDING_PHRASE").map(Zeroizing::new);
    let phrase =
        phrase.map_err(|_| "set SEMEL_FUNDING_PHRASE to the seed phrase of the account that pays")?;
    let seed = Zeroizing::new(bip39::Mnemonic::parse(phrase.as_str())?.to_seed(""));
    let publisher = Publisher::new(&url, &seed)?;
    let package = publisher.publish().await?;
    eprintln!("published 0x{package}");
    Ok(Settings::new(vec![publisher.settings(package).await?]).to_toml()?)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match publish().await {
        Ok(settings) => print!("{settings}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
