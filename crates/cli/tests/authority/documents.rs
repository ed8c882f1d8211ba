//! The files and commands of `docs/delegation.md`, as they are written there.

use std::{env, fs, path::Path, process::Command};

use semel_authority::Rule;

use crate::Desk;

fn page() -> String {
    fs::read_to_string(semel_test_support::repository().join("docs/delegation.md")).unwrap()
}

fn blocks(language: &str) -> Vec<String> {
    let (page, opening) = (page(), format!("```{language}\n"));
    page.split(opening.as_str()).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

/// Has each TOML example, under the name in its first line.
fn desk_with_examples() -> Desk {
    let desk = Desk::new();
    for block in blocks("toml") {
        desk.write(block.lines().next().unwrap().strip_prefix("# ").unwrap(), &block);
    }
    desk
}

/// Every command of the script must succeed.
fn run(desk: &Desk, script: &str) {
    let binaries = Path::new(env!("CARGO_BIN_EXE_semel")).parent().unwrap().to_owned();
    let inherited = env::var_os("PATH").unwrap();
    let path = env::join_paths([binaries].into_iter().chain(env::split_paths(&inherited))).unwrap();
    let output = Command::new("bash")
        .args(["-euo", "pipefail", "-c", script])
        .current_dir(&desk.0)
        .env("PATH", path)
        .env("SEMEL_HOME", desk.path("home"))
        .env("SEMEL_PASSPHRASE", "correct horse battery staple")
        .env_remove("SEMEL_KEY_FILE")
        .env_remove("SEMEL_REVOCATIONS")
        .output()
        .unwrap();
    let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{shown}");
}

/// What the first example takes for granted.
const THREE_WALLETS: &str = "
trap 'semel devnet down --dir devnet' EXIT
semel devnet up --dir devnet --chain ethereum
for name in airline alice agent; do semel --home $name init --from devnet/networks.toml; done
CREDIT=$(semel --home airline right issue --name Credit --amount 1000 --on ethereum --quiet)
invoice=$(semel --home alice invoice create --on ethereum --quiet)
semel --home airline right send $CREDIT --to $invoice --amount 500 --out credit.consignment
semel --home alice right accept credit.consignment
AGENT=$(semel --home agent whoami --quiet)
";

#[test]
#[ignore = "needs anvil"]
fn the_mandate_is_granted_and_redeemed_as_written() {
    run(&desk_with_examples(), &[THREE_WALLETS, blocks("sh")[0].as_str()].concat());
}

#[test]
fn the_other_commands_run_as_written() {
    run(&desk_with_examples(), &blocks("sh")[1..].concat());
}

#[test]
fn the_example_files_load_and_the_denial_reads_as_shown() {
    let desk = desk_with_examples();
    let key = desk.key("issuer");
    desk.text(0, "policy check subset.toml");
    desk.text(0, &format!("grant create --key issuer.key --to {key} --policy mandate.toml --out g"));
    desk.write("dear.toml", "value = 450");

    let book = format!("token verify g --issuer {key} --scope book:/flights/oslo --context");
    desk.text(0, &format!("{book} context.toml"));
    assert_eq!(desk.text(1, &format!("{book} dear.toml")), blocks("text")[0].trim_end());
}

#[test]
fn every_condition_has_its_row() {
    let page = page();
    for name in Rule::NAMES {
        assert!(page.contains(&format!("\n| `{name}` |")), "{name}");
    }
}
