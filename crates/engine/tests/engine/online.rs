use futures_util::FutureExt;
use semel_core::{Consignment, Record};
use semel_engine::{Known, Options, Plan, Report, reason::*, settings::Settings};

use crate::{code, world::*};

const SETTINGS: &str = "version = 1\n[networks.first]\nchain = \"simulator\"\nnumber = 0\n";

fn validate(world: &World, history: &mut Consignment, known: &Known) -> Report {
    world
        .open(SETTINGS.as_bytes())
        .unwrap()
        .validate(history, known, &Options::default())
        .now_or_never()
        .unwrap()
}

fn without_evidence(world: &World) -> Consignment {
    let mut history = world.consignment();
    (0..world.steps.len()).for_each(|step| history.spends_mut(step)[0].evidence.clear());
    history
}

#[test]
fn missing_evidence_is_gathered_in_one_batch_and_kept() {
    let mut world = World::new();
    world.hop(50);
    let mut history = without_evidence(&world);
    assert_eq!(code(&validate(&world, &mut history, &Known::new())), None);
    assert_eq!((&history, world.chains[0].state().requests), (&world.consignment(), 3));
}

#[test]
fn evidence_behind_a_known_step_is_refreshed_after_a_reorg() {
    let mut world = World::new();
    world.hop(5);
    let (mut history, mut known) = (world.consignment(), Known::new());
    remember(&mut known, &history, &world.report());
    world.chains[0].state().reorged_from = Some(2);
    let report = validate(&world, &mut history, &known);
    assert_eq!((code(&report), report.work.transitions), (None, 0));
    assert_eq!(code(&world.judge(&history, &Known::new())), None);
}

#[test]
fn a_closing_that_is_not_final_is_pending() {
    let mut world = World::new();
    world.hop(2);
    world.chains[0].state().unsettled = 1;
    assert_eq!(code(&validate(&world, &mut world.consignment(), &Known::new())), Some(NOT_FINAL));
}

#[test]
fn a_failing_node_gives_neither_accepted_nor_rejected() {
    let mut world = World::new();
    world.hop(1);
    world.chains[0].state().gathering_fails = true;
    let report = validate(&world, &mut without_evidence(&world), &Known::new());
    assert_eq!((code(&report), report.awaits_only_last_closing()), (Some(NODE_UNAVAILABLE), false));

    world.chains[0].state().down = true;
    assert_eq!(code(&validate(&world, &mut world.consignment(), &Known::new())), Some(NODE_UNAVAILABLE));
    world.send(&[world.issued()], &[10]);
    assert_eq!(code(&validate(&world, &mut world.consignment(), &Known::new())), Some(NODE_UNAVAILABLE));
}

#[test]
fn a_node_that_always_has_other_evidence_is_asked_only_three_times() {
    let mut world = World::new();
    world.hop(1);
    world.chains[0].state().gathers_junk = true;
    let report = validate(&world, &mut without_evidence(&world), &Known::new());
    assert_eq!((code(&report), world.chains[0].state().requests), (Some(UNKNOWN_ANCHOR), 4 + 3));
}

#[test]
fn no_node_is_asked_offline_or_about_a_broken_history() {
    let mut world = World::new();
    world.hop(1);
    let networks = world.open(SETTINGS.as_bytes()).unwrap();
    assert_eq!(
        code(&networks.validate_offline(&world.consignment(), &Known::new(), &Options::default())),
        None
    );
    world.send(&[world.tip().output(0)], &[11]);
    assert_eq!(code(&validate(&world, &mut world.consignment(), &Known::new())), Some(AMOUNT_MISMATCH));
    assert_eq!(world.chains[0].state().requests, 0);
}

#[test]
fn settings_read_the_same_however_they_were_saved() {
    let clean = Settings::parse(SETTINGS.as_bytes()).unwrap();
    let windows = format!("\u{feff}{}", SETTINGS.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = [b"# caf\xe9\n", SETTINGS.as_bytes()].concat();
    let shouted = SETTINGS.replace("simulator", "SIMULATOR");
    for file in [windows.into(), utf16, latin1, shouted.into(), clean.to_toml().unwrap().into_bytes()] {
        assert_eq!(Settings::parse(&file).as_ref(), Ok(&clean));
    }
}

#[test]
fn wrong_settings_name_their_cause() {
    let twice = format!("{SETTINGS}[networks.second]\nchain = \"simulator\"\nnumber = 0");
    for (settings, cause) in [
        (SETTINGS.replace("number", "nubmer"), "`nubmer`"),
        (SETTINGS.replace("chain", "chian"), "`chian`"),
        (SETTINGS.replace("networks", "netwroks"), "`netwroks`"),
        (SETTINGS.replace("simulator", "dogecoin"), "unknown chain `dogecoin`"),
        (SETTINGS.replace("version = 1", "version = 2"), "newer version 2"),
        (SETTINGS.replace("= 0", "= hunter2"), "line 4"),
        ("[networks]\nmain = 'http://me:hunter2@node'".into(), "networks.main"),
        (twice, "same network as `first`"),
    ] {
        let error = World::new().open(settings.as_bytes()).err().unwrap().to_string();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn settings_may_say_that_a_network_holds_real_value() {
    let world = World::new();
    let networks = world.open(format!("{SETTINGS}production = true").as_bytes()).unwrap();
    let kinds = [&world.chains[0].id, &world.chains[1].id, &"other:00".parse().unwrap()]
        .map(|id| networks.is_production(id));
    assert_eq!(kinds, [Some(true), Some(false), None]);
}

#[test]
fn a_claim_can_be_put_again_with_what_a_node_offers() {
    let mut world = World::new();
    world.hop(1);
    let (history, known, offered) = (world.consignment(), Known::new(), [Record::new([1])]);
    let claim = Plan::new(&history, &known).wanted().next().unwrap().1.claims[0];
    let again = claim.with_evidence(&offered);
    assert_eq!((again.evidence, again.message), (offered.as_slice(), claim.message));
}
