use std::ops::Range;

use semel_core::*;
use semel_engine::{Known, Options, Plan, Report, reason::*};

use crate::{code, world::*};

fn judge_on(threads: usize, world: &World, history: &Consignment) -> Report {
    let mut options = Options::default();
    options.threads = threads.try_into().unwrap();
    Plan::new(history, &Known::new()).judge(&world.trust(), &options)
}

#[test]
fn the_thread_count_changes_neither_the_verdict_nor_the_first_fault() {
    let mut world = World::new();
    world.hop(SignatureCheck::BATCH + 80);
    for forged in [None, Some(world.steps.len() - 1), Some(SignatureCheck::BATCH - 1), Some(600), Some(0)] {
        if let Some(step) = forged {
            forge(&mut world, step);
        }
        let history = world.consignment();
        let reports = [1, 2, 5].map(|threads| judge_on(threads, &world, &history));
        assert!(reports.iter().all(|report| *report == reports[0]));
        assert_eq!(position(&reports[0]), forged.map(|step| step + 1));
    }
}

fn forge(world: &mut World, step: usize) {
    world.steps[step].spends_mut()[0].authorization =
        Authorization::owner(&SecretKey::ed25519(&[1; 32]), &world.genesis.id());
}

fn position(report: &Report) -> Option<usize> {
    report.verdict.finding().and_then(|finding| finding.position)
}

#[test]
fn no_signature_and_no_closing_falls_between_two_threads() {
    let mut world = World::new();
    world.hop(49);
    for step in 0..49 {
        let honest = world.steps[step].clone();
        forge(&mut world, step);
        let forged = world.consignment();
        world.steps[step] = honest;
        let mut unproven = world.consignment();
        unproven.spends_mut(step)[0].evidence.clear();
        for threads in [2, 3] {
            for (history, fault) in [(&forged, BAD_SIGNATURE), (&unproven, EVIDENCE_MISSING)] {
                let report = judge_on(threads, &world, history);
                assert_eq!((code(&report), position(&report)), (Some(fault), Some(step + 1)));
            }
        }
    }
}

/// How many claims the verifier was given each time, most first.
fn pieces(world: &World) -> Vec<usize> {
    let mut pieces = world.chains[0].state().batches.clone();
    pieces.sort_unstable_by(|one, other| other.cmp(one));
    pieces
}

#[test]
fn a_transitions_claims_stay_together() {
    let mut world = World::with(|terms| terms.assignments[0].amount = 65);
    let split = world.send(&[world.issued()], &[1; 65]);
    world.send(&(0..65).map(|index| split.output(index)).collect::<Vec<_>>(), &[65]);
    world.send(&[world.tip().output(0)], &[65]);
    let mut history = world.consignment();
    assert_eq!(code(&judge_on(2, &world, &history)), None);
    world.chains[0].state().batches.clear();
    // Or else the records that they share would keep them together.
    history.spends_mut(1).iter_mut().for_each(|spend| spend.evidence.clear());
    assert_eq!(code(&judge_on(2, &world, &history)), Some(EVIDENCE_MISSING));
    assert_eq!(pieces(&world), [66, 1]);
}

#[test]
fn a_record_that_claims_share_is_put_to_the_verifier_once() {
    // Each range has a record of its own, on its first step and on its last.
    let cut = |threads: usize, spans: &[Range<usize>]| {
        let mut world = World::new();
        world.hop(64);
        for (span, name) in spans.iter().zip(0..) {
            for step in [span.start, span.end - 1] {
                world.steps[step].spends_mut()[0].evidence.push(Record::new([name]));
            }
        }
        let history = Consignment::read(world.consignment().to_bytes(), &Limits::default()).unwrap();
        assert_eq!(judge_on(threads, &world, &history).work.closings, 64);
        pieces(&world)
    };
    assert_eq!(cut(1, &[]), [64]);
    assert_eq!(cut(2, &[]), [16, 12, 9, 6, 5, 4, 4, 4, 4]);
    assert_eq!(cut(4, &[0..64, 0..2]), [64]);
    assert_eq!(cut(2, &[3..56, 4..6]), [56, 4, 4]);
    assert_eq!(cut(2, &[10..40, 39..60]), [60, 4]);
}
