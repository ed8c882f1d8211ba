//! What a gate decides before anything is spent.

use semel_authority::{Grant, GrantSpec, Revocations};
use semel_core::{Authorization, SecretKey};

use crate::{
    chain::{Chain, Ticket},
    running::{API, Home, Running, now},
};

async fn refusal(gate: &Running, ticket: &Ticket, grant: Option<&Grant>, scope: Option<&str>) -> String {
    let (mut request, grant) = (ticket.request(), grant.map(Grant::to_bytes));
    (request.grant, request.scope) = (grant.as_deref(), scope);
    gate.wallet_client().challenge(&request).await.unwrap_err().code().into()
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn use_rules_are_checked_when_the_challenge_is_asked_for() {
    let mut chain = Chain::start().await;
    let condition = |text: &str| format!("scopes = ['read']\nconditions = [{{ {text} }}]");
    let many: Vec<_> = (0..64).map(|number| format!("s{number:0>300}")).collect();
    let too_long = many.join(" ");
    let cases = [
        (chain.ticket_with(|terms| terms.use_rules.expires_at = Some(now())).await, None, "expired"),
        (
            chain.ticket_with(|terms| terms.use_rules.not_before = Some(now() + 999)).await,
            None,
            "not-yet-valid",
        ),
        (chain.ticket_with(|terms| terms.use_rules.policy = vec![0xff]).await, None, "unreadable-policy"),
        (chain.ticket("scopes = ['read']").await, Some("read write"), "out-of-scope"),
        (chain.ticket("scopes = ['read']").await, Some("read  write"), "malformed-scope"),
        (chain.ticket_with(|_| ()).await, Some("read"), "out-of-scope"),
        (chain.ticket(&condition("type = 'max_transaction_value', max = 4")).await, None, "condition-failed"),
        (chain.ticket(&condition("type = 'step_up_auth', required_level = 3")).await, None, "step-up"),
        (chain.ticket(&format!("scopes = {many:?}")).await, None, "limit-exceeded"),
        (chain.ticket("scopes = ['read']").await, Some(&too_long), "limit-exceeded"),
    ];
    let (dear, stranger) = (chain.ticket_with(|_| ()).await, chain.ticket_with(|_| ()).await);
    let brief = chain.ticket_with(|terms| terms.use_rules.expires_at = Some(now() + 900)).await;
    let accepted: String =
        cases.iter().map(|(ticket, ..)| ticket).chain([&brief]).map(Ticket::accepted).collect();
    let gate = chain
        .home()
        .serve(&format!("context.auth_level = 1\n{accepted}{}min_amount = 6", dear.accepted()))
        .await;

    for (ticket, scope, expected) in &cases {
        assert_eq!(refusal(&gate, ticket, None, *scope).await, *expected);
    }
    assert_eq!(refusal(&gate, &dear, None, None).await, "amount-too-small");
    assert_eq!(refusal(&gate, &stranger, None, None).await, "issuance-not-accepted");
    let offer = gate.wallet_client().challenge(&brief.request()).await.unwrap();
    assert!((600..=900).contains(&offer.token_seconds()), "{offer:?}");

    let elsewhere = Home::new().serve_with(&["--accept", &brief.commitment()]).await;
    assert_eq!(refusal(&elsewhere, &brief, None, None).await, "network-not-followed");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_delegate_gets_what_its_grant_allows_and_must_redeem_with_that_grant() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read:/**', 'write:/**']").await;
    let (owner, agent) = (&ticket.held.holder.key, SecretKey::ed25519(&[9; 32]));
    let grant = |scope: &str| {
        let policy = format!("scopes = ['{scope}']").parse().unwrap();
        let spec = GrantSpec::new(agent.public_key(), policy, now() - 1, now() + 900);
        let right = ticket.held.output.right_id(&ticket.held.commitment);
        Grant::for_right(owner, right, spec, &mut rand::rng()).unwrap()
    };
    let (narrow, revoked) = (grant("read:/a"), grant("read:/b"));
    let home = chain.home();
    let mut revocations = Revocations::default();
    home.write("revoked.toml", revocations.to_toml());
    let gate = home
        .serve(&format!("audience = '{API}'\nrevocations_file = 'revoked.toml'\n{}", ticket.accepted()))
        .await;

    revocations.revoke(revoked.id());
    home.write("revoked.toml", revocations.to_toml());
    assert_eq!(refusal(&gate, &ticket, Some(&revoked), None).await, "revoked");
    assert_eq!(refusal(&gate, &ticket, Some(&narrow), Some("write:/a")).await, "out-of-scope");

    let (mut request, bytes) = (ticket.request(), narrow.to_bytes());
    let as_if_owner = gate.wallet_client().challenge(&request).await.unwrap();
    request.grant = Some(&bytes);
    let as_delegate = gate.wallet_client().challenge(&request).await.unwrap();
    let mut presentations = Vec::new();
    for offer in [as_if_owner, as_delegate] {
        let mut presentation = chain.prepare(&ticket, offer.clone(), offer.challenge().redemption()).await;
        let authorization = Authorization::delegate(&agent, &presentation.history.tip(), bytes.clone());
        presentation.history.spends_mut(0)[0].authorization = authorization;
        presentation.key = agent.clone();
        presentations.push(presentation);
    }
    assert_eq!(presentations[0].refusal(&gate).await, "other-grant");

    chain.close(&presentations[1]).await;
    let claims = gate.verify(&presentations[1].token(&gate).await.access_token, API).await.unwrap();
    assert_eq!(claims.scopes, ["read:/a"]);
    assert_eq!(claims.sub, format!("semel:key:{}", agent.public_key()));
    assert_eq!(claims.delegator, Some(format!("semel:key:{}", owner.public_key())));
    assert!(claims.exp - claims.iat <= 900);

    home.write("revoked.toml", "not a list");
    let failure = gate.wallet_client().challenge(&request).await.unwrap_err();
    assert!(failure.is_transient(), "{failure}");
}
