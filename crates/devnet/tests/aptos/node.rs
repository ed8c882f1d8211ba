use semel_devnet::{
    LocalChain,
    aptos::{AptosGenesis, AptosSimulator},
};
use semel_engine::{
    adapter::{NodeError, Wanted},
    reason::EVIDENCE_MISSING,
};

use crate::support::{APTOS, Receiver, fault, simulated, unsent, without_evidence};

#[tokio::test]
async fn a_package_that_could_change_or_another_chain_is_refused() {
    let usual = AptosGenesis::default();
    let (mut upgradeable, mut upgraded) = (usual, usual);
    (upgradeable.upgrade_policy, upgraded.upgrade_number) = (1, 1);
    let cases = [
        (upgradeable, None, "is upgradeable"),
        (upgraded, None, "was upgraded"),
        (usual, Some(("module", "0xa".into())), "is not published"),
        (usual, Some(("chain_id", 1.into())), "chain id 4, not 1"),
    ];
    for (genesis, change, expected) in cases {
        let simulator = AptosSimulator::start_with(genesis).await.unwrap();
        let mut settings = simulator.settings();
        settings.keys.extend(change.map(|(key, value)| (key.into(), value)));
        let receiver = Receiver::new(settings, None);
        let sealer = receiver.node().sealer(&[1; 64]).unwrap();
        let errors = [
            sealer.mint().await.err(),
            sealer.status(&[]).await.err(),
            receiver.node().check_network().await.err(),
            receiver.node().verifier(&Wanted::default()).await.err(),
        ];
        for error in errors {
            assert!(
                matches!(&error, Some(NodeError::WrongNetwork(problem)) if problem.contains(expected)),
                "{error:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_closing_is_proven_only_once_certified_and_a_pruned_version_is_unavailable() {
    let (simulator, mut stage) = simulated().await;
    let (_, prepared) = unsent(&mut stage).await;
    let mut history = stage.consignment(&prepared.outputs[0]).unwrap();
    stage.sealer(APTOS).unwrap().broadcast(&prepared.closing).await.unwrap();
    assert_eq!(fault(&stage.validate(&mut history).await), Some(EVIDENCE_MISSING));

    simulator.tick().await.unwrap();
    simulator.prune();
    let before = simulator.requests();
    let error = stage.gather(&prepared).await.unwrap_err();
    assert!(matches!(&error, semel_devnet::DevnetError::Node(NodeError::Unavailable(_))), "{error}");
    assert_eq!(simulator.requests() - before, 2, "the table's handle, and one try for the proof");

    simulator.tick().await.unwrap();
    assert_eq!(fault(&stage.validate(&mut history).await), None);
}

/// Requests are counted whether or not they overlap, so this bounds the sequential ones from above.
#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_closings_take_under_ten_requests() {
    let (simulator, mut stage) = simulated().await;
    let mut holders = Vec::new();
    for _ in 0..1000 {
        holders.push((stage.recipient(APTOS).await.unwrap(), 1));
    }
    let issued = stage.issue_to("Tickets", &holders, |_| ()).unwrap();
    let merged = stage.send(&issued.iter().collect::<Vec<_>>(), &[(APTOS, 1000)]).await.unwrap();
    let proven = stage.consignment(&merged[0]).unwrap();
    let bare = without_evidence(&proven);
    println!(
        "evidence bytes for each closing in one state: {}",
        (proven.to_bytes().len() - bare.to_bytes().len()) / 1000
    );

    let proving = || Receiver::new(simulator.settings(), None);
    for (receiver, history, requests) in
        [(proving(), &proven, 2), (proving(), &bare, 6), (Receiver::asking(&[&simulator], Some(1)), &bare, 5)]
    {
        let before = simulator.requests();
        assert_eq!(receiver.fault(history).await, None);
        assert_eq!(simulator.requests() - before, requests);
    }
}

#[tokio::test]
async fn a_hop_of_a_small_simulated_network_has_about_a_kilobyte_of_evidence() {
    let (_simulator, mut stage) = simulated().await;
    let mut held = stage.issue("Tickets", APTOS, 1).await.unwrap();
    for _ in 0..20 {
        held = stage.send(&[&held], &[(APTOS, 1)]).await.unwrap().remove(0);
    }
    let history = stage.consignment(&held).unwrap();
    let per_hop = (history.to_bytes().len() - without_evidence(&history).to_bytes().len()) / 20;
    println!("evidence bytes for each hop: {per_hop}");
    assert!((800..1600).contains(&per_hop), "{per_hop}");
}
