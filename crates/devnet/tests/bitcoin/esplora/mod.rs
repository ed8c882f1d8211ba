//! The Esplora client, against a simulator of its API.

mod server;

use axum::{Json, Router, routing::get};
use bitcoin::{Network, constants::genesis_block};
use semel_devnet::{LocalChain, conformance};
use semel_engine::{
    adapter::{NodeError, Wanted},
    settings::NetworkSettings,
};
use serde_json::json;

use self::server::{Esplora, Lie};
use crate::{
    sealer::{check_fee_bump, check_one_coin},
    world::{BITCOIN, Receiver, World, serve},
};

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn esplora_conforms() {
    conformance::check(Esplora::start().await).await.unwrap();
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn the_sealer_mints_closes_and_bumps_through_esplora() {
    let esplora = Esplora::start().await;
    let mut world = World::through(esplora.node.clone(), esplora).await;
    check_one_coin(&world).await;
    check_fee_bump(&mut world).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_lying_server_gives_no_verdict_and_sets_no_absurd_fee() {
    let esplora = Esplora::start().await;
    let mut world = World::through(esplora.node.clone(), esplora.clone()).await;
    let issued = world.issue().await;
    let payment = world.prepare(&issued, &[(1, 10)]).await;
    let history = world.history(&payment.outputs[0]);
    world.stage.close(&payment).await.unwrap();

    let lies: [(Lie, &str); 4] = [
        (
            |path, reply| {
                if let ["blocks", _] = path {
                    reply[3]["timestamp"] = json!(1)
                }
            },
            "median",
        ),
        (
            |path, reply| {
                if let ["blocks", _] = path {
                    *reply = json!([])
                }
            },
            "did not send the headers",
        ),
        (
            |path, reply| {
                if let [.., "txids"] = path {
                    *reply = json!([reply[0], reply[1], reply[0]])
                }
            },
            "does not hold",
        ),
        (
            |path, reply| {
                if let [.., "txids"] = path {
                    *reply = json!([reply[0]])
                }
            },
            "does not list",
        ),
    ];
    for (lie, named) in lies {
        esplora.tell(Some(lie)).await;
        let report = Receiver::new(esplora.settings(), None).report(&mut history.clone()).await;
        let reason = &report.verdict.finding().unwrap().reason;
        assert!(reason.code.as_str() == "node-unavailable" && reason.message.contains(named), "{reason}");
    }
    let lies: [(Lie, &str); 2] = [
        (
            |path, reply| {
                if let ["fee-estimates"] = path {
                    reply["6"] = json!(1e300)
                }
            },
            "max_fee_rate",
        ),
        (
            |path, reply| {
                if let [.., "utxo"] = path {
                    reply[0]["value"] = json!(u64::MAX)
                }
            },
            "21 million",
        ),
    ];
    for (lie, named) in lies {
        esplora.tell(Some(lie)).await;
        let refusal = world.sealer().mint().await.unwrap_err().to_string();
        assert!(refusal.contains(named), "{refusal}");
    }
    let nameless: Lie = |path, reply| {
        if let [.., "outspend", _] = path {
            *reply = json!({ "spent": true })
        }
    };
    esplora.tell(Some(nameless)).await;
    let status = world.sealer().status(&[world.stage.sealed(&issued)]).await;
    assert!(matches!(status, Err(NodeError::Unavailable(_))), "a spent seal is not open: {status:?}");
    esplora.tell(None).await;
    assert_eq!(Receiver::new(esplora.settings(), None).online(&history).await, "accepted");
}

#[tokio::test]
async fn a_mainnet_with_too_little_work_is_not_believed() {
    let genesis = genesis_block(Network::Bitcoin).header;
    let page = Json(json!([{
        "id": genesis.block_hash(), "height": 0, "version": 1, "timestamp": genesis.time,
        "bits": genesis.bits.to_consensus(), "nonce": genesis.nonce, "merkle_root": genesis.merkle_root,
    }]));
    let router = Router::new().route("/block-height/0", get(genesis.block_hash().to_string()));
    let url = serve(router.route("/blocks", get(page.clone())).route("/blocks/0", get(page))).await;
    let keys = toml::toml! { chain = "bitcoin" network = "mainnet" esplora_url = url };
    let (settings, state) =
        (NetworkSettings::from_table(BITCOIN, keys).unwrap(), tempfile::tempdir().unwrap());
    let receiver = Receiver::new(settings.clone(), Some(state.path()));
    let refusal = receiver.node().verifier(&Wanted::default()).await.err().unwrap();
    assert!(matches!(&refusal, NodeError::Unavailable(why) if why.contains("less work")), "{refusal}");

    let restarted = Receiver::new(settings, Some(state.path()));
    for receiver in [receiver, restarted] {
        let offline = receiver.networks.all()[0].network.offline_verifier().unwrap();
        assert_eq!(offline.anchor_source(), "no mainnet headers from earlier syncs");
    }
}
