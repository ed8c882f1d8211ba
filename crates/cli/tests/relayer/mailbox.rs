//! Letters from a payer to a payee who is away.

use semel_core::{SecretKey, tagged_hash};
use semel_http::Method;
use semel_relayer::{Delivery, Inbox, MailboxKey, Outbox, Reach};
use serde_json::{Value, json};

use crate::{
    api::refusal,
    rig::{Running, Store, until},
};

on_both_databases!(no_node:
    a_letter_waits_through_a_kill_until_the_payee_signs_for_it,
    only_the_payee_can_read_discard_or_acknowledge,
    junk_under_a_letters_id_only_delays_it,
    size_and_count_are_limited,
    letters_and_mailboxes_expire,
    visitors_have_a_rate_apart_from_the_payees,
    a_new_letter_drops_the_oldest_receipts,
    acknowledging_again_does_not_prolong_a_receipt,
);

const CONTENT: &[u8] = b"a consignment that only the payee may read";

/// Both sides of the mailbox whose secret is this byte, repeated.
pub(crate) fn mailbox(relayer: &Running, secret: u8) -> (Inbox, Outbox) {
    let key = MailboxKey::new(&[secret; 32]);
    let outbox = Outbox::new(&relayer.url, key.address(), Reach::Any).unwrap();
    (relayer.client.inbox(key), outbox)
}

async fn start(store: &Store, limits: &str) -> Running {
    Running::start(store, &mut store.serve(&format!("[mailbox]\n{limits}"), None)).await
}

/// The mailbox's signing key, derived as the protocol says.
fn signing_key(secret: u8) -> SecretKey {
    SecretKey::ed25519(tagged_hash("semel/mailbox-signing", &[&[secret; 32]]).as_bytes())
}

/// Asks about mailbox 1, with a proof by the key of this secret that lasts until this time.
async fn ask(
    relayer: &Running,
    method: Method,
    rest: &[&str],
    proof: Option<(u8, u64)>,
    body: Value,
) -> (u16, Vec<u8>) {
    let name = signing_key(1).public_key();
    let path = [&["v1", "mailboxes", &hex::encode(name.as_bytes())][..], rest].concat().join("/");
    let mut request = relayer.http.request(method, &path.split('/').collect::<Vec<_>>()).json(&body);
    if let Some((secret, until)) = proof {
        let digest = tagged_hash("semel/mailbox-access", &[name.as_bytes(), &until.to_be_bytes()]);
        let signature = hex::encode(signing_key(secret).sign(&digest).0);
        request = request.header("Semel-Mailbox-Proof", format!("{until}.{signature}"));
    }
    let reply = relayer.http.send(request).await.unwrap();
    (reply.status.as_u16(), reply.body)
}

async fn a_letter_waits_through_a_kill_until_the_payee_signs_for_it(store: Store) {
    let api_key = store.create_key(&["payee"]);
    let mut relayer = start(&store, "").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    assert_eq!(refusal(inbox.open().await).0, 401);
    assert_eq!(refusal(outbox.check().await), (404, "unknown-mailbox".into(), false));
    assert_eq!(refusal(outbox.deliver(CONTENT).await).1, "unknown-mailbox");

    relayer.client = relayer.client.clone().with_api_key(&api_key).unwrap();
    mailbox(&relayer, 1).0.open().await.unwrap();
    for _ in 0..2 {
        assert_eq!(outbox.deliver(CONTENT).await, Ok(Delivery::Waiting));
    }
    drop(relayer);

    let relayer = start(&store, "").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    let [id] = inbox.letters().await.unwrap().try_into().unwrap();
    let letter = inbox.read(id).await.unwrap().unwrap();
    assert_eq!(letter.content(), CONTENT);
    assert_eq!(outbox.deliver(CONTENT).await, Ok(Delivery::Waiting));

    inbox.acknowledge(&letter).await.unwrap();
    inbox.discard(id).await.unwrap();
    assert_eq!(outbox.deliver(CONTENT).await, Ok(Delivery::Acknowledged));
    assert!(inbox.read(id).await.unwrap().is_none());
}

async fn only_the_payee_can_read_discard_or_acknowledge(store: Store) {
    let relayer = start(&store, "").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    outbox.deliver(CONTENT).await.unwrap();
    let letters = inbox.letters().await.unwrap();
    let (id, payee) = (letters[0].to_string(), Some((1, u64::MAX)));
    let receipt = json!({ "signature": hex::encode([0; 64]) });

    let requests: [(Method, &[&str]); 5] = [
        (Method::PUT, &[]),
        (Method::GET, &["letters"]),
        (Method::GET, &["letters", &id]),
        (Method::DELETE, &["letters", &id]),
        (Method::PUT, &["letters", &id, "receipt"]),
    ];
    for (method, rest) in requests {
        for proof in [None, Some((2, u64::MAX)), Some((1, 1_000_000_000))] {
            assert_eq!(
                ask(&relayer, method.clone(), rest, proof, receipt.clone()).await.0,
                403,
                "{method} {rest:?}"
            );
        }
    }
    // An overheard proof gives only ciphertext, and no receipt.
    let (status, stored) = ask(&relayer, Method::GET, &["letters", &id], payee, Value::Null).await;
    assert_eq!((status, stored.len()), (200, CONTENT.len() + 49));
    assert!(!String::from_utf8_lossy(&stored).contains("consignment"));
    assert_eq!(ask(&relayer, Method::PUT, &["letters", &id, "receipt"], payee, receipt).await.0, 403);

    assert!(mailbox(&relayer, 2).0.read(letters[0]).await.unwrap().is_none());
    assert_eq!(inbox.letters().await.unwrap(), letters);
}

