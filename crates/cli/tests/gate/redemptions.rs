//! Who gets a token for a redemption, and when.

use std::time::Duration;

use semel_authority::Intent;
use semel_core::{Hash, Redemption, SecretKey, tagged_hash, text};
use semel_gate::Answer;
use semel_tokens::receipt::{ReceiptError, ReceiptKey, SignedReceipt};
use serde_json::json;

use crate::{
    chain::{Chain, Presentation},
    running::{Home, Reply, Running, base64, now},
};

/// Posts a presentation written from docs/protocol.md, dated `time`.
async fn present_by_hand(gate: &Running, presentation: &Presentation, time: u64) -> Reply {
    let Presentation { offer, history, key, .. } = presentation;
    let parts =
        [offer.challenge().hash().as_bytes().as_slice(), history.tip().as_bytes(), &time.to_be_bytes()]
            .concat();
    let signature = key.sign(&tagged_hash("semel/gate-presentation", &[&parts]));
    let body = json!({ "offer": offer, "consignment": base64(history.to_bytes()), "time": time, "signature": base64(signature.0) });
    Reply::to(gate.post("/v1/redemptions").json(&body)).await
}

fn receipt_key(home: &Home, flags: &[&str]) -> ReceiptKey {
    let (_, printed) = home.run(&[&["gate", "receipt-key"], flags].concat());
    ReceiptKey::new(*printed["receipt_key"].as_str().unwrap().parse::<Hash>().unwrap().as_bytes())
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn with_no_settings_a_final_redemption_buys_its_presenter_one_token() {
    let mut chain = Chain::start().await;
    let mut ticket = chain.ticket("scopes = ['read:/forecast']").await;
    ticket.held = chain.stage.send(&[&ticket.held], &[("ethereum", 5)]).await.unwrap().remove(0);
    let gate = chain.home().serve_with(&["--accept", &ticket.commitment()]).await;
    let presentation = chain.answer(&gate, &ticket).await;
    let Presentation { offer, history, key, prepared } = &presentation;
    assert_eq!((offer.scope(), offer.token_seconds()), ("read:/forecast", 3600));
    gate.wallet_client().rehearse(offer, history, key).await.unwrap();

    chain.stage.sealer("ethereum").unwrap().broadcast(&prepared.closing).await.unwrap();
    assert!(matches!(presentation.send(&gate).await, Ok(Answer::NotYet { .. })));
    let pending = present_by_hand(&gate, &presentation, now()).await;
    assert!(pending.refusal().starts_with("409 authorization_pending"), "{pending:?}");
    assert_eq!(pending.headers["retry-after"], "2");

    chain.close(&presentation).await;
    let onlooker = Presentation { key: SecretKey::ed25519(&[6; 32]), ..presentation.clone() };
    assert_eq!(onlooker.refusal(&gate).await, "not-the-presenter");
    let (first, second) = (presentation.token(&gate).await, presentation.token(&gate).await);
    assert_eq!((first.repeat, second.repeat), (false, true));
    assert_eq!(first.access_token, second.access_token);
    assert_eq!(onlooker.refusal(&gate).await, "not-the-presenter");
    assert_eq!(present_by_hand(&gate, &presentation, now()).await.text("access_token"), *first.access_token);
    assert_eq!(
        present_by_hand(&gate, &presentation, now() - 400).await.refusal(),
        "400 invalid_grant stale-presentation"
    );

    let claims = gate.verify(&first.access_token, &gate.url).await.unwrap();
    assert_eq!((claims.scopes, claims.exp - claims.iat), (vec!["read:/forecast".to_owned()], 3600));
    let bought = claims.redemption.unwrap();
    assert_eq!(
        (bought.commitment, bought.transition, bought.amount),
        (ticket.held.commitment, history.tip(), 5)
    );

    let receipt: SignedReceipt = serde_json::from_value(first.receipt.unwrap()).unwrap();
    let verified = receipt.verify(&receipt_key(&gate.home, &[]), now(), 600).unwrap();
    let intent = Intent::new("redeem").with("commitment", ticket.commitment()).with("amount", "5");
    assert_eq!(verified.receipt().intent, intent.with("scope", "read:/forecast").hash());
    assert_eq!(verified.receipt().chain_fingerprint, history.tip().0);
    assert_eq!(
        receipt.verify(&receipt_key(&gate.home, &["--rotate"]), now(), 600),
        Err(ReceiptError::BadMac)
    );

    let metrics = gate.get("/metrics").await;
    assert!(metrics.contains(r#"semel_gate_tokens_total{source="redemption"} 1"#), "{metrics}");
    assert!(metrics.contains(r#"semel_gate_refusals_total{reason="not-the-presenter"} 2"#), "{metrics}");
    let log = std::fs::read_to_string(&gate.log).unwrap();
    assert!(log.contains(&claims.jti) && !log.contains(first.access_token.as_str()), "{log}");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_redemption_must_answer_the_offer_and_be_valid() {
    let mut chain = Chain::start().await;
    let (ticket, worthless) = (chain.ticket("scopes = ['read']").await, chain.ticket_with(|_| ()).await);
    let gate = chain.home().serve(&ticket.accepted()).await;
    let honest = chain.answer(&gate, &ticket).await;
    let asked = honest.offer.challenge().redemption();

    for (ticket, redemption) in [
        (&ticket, Redemption { amount: 4, ..asked.clone() }),
        (&ticket, Redemption { audience: "https://other.example".into(), ..asked.clone() }),
        (&ticket, Redemption { challenge: Hash::ZERO, ..asked.clone() }),
        (&worthless, asked.clone()),
    ] {
        let wrong = chain.prepare(ticket, honest.offer.clone(), redemption).await;
        assert_eq!(wrong.refusal(&gate).await, "challenge-not-answered");
    }
    let transfer = Presentation { history: chain.stage.consignment(&ticket.held).unwrap(), ..honest.clone() };
    assert_eq!(transfer.refusal(&gate).await, "challenge-not-answered");

    let mut offer = text::from_line("offer", &honest.offer.to_string()).unwrap();
    let scope = offer.windows(4).rposition(|bytes| bytes == b"read").unwrap();
    offer[scope..scope + 4].copy_from_slice(b"root");
    let widened = Presentation { offer: text::to_line("offer", &offer).parse().unwrap(), ..honest.clone() };
    assert_eq!(widened.refusal(&gate).await, "foreign-challenge");

    let mut unsigned = honest.clone();
    unsigned.history.spends_mut(0)[0].authorization =
        semel_core::Authorization::owner(&SecretKey::ed25519(&[6; 32]), &honest.history.tip());
    assert_eq!(unsigned.refusal(&gate).await, "bad-signature");

    chain.redeem(&gate, &ticket).await.token(&gate).await;
    assert_eq!(honest.refusal(&gate).await, "seal-closed-otherwise");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_rehearsal_finds_what_would_stop_the_gate_before_the_seal_closes() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket_with(|_| ()).await;
    let home = chain.home();
    let presentation = chain.answer(&home.serve(&ticket.accepted()).await, &ticket).await;
    let Presentation { offer, history, key, .. } = &presentation;
    home.write("nothing.toml", "");

    for limit in ["operations = 1", "consignment_bytes = 100"] {
        let gate = home.serve(&format!("limits.{limit}")).await;
        assert_eq!(
            gate.wallet_client().rehearse(offer, history, key).await.unwrap_err().code(),
            "limit-exceeded"
        );
    }
    let gate = home.serve_with(&["--accept", &ticket.commitment(), "--trust", "nothing.toml"]).await;
    assert_eq!(
        gate.wallet_client().rehearse(offer, history, key).await.unwrap_err().code(),
        "network-not-followed"
    );

    let gate = home.serve("").await;
    chain.close(&presentation).await;
    drop(chain);
    assert_eq!(
        gate.wallet_client().rehearse(offer, history, key).await.unwrap_err().code(),
        "node-unavailable"
    );
    let Ok(Answer::NotYet { reason, message, .. }) = presentation.send(&gate).await else { panic!() };
    assert_eq!((reason.as_str(), message.contains("127.0.0.1")), ("node-unavailable", false));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn an_offer_lapses() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket_with(|_| ()).await;
    let gate = chain.home().serve(&format!("honour_seconds = 1\n{}", ticket.accepted())).await;
    let body = json!({ "terms": base64(ticket.genesis.to_bytes()), "amount": 5 });
    let offer: semel_gate::Offer =
        Reply::to(gate.post("/v1/challenges").json(&body)).await.text("offer").parse().unwrap();
    let presentation = chain.prepare(&ticket, offer.clone(), offer.challenge().redemption()).await;
    chain.close(&presentation).await;
    while now() <= offer.challenge().honoured_until {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    assert_eq!(presentation.refusal(&gate).await, "challenge-lapsed");
}
