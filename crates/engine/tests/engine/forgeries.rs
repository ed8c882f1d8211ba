//! Each row breaks one rule and no other: its transitions are signed and their seals really close.

use std::fs;

use semel_core::{codec::Reader, *};
use semel_engine::{Known, Options, Plan, ReasonCode, Trust, reason::*};

use crate::{code, world::*};

type Forgery = (&'static str, ReasonCode, Option<usize>, Vec<u8>);

/// The file of whatever `play` does last, under these terms.
fn under(terms: impl FnOnce(&mut Terms), play: impl FnOnce(&mut World, OutputRef)) -> Vec<u8> {
    let mut world = World::with(terms);
    let issued = world.issued();
    play(&mut world, issued);
    world.consignment().to_bytes()
}

fn after(play: impl FnOnce(&mut World, OutputRef)) -> Vec<u8> {
    under(|_| (), play)
}

fn terms(adjust: impl FnOnce(&mut Terms)) -> Vec<u8> {
    under(adjust, |_, _| ())
}

/// The file of one transition that spends the whole supply.
fn one(amounts: &[u64], adjust: impl FnOnce(&mut Transition)) -> Vec<u8> {
    after(|world, issued| _ = world.play_with(&[issued], amounts, adjust))
}

fn altered(adjust: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut file = one(&[10], |_| ());
    adjust(&mut file);
    file
}

fn unchecked_key(bytes: [u8; 32]) -> PublicKey {
    Reader::whole(&[&[2], bytes.as_slice()].concat(), PublicKey::read).unwrap()
}

fn proofs_for(scope: ProofScope) -> impl FnOnce(&mut Terms) {
    move |terms| terms.rules.execution = Some(ExecutionRule { scope, verifying_key: vec![1] })
}

fn delegated(world: &mut World) {
    let (id, key) = (world.tip(), world.owner(world.issued()).key.clone());
    world.last_spend().authorization = Authorization::delegate(&key, &id, vec![0]);
}

fn bad_files() -> Vec<Forgery> {
    let mut armour = World::new().consignment().to_armour().into_bytes();
    armour[60] = if armour[60] == b'A' { b'B' } else { b'A' };
    // The issuer's key follows the magic, two versions and its scheme.
    let issuer = 11..43;
    vec![
        ("empty", EMPTY_FILE, None, Vec::new()),
        ("foreign", NOT_A_CONSIGNMENT, None, b"some other file\n".into()),
        ("newer", NEWER_VERSION, None, altered(|file| file[8] = 2)),
        ("truncated", TRUNCATED, None, altered(|file| _ = file.pop())),
        ("trailing-byte", NON_CANONICAL, None, altered(|file| file.push(0))),
        ("unknown-scheme", MALFORMED, None, altered(|file| file[10] = 3)),
        ("small-order-key", INVALID_KEY, None, altered(|file| file[issuer].fill(0))),
        ("damaged-armour", DAMAGED_ARMOUR, None, armour),
        ("long-name", LIMIT_EXCEEDED, None, terms(|terms| terms.name = "n".repeat(4097))),
    ]
}

fn bad_terms() -> Vec<Forgery> {
    let stranger = SecretKey::ed25519(&[1; 32]).public_key();
    let off_curve = (2..).map(|y| unchecked_key([y; 32])).find(|key| !key.is_on_curve()).unwrap();
    let overflow =
        |terms: &mut Terms| terms.assignments.push(Assignment { amount: u64::MAX, ..terms.assignments[0] });
    let redeems_nothing = World::new().deliver(World::new().tip(), Delivery::Redemption);
    let no_such_output = World::new().deliver(World::new().tip(), Delivery::Outputs(vec![0, 1]));
    vec![
        ("terms-unsigned", BAD_ISSUER_SIGNATURE, Some(0), terms(|terms| terms.issuer = stranger)),
        (
            "terms-network-twice",
            INVALID_TERMS,
            Some(0),
            terms(|terms| terms.networks[1] = terms.networks[0].clone()),
        ),
        ("terms-assign-nothing", INVALID_TERMS, Some(0), terms(|terms| terms.assignments.clear())),
        ("terms-overflow", AMOUNT_OVERFLOW, Some(0), terms(overflow)),
        (
            "terms-unlisted-network",
            NETWORK_NOT_ALLOWED,
            Some(0),
            terms(|terms| terms.assignments[0].network = 2),
        ),
        ("delivered-off-curve", INVALID_KEY, Some(0), terms(|terms| terms.assignments[0].owner = off_curve)),
        ("delivered-no-redemption", INVALID_DELIVERY, Some(0), redeems_nothing.to_bytes()),
        ("delivered-no-output", INVALID_DELIVERY, Some(0), no_such_output.to_bytes()),
    ]
}

fn bad_amounts() -> Vec<Forgery> {
    vec![
        ("inflation", AMOUNT_MISMATCH, Some(1), one(&[11], |_| ())),
        ("deflation", AMOUNT_MISMATCH, Some(1), one(&[9], |_| ())),
        ("redeemed-and-kept", AMOUNT_MISMATCH, Some(1), one(&[10], |step| step.redemption = redemption(1))),
        ("overflow", AMOUNT_OVERFLOW, Some(1), one(&[u64::MAX, 11], |_| ())),
        ("zero-output", ZERO_AMOUNT, Some(1), one(&[10, 0], |_| ())),
        ("zero-redemption", ZERO_AMOUNT, Some(1), one(&[10], |step| step.redemption = redemption(0))),
        ("unlisted-network", NETWORK_NOT_ALLOWED, Some(1), one(&[10], |step| step.outputs[0].network = 2)),
    ]
}

fn bad_inputs() -> Vec<Forgery> {
    let both_sides_of_a_double_spend = after(|world, issued| {
        let (first, second) = (world.send(&[issued], &[10]), world.send(&[issued], &[10]));
        world.send(&[first.output(0), second.output(0)], &[20]);
    });
    let two_networks = after(|world, issued| {
        let split = world.send_across(&[issued], &[(0, 4), (1, 6)]);
        world.send(&[split.output(0), split.output(1)], &[10]);
    });
    let spend = |adjust: fn(&mut Spend, OpId)| {
        after(|world, _| {
            world.hop(2);
            let id = world.tip();
            adjust(world.last_spend(), id);
        })
    };
    let by_stranger = |spend: &mut Spend, id| {
        spend.authorization = Authorization::owner(&SecretKey::ed25519(&[1; 32]), &id)
    };
    let ownership_proof_replayed = after(|world, issued| {
        let id = world.send(&[issued], &[10]);
        world.last_spend().authorization = Authorization::Owner(world.owner(issued).key.sign(&id.0));
    });
    let mut world = World::new();
    world.hop(2);
    let shortened = world.consignment().stopping_at(|_| true).unwrap();
    vec![
        ("no-inputs", NO_INPUTS, Some(1), one(&[10], |step| step.inputs.clear())),
        ("repeated-input", REPEATED_INPUT, Some(1), one(&[20], |step| step.inputs.push(step.inputs[0]))),
        ("no-such-output", NO_SUCH_OUTPUT, Some(1), one(&[10], |step| step.inputs[0].index = 1)),
        ("spent-twice", RIGHT_SPENT_TWICE, Some(2), both_sides_of_a_double_spend),
        ("inputs-on-two-networks", MIXED_INPUT_NETWORKS, Some(2), two_networks),
        (
            "another-secret",
            SEAL_MISMATCH,
            Some(2),
            spend(|spend, _| spend.seal.secret = SealSecret::new([0; 32])),
        ),
        ("another-locator", SEAL_MISMATCH, Some(2), spend(|spend, _| spend.seal.locator.push(0))),
        ("signed-by-a-stranger", BAD_SIGNATURE, Some(2), spend(by_stranger)),
        ("signed-without-the-tag", BAD_SIGNATURE, Some(1), ownership_proof_replayed),
        ("unknown-root", UNKNOWN_STATE_ROOT, Some(1), shortened.to_bytes()),
    ]
}

fn broken_rules() -> Vec<Forgery> {
    let indivisible = |terms: &mut Terms| terms.rules.divisible = false;
    let personal = |terms: &mut Terms| terms.rules.transferable = false;
    let part_redeemed = |world: &mut World, issued| {
        _ = world.play_with(&[issued], &[9], |step| step.redemption = redemption(1))
    };
    let merged = under(
        |terms| {
            indivisible(terms);
            terms.assignments.push(terms.assignments[0]);
        },
        |world, issued| _ = world.send(&[issued, issued.operation.output(1)], &[20]),
    );
    let laundered_through_the_issuer = under(personal, |world, issued| {
        let kept = world.assign(Some(world.owner(issued).key.clone()), 0, 1);
        let split = world.play_with(&[issued], &[9], |step| step.outputs.push(kept));
        world.send(&[split.output(1), split.output(0)], &[10]);
    });
    let needless_proof = under(proofs_for(ProofScope::Redemptions), |world, _| {
        world.hop(1);
        world.steps[0].set_execution_proof(Some(vec![1]));
    });
    let delegate_pays = after(|world, issued| {
        part_redeemed(world, issued);
        delegated(world);
    });
    let delegate_merges = under(
        |terms| terms.assignments.push(terms.assignments[0]),
        |world, issued| {
            world.play_with(&[issued, issued.operation.output(1)], &[], |step| {
                step.redemption = redemption(20)
            });
            delegated(world);
        },
    );
    let no_grant = after(|world, issued| {
        world.play_with(&[issued], &[], |step| step.redemption = redemption(10));
        delegated(world);
    });
    vec![
        (
            "indivisible-split",
            NOT_DIVISIBLE,
            Some(1),
            under(indivisible, |world, issued| _ = world.send(&[issued], &[4, 6])),
        ),
        ("indivisible-part-redeemed", NOT_DIVISIBLE, Some(1), under(indivisible, part_redeemed)),
        ("indivisible-merged", NOT_DIVISIBLE, Some(1), merged),
        ("non-transferable-passed-on", NOT_TRANSFERABLE, Some(2), under(personal, |world, _| world.hop(2))),
        ("non-transferable-merged-with-issuer", NOT_TRANSFERABLE, Some(2), laundered_through_the_issuer),
        (
            "proof-missing",
            EXECUTION_PROOF_MISSING,
            Some(1),
            under(proofs_for(ProofScope::EveryTransition), |world, _| world.hop(1)),
        ),
        (
            "proof-missing-on-redemption",
            EXECUTION_PROOF_MISSING,
            Some(1),
            under(proofs_for(ProofScope::Redemptions), part_redeemed),
        ),
        ("proof-not-asked-for", EXECUTION_PROOF_UNEXPECTED, Some(1), needless_proof),
        ("delegate-pays", DELEGATION_NOT_ALLOWED, Some(1), delegate_pays),
        ("delegate-merges", DELEGATION_NOT_ALLOWED, Some(1), delegate_merges),
        ("delegate-without-grant", INVALID_GRANT, Some(1), no_grant),
        ("network-not-followed", NETWORK_NOT_FOLLOWED, Some(1), one(&[10], |_| ())),
    ]
}

/// These verdicts need no anchor, so each is also a fixture that any implementation can replay.
#[test]
fn each_forgery_gets_its_own_reason_and_matches_its_fixture() {
    for (name, expected, position, file) in
        [bad_files(), bad_terms(), bad_amounts(), bad_inputs(), broken_rules()].concat()
    {
        let report = Consignment::read(&file, &Limits::default()).map_or_else(Into::into, |history| {
            Plan::new(&history, &Known::new()).judge(&Trust::new(), &Options::default())
        });
        assert_eq!(
            (code(&report), report.verdict.finding().unwrap().position),
            (Some(expected), position),
            "{name}"
        );

        let folder = semel_test_support::fixture(&format!("rules/{name}"));
        if semel_test_support::is_recording() {
            let (verdict, recorded_on) =
                (report.verdict.as_str(), "the ledger simulator of the engine's tests, altered");
            let json = serde_json::json!({ "verdict": verdict, "reason_code": expected.as_str(), "recorded_on": recorded_on });
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join("history.consignment"), &file).unwrap();
            fs::write(folder.join("trust.toml"), "version = 1\n").unwrap();
            fs::write(folder.join("expected.json"), format!("{json:#}\n")).unwrap();
        }
        assert!(
            fs::read(folder.join("history.consignment")).unwrap() == file,
            "the encoding of {name} changed"
        );
    }
}

