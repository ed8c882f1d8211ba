use proptest::{prelude::*, test_runner::RngSeed};
use semel_core::*;
use semel_engine::{Known, Options, Plan, reason::*};

use crate::{code, world::*};

/// Picks for one transition: which rights it spends, how it splits them, and where they go.
type Choice = (usize, usize, u64, usize, bool);

/// Plays an honest history, and returns the outputs that it spent.
fn play(world: &mut World, choices: &[Choice]) -> Vec<OutputRef> {
    let (mut unspent, mut spent) = (vec![world.issued()], Vec::new());
    for &(first, merged, cut, network, secp256k1) in choices {
        world.scheme = if secp256k1 { SignatureScheme::Secp256k1 } else { SignatureScheme::Ed25519 };
        let mut inputs = vec![unspent.swap_remove(first % unspent.len())];
        let home = world.owner(inputs[0]).network;
        inputs.extend(unspent.extract_if(.., |other| world.owner(*other).network == home).take(merged));
        let total: u64 = inputs.iter().map(|input| world.assignment(*input).unwrap().amount).sum();
        let outputs: Vec<_> = [(network, cut % total), (home, total - cut % total)]
            .into_iter()
            .filter(|(_, amount)| *amount > 0)
            .collect();
        let id = world.send_across(&inputs, &outputs);
        unspent.extend((0..outputs.len() as u32).map(|index| id.output(index)));
        spent.extend(inputs);
    }
    spent
}

fn choices() -> impl Strategy<Value = Vec<Choice>> {
    prop::collection::vec((any::<usize>(), 0..3usize, any::<u64>(), 0..2usize, any::<bool>()), 1..16)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn honest_histories_are_accepted_cold_and_cached(choices in choices()) {
        let (mut world, mut known) = (World::new(), Known::new());
        play(&mut world, &choices);
        for step in &world.steps {
            let history = world.deliver(step.id(), Delivery::Outputs(vec![0]));
            let (cold, cached) = (world.judge_file(&history.to_bytes()), world.judge(&history, &known));
            prop_assert_eq!((code(&cold), code(&cached), cached.work.transitions), (None, None, 1));
            prop_assert_eq!(&cold.networks, &cached.networks);
            remember(&mut known, &history, &cached);
        }
    }

    #[test]
    fn of_two_conflicting_spends_only_the_first_is_accepted(choices in choices(), pick: usize, own_seal: bool) {
        let mut world = World::new();
        let spent = play(&mut world, &choices);
        let again = spent[pick % spent.len()];
        let first = world.steps.iter().find(|step| step.transition().inputs.contains(&again)).unwrap().id();
        let assignment = world.assignment(again).unwrap();
        if own_seal {
            world.owners.get_mut(&assignment.seal).unwrap().seal.locator = b"still open".into();
        }
        world.send(&[again], &[assignment.amount]);
        prop_assert_eq!(code(&world.report()), Some(if own_seal { SEAL_MISMATCH } else { SEAL_CLOSED_OTHERWISE }));
        prop_assert_eq!(code(&world.judge(&world.deliver(first, Delivery::Outputs(vec![0])), &Known::new())), None);
    }
}

#[test]
fn the_thread_count_changes_neither_the_verdict_nor_the_first_fault() {
    let mut world = World::new();
    world.hop(SignatureCheck::BATCH + 80);
    for forged in [None, Some(world.steps.len() - 1), Some(SignatureCheck::BATCH - 1), Some(600), Some(0)] {
        if let Some(step) = forged {
            world.steps[step].spends_mut()[0].authorization =
                Authorization::owner(&SecretKey::ed25519(&[1; 32]), &world.genesis.id());
        }
        let history = world.consignment();
        let reports = [1, 2, 5].map(|threads| {
            let mut options = Options::default();
            options.threads = threads.try_into().unwrap();
            Plan::new(&history, &Known::new()).judge(&world.trust(), &options)
        });
        assert!(reports.iter().all(|report| *report == reports[0]));
        assert_eq!(
            reports[0].verdict.finding().and_then(|finding| finding.position),
            forged.map(|step| step + 1)
        );
    }
}

#[test]
fn a_long_run_of_diamonds_is_checked_once_each_on_a_small_stack() {
    let mut world = World::new();
    for _ in 0..1000 {
        let split = world.send(&[world.tip().output(0)], &[4, 6]);
        world.send(&[split.output(0), split.output(1)], &[10]);
    }
    let report = std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(move || world.report())
        .unwrap()
        .join()
        .unwrap();
    assert_eq!((code(&report), report.work.transitions, report.work.closings), (None, 2000, 3000));
}

#[test]
fn threads_share_out_every_claim_once_and_keep_a_transitions_claims_together() {
    let mut world = World::with(|terms| terms.assignments[0].amount = 65);
    let split = world.send(&[world.issued()], &[1; 65]);
    world.send(&(0..65).map(|index| split.output(index)).collect::<Vec<_>>(), &[65]);
    let (history, mut options) = (world.consignment(), Options::default());
    options.threads = 2.try_into().unwrap();
    assert_eq!(code(&Plan::new(&history, &Known::new()).judge(&world.trust(), &options)), None);
    let mut batches = world.chains[0].state().batches.clone();
    batches.sort_unstable();
    assert_eq!(batches, [1, 65]);
}

#[test]
fn a_record_that_claims_share_is_put_to_each_thread_once() {
    let batches = |threads: usize, shared: Option<Record>| {
        let mut world = World::new();
        world.hop(64);
        world.steps.iter_mut().for_each(|step| step.spends_mut()[0].evidence.extend(shared.clone()));
        let mut options = Options::default();
        options.threads = threads.try_into().unwrap();
        let _ = Plan::new(&world.consignment(), &Known::new()).judge(&world.trust(), &options);
        world.chains[0].state().batches.clone()
    };
    assert_eq!(batches(1, None), [64]);
    assert_eq!(batches(2, None), [4; 16]);
    assert_eq!(batches(2, Some(Record::new([7]))), [32; 2]);
}
