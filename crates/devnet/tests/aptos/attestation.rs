use semel_aptos::reason::NODES_DISAGREE;
use semel_devnet::{
    LocalChain,
    aptos::{AptosGenesis, AptosSimulator},
};
use semel_engine::{
    adapter::{EvidenceLevel, Wanted},
    reason::{ATTESTATION_NOT_ALLOWED, EVIDENCE_MISSING, NODE_UNAVAILABLE, SEAL_CLOSED_OTHERWISE, SEAL_OPEN},
};

use crate::support::{APTOS, Receiver, fault, one_hop, simulated, transfer, unsent, without_evidence};

#[tokio::test]
async fn attestation_counts_only_online_and_where_the_receiver_opts_in() {
    let (first, mut stage) = simulated().await;
    let second = first.peer().await.unwrap();
    let history = without_evidence(&one_hop(&mut stage).await);
    assert_eq!(
        Receiver::asking(&[&first, &second], None).fault(&history).await,
        Some(ATTESTATION_NOT_ALLOWED)
    );

    let receiver = Receiver::asking(&[&first, &second], Some(2));
    let report = receiver.validate(&mut history.clone()).await;
    assert_eq!((fault(&report), report.networks[0].level), (None, Some(EvidenceLevel::Attested)));
    assert_eq!(report.networks[0].anchor_source.as_deref(), Some("the word of 2 of 2 nodes"));
    assert_eq!(receiver.offline_fault(&history), Some(EVIDENCE_MISSING));
}

#[tokio::test]
async fn nodes_that_disagree_leave_it_pending() {
    let (first, mut stage) = simulated().await;
    let (issued, paid) = unsent(&mut stage).await;
    let rival = transfer(&mut stage, &issued).await;
    let [history, rival_history] = [&paid, &rival].map(|spend| stage.consignment(&spend.outputs[0]).unwrap());
    let (second, behind, liar) =
        (first.peer().await.unwrap(), first.fork().await.unwrap(), first.fork().await.unwrap());
    assert_eq!(Receiver::asking(&[&first, &second], Some(2)).fault(&history).await, Some(SEAL_OPEN));

    Receiver::asking(&[&liar], None)
        .node()
        .sealer(&[0; 64])
        .unwrap()
        .broadcast(&rival.closing)
        .await
        .unwrap();
    stage.sealer(APTOS).unwrap().broadcast(&paid.closing).await.unwrap();
    let cases: [(&[_], _, _); 4] = [
        (&[&*first, &second, &behind], 2, None),
        (&[&first, &second, &behind], 3, Some(NODES_DISAGREE)),
        (&[&first, &second, &liar], 2, Some(NODES_DISAGREE)),
        (&[&liar, &first], 1, Some(NODES_DISAGREE)),
    ];
    for (nodes, quorum, expected) in cases {
        assert_eq!(Receiver::asking(nodes, Some(quorum)).fault(&history).await, expected);
    }
    assert_eq!(
        Receiver::asking(&[&first, &second], Some(2)).fault(&rival_history).await,
        Some(SEAL_CLOSED_OTHERWISE)
    );
}

#[tokio::test]
async fn a_node_of_another_chain_is_not_counted() {
    let (first, mut stage) = simulated().await;
    let history = without_evidence(&one_hop(&mut stage).await);
    let mut genesis = AptosGenesis::default();
    genesis.chain_id = 2;
    let other = AptosSimulator::start_with(genesis).await.unwrap();
    let report = Receiver::asking(&[&first, &other], Some(2)).validate(&mut history.clone()).await;
    assert_eq!(fault(&report), Some(NODE_UNAVAILABLE));
    assert!(report.verdict.finding().unwrap().reason.message.contains("chain id 2, not 4"));

    let second = first.peer().await.unwrap();
    assert_eq!(Receiver::asking(&[&first, &other, &second], Some(2)).fault(&history).await, None);
}

#[tokio::test]
async fn a_receiver_with_no_validators_attests_and_forwards_no_unchecked_proof() {
    let (simulator, mut stage) = simulated().await;
    let mut history = one_hop(&mut stage).await;
    let bare = without_evidence(&history);
    assert_eq!(fault(&Receiver::asking(&[&simulator], Some(1)).validate(&mut history).await), None);
    assert_eq!(history, bare);
}

#[tokio::test]
async fn a_proof_is_preferred_and_attestation_stands_in_when_the_proof_source_fails() {
    let (simulator, mut stage) = simulated().await;
    let history = without_evidence(&one_hop(&mut stage).await);
    let cases =
        [(simulator.side_url(), EvidenceLevel::Proven), (simulator.rest_url(), EvidenceLevel::Attested)];
    for (proof_url, level) in cases {
        let mut settings = simulator.settings();
        settings.keys.extend([("attest_quorum".into(), 1.into()), ("proof_url".into(), proof_url.into())]);
        let report = Receiver::new(settings, None).validate(&mut history.clone()).await;
        assert_eq!((fault(&report), report.networks[0].level), (None, Some(level)));
    }
}

#[tokio::test]
async fn stricter_settings_drop_what_was_attested() {
    let (first, mut stage) = simulated().await;
    let second = first.peer().await.unwrap();
    let proven = one_hop(&mut stage).await;
    let receiver = |quorum: Option<u8>| {
        let mut settings = first.settings();
        settings.keys.remove("proof_url");
        settings.keys.insert("attest_urls".into(), vec![first.rest_url(), second.rest_url()].into());
        settings.keys.extend(quorum.map(|quorum| ("attest_quorum".into(), quorum.into())));
        Receiver::new(settings, None)
    };
    // A history that is attested in part is remembered by its proven anchor.
    for mut history in [without_evidence(&proven), proven] {
        let anchor = receiver(Some(1)).validate(&mut history).await.networks[0].anchor.unwrap();
        for (quorum, trusted) in [(Some(1), true), (Some(2), false), (None, false)] {
            let verifier = receiver(quorum).node().verifier(&Wanted::default()).await.unwrap();
            assert_eq!(verifier.still_trusts(&anchor, EvidenceLevel::Attested), trusted, "{quorum:?}");
        }
    }
}