#[test]
fn the_second_spend_of_a_right_is_rejected() {
    let mut world = World::new();
    world.hop(2);
    assert_eq!(code(&world.report()), None);
    world.send(&[world.steps[0].id().output(0)], &[10]);
    world.hop(1);
    let report = world.report();
    assert_eq!(
        (code(&report), report.verdict.finding().unwrap().position),
        (Some(SEAL_CLOSED_OTHERWISE), Some(2))
    );
}

#[test]
fn a_seal_closed_over_nothing_is_rejected() {
    let mut world = World::new();
    world.chains[0].close(&world.owner(world.issued()).seal.locator, None);
    world.hop(1);
    assert_eq!(code(&world.report()), Some(SEAL_CLOSED_OVER_NOTHING));
}

#[test]
fn an_adapter_that_leaves_a_claim_unanswered_never_gives_accepted() {
    let mut world = World::new();
    world.hop(1);
    world.chains[0].state().drops_an_answer = true;
    assert_eq!(code(&world.report()), Some(NODE_UNAVAILABLE));
}

#[test]
fn a_rejection_outranks_an_earlier_pending_closing() {
    let mut world = World::new();
    world.hop(2);
    world.send(&[world.steps[0].id().output(0)], &[10]);
    world.steps[0].spends_mut()[0].evidence.clear();
    assert_eq!(code(&world.report()), Some(SEAL_CLOSED_OTHERWISE));
}

#[test]
fn no_changed_or_missing_byte_is_accepted_with_the_same_report() {
    let mut world = World::new();
    let split = world.send(&[world.issued()], &[4, 6]);
    world.send(&[split.output(0), split.output(1)], &[3, 7]);
    let (file, honest) = (world.consignment().to_bytes(), world.report());
    for offset in 0..file.len() {
        assert!(world.judge_file(&file[..offset]).verdict.accepted().is_none());
        for bit in [1, 0x80] {
            let mut changed = file.clone();
            changed[offset] ^= bit;
            let report = world.judge_file(&changed);
            // The last byte says which output is delivered.
            assert!(
                report != honest && (report.verdict.accepted().is_none() || offset == file.len() - 1),
                "byte {offset}"
            );
        }
    }
}
