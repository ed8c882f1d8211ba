//! Settings, and the check of a network when it is configured.

use semel_core::{Hash, NetworkId};
use semel_devnet::{LocalChain, sui::SuiSimulator};
use semel_engine::{
    adapter::{Adapter, Context, NodeError, Wanted},
    settings::NetworkSettings,
};
use semel_sui::{Deployment, SuiAdapter};
use sui_sdk_types::{
    Address, Argument, Command, Digest, Identifier, Input, MovePackage, Object, ObjectChange, ObjectData,
    Owner, Publish, TransferObjects, TypeOrigin,
};

use crate::{account::Account, open, package};

fn with(simulator: &SuiSimulator, key: &str, value: impl Into<toml::Value>) -> NetworkSettings {
    let mut settings = simulator.settings();
    settings.keys.insert(key.into(), value.into());
    settings
}

async fn refusal(settings: &NetworkSettings) -> String {
    match open(settings).node().unwrap().check_network().await {
        Err(NodeError::WrongNetwork(cause)) => cause,
        other => panic!("{other:?}"),
    }
}

fn published(simulator: &SuiSimulator) -> MovePackage {
    let object = simulator.object(&package(simulator)).unwrap();
    let ObjectData::Package(package) = object.data() else { panic!("no package") };
    package.clone()
}

fn plant(simulator: &SuiSimulator, package: MovePackage) {
    simulator.plant(Object::new(ObjectData::Package(package), Owner::Immutable, Digest::ZERO, 0));
}

#[tokio::test]
async fn an_upgradeable_package_is_refused() {
    let simulator = SuiSimulator::start().await.unwrap();
    let (publisher, ours) = (Account::new(&simulator).await, published(&simulator));
    let mut module = ours.modules.into_values().next().unwrap();
    let own_address = module.windows(32).position(|bytes| bytes == ours.id.as_bytes()).unwrap();
    module[own_address..][..32].fill(0);

    let dependencies = vec!["0x1".parse().unwrap(), Address::TWO];
    let keep = TransferObjects { objects: vec![Argument::Result(0)], address: Argument::Input(0) };
    let commands = vec![
        Command::Publish(Publish { modules: vec![module], dependencies }),
        Command::TransferObjects(keep),
    ];
    let inputs = vec![Input::Pure(publisher.address.as_bytes().into())];
    let effects = publisher.run(&publisher.transaction(inputs, commands).await).await;
    let mut changes = effects.object_changes();
    let copy =
        changes.find(|change| matches!(change, ObjectChange::Created { output_owner: Owner::Immutable, .. }));
    let settings = with(&simulator, "package", copy.unwrap().object_id().to_string());
    assert!(refusal(&settings).await.contains("may be upgradeable"));

    let sealer = open(&settings).node().unwrap().sealer(&[1; 64]).unwrap();
    assert!(matches!(sealer.mint().await, Err(NodeError::WrongNetwork(_))), "no seal is minted in it");
}

/// The upgrade could have added a function that forges the receipt.
#[tokio::test]
async fn an_upgraded_package_is_refused_though_it_has_a_receipt() {
    let simulator = SuiSimulator::start().await.unwrap();
    let (first, id) = (published(&simulator), Address::new([7; 32]));
    let [module_name, struct_name] = ["seal", "Seal"].map(Identifier::from_static);
    let type_origin_table = vec![TypeOrigin { module_name, struct_name, package: first.id }];
    plant(&simulator, MovePackage { id, version: 2, type_origin_table, ..first });
    assert!(refusal(&simulator.settings()).await.contains("has been upgraded"));
    assert!(refusal(&with(&simulator, "package", id.to_string())).await.contains("not the first version"));
}

