//! One token for one redemption, across replicas, crashes and releases.

use std::{collections::HashSet, fs, path::Path};

use futures_util::future::join_all;
use semel_core::{Consignment, Hash, Limits, SecretKey};
use semel_gate::{Answer, Gate};
use semel_service::testing::Postgres;
use semel_test_support::{fixture, recording_folder};
use serde_json::{Value, json};
use tokio::{
    io::{self, AsyncReadExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    chain::Chain,
    running::{Home, jwt_part, path_text},
};

const ISSUER: &str = "https://gate.example";
pub(crate) const FROZEN: &str = "format-v1/gate";

async fn fifty_at_once_to_two_replicas(database: &str) {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read']").await;
    let (home, commitment) = (chain.home(), ticket.commitment());
    let arguments = ["--accept", &commitment, "--issuer", ISSUER, "--database", database];
    let replicas = join_all([(); 2].map(|()| home.serve_with(&arguments))).await;
    let presentation = chain.redeem(&replicas[0], &ticket).await;

    let tokens = join_all((0..50).map(|number| presentation.token(&replicas[number % 2]))).await;
    let ids: HashSet<_> =
        tokens.iter().map(|token| jwt_part(&token.access_token, 1)["jti"].to_string()).collect();
    assert_eq!(ids.len(), 1);
    assert!(tokens.iter().all(|token| token.access_token == tokens[0].access_token));
    assert_eq!(tokens.iter().filter(|token| !token.repeat).count(), 1);
    for replica in &replicas {
        replica.verify(&tokens[0].access_token, ISSUER).await.unwrap();
    }

    // Even under the same name, a gate with a database of its own is another gate.
    let independent = chain.home().serve_with(&arguments[..4]).await;
    assert_eq!(presentation.refusal(&independent).await, "foreign-challenge");
    let mut with_its_offer = presentation.clone();
    with_its_offer.offer = independent.wallet_client().challenge(&ticket.request()).await.unwrap();
    assert_eq!(with_its_offer.refusal(&independent).await, "challenge-not-answered");

    let session = jwt_part(&tokens[0].access_token, 1)["sid"].as_str().unwrap().to_owned();
    assert_eq!(home.run(&["gate", "revoke", "--session", &session, "--database", database]).0, 0);
    for replica in &replicas {
        assert_eq!(presentation.refusal(replica).await, "session-revoked");
    }
}

#[tokio::test]
#[ignore = "needs anvil and PostgreSQL"]
async fn fifty_at_once_to_two_replicas_on_postgresql_yield_one_token() {
    let postgres = Postgres::start().await.unwrap();
    fifty_at_once_to_two_replicas(&postgres.new_database().await.unwrap()).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn fifty_at_once_to_two_processes_on_sqlite_yield_one_token() {
    fifty_at_once_to_two_replicas("sqlite:shared.sqlite").await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_sigkill_between_recording_and_the_reply_loses_nothing() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read']").await;
    let home = chain.home();
    let settings = format!("issuer = '{ISSUER}'\n{}", ticket.accepted());
    let gate = home.serve(&settings).await;
    let presentation = chain.redeem(&gate, &ticket).await;

    // A relay that kills the gate the moment that it starts to reply, and passes none of the reply on.
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let through_relay = Gate::new(&format!("http://{}", relay.local_addr().unwrap())).unwrap();
    let kill = async move {
        let (mut wallet, _) = relay.accept().await.unwrap();
        let upstream = TcpStream::connect(gate.url.trim_start_matches("http://")).await.unwrap();
        let (mut replies, mut requests) = upstream.into_split();
        tokio::select! {
            copied = io::copy(&mut wallet, &mut requests) => panic!("the wallet left first: {copied:?}"),
            first = replies.read_u8() => assert_eq!(first.unwrap(), b'H'),
        }
        drop(gate);
    };
    let lost = through_relay.redeem(&presentation.offer, &presentation.history, &presentation.key, false);
    assert!(tokio::join!(kill, lost).1.unwrap_err().is_transient());

    let recorded = sqlx::query_scalar::<_, String>("SELECT claims FROM gate_redemptions");
    let recorded: Value = recorded.fetch_one(&mut home.database().await).await.unwrap().parse().unwrap();
    // The answer comes from the record alone.
    drop(chain);
    let gate = home.serve(&settings).await;
    let token = presentation.token(&gate).await;
    assert!(token.repeat);
    assert_eq!(gate.verify(&token.access_token, ISSUER).await.unwrap().jti, recorded["jti"]);

    // Nor is it lost when the key that signed it has to be withdrawn.
    assert_eq!(home.run(&["gate", "rotate-key", "--withdraw-others"]).0, 0);
    assert!(gate.verify(&token.access_token, ISSUER).await.is_err());
    let signed_again = presentation.token(&gate).await;
    assert_eq!(gate.verify(&signed_again.access_token, ISSUER).await.unwrap().jti, recorded["jti"]);
}

/// What the presenter in `folder` kept: its notes, its redemption and its key.
pub(crate) fn presenter_in(folder: &Path) -> (Value, Consignment, SecretKey) {
    let kept: Value = fs::read_to_string(folder.join("presenter.json")).unwrap().parse().unwrap();
    let history =
        Consignment::read(fs::read(folder.join("redemption.bin")).unwrap(), &Limits::default()).unwrap();
    let key = SecretKey::ed25519(kept["seed"].as_str().unwrap().parse::<Hash>().unwrap().as_bytes());
    (kept, history, key)
}

/// Checks that a gate on the database in `folder` still knows its keys, its offer and its redemption.
async fn reopen(folder: &Path) {
    let (kept, history, key) = presenter_in(folder);
    let member = |name: &str| kept[name].as_str().unwrap();
    let home = Home::new();
    home.write("gate.sqlite", fs::read(folder.join("gate.sqlite")).unwrap());

    let gate = home.serve(&format!("issuer = '{ISSUER}'")).await;
    let answer = gate.wallet_client().redeem(&member("offer").parse().unwrap(), &history, &key, true).await;
    let Ok(Answer::Token(token)) = answer else { panic!("{answer:?}") };
    assert_eq!((token.access_token.as_str(), token.repeat), (member("access_token"), true));
    assert_eq!(token.receipt.unwrap(), kept["receipt"]);
    let session = jwt_part(member("access_token"), 1)["sid"].as_str().unwrap().to_owned();
    assert_eq!(home.run(&["gate", "revoke", "--session", &session]), (0, json!({ "sessions": 1 })));
}

#[tokio::test]
async fn the_first_database_format_still_opens() {
    reopen(&fixture(FROZEN)).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_database_written_now_can_be_frozen() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read']").await;
    let gate = chain.home().serve(&format!("issuer = '{ISSUER}'\n{}", ticket.accepted())).await;
    let presentation = chain.redeem(&gate, &ticket).await;
    let token = presentation.token(&gate).await;

    // What is frozen stays frozen, even in a recording run.
    let scratch = gate.home.file("frozen");
    let folder = if fixture(FROZEN).exists() { scratch } else { recording_folder(&scratch, FROZEN) };
    fs::create_dir_all(&folder).unwrap();
    let copy = sqlx::query("VACUUM INTO $1").bind(path_text(&folder.join("gate.sqlite")).to_owned());
    copy.execute(&mut gate.home.database().await).await.unwrap();
    let kept = json!({
        "offer": presentation.offer,
        "seed": hex::encode(presentation.key.to_bytes()),
        "access_token": *token.access_token,
        "receipt": token.receipt,
    });
    fs::write(folder.join("presenter.json"), format!("{kept}\n")).unwrap();
    fs::write(folder.join("redemption.bin"), presentation.history.to_bytes()).unwrap();
    reopen(&folder).await;
}
