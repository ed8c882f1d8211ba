//! What a command returns, and the one place that prints it.

use std::{
    io::{IsTerminal, Write},
    process::ExitCode,
};

use semel_core::text::printable;
use serde_json::{Value, json};

/// The exit status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Pending = 3,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Json,
    Quiet,
}

/// A command's result, in each of the formats.
pub(crate) struct Outcome {
    pub(crate) status: Status,
    pub(crate) json: Value,
    /// Pass untrusted parts through [`printable`], or they could add lines of their own.
    pub(crate) text: String,
    /// What `--quiet` prints.
    pub(crate) essential: String,
}

impl Outcome {
    pub(crate) fn done(json: Value, text: impl Into<String>, essential: impl ToString) -> Self {
        Self { status: Status::Done, json, text: text.into(), essential: essential.to_string() }
    }

    pub(crate) fn with_status(self, status: Status) -> Self {
        Self { status, ..self }
    }
}

/// Why a command has no result. The message says what to run next, where something would help.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) status: Status,
    pub(crate) code: &'static str,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn new(code: &'static str, message: impl ToString) -> Self {
        Self { status: Status::Failed, code, message: message.to_string() }
    }

    pub(crate) fn usage(message: impl ToString) -> Self {
        Self { status: Status::Usage, ..Self::new("usage", message) }
    }

    pub(crate) fn settings(message: impl ToString) -> Self {
        Self { status: Status::Usage, ..Self::new("settings", message) }
    }
}

pub(crate) type CommandResult = Result<Outcome, Failure>;

pub(crate) fn print(result: CommandResult, format: Format) -> ExitCode {
    let (status, shown) = match (result, format) {
        (Ok(outcome), Format::Json) => (outcome.status, outcome.json.to_string()),
        (Ok(outcome), Format::Quiet) => (outcome.status, safe_lines(&outcome.essential)),
        (Ok(outcome), Format::Text) => (outcome.status, highlight_verdict(safe_lines(&outcome.text))),
        (Err(Failure { status, code, message }), Format::Json) => {
            (status, json!({ "error": { "code": code, "message": message } }).to_string())
        }
        (Err(failure), _) => {
            log(&format!("error: {}", failure.message));
            (failure.status, String::new())
        }
    };
    let written = if shown.is_empty() { Ok(()) } else { writeln!(std::io::stdout(), "{shown}") };
    match written {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            log(&format!("error: cannot write the result: {error}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::from(status as u8),
    }
}

/// Writes to standard error. There is nowhere to report it if that fails.
pub(crate) fn log(message: &str) {
    let _ = writeln!(std::io::stderr(), "{}", safe_lines(message));
}

fn safe_lines(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

fn highlight_verdict(text: String) -> String {
    let wants_colour =
        std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|set| set.is_empty());
    let coloured = |(word, colour): (&str, u8)| {
        Some(format!("\x1b[1;{colour}m{word}\x1b[0m{}", text.strip_prefix(word)?))
    };
    let verdicts = [("accepted", 32), ("rejected", 31), ("pending", 33)];
    verdicts.into_iter().filter(|_| wants_colour).find_map(coloured).unwrap_or(text)
}