#[tokio::test]
async fn other_code_is_refused() {
    let simulator = SuiSimulator::start().await.unwrap();
    let (mut changed, mut extended) = (published(&simulator), published(&simulator));
    *changed.modules.values_mut().next().unwrap().last_mut().unwrap() ^= 1;
    extended.modules.insert(Identifier::from_static("backdoor"), Vec::new());
    for package in [changed, extended] {
        plant(&simulator, package);
        assert!(refusal(&simulator.settings()).await.contains("Semel's seal package"));
    }
    assert!(refusal(&with(&simulator, "package", "07".repeat(32))).await.contains("not on this chain"));
}

#[tokio::test]
async fn the_check_needs_no_history() {
    let simulator = SuiSimulator::start().await.unwrap();
    simulator.prune();
    open(&simulator.settings()).node().unwrap().check_network().await.unwrap();
}

#[tokio::test]
async fn a_node_of_another_chain_or_committee_is_refused() {
    let (simulator, other) = (SuiSimulator::start().await.unwrap(), SuiSimulator::start().await.unwrap());
    let mixed = |key: &str| with(&simulator, key, other.settings().keys[key].clone());
    assert!(refusal(&mixed("committee")).await.contains("another committee"));
    assert!(refusal(&mixed("rpc_url")).await.contains("its genesis"));

    let network = open(&mixed("rpc_url"));
    let node = network.node().unwrap();
    assert!(matches!(node.verifier(&Wanted::default()).await.err(), Some(NodeError::WrongNetwork(_))));
    assert!(matches!(node.gather(&[]).await, Err(NodeError::WrongNetwork(_))));
    assert!(matches!(node.sealer(&[1; 64]).unwrap().mint().await, Err(NodeError::WrongNetwork(_))));
}

#[tokio::test]
async fn a_node_that_hangs_up_is_unreachable_and_its_password_is_not_shown() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://user:hunter2@{}", listener.local_addr().unwrap());
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    let settings = with(&SuiSimulator::start().await.unwrap(), "rpc_url", url);
    let error = open(&settings).node().unwrap().check_network().await.unwrap_err();
    assert!(error.is_transient() && !error.to_string().contains("hunter2"), "{error}");
}

#[tokio::test]
async fn a_bad_setting_is_named() {
    let simulator = SuiSimulator::start().await.unwrap();
    let genesis = crate::setting(&simulator, "genesis");
    let mut short = simulator.settings().keys["committee"].clone();
    short["members"].as_array_mut().unwrap().pop();
    for (key, value, complaint) in [
        ("rpc_ulr", "x".into(), "rpc_ulr"),
        ("rpc_url", "localhost".into(), "`rpc_url`"),
        ("rpc_url", format!("{}/key", crate::setting(&simulator, "rpc_url")).into(), "no path"),
        ("genesis", genesis[..20].into(), "`genesis`"),
        ("package", "0x2".into(), "`package`"),
        ("committee", short, "9999 votes"),
        ("committee_file", "x".into(), "either"),
        ("handovers", vec!["absent"].into(), "absent"),
    ] {
        let error = SuiAdapter.open(&with(&simulator, key, value), &Context::default()).err().unwrap();
        assert!(error.to_string().contains(complaint), "{error}");
    }
    let in_hex = hex::encode_upper(Digest::from_base58(genesis).unwrap().inner());
    assert_eq!(open(&with(&simulator, "genesis", in_hex)).id(), open(&simulator.settings()).id());
}

#[test]
fn only_mainnet_is_production() {
    let on = |genesis: &str| -> NetworkId {
        let genesis = Hash::new(Digest::from_base58(genesis).unwrap().into_inner());
        Deployment { genesis, package: Hash::ZERO }.network_id()
    };
    let mainnet = on("4btiuiMPvEENsttpZC7CZ53DruC3MAgfznDbASZ7DR6S");
    assert!(mainnet.to_string().starts_with("sui:35834a8a") && SuiAdapter.is_production(&mainnet));
    assert!(!SuiAdapter.is_production(&on("69WiPg3DAQiwdxfncX6wYQ2siKwAe6L9BZthQea3JNMD")));
}
