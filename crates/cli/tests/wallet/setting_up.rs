//! What needs no node.

use std::fs;

use semel_devnet::{
    LocalChain,
    aptos::{AptosGenesis, AptosSimulator},
};
use semel_engine::settings::Settings;

use crate::{Desk, json_of};

const OFFLINE: &str = "# Kept.\r\n[networks.sepolia]\r\nchain = 'Ethereum'\r\nchain_id = 11155111\r\n";

#[test]
fn a_wallet_needs_its_passphrase_and_never_asks_without_a_terminal() {
    let desk = Desk::new();
    assert_eq!(desk.fails("a", "right list"), "2 no-wallet");
    let (status, json) =
        json_of(desk.semel("a", "init --json").env_remove("SEMEL_PASSPHRASE").output().unwrap());
    assert!(status == 2 && json["error"]["message"].as_str().unwrap().contains("SEMEL_PASSPHRASE"));
    assert!(!desk.path("a").exists());

    let identity = desk.get("a", "init", "identity");
    assert_eq!(desk.ok("a", "network list")["networks"], serde_json::json!([]));
    assert_eq!(desk.fails("a", "init"), "1 wallet-exists");
    assert_eq!(desk.fails("a", "invoice create --on bitcoin"), "2 unknown-network");

    desk.ok("a", "backup saved");
    let mut recover = desk.semel("b", "init --recover --json");
    assert_eq!(
        json_of(recover.env("SEMEL_SEED_PHRASE", desk.get("a", "seed", "phrase")).output().unwrap()).1["identity"],
        identity
    );
    assert!(
        desk.semel("a", "passphrase")
            .env("SEMEL_NEW_PASSPHRASE", "another")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(desk.fails("a", "whoami"), "1 wrong-passphrase");
    assert_eq!(desk.get("c", "restore saved", "identity"), identity);
}

#[test]
fn settings_read_the_same_however_they_were_saved_and_a_misspelt_key_is_named() {
    let desk = Desk::new();
    let utf16: Vec<_> = format!("\u{feff}{OFFLINE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(desk.path("powershell.toml"), utf16).unwrap();
    fs::write(desk.path("clean.toml"), OFFLINE.replace('\r', "")).unwrap();
    desk.ok("a", "init --from powershell.toml");
    desk.ok("b", "init");
    assert_eq!(desk.ok("b", "network add --from clean.toml"), desk.ok("a", "network list"));

    fs::write(desk.path("a/networks.toml"), OFFLINE).unwrap();
    let (status, json) = desk.json("a", "network add main chain=ethereum chain_id=1 rpc_ulr=x");
    assert!(status == 2 && json["error"]["message"].as_str().unwrap().contains("rpc_ulr"), "{json}");
    assert_eq!(desk.fails("a", "network add SEPOLIA chain=ethereum chain_id=1"), "2 usage");
    assert_eq!(desk.ok("a", "network add main chain=ethereum chain_id=1")["networks"][0]["production"], true);
    assert!(fs::read_to_string(desk.path("a/networks.toml")).unwrap().starts_with("# Kept."));

    fs::write(desk.path("wrong.toml"), format!("{OFFLINE}[wallet]\nmailbx = ''")).unwrap();
    assert_eq!(desk.fails("c", "init --from wrong.toml"), "2 settings");
    assert!(!desk.path("c").exists());
}

#[test]
fn files_that_imported_settings_name_are_still_found() {
    let (desk, fixture) = (Desk::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/four-chains"));
    fs::create_dir(desk.path("given")).unwrap();
    for file in fs::read_dir(fixture).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), desk.path("given").join(file.file_name())).unwrap();
    }
    desk.ok("a", "init --from given/trust.toml");
    assert_eq!(desk.get("a", "verify given/history.consignment --offline", "verdict"), "accepted");
}

#[test]
fn an_upgradeable_package_is_refused_when_it_is_configured() {
    let (desk, runtime) = (Desk::new(), tokio::runtime::Runtime::new().unwrap());
    let mut genesis = AptosGenesis::default();
    genesis.upgrade_policy = 1;
    let simulator = runtime.block_on(AptosSimulator::start_with(genesis)).unwrap();
    fs::write(desk.path("aptos.toml"), Settings::new(vec![simulator.settings()]).to_toml().unwrap()).unwrap();

    assert_eq!(desk.fails("a", "init --from aptos.toml"), "1 wrong-network");
    desk.ok("a", "init");
    assert_eq!(desk.fails("a", "network add --from aptos.toml"), "1 wrong-network");
}

#[test]
fn decode_checks_a_rights_bytes() {
    use semel_core::{Hash, OwnershipProof, Right, SecretKey};
    let (desk, commitment) = (Desk::new(), Hash::new([1; 32]));
    let mut right =
        Right::new(commitment, OwnershipProof::sign(&SecretKey::ed25519(&[2; 32]), &commitment), b"salt");
    let spelt = hex::encode_upper(right.to_canonical_bytes());
    fs::write(desk.path("right.bin"), right.to_canonical_bytes()).unwrap();
    assert_eq!(desk.get("nobody", &format!("right decode 0x{spelt}"), "id"), right.id.to_string());
    assert_eq!(desk.get("nobody", "right decode right.bin", "id"), right.id.to_string());
    assert_eq!(desk.fails("nobody", &format!("right decode {spelt}00")), "1 unreadable");

    right.owner.proof[0] ^= 1;
    let (status, json) =
        desk.json("nobody", &format!("right decode {}", hex::encode(right.to_canonical_bytes())));
    assert_eq!((status, &json["valid"]), (1, &false.into()));
}
