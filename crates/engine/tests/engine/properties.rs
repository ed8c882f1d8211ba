use proptest::{prelude::*, test_runner::RngSeed};
use semel_core::*;
use semel_engine::{Known, reason::*};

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
