//! The recorded histories, judged offline.

use std::{fs, sync::Arc};

use semel_aptos::AptosAdapter;
use semel_core::{Consignment, Limits};
use semel_engine::{Known, Networks, Options, adapter::Context, settings::Settings};
use semel_test_support::fixture;

#[test]
fn each_fixture_gets_its_verdict_and_reason_code() {
    let names =
        fs::read_dir(fixture("")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<_> = names.filter(|name| name.starts_with("aptos-")).collect();
    assert!(!names.is_empty());
    for name in names {
        let folder = fixture(&name);
        let read = |file: &str| fs::read(folder.join(file)).unwrap();
        let trust = Settings::parse(&read("trust.toml")).unwrap();
        let networks = Networks::open(&trust, &[Arc::new(AptosAdapter)], &Context::new(&folder)).unwrap();
        let history = Consignment::read(read("history.consignment"), &Limits::default()).unwrap();
        let verdict = networks.validate_offline(&history, &Known::new(), &Options::default()).verdict;

        let code =
            verdict.finding().map_or_else(|| "null".to_owned(), |found| format!("\"{}\"", found.reason.code));
        let expected = String::from_utf8(read("expected.json")).unwrap();
        for field in [format!("\"verdict\": \"{}\"", verdict.as_str()), format!("\"reason_code\": {code}")] {
            assert!(expected.contains(&field), "{name}: {verdict:?}");
        }
    }
}
