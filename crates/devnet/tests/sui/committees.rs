//! Following committees through a node, a state folder and files.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use semel_core::Consignment;
use semel_devnet::{LocalChain, sui::SuiSimulator};
use semel_engine::{
    Known, Networks, Options, ReasonCode,
    adapter::{Context, NodeError, Wanted},
    reason::{NODE_UNAVAILABLE, UNKNOWN_ANCHOR},
    settings::{NetworkSettings, Settings, SettingsError},
};
use semel_sui::SuiAdapter;

use crate::{code_of, open, signed_transfer, simulated};

/// A history closed in epoch 3.
async fn history() -> (Arc<SuiSimulator>, Consignment) {
    let (simulator, mut stage) = simulated().await;
    let (_, prepared) = signed_transfer(&mut stage).await;
    simulator.end_epoch();
    simulator.end_epoch();
    stage.close(&prepared).await.unwrap();
    (simulator, stage.consignment(&prepared.outputs[0]).unwrap())
}

fn networks(
    settings: &NetworkSettings,
    folder: &Path,
    state: Option<&Path>,
) -> Result<Networks, SettingsError> {
    let mut context = Context::new(folder);
    context.state_dir = state.map(Into::into);
    Networks::open(&Settings::new(vec![settings.clone()]), &[Arc::new(SuiAdapter)], &context)
}

fn offline(networks: &Networks, history: &Consignment) -> Option<ReasonCode> {
    code_of(&networks.validate_offline(history, &Known::new(), &Options::default()))
}

async fn online(networks: &Networks, history: &Consignment) -> Option<ReasonCode> {
    code_of(&networks.validate(&mut history.clone(), &Known::new(), &Options::default()).await)
}

fn only_file(folder: &Path) -> PathBuf {
    let [file] = fs::read_dir(folder).unwrap().collect::<Vec<_>>().try_into().unwrap();
    file.unwrap().path()
}

fn with(mut settings: NetworkSettings, key: &str, value: impl Into<toml::Value>) -> NetworkSettings {
    settings.keys.insert(key.into(), value.into());
    settings
}

#[tokio::test]
async fn handovers_are_kept_between_runs_and_a_damaged_store_is_fetched_again() {
    let ((simulator, history), folder) = (history().await, tempfile::tempdir().unwrap());
    let run = || networks(&simulator.settings(), folder.path(), Some(folder.path())).unwrap();
    assert_eq!(offline(&run(), &history), Some(UNKNOWN_ANCHOR));
    assert_eq!(online(&run(), &history).await, None);
    assert_eq!(offline(&run(), &history), None);

    let store = only_file(folder.path());
    let whole = fs::read(&store).unwrap();
    let mut damaged = whole.clone();
    damaged[300] ^= 1;
    fs::write(&store, damaged).unwrap();
    assert_eq!(offline(&run(), &history), Some(UNKNOWN_ANCHOR));
    assert_eq!(online(&run(), &history).await, None);
    assert_eq!(fs::read(&store).unwrap(), whole);

    let copied = with(simulator.settings(), "handovers", vec![store.to_str().unwrap()]);
    assert_eq!(offline(&networks(&copied, folder.path(), None).unwrap(), &history), None);

    let newer = b"semel-sui-handovers\x02";
    fs::write(&store, newer).unwrap();
    assert_eq!(online(&run(), &history).await, None);
    assert_eq!(fs::read(&store).unwrap(), newer, "a later release's store is left alone");
}

#[tokio::test]
async fn listed_handovers_must_follow_from_the_trusted_committee() {
    let ((simulator, history), folder) = (history().await, tempfile::tempdir().unwrap());
    let (trust, folder) = (simulator.trust(folder.path()).await.unwrap(), folder.path());
    let file = |epoch: u64| format!("sui-epoch-{epoch}.summary.bcs");
    let listing = |epochs: &[u64]| {
        networks(
            &with(trust.clone(), "handovers", Vec::from_iter(epochs.iter().copied().map(file))),
            folder,
            None,
        )
    };
    assert_eq!(offline(&listing(&[0, 1, 1, 2]).unwrap(), &history), None);
    assert_eq!(offline(&listing(&[0, 1]).unwrap(), &history), Some(UNKNOWN_ANCHOR));
    assert!(listing(&[0, 2]).err().unwrap().to_string().contains("sui-skipped-epoch"));

    let mut from_file = with(trust.clone(), "committee_file", file(1));
    from_file.keys.remove("committee");
    assert_eq!(offline(&networks(&from_file, folder, None).unwrap(), &history), None);

    let elsewhere = tempfile::tempdir().unwrap();
    SuiSimulator::start().await.unwrap().trust(elsewhere.path()).await.unwrap();
    fs::copy(elsewhere.path().join(file(0)), folder.join(file(9))).unwrap();
    assert!(listing(&[9]).err().unwrap().to_string().contains("sui-bad-signature"));
    assert!(listing(&[0, 9]).err().unwrap().to_string().contains("another committee is known"));
}

#[tokio::test]
async fn a_closing_from_before_the_trusted_committee_stays_pending() {
    let ((simulator, history), folder) = (history().await, tempfile::tempdir().unwrap());
    simulator.end_epoch();
    simulator.trust(folder.path()).await.unwrap();
    let mut settings = with(simulator.settings(), "committee_file", "sui-epoch-3.summary.bcs");
    settings.keys.remove("committee");
    assert_eq!(
        online(&networks(&settings, folder.path(), None).unwrap(), &history).await,
        Some(UNKNOWN_ANCHOR)
    );
}

#[tokio::test]
async fn a_node_whose_signatures_do_not_verify_gives_no_verdict() {
    let ((simulator, mut history), stranger) = (history().await, SuiSimulator::start().await.unwrap());
    let mut committee = stranger.settings().keys["committee"].clone();
    let trusting =
        |committee| networks(&with(simulator.settings(), "committee", committee), Path::new(""), None);
    assert_eq!(online(&trusting(committee.clone()).unwrap(), &history).await, Some(NODE_UNAVAILABLE));

    committee["epoch"] = 3.into();
    history.spends_mut(0)[0].evidence.clear();
    assert_eq!(online(&trusting(committee).unwrap(), &history).await, Some(NODE_UNAVAILABLE));
}

#[tokio::test]
async fn a_pruned_handover_is_unavailable_and_is_not_retried() {
    let (simulator, _) = history().await;
    simulator.prune();
    let error = open(&simulator.settings()).node().unwrap().verifier(&Wanted::default()).await.err().unwrap();
    assert!(
        matches!(error, NodeError::Unavailable(_)) && error.to_string().contains("`handovers`"),
        "{error}"
    );
}
