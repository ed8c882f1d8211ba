//! One-time mandates on a real node: delegates share a nullifier, so one of them at most succeeds.
#![cfg(feature = "ethereum")]
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{collections::HashMap, sync::Arc};

use semel_authority::{
    Context, Decision, Grant, GrantId, GrantSpec, Policy, Request, Revocations, check_use,
};
use semel_core::{
    Challenge, ClosingTree, Consignment, Delivery, Draft, Hash, Payee, RightId, SecretKey, UseRules,
};
use semel_devnet::{Fixture, Held, Stage, ethereum::Anvil};
use semel_engine::adapter::{ClosingRequest, SignedClosing};
use semel_test_support::recording_folder;

const NOW: u64 = 1_800_000_000;

async fn on_anvil() -> Stage {
    Stage::new(&[Arc::new(Anvil::start().await.unwrap()) as _]).await.unwrap()
}

fn agent(number: u8) -> SecretKey {
    SecretKey::ed25519(&[number; 32])
}

fn right(held: &Held) -> RightId {
    held.output.right_id(&held.commitment)
}

fn spec(to: &SecretKey) -> GrantSpec {
    let policy: Policy = r#"
        scopes = ["book:/flights/**"]
        conditions = [{ type = "max_transaction_value", max = 400 }]
    "#
    .parse()
    .unwrap();
    let mut spec = GrantSpec::new(to.public_key(), policy, NOW, NOW + 3600);
    spec.depth = 1;
    spec
}

fn mandate(held: &Held, to: &SecretKey) -> Grant {
    Grant::for_right(&held.holder.key, right(held), spec(to), &mut rand::rng()).unwrap()
}

fn challenge(held: &Held, audience: &str) -> Challenge {
    let (commitment, amount, nonce) = (held.commitment, held.amount, Hash::new(rand::random()));
    Challenge { commitment, amount, audience: audience.into(), nonce, honoured_until: NOW + 3600 }
}

/// Shares nothing with any other redeemer but the chain.
struct Redeemer {
    name: &'static str,
    revocations: Revocations,
    open: HashMap<Hash, GrantId>,
}

impl Redeemer {
    fn new(name: &'static str) -> Self {
        Self { name, revocations: Revocations::new(), open: HashMap::new() }
    }

    fn challenge(&mut self, held: &Held, grant: &Grant) -> Result<Challenge, Decision> {
        let (request, mut context) =
            (Request::Scopes("book:/flights/oslo".parse().unwrap()), Context::default());
        context.value = Some(held.amount);
        match check_use(&UseRules::default(), Some(grant), &request, NOW, &context, &self.revocations) {
            Decision::Allow(_) => {
                let challenge = challenge(held, self.name);
                self.open.insert(challenge.hash(), grant.id());
                Ok(challenge)
            }
            refusal => Err(refusal),
        }
    }

    async fn serves(&mut self, stage: &Stage, consignment: &mut Consignment) -> bool {
        let report = stage.validate(consignment).await;
        report.verdict.accepted().and_then(|accepted| accepted.redeemed()).is_some_and(|redeemed| {
            let grant = Grant::from_bytes(redeemed.grants().unwrap()).unwrap();
            assert_eq!(redeemed.presenter(), grant.audience());
            self.open.remove(&redeemed.redemption().challenge) == Some(grant.id())
        })
    }
}

/// What a delegate does with the history, the seal and the seal's key that came with its grant.
struct Attempt {
    consignment: Consignment,
    closing: SignedClosing,
    network: String,
}

impl Attempt {
    /// Redeems what `challenge` asks, and pays the rest to the agent itself.
    async fn new(
        stage: &Stage,
        held: &Held,
        agent: &SecretKey,
        grants: Vec<u8>,
        challenge: Option<&Challenge>,
    ) -> Self {
        let (history, network) = (stage.consignment(held).unwrap(), held.holder.network.clone());
        let mut draft = Draft::new(history.genesis()).spend_as_delegate(
            held.output,
            agent,
            held.holder.seal.clone(),
            grants,
        );
        let kept = held.amount - challenge.map_or(0, |challenge| challenge.amount);
        if kept > 0 {
            let seal = stage.recipient(&network).await.unwrap().seal;
            let payee = Payee::new(agent.public_key(), &history.genesis().terms().networks[0], &seal);
            draft = draft.pay(&payee, kept).unwrap();
        }
        draft = challenge.map(Challenge::redemption).into_iter().fold(draft, Draft::redeem);
        let tree = ClosingTree::of([draft.transition()]).unwrap();
        let mut step = draft.sign(&tree).unwrap();

        let rights = [stage.sealed(held)];
        let request = ClosingRequest::new(tree.message(), &rights);
        let closing = stage.sealer(&network).unwrap().sign(&request).await.unwrap();
        step.spends_mut()[0].evidence = closing.evidence.clone();
        let delivery = if challenge.is_some() { Delivery::Redemption } else { Delivery::Outputs(vec![0]) };
        let (tip, steps) = (step.id(), history.steps().iter().cloned().chain([step]));
        Self {
            consignment: Consignment::new(history.genesis().clone(), tip, steps, delivery).unwrap(),
            closing,
            network,
        }
    }

