//! The pages' own commands and code.

#[allow(dead_code, reason = "its `main` is for users")]
#[path = "../../../wallet/examples/tickets.rs"]
mod example;

use std::{env, fs, path::Path};

use semel_test_support::{fixture, repository};

use crate::Desk;

fn code_blocks(page: &str, language: &str) -> String {
    let page = fs::read_to_string(repository().join(page)).unwrap();
    page.split(&format!("```{language}\n")).skip(1).map(|block| block.split("```").next().unwrap()).collect()
}

/// Runs a script with `semel` on the path, and returns all that it printed.
fn run(desk: &Desk, script: &str) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_semel")).parent().unwrap().to_owned();
    let path = env::join_paths([binaries].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap())));
    let output =
        desk.program("bash").args(["-euo", "pipefail", "-c", script]).env("PATH", path.unwrap()).output();
    let output = output.unwrap();
    let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{shown}");
    shown
}

#[test]
#[ignore = "needs anvil and bitcoind"]
fn the_readme_runs_as_written() {
    let commands = code_blocks("README.md", "sh").replace("cargo run --", "semel").replace("tests/run\n", "");
    let shown = run(&Desk::new(), &format!("ln -s '{}' fixtures\n{commands}", fixture("").display()));
    assert_eq!(shown.lines().filter(|line| *line == "accepted").count(), 3, "{shown}");
}

#[test]
#[ignore = "needs anvil and bitcoind"]
fn the_tutorial_runs_as_written() {
    let shown = run(&Desk::new(), &code_blocks("docs/tutorial.md", "sh"));
    for line in code_blocks("docs/tutorial.md", "text").lines() {
        let (start, _) = line.split_once('…').unwrap_or((line, ""));
        assert!(shown.contains(start), "`{line}` is not in:\n{shown}");
    }
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn the_library_example_runs() {
    let desk = Desk::with(&["bitcoin", "ethereum"], &[]);
    assert_eq!(example::run(&desk.path("devnet")).await.unwrap(), (97, 2));
}

#[test]
fn the_library_page_shows_the_example() {
    let example = fs::read_to_string(repository().join("crates/wallet/examples/tickets.rs")).unwrap();
    assert_eq!(code_blocks("docs/library.md", "rust"), example);
}
