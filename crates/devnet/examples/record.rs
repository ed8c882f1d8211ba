//! Plays a payment and its double spend on anvil, and records the payment in the folder given.

use std::{error::Error, path::PathBuf};

use semel_devnet::{Stage, start_chains};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("name the fixture's folder")?);
    let mut stage = Stage::new(&start_chains(&["ethereum"]).await?).await?;

    let tickets = stage.issue("Tickets", "ethereum", 10).await?;
    let paid = stage.send(&[&tickets], &[("ethereum", 3), ("ethereum", 7)]).await?;
    let fixture = stage.record(&folder, &stage.consignment(&paid[0])?).await?;
    println!("the payment is {}", fixture.expected.verdict);

    let again = stage.transfer(&[&tickets], &[("ethereum", 10)]).await?;
    let forged = stage.double_spend(&again)?;
    let report = stage.validate(&mut stage.consignment(&forged[0])?).await;
    println!("the second spend is {}", report.verdict.as_str());
    Ok(())
}
