use semel_core::*;
use semel_engine::{Known, Options, Plan, Report, Trust, adapter::EvidenceLevel, reason::*};

use crate::{code, world::*};

fn validated(world: &World) -> Known {
    let (mut known, history) = (Known::new(), world.consignment());
    let report = world.judge(&history, &known);
    remember(&mut known, &history, &report);
    known
}

/// Twenty hops are known, and there is one more.
fn one_more_hop() -> (World, Known) {
    let mut world = World::new();
    world.hop(20);
    let known = validated(&world);
    world.hop(1);
    (world, known)
}

fn last_hop(world: &World) -> Consignment {
    world.consignment().stopping_at(|_| true).unwrap()
}

fn work(report: &Report) -> (usize, usize) {
    assert_eq!(code(report), None);
    (report.work.transitions, report.work.closings)
}

#[test]
fn one_more_hop_checks_one_transition() {
    let (world, known) = one_more_hop();
    let cold = world.report();
    for history in [world.consignment(), last_hop(&world)] {
        let report = world.judge(&history, &known);
        assert_eq!((work(&report), &report.networks), ((1, 1), &cold.networks));
        let (accepted, cold) = (report.verdict.accepted().unwrap(), cold.verdict.accepted().unwrap());
        assert_eq!(accepted.holdings(), cold.holdings());
        assert_eq!(accepted.validated(), [(history.steps().len() - 1, cold.validated()[20].1.clone())]);
        assert_eq!(world.chains[0].state().origins, [Some(world.steps[19].spends()[0].evidence.clone())]);
    }
}

#[test]
fn an_unknown_root_is_pending_and_named() {
    let (world, _) = one_more_hop();
    let report = world.judge(&last_hop(&world), &Known::new());
    assert_eq!(code(&report), Some(UNKNOWN_STATE_ROOT));
    assert!(report.verdict.finding().unwrap().reason.message.contains(&world.steps[19].id().to_string()));
    assert!(!report.awaits_only_last_closing());
}

#[test]
fn a_root_of_another_issuance_is_unknown() {
    let (world, known) = one_more_hop();
    let mut other = World::with(|terms| terms.name = "Other".into());
    (other.steps, other.owners) = (world.steps[..20].into(), world.owners);
    let id = other.send(&[other.tip().output(0)], &[10]);
    let history =
        Consignment::new(other.genesis.clone(), id, other.steps.pop(), Delivery::Outputs(vec![0])).unwrap();
    assert_eq!(code(&other.judge(&history, &known)), Some(UNKNOWN_STATE_ROOT));
}

#[test]
fn a_known_step_with_other_bytes_gets_the_verdict_of_a_cold_run() {
    let stranger = ClosingTree::of([
        &World::new().transition(&[0, 1].map(|index| World::new().tip().output(index)), &[])
    ]);
    let other_path = stranger
        .unwrap()
        .path(&World::new().issued().right_id(&World::new().genesis.commitment()))
        .unwrap()
        .clone();
    let changes: [&dyn Fn(&mut Spend); 4] = [
        &|spend| spend.authorization = Authorization::Owner(Signature([1; 64])),
        &|spend| spend.seal.locator.push(0),
        &|spend| spend.path = other_path.clone(),
        &|spend| spend.evidence.clear(),
    ];
    for (change, expected) in
        changes.into_iter().zip([BAD_SIGNATURE, SEAL_MISMATCH, SEAL_CLOSED_OTHERWISE, EVIDENCE_MISSING])
    {
        let (mut world, known) = one_more_hop();
        change(&mut world.steps[7].spends_mut()[0]);
        let cached = world.judge(&world.consignment(), &known);
        assert_eq!((code(&cached), &cached.verdict), (Some(expected), &world.report().verdict));
    }
}

#[test]
fn a_reorg_behind_a_root_is_noticed_and_fresh_evidence_mends_it() {
    let mut world = World::new();
    world.hop(3);
    let away = world.send_across(&[world.tip().output(0)], &[(1, 10)]);
    let stays = world.send_across(&[away.output(0)], &[(1, 10)]);
    let known = validated(&world);
    world.send_across(&[stays.output(0)], &[(1, 10)]);
    world.chains[0].state().reorged_from = Some(4);

    assert_eq!(code(&world.judge(&last_hop(&world), &known)), Some(STALE_STATE_ROOT));
    let cached = world.judge(&world.consignment(), &known);
    assert_eq!((code(&cached), &cached.verdict), (Some(UNKNOWN_ANCHOR), &world.report().verdict));

    let spend = &mut world.steps[3].spends_mut()[0];
    spend.evidence = world.chains[0].close(&spend.seal.locator, None);
    assert_eq!(work(&world.judge(&world.consignment(), &known)), (1, 3));
}