    async fn close(&self, stage: &Stage) {
        stage.sealer(&self.network).unwrap().broadcast(&self.closing).await.unwrap();
        stage.chain(&self.network).unwrap().finalize().await.unwrap();
    }

    /// Checks the verdict online and, through a fixture, offline. No code means accepted.
    async fn expect(&mut self, stage: &Stage, name: &str, code: Option<&str>) {
        let report = stage.validate(&mut self.consignment).await;
        assert_eq!(report.verdict.finding().map(|finding| finding.reason.code.as_str()), code, "{name}");
        let scratch = tempfile::tempdir().unwrap();
        let folder = recording_folder(scratch.path(), &format!("delegation-{name}"));
        let Fixture { history, trust, expected, .. } =
            stage.record(&folder, &self.consignment).await.unwrap();
        assert!(expected.matches(&report), "{name}");
        if code == Some("invalid-grant") {
            let recorded_on =
                format!("{}, with a grant chain that was altered or made up", expected.recorded_on);
            let adapter = stage.chain(&self.network).unwrap().adapter();
            Fixture::write(&folder, history, trust, &recorded_on, &[adapter]).unwrap();
        }
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn of_two_agents_at_two_redeemers_exactly_one_succeeds() {
    let mut stage = on_anvil().await;
    let issued = stage.issue("Travel credit", "ethereum", 1000).await.unwrap();
    let held = stage.send(&[&issued], &[("ethereum", 300), ("ethereum", 700)]).await.unwrap().remove(0);

    let mut races = Vec::new();
    for (agent, name) in [(agent(1), "north.example"), (agent(2), "south.example")] {
        let (grant, mut redeemer) = (mandate(&held, &agent), Redeemer::new(name));
        let challenge = redeemer.challenge(&held, &grant).unwrap();
        races.push((Attempt::new(&stage, &held, &agent, grant.to_bytes(), Some(&challenge)).await, redeemer));
    }
    let sealer = stage.sealer("ethereum").unwrap();
    let sent = tokio::join!(sealer.broadcast(&races[0].0.closing), sealer.broadcast(&races[1].0.closing));
    assert!(sent.0.is_ok() || sent.1.is_ok());
    stage.chain("ethereum").unwrap().finalize().await.unwrap();

    let mut served = 0;
    for (attempt, redeemer) in &mut races {
        if redeemer.serves(&stage, &mut attempt.consignment).await {
            served += 1;
            attempt.expect(&stage, "first-agent", None).await;
        } else {
            attempt.expect(&stage, "second-agent", Some("seal-closed-otherwise")).await;
        }
    }
    assert_eq!(served, 1);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn an_agent_can_neither_transfer_the_right_nor_keep_change() {
    let mut stage = on_anvil().await;
    for (name, redeemed) in [("transfer", None), ("change", Some(299))] {
        let held = stage.issue("Travel credit", "ethereum", 300).await.unwrap();
        let part = redeemed.map(|amount| Challenge { amount, ..challenge(&held, "north.example") });
        let mut attempt =
            Attempt::new(&stage, &held, &agent(1), mandate(&held, &agent(1)).to_bytes(), part.as_ref()).await;
        attempt.close(&stage).await;
        attempt.expect(&stage, name, Some("delegation-not-allowed")).await;
    }

    // The seal's key closes the seal, but it is not the owner's key.
    let mut held = stage.issue("Travel credit", "ethereum", 300).await.unwrap();
    held.holder.key = agent(1);
    let taken = stage.send(&[&held], &[("ethereum", 300)]).await.unwrap();
    let report = stage.validate(&mut stage.consignment(&taken[0]).unwrap()).await;
    assert_eq!(report.verdict.finding().unwrap().reason.code.as_str(), "bad-signature");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn once_the_owner_spends_the_right_the_grant_is_refused() {
    let mut stage = on_anvil().await;
    let held = stage.issue("Travel credit", "ethereum", 300).await.unwrap();
    let (grant, mut redeemer) = (mandate(&held, &agent(1)), Redeemer::new("north.example"));
    let challenge = redeemer.challenge(&held, &grant).unwrap();
    let mut late = Attempt::new(&stage, &held, &agent(1), grant.to_bytes(), Some(&challenge)).await;

    let moved = stage.send(&[&held], &[("ethereum", 300)]).await.unwrap();
    // Whether the agent's closing is refused or skipped, it changes nothing.
    let _ = stage.sealer("ethereum").unwrap().broadcast(&late.closing).await;
    stage.chain("ethereum").unwrap().finalize().await.unwrap();
    assert!(!redeemer.serves(&stage, &mut late.consignment).await);
    late.expect(&stage, "after-the-owner", Some("seal-closed-otherwise")).await;
    assert!(stage.validate(&mut stage.consignment(&moved[0]).unwrap()).await.verdict.accepted().is_some());

    redeemer.revocations.mark_spent(right(&held));
    assert!(matches!(redeemer.challenge(&held, &grant), Err(Decision::Deny(_))));
}

/// Each seal really closes over the attempt, so the chain is all that can be wrong.
#[tokio::test]
#[ignore = "needs anvil"]
async fn the_chain_leads_from_this_rights_owner_to_the_signer() {
    fn passed_on(held: &Held) -> Vec<u8> {
        mandate(held, &agent(1)).delegate(&agent(1), spec(&agent(2)), &mut rand::rng()).unwrap().to_bytes()
    }
    fn rooted(signer: &SecretKey, right: RightId, spec: GrantSpec) -> Vec<u8> {
        Grant::for_right(signer, right, spec, &mut rand::rng()).unwrap().to_bytes()
    }
    fn unsigned(held: &Held) -> Vec<u8> {
        let chain = passed_on(held);
        [&chain[..chain.len() - 64], &agent(2).sign(&Hash::ZERO).0].concat()
    }
    fn long_expired(held: &Held) -> Vec<u8> {
        rooted(&held.holder.key, right(held), GrantSpec::new(agent(2).public_key(), Policy::inherit(), 1, 2))
    }
    fn plain(held: &Held) -> Vec<u8> {
        Grant::issue(&held.holder.key, spec(&agent(2)), &mut rand::rng()).unwrap().to_bytes()
    }
    type Case = (&'static str, fn(&Held) -> Vec<u8>, Option<&'static str>);
    let invalid = Some("invalid-grant");
    let cases: [Case; 8] = [
        ("passed-on", passed_on, None),
        ("whatever-the-clock", long_expired, None),
        ("not-the-audience", |held| mandate(held, &agent(1)).to_bytes(), Some("bad-signature")),
        ("not-the-owner", |held| rooted(&agent(2), right(held), spec(&agent(2))), invalid),
        ("another-right", |held| rooted(&held.holder.key, [1; 32].into(), spec(&agent(2))), invalid),
        ("no-right", plain, invalid),
        ("unsigned-link", unsigned, invalid),
        ("trailing-byte", |held| [passed_on(held), vec![0]].concat(), invalid),
    ];
    let mut stage = on_anvil().await;
    for (name, grants, code) in cases {
        let held = stage.issue("Travel credit", "ethereum", 300).await.unwrap();
        let mut attempt =
            Attempt::new(&stage, &held, &agent(2), grants(&held), Some(&challenge(&held, "north.example")))
                .await;
        attempt.close(&stage).await;
        attempt.expect(&stage, name, code).await;
    }
}

#[cfg(feature = "bitcoin")]
#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_right_with_no_nullifier_cannot_be_delegated() {
    let chain = Arc::new(semel_devnet::bitcoin::Regtest::start().await.unwrap()) as _;
    let mut stage = Stage::new(&[chain]).await.unwrap();
    let held = stage.issue("Travel credit", "bitcoin", 300).await.unwrap();
    let (grant, challenge) = (mandate(&held, &agent(1)), challenge(&held, "north.example"));
    let mut attempt = Attempt::new(&stage, &held, &agent(1), grant.to_bytes(), Some(&challenge)).await;
    attempt.close(&stage).await;
    attempt.expect(&stage, "on-bitcoin", Some("delegation-not-allowed")).await;
}
