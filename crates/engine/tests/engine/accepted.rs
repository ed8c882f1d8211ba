use semel_core::*;
use semel_engine::{Known, Options, Plan, ProofSystem, Reason, adapter::EvidenceLevel, reason::*};

use crate::{code, world::*};

#[test]
fn issue_transfer_split_merge_and_redeem_in_both_schemes() {
    for scheme in [SignatureScheme::Ed25519, SignatureScheme::Secp256k1] {
        let mut world = World::new();
        world.scheme = scheme;
        assert_eq!(code(&world.report()), None);
        let moved = world.send_across(&[world.issued()], &[(1, 10)]);
        let split = world.send(&[moved.output(0)], &[3, 7]);
        let merged = world.send(&[split.output(1), split.output(0)], &[10]);
        let redeemed =
            world.play_with(&[merged.output(0)], &[6], |transition| transition.redemption = redemption(4));

        let report = world.report();
        let accepted = report.verdict.accepted().unwrap();
        let delivered = accepted.redeemed().unwrap();
        assert_eq!((delivered.transition(), Some(delivered.redemption().clone())), (redeemed, redemption(4)));
        assert_eq!(delivered.presenter(), world.owner(merged.output(0)).key.public_key());
        assert_eq!((delivered.grants(), accepted.holdings()), (None, [].as_slice()));
        assert_eq!((report.operations, report.work.transitions, report.work.closings), (5, 4, 5));
        let networks: Vec<_> =
            report.networks.iter().map(|network| (network.anchor.unwrap().height, network.level)).collect();
        assert_eq!(networks, [(4, Some(EvidenceLevel::Proven)), (1, Some(EvidenceLevel::Proven))]);
        assert!(!report.awaits_only_last_closing());
    }
}

#[test]
fn a_holding_becomes_a_right_for_its_owner_alone() {
    let mut world = World::new();
    let split = world.send_across(&[world.issued()], &[(0, 3), (1, 7)]);
    let report = world.judge(&world.deliver(split, Delivery::Outputs(vec![1])), &Known::new());
    let accepted = report.verdict.accepted().unwrap();
    let [holding] = accepted.holdings() else { panic!("one output is delivered") };
    assert_eq!((holding.assignment().amount, holding.network()), (7, &world.chains[1].id));
    assert_eq!(accepted.redeemed(), None);

    let right = holding.to_right(&world.owner(split.output(1)).key).unwrap();
    assert_eq!((right.verify(), right.id, right.state_root), (Ok(()), holding.right_id(), Some(split.0)));
    assert_eq!(holding.to_right(&world.owner(split.output(0)).key), None);
}

#[test]
fn an_indivisible_right_moves_and_is_redeemed_whole() {
    let mut world = World::with(|terms| terms.rules.divisible = false);
    world.hop(1);
    world.play_with(&[world.tip().output(0)], &[], |transition| transition.redemption = redemption(SUPPLY));
    assert_eq!(code(&world.report()), None);
}

#[test]
fn a_non_transferable_right_goes_from_its_issuer_and_stays_with_its_holder() {
    let mut world = World::with(|terms| terms.rules.transferable = false);
    world.hop(1);
    let held = world.tip().output(0);
    let change = world.assign(Some(world.owner(held).key.clone()), 1, 9);
    world.play_with(&[held], &[], |transition| {
        (transition.outputs, transition.redemption) = (vec![change], redemption(1))
    });
    assert_eq!(code(&world.report()), None);
}

#[test]
fn a_verifier_is_given_the_origin_only_on_its_own_network() {
    let mut world = World::new();
    world.hop(1);
    let away = world.send_across(&[world.tip().output(0)], &[(1, 10)]);
    world.send(&[away.output(0)], &[10]);
    assert_eq!(code(&world.report()), None);
    assert_eq!(world.chains[0].state().origins, [None, Some(world.steps[0].spends()[0].evidence.clone())]);
    assert_eq!(world.chains[1].state().origins, [None]);
}

/// A simulator of a proof system, in which a proof is the key, the commitment and the transition's id.
struct Concatenation;

impl ProofSystem for Concatenation {
    fn check(
        &self,
        key: &[u8],
        commitment: &Commitment,
        proofs: &[(OpId, &[u8])],
    ) -> Vec<Result<(), Reason>> {
        let holds =
            |(id, proof): &(OpId, &[u8])| *proof == [key, commitment.as_bytes(), id.as_bytes()].concat();
        proofs
            .iter()
            .map(|proof| holds(proof).then_some(()).ok_or(EXECUTION_PROOF_INVALID.because("wrong")))
            .collect()
    }
}

#[test]
fn execution_proofs_are_checked_and_never_taken_from_the_cache() {
    let rule = ExecutionRule { scope: ProofScope::Redemptions, verifying_key: vec![7] };
    let mut world = World::with(|terms| terms.rules.execution = Some(rule));
    world.hop(1);
    let id =
        world.play_with(&[world.tip().output(0)], &[9], |transition| transition.redemption = redemption(1));
    let proof = [&[7], world.genesis.commitment().as_bytes().as_slice(), id.as_bytes()].concat();
    world.steps[1].set_execution_proof(Some(proof.clone()));
    assert_eq!(code(&world.report()), Some(PROOF_SYSTEM_UNAVAILABLE));

    let (options, mut known) = (Options::default().with_proof_system(Concatenation), Known::new());
    let change = world.deliver(id, Delivery::Outputs(vec![0]));
    let report = Plan::new(&change, &known).judge(&world.trust(), &options);
    let right = report.verdict.accepted().unwrap().holdings()[0].to_right(&world.owner(id.output(0)).key);
    assert_eq!(right.unwrap().execution_proof, Some(proof));

    remember(&mut known, &change, &report);
    world.steps[1].set_execution_proof(Some(vec![0]));
    let report = Plan::new(&world.consignment(), &known).judge(&world.trust(), &options);
    assert_eq!(
        (code(&report), report.verdict.finding().unwrap().position),
        (Some(EXECUTION_PROOF_INVALID), Some(2))
    );
}
