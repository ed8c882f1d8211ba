use std::{path::Path, sync::Arc};

use semel_aptos::AptosAdapter;
use semel_core::Consignment;
use semel_devnet::{Held, LocalChain, Prepared, Stage, aptos::AptosSimulator};
use semel_engine::{
    Known, Networks, Options, ReasonCode, Report,
    adapter::{Context, Node},
    settings::{NetworkSettings, Settings},
};

pub(crate) const APTOS: &str = "aptos";

pub(crate) async fn simulated() -> (Arc<AptosSimulator>, Stage) {
    let simulator = Arc::new(AptosSimulator::start().await.unwrap());
    let stage = Stage::new(&[simulator.clone() as Arc<dyn LocalChain>]).await.unwrap();
    (simulator, stage)
}

/// A new right, and a signed transfer of it that has not been sent.
pub(crate) async fn unsent(stage: &mut Stage) -> (Held, Prepared) {
    let issued = stage.issue("Tickets", APTOS, 10).await.unwrap();
    let prepared = transfer(stage, &issued).await;
    (issued, prepared)
}

pub(crate) async fn transfer(stage: &mut Stage, held: &Held) -> Prepared {
    let transfer = stage.transfer(&[held], &[(APTOS, held.amount)]).await.unwrap();
    stage.prepare(&[transfer]).await.unwrap()
}

/// A history of one final hop.
pub(crate) async fn one_hop(stage: &mut Stage) -> Consignment {
    let (_, prepared) = unsent(stage).await;
    stage.close(&prepared).await.unwrap();
    stage.consignment(&prepared.outputs[0]).unwrap()
}

pub(crate) fn without_evidence(history: &Consignment) -> Consignment {
    let mut bare = history.clone();
    for step in 0..bare.steps().len() {
        bare.spends_mut(step).iter_mut().for_each(|spend| spend.evidence.clear());
    }
    bare
}

/// Someone with settings of their own.
pub(crate) struct Receiver(Networks);

impl Receiver {
    pub(crate) fn new(settings: NetworkSettings, state_dir: Option<&Path>) -> Self {
        let mut context = Context::default();
        context.state_dir = state_dir.map(Path::to_path_buf);
        Self(Networks::open(&Settings::new(vec![settings]), &[Arc::new(AptosAdapter)], &context).unwrap())
    }

    /// One with no validators and no proof source, who takes the word of `quorum` of these nodes if it is set.
    pub(crate) fn asking(nodes: &[&AptosSimulator], quorum: Option<u8>) -> Self {
        let mut settings = nodes[0].settings();
        settings.keys.retain(|key, _| !["proof_url", "validators"].contains(&key));
        settings.keys.insert(
            "attest_urls".into(),
            nodes.iter().map(|node| node.rest_url()).collect::<Vec<_>>().into(),
        );
        settings.keys.extend(quorum.map(|quorum| ("attest_quorum".into(), quorum.into())));
        Self::new(settings, None)
    }

    pub(crate) fn node(&self) -> &dyn Node {
        self.0.all()[0].network.node().unwrap()
    }

    pub(crate) async fn validate(&self, history: &mut Consignment) -> Report {
        self.0.validate(history, &Known::new(), &Options::default()).await
    }

    /// Why a copy of the history is not accepted.
    pub(crate) async fn fault(&self, history: &Consignment) -> Option<ReasonCode> {
        fault(&self.validate(&mut history.clone()).await)
    }

    pub(crate) fn offline_fault(&self, history: &Consignment) -> Option<ReasonCode> {
        fault(&self.0.validate_offline(history, &Known::new(), &Options::default()))
    }
}

pub(crate) fn fault(report: &Report) -> Option<ReasonCode> {
    report.verdict.finding().map(|finding| finding.reason.code)
}
