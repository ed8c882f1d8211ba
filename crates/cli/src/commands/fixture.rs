//! `semel fixture`: recorded histories for test suites.

use std::path::{Path, PathBuf};

use semel_core::text::printable;
use semel_devnet::{Fixture, Scenario};
use serde::Serialize;
use serde_json::json;

use crate::{
    chains, files,
    output::{CommandResult, Failure, Outcome, Status},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check every fixture in a folder, with no node
    Replay {
        /// A fixture, or a folder with fixtures anywhere below it
        dir: PathBuf,
    },
    /// Play a scenario on fresh local chains and write its fixture
    Record {
        /// The scenario, in TOML
        scenario: PathBuf,
        /// The fixture's folder
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
}

#[derive(Serialize)]
struct Row {
    name: String,
    expected: String,
    found: String,
    passed: bool,
}

impl Command {
    pub(crate) async fn run(self) -> CommandResult {
        match self {
            Self::Replay { dir } => replay(&dir),
            Self::Record { scenario, out } => {
                let invalid = |error| Failure::usage(format!("{}: {error}", scenario.display()));
                Ok(written(&Scenario::parse(&files::read(&scenario)?).map_err(invalid)?.record(&out).await?))
            }
        }
    }
}

pub(super) fn written(fixture: &Fixture) -> Outcome {
    let (folder, expected) = (fixture.folder.display().to_string(), &fixture.expected);
    let json = json!({
        "fixture": folder,
        "bytes": fixture.history.len(),
        "verdict": expected.verdict,
        "reason_code": expected.reason_code,
        "recorded_on": expected.recorded_on,
    });
    let verdict = describe(&expected.verdict, expected.reason_code.as_deref());
    Outcome::done(
        json,
        format!("Wrote {folder}: {verdict}, {} bytes ({})", fixture.history.len(), expected.recorded_on),
        folder,
    )
}

fn replay(dir: &Path) -> CommandResult {
    let rows: Vec<_> =
        Fixture::find(dir).map_err(Failure::usage)?.iter().map(|folder| replay_one(dir, folder)).collect();
    if rows.is_empty() {
        return Err(Failure::usage(format!("no folder in {} has a history.consignment", dir.display())));
    }
    let passed = rows.iter().filter(|row| row.passed).count();
    let summary = format!("{passed} passed, {} failed", rows.len() - passed);
    let width = rows.iter().map(|row| row.name.chars().count()).max().unwrap_or_default();
    let mut text = format!("{:<6} {:<width$}  VERDICT\n", "RESULT", "FIXTURE");
    for Row { name, expected, found, passed } in &rows {
        let (result, note) =
            if *passed { ("ok", String::new()) } else { ("FAILED", format!("; expected {expected}")) };
        text += &printable(&format!("{result:<6} {name:<width$}  {found}{note}"));
        text.push('\n');
    }
    let status = if passed == rows.len() { Status::Done } else { Status::Failed };
    let json = json!({ "passed": passed, "failed": rows.len() - passed, "fixtures": rows });
    Ok(Outcome::done(json, text + &summary, summary).with_status(status))
}

fn replay_one(root: &Path, folder: &Path) -> Row {
    let name = folder.strip_prefix(root).ok().filter(|name| !name.as_os_str().is_empty()).unwrap_or(folder);
    let name = name.display().to_string();
    let replayed = Fixture::read(folder)
        .and_then(|fixture| Ok((fixture.replay(&chains::adapters())?, fixture.expected)));
    match replayed {
        Err(error) => {
            Row { name, expected: "a readable fixture".into(), found: error.to_string(), passed: false }
        }
        Ok((report, expected)) => Row {
            name,
            expected: describe(&expected.verdict, expected.reason_code.as_deref()),
            found: describe(
                report.verdict.as_str(),
                report.verdict.finding().map(|finding| finding.reason.code.as_str()),
            ),
            passed: expected.matches(&report),
        },
    }
}

fn describe(verdict: &str, code: Option<&str>) -> String {
    code.map_or_else(|| verdict.into(), |code| format!("{verdict} {code}"))
}