#[test]
fn stricter_settings_put_a_root_back_to_pending() {
    let mut world = World::new();
    world.hop(1);
    world.chains[0].state().attested = true;
    let mut known = validated(&world);
    world.chains[0].state().attested = false;
    world.hop(1);
    let report = world.judge(&last_hop(&world), &known);
    assert_eq!(report.networks[0].level, Some(EvidenceLevel::Attested));
    remember(&mut known, &last_hop(&world), &report);

    world.hop(1);
    world.chains[0].state().refuses_attested = true;
    assert_eq!(code(&world.judge(&last_hop(&world), &known)), Some(STALE_STATE_ROOT));
}

#[test]
fn a_root_on_a_network_no_longer_followed_is_pending() {
    let mut world = World::new();
    let away = world.send_across(&[world.issued()], &[(1, 10)]);
    let known = validated(&world);
    world.send(&[away.output(0)], &[10]);
    let trust = Trust::new().with(world.chains[1].clone());
    assert_eq!(
        code(&Plan::new(&last_hop(&world), &known).judge(&trust, &Options::default())),
        Some(NETWORK_NOT_FOLLOWED)
    );
}

#[test]
fn a_payer_can_tell_that_only_the_last_closing_is_missing() {
    let (mut world, known) = one_more_hop();
    world.last_spend().evidence.clear();
    assert!(world.report().awaits_only_last_closing());
    assert!(world.judge(&last_hop(&world), &known).awaits_only_last_closing());

    world.chains[0].state().reorged_from = Some(20);
    assert!(!world.report().awaits_only_last_closing());
    assert!(!world.judge(&last_hop(&world), &known).awaits_only_last_closing());
}

#[test]
fn a_payer_is_not_told_to_close_when_no_verifier_has_looked() {
    let mut world = World::new();
    world.hop(1);
    let report = Plan::new(&world.consignment(), &Known::new()).judge(&Trust::new(), &Options::default());
    assert_eq!((code(&report), report.awaits_only_last_closing()), (Some(NETWORK_NOT_FOLLOWED), false));
}

#[test]
fn a_checkpoint_raised_past_the_first_closing_puts_a_root_back_to_pending() {
    let (world, known) = one_more_hop();
    world.chains[0].state().checkpoint = 2;
    assert_eq!(code(&world.judge(&last_hop(&world), &known)), Some(STALE_STATE_ROOT));
}

#[test]
fn descendants_of_a_step_with_new_evidence_inherit_its_standing() {
    let mut world = World::new();
    let away = world.send_across(&[world.issued()], &[(1, 10)]);
    let stays = world.send_across(&[away.output(0)], &[(1, 10)]);
    world.send_across(&[stays.output(0)], &[(1, 10)]);
    let known = validated(&world);

    world.chains[0].state().reorged_from = Some(1);
    world.chains[0].state().attested = true;
    let spend = &mut world.steps[0].spends_mut()[0];
    spend.evidence = world.chains[0].close(&spend.seal.locator, None);
    let history = world.consignment();
    assert_eq!(Plan::new(&history, &known).wanted().map(|(_, wanted)| wanted.claims.len()).sum::<usize>(), 3);
    assert_eq!(world.judge(&history, &known).verdict, world.report().verdict);
}

#[test]
fn a_skipped_step_counts_with_its_own_latest_standing() {
    let (world, mut known) = one_more_hop();
    world.chains[0].state().attested = true;
    let early = world.deliver(world.steps[0].id(), Delivery::Outputs(vec![0]));
    remember(&mut known, &early, &world.judge(&early, &Known::new()));
    world.chains[0].state().attested = false;
    assert_eq!(work(&world.judge(&world.consignment(), &known)), (1, 1));
    world.chains[0].state().refuses_attested = true;
    assert_eq!(work(&world.judge(&world.consignment(), &known)), (1, 21));
}

#[test]
fn another_steps_standing_counts_for_nothing() {
    let (world, mut known) = one_more_hop();
    let (_, first) = world.report().verdict.accepted().unwrap().validated()[0].clone();
    known.insert(world.steps[19].clone(), first);
    assert_eq!(code(&world.judge(&last_hop(&world), &known)), Some(UNKNOWN_STATE_ROOT));
}

#[test]
fn a_known_redemption_still_names_its_presenter() {
    let mut world = World::new();
    world.hop(2);
    let input = world.tip().output(0);
    world.play_with(&[input], &[], |step| step.redemption = redemption(SUPPLY));
    let report = world.judge(&world.consignment(), &validated(&world));
    let redeemed = report.verdict.accepted().unwrap().redeemed().unwrap();
    assert_eq!(redeemed.presenter(), world.owner(input).key.public_key());
}

#[test]
fn an_origin_behind_an_unknown_root_is_unsettled_rather_than_absent() {
    let mut world = World::new();
    world.hop(3);
    let history = world.consignment().stopping_at(|id| *id == world.steps[0].id()).unwrap();
    let report = world.judge(&history, &Known::new());
    assert_eq!((code(&report), report.verdict.finding().unwrap().input), (Some(UNKNOWN_STATE_ROOT), Some(0)));
    assert_eq!(world.chains[0].state().origins, [Some(Vec::new())]);
}
