use std::{collections::BTreeSet, fs, sync::Arc};

use semel_core::{Consignment, Limits};
use semel_devnet::Fixture;
use semel_engine::{Known, Options, Report, adapter::Adapter};
use semel_test_support::{fixture, repository};

use crate::{json, receiver_state::VECTORS, text};

pub(crate) fn adapters() -> [Arc<dyn Adapter>; 4] {
    [
        Arc::new(semel_bitcoin::BitcoinAdapter),
        Arc::new(semel_ethereum::EthereumAdapter),
        Arc::new(semel_sui::SuiAdapter),
        Arc::new(semel_aptos::AptosAdapter),
    ]
}

fn fixtures() -> Vec<Fixture> {
    Fixture::find(&fixture("")).unwrap().iter().map(|folder| Fixture::read(folder).unwrap()).collect()
}

#[test]
fn every_fixture_replays() {
    let (status, table) = text(repository(), "fixture replay fixtures");
    assert!(status == 0 && table.contains(&format!("{} passed, 0 failed", fixtures().len())), "{table}");
}

#[test]
fn a_wrong_or_incomplete_fixture_fails_the_replay() {
    let scratch = tempfile::tempdir().unwrap();
    assert_eq!(text(scratch.path(), "fixture replay .").0, 2);
    let copy =
        |from: &str, name: &str| fs::copy(fixture(from).join(name), scratch.path().join(name)).unwrap();
    copy("rules/inflation", "history.consignment");
    assert_eq!(json(scratch.path(), "fixture replay .").1["failed"], 1);
    copy("rules/inflation", "trust.toml");
    copy("rules/overflow", "expected.json");
    let (status, table) = text(scratch.path(), "fixture replay .");
    assert!(
        status == 1 && table.contains("rejected amount-mismatch; expected rejected amount-overflow"),
        "{table}"
    );
}

#[test]
fn every_reason_code_is_documented_and_has_a_fixture_or_a_vector() {
    let protocol = fs::read_to_string(repository().join("docs/protocol.md")).unwrap();
    let vectors = fs::read_to_string(fixture(VECTORS)).unwrap();
    let shown: BTreeSet<_> =
        fixtures().into_iter().filter_map(|fixture| fixture.expected.reason_code).collect();
    let codes = [
        semel_engine::reason::ALL,
        semel_bitcoin::reason::ALL,
        semel_ethereum::reason::ALL,
        semel_sui::reason::ALL,
        semel_aptos::reason::ALL,
    ];
    let (mut undocumented, mut unshown) = (Vec::new(), Vec::new());
    for code in codes.concat() {
        let verdict = if code.is_pending() { "pending" } else { "rejected" };
        undocumented
            .extend((!protocol.contains(&format!("| `{code}` | {verdict} |"))).then_some(code.as_str()));
        unshown.extend(
            (!shown.contains(code.as_str()) && !vectors.contains(&format!("\"{code}\"")))
                .then_some(code.as_str()),
        );
    }
    assert_eq!((undocumented, unshown), (Vec::<&str>::new(), Vec::new()));
}

#[test]
fn no_changed_byte_or_truncation_is_accepted_with_the_same_report() {
    let adapters = adapters();
    let options = Options::default().with_proof_system(semel_groth16::Groth16);
    let accepted: Vec<_> =
        fixtures().into_iter().filter(|fixture| fixture.expected.verdict == "accepted").collect();
    assert!(accepted.len() >= adapters.len());
    let check = |fixture: &Fixture| {
        let trust = fixture.networks(&adapters).unwrap().offline_trust();
        let judge = |file: &[u8]| match Consignment::read(file, &Limits::default()) {
            Ok(history) => semel_engine::Plan::new(&history, &Known::new()).judge(&trust, &options),
            Err(error) => Report::from(error),
        };
        let (name, mut file) = (fixture.folder.display(), fixture.history.clone());
        let honest = judge(&file);
        assert!(honest.verdict.accepted().is_some(), "{name}");
        for offset in 0..file.len() {
            assert!(judge(&file[..offset]).verdict.accepted().is_none(), "{name} cut at {offset}");
            let bit = 1 << (offset % 8);
            file[offset] ^= bit;
            let report = judge(&file);
            file[offset] ^= bit;
            // The last byte says which output is delivered.
            let delivers_another = offset == file.len() - 1 && report != honest;
            assert!(report.verdict.accepted().is_none() || delivers_another, "{name}, byte {offset}");
        }
    };
    std::thread::scope(|scope| accepted.iter().for_each(|fixture| drop(scope.spawn(|| check(fixture)))));
}

#[test]
#[ignore = "needs anvil and bitcoind"]
fn the_example_scenarios_record_and_replay() {
    let scratch = tempfile::tempdir().unwrap();
    let scenarios: Vec<_> =
        fs::read_dir(fixture("scenarios")).unwrap().map(|entry| entry.unwrap().path()).collect();
    for scenario in &scenarios {
        let name = scenario.file_stem().unwrap().display();
        let (status, shown) =
            text(scratch.path(), &format!("fixture record {} --out {name}", scenario.display()));
        assert_eq!(status, 0, "{shown}");
    }
    assert_eq!(json(scratch.path(), "fixture replay .").1["passed"], scenarios.len());
}

#[test]
fn a_wrong_scenario_names_its_fault_and_writes_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let valid =
        "deliver = 'a'\nexpect = 'accepted'\nsteps = [{ do = 'issue', as = 'a', on = 'sui', amount = 1 }]";
    for (scenario, cause) in [
        (valid.replace("amount", "amuont"), "amuont"),
        (valid.replace("sui", "dogecoin"), "dogecoin"),
        (valid.replace("deliver = 'a'", "deliver = 'b'"), "as = \"b\""),
        (valid.replace("amount = 1", "amount = 0"), "rejected: zero-amount"),
    ] {
        fs::write(scratch.path().join("scenario.toml"), scenario).unwrap();
        let (status, shown) = text(scratch.path(), "fixture record scenario.toml --out made");
        assert!(status != 0 && shown.contains(cause) && !scratch.path().join("made").exists(), "{shown}");
    }
}
