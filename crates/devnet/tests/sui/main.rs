//! The Sui adapter against the simulator. With `SEMEL_SUI_URL` set, `scenarios` runs on that node instead.
#![cfg(feature = "sui")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

mod account;
mod committees;
mod configuration;
mod forgeries;
mod local_node;
mod retries;
mod scale;
mod scenarios;
mod simulator;

use std::sync::Arc;

use semel_devnet::{Held, LocalChain, Prepared, Stage, sui::SuiSimulator};
use semel_engine::{
    ReasonCode, Report,
    adapter::{Adapter, Context, Network},
    settings::NetworkSettings,
};
use semel_sui::SuiAdapter;
use sui_sdk_types::{Address, Identifier, StructTag};

const SUI: &str = "sui";

async fn simulated() -> (Arc<SuiSimulator>, Stage) {
    let simulator = Arc::new(SuiSimulator::start().await.unwrap());
    (simulator.clone(), Stage::new(&[simulator]).await.unwrap())
}

fn open(settings: &NetworkSettings) -> Arc<dyn Network> {
    SuiAdapter.open(settings, &Context::default()).unwrap()
}

fn setting(chain: &dyn LocalChain, key: &str) -> String {
    chain.settings().keys[key].as_str().unwrap().into()
}

fn package(chain: &dyn LocalChain) -> Address {
    setting(chain, "package").parse().unwrap()
}

fn seal_type(package: Address, name: &'static str) -> StructTag {
    StructTag::new(package, Identifier::from_static("seal"), Identifier::from_static(name), Vec::new())
}

/// A new right, and a signed closing that passes it on.
async fn signed_transfer(stage: &mut Stage) -> (Held, Prepared) {
    let issued = stage.issue("Tickets", SUI, 10).await.unwrap();
    let transfer = stage.transfer(&[&issued], &[(SUI, 10)]).await.unwrap();
    (issued, stage.prepare(&[transfer]).await.unwrap())
}

fn code_of(report: &Report) -> Option<ReasonCode> {
    report.verdict.finding().map(|finding| finding.reason.code)
}

/// Why the node's view does not let this right be accepted, if it does not.
async fn objection(stage: &Stage, held: &Held) -> Option<ReasonCode> {
    code_of(&stage.validate(&mut stage.consignment(held).unwrap()).await)
}
