use std::fs;

use semel_core::{Consignment, Limits};
use semel_test_support::fixture;

use crate::{json, semel, text};

const OFFLINE: &str = "verify history.consignment --trust trust.toml --offline";

#[test]
fn an_accepted_history_shows_its_issuer_delivery_and_evidence() {
    let folder = fixture("ethereum-lifecycle");
    let (status, report) = json(&folder, OFFLINE);
    assert_eq!((status, &report["verdict"], report["reason"].is_null()), (0, &"accepted".into(), true));
    assert_eq!(report["networks"][0]["evidence"], "proven");

    let (status, shown) = text(&folder, OFFLINE);
    for part in ["accepted", report["issuer"].as_str().unwrap(), "redeems", "L3 cryptographic, proven"] {
        assert!(status == 0 && shown.contains(part), "{part} is not in {shown}");
    }
    assert_eq!(text(&folder, &format!("{OFFLINE} --quiet --threads 1")), (0, "accepted\n".into()));
}

#[test]
fn a_double_spend_names_its_operation() {
    let folder = fixture("ethereum-double-spend");
    let (status, report) = json(&folder, OFFLINE);
    assert_eq!((status, &report["reason"]["code"]), (1, &"seal-closed-otherwise".into()));
    assert_eq!(report["delivered"], serde_json::json!([]));
    assert!(text(&folder, OFFLINE).1.contains(&report["reason"]["operation"].as_str().unwrap()[..12]));
}

#[test]
fn anchors_never_come_from_beside_the_file() {
    let (status, report) = json(&fixture("ethereum-lifecycle"), "verify history.consignment");
    assert_eq!((status, &report["reason"]["code"]), (3, &"network-not-followed".into()));
}

#[test]
fn says_whether_a_file_is_empty_foreign_or_newer() {
    for (name, status, words) in [
        ("empty", 1, "empty"),
        ("foreign", 1, "not a Semel consignment"),
        ("newer", 3, "newer format version 2"),
    ] {
        let (found, shown) = text(&fixture("rules").join(name), OFFLINE);
        assert!(found == status && shown.contains(words), "{shown}");
    }
}

#[test]
fn wrong_usage_and_settings_exit_2_in_json_too() {
    let folder = fixture("ethereum-lifecycle");
    for (line, cause) in [
        ("verify", "FILE"),
        ("verify missing.consignment", "missing.consignment"),
        ("verify history.consignment --trust expected.json", "expected.json"),
        ("verify history.consignment --threads 0", "--threads"),
    ] {
        let (status, failure) = json(&folder, line);
        assert!(status == 2 && failure["error"]["message"].as_str().unwrap().contains(cause), "{failure}");
    }
}

#[test]
fn armour_and_settings_from_powershell_give_the_same_report() {
    let (folder, scratch) = (fixture("ethereum-lifecycle"), tempfile::tempdir().unwrap());
    let history =
        Consignment::read(fs::read(folder.join("history.consignment")).unwrap(), &Limits::default()).unwrap();
    for (name, content) in [
        ("mail.txt", history.to_armour()),
        ("trust.toml", fs::read_to_string(folder.join("trust.toml")).unwrap()),
    ] {
        let saved = format!("\u{feff}{}", content.replace('\n', "\r\n"));
        fs::write(
            scratch.path().join(name),
            saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        )
        .unwrap();
    }
    let mail = fs::File::open(scratch.path().join("mail.txt")).unwrap();
    let output = semel(scratch.path(), ["verify", "-", "--trust", "trust.toml", "--offline"])
        .stdin(mail)
        .output()
        .unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), text(&folder, OFFLINE).1);
}

#[cfg(target_os = "linux")]
#[test]
fn input_past_a_limit_is_refused_by_name_within_a_gibibyte() {
    use semel_core::codec::Writer;

    let scratch = tempfile::tempdir().unwrap();
    let valid = fs::read(fixture("ethereum-lifecycle/history.consignment")).unwrap();
    let genesis = Consignment::read(&valid, &Limits::default()).unwrap().genesis().clone();
    let after = |start: &[u8], numbers: &[u64]| {
        numbers.iter().fold(Writer::new().raw(start), |out, number| out.number(*number)).finish()
    };
    // The magic and two versions, then the issuer's scheme and key.
    let (issuer, terms) =
        (&valid[..11 + genesis.terms().issuer.as_bytes().len()], &valid[..9 + genesis.to_bytes().len()]);
    let huge = u64::MAX;
    for (file, length, limit) in [
        (valid.clone(), Some((256 << 20) + 1), "268435456"),
        (valid.clone(), Some(8 << 30), "bytes in a consignment"),
        (after(terms, &[1_000_000]), Some(200 << 20), "operations"),
        (after(terms, &[huge]), None, "operations"),
        (after(terms, &[1, 4097]), Some(1 << 20), "inputs"),
        (after(terms, &[1, huge]), None, "inputs"),
        (after(terms, &[1, 0, 4097]), Some(1 << 20), "outputs"),
        (after(issuer, &[4097]), Some(1 << 20), "text field"),
        (after(issuer, &[huge]), None, "text field"),
    ] {
        let path = scratch.path().join("file");
        fs::write(&path, &file).unwrap();
        fs::OpenOptions::new()
            .write(true)
            .open(&path)
            .unwrap()
            .set_len(length.unwrap_or(file.len() as u64))
            .unwrap();
        let mut capped = std::process::Command::new("sh");
        capped
            .args(["-c", r#"ulimit -d 1048576 && exec "$0" verify "$1""#, env!("CARGO_BIN_EXE_semel")])
            .arg(&path);
        let output = capped.env("SEMEL_HOME", scratch.path()).output().unwrap();
        let shown = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.code() == Some(3) && shown.contains("limit-exceeded") && shown.contains(limit),
            "{limit}: {shown}"
        );
    }
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let (status, script) = text(&fixture(""), &format!("completions {shell}"));
        assert!(status == 0 && script.contains("explain"), "{shell}");
    }
}