async fn junk_under_a_letters_id_only_delays_it(store: Store) {
    let relayer = start(&store, "").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    outbox.deliver(CONTENT).await.unwrap();
    let id = inbox.letters().await.unwrap()[0];
    let upload_junk = async || {
        let junk = json!("junk".repeat(20));
        assert_eq!(ask(&relayer, Method::PUT, &["letters", &id.to_string()], None, junk).await.0, 204);
    };
    upload_junk().await;
    assert_eq!(inbox.read(id).await.unwrap().unwrap().content(), CONTENT);

    inbox.discard(id).await.unwrap();
    upload_junk().await;
    assert!(inbox.read(id).await.unwrap().is_none());
    assert_eq!(outbox.deliver(CONTENT).await, Ok(Delivery::Waiting));
    assert_eq!(inbox.read(id).await.unwrap().unwrap().content(), CONTENT);
}

async fn size_and_count_are_limited(store: Store) {
    let limits = "bytes = 1000\nletters = 2\nmailboxes_per_key = 2\nbytes_per_key = 1500\ntotal_bytes = 2000";
    let mut relayer = start(&store, limits).await;
    let ((inbox, outbox), (second_inbox, second)) = (mailbox(&relayer, 1), mailbox(&relayer, 2));
    for opened in [&inbox, &second_inbox, &inbox] {
        opened.open().await.unwrap();
    }
    assert_eq!(refusal(mailbox(&relayer, 3).0.open().await), (429, "mailbox-quota".into(), true));

    let full = (429, "mailbox-full".into(), true);
    assert_eq!(outbox.check().await, Ok(951));
    assert_eq!(refusal(outbox.deliver(&[0; 952]).await), (413, "too-large".into(), false));
    outbox.deliver(&[0; 951]).await.unwrap();
    assert_eq!(refusal(outbox.deliver(b"one byte too many").await), full);

    assert_eq!(refusal(second.deliver(&[0; 452]).await).1, "mailbox-quota");
    second.deliver(b"1").await.unwrap();
    second.deliver(b"2").await.unwrap();
    assert_eq!(refusal(second.deliver(b"3").await), full);

    relayer.client = relayer.client.clone().with_api_key(&store.create_key(&["other"])).unwrap();
    let (third_inbox, third) = mailbox(&relayer, 3);
    third_inbox.open().await.unwrap();
    assert_eq!(refusal(third.deliver(&[0; 852]).await), (503, "storage-full".into(), true));
    let letter = inbox.read(inbox.letters().await.unwrap()[0]).await.unwrap().unwrap();
    inbox.acknowledge(&letter).await.unwrap();
    third.deliver(&[0; 852]).await.unwrap();
}

async fn letters_and_mailboxes_expire(store: Store) {
    let relayer = start(&store, "letter_seconds = 1\nletters = 1").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    for _ in 0..2 {
        outbox.deliver(CONTENT).await.unwrap();
        until("the letter expires", async || inbox.letters().await.unwrap().is_empty()).await;
    }
    assert_eq!(relayer.metric("letters_total").await, 2.0);

    let brief = start(&store, "open_seconds = 1").await;
    mailbox(&brief, 1).0.open().await.unwrap();
    until("the mailbox expires", async || outbox.check().await.is_err()).await;
    assert_eq!(refusal(outbox.deliver(CONTENT).await).1, "unknown-mailbox");
    assert_eq!(inbox.letters().await.unwrap(), []);
    outbox.deliver(CONTENT).await.unwrap();
}

async fn a_new_letter_drops_the_oldest_receipts(store: Store) {
    let relayer = start(&store, "letters = 2").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    for content in [b"1", b"2", b"3", b"4"] {
        outbox.deliver(content).await.unwrap();
        let letter = inbox.read(inbox.letters().await.unwrap()[0]).await.unwrap().unwrap();
        inbox.acknowledge(&letter).await.unwrap();
    }
    for content in [b"2", b"3", b"4"] {
        assert_eq!(outbox.deliver(content).await, Ok(Delivery::Acknowledged));
    }
    assert_eq!(outbox.deliver(b"1").await, Ok(Delivery::Waiting));
}

async fn acknowledging_again_does_not_prolong_a_receipt(store: Store) {
    let relayer = start(&store, "").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    outbox.deliver(CONTENT).await.unwrap();
    let letter = inbox.read(inbox.letters().await.unwrap()[0]).await.unwrap().unwrap();

    let brief = start(&store, "open_seconds = 1").await;
    let (brief_inbox, _) = mailbox(&brief, 1);
    until("the receipt expires", async || {
        brief_inbox.acknowledge(&letter).await.unwrap();
        outbox.deliver(CONTENT).await == Ok(Delivery::Waiting)
    })
    .await;
}

async fn visitors_have_a_rate_apart_from_the_payees(store: Store) {
    let relayer = start(&store, "requests_per_second = 1").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    let answers = futures_util::future::join_all((0..50).map(|_| outbox.check())).await;
    let limited: (u16, String, bool) = (429, "rate-limit".into(), true);
    assert!(answers.into_iter().any(|answer| refusal(answer) == limited));
    inbox.open().await.unwrap();
}

#[tokio::test]
async fn a_letter_may_be_larger_than_other_bodies() {
    let store = Store::sqlite();
    let relayer = start(&store, "bytes = 3000000").await;
    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    let content = vec![7; outbox.check().await.unwrap() as usize];
    outbox.deliver(&content).await.unwrap();
    assert!(inbox.read(inbox.letters().await.unwrap()[0]).await.unwrap().unwrap().content() == content);
}
