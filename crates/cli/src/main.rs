//! The `semel` command. It parses arguments and prints results; the libraries do the work.

mod chains;
mod commands;
mod files;
mod output;
mod report;
mod shell;

use std::process::ExitCode;

use clap::Parser;

use crate::{
    output::{Failure, Format},
    shell::Shell,
};

/// Single-use rights, sealed on Bitcoin, Ethereum, Sui or Aptos.
#[derive(Parser)]
#[command(name = "semel", version)]
#[command(
    after_help = "Exit status: 0 done or accepted, 1 rejected or failed, 2 wrong usage or settings, 3 pending."
)]
struct Cli {
    #[command(flatten)]
    shell: Shell,
    #[command(subcommand)]
    command: commands::Command,
}

#[tokio::main]
async fn main() -> ExitCode {
    match Cli::try_parse() {
        Ok(Cli { shell, command }) => output::print(command.run(&shell).await, shell.format()),
        Err(error) if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") => {
            output::print(
                Err(Failure::usage(error.to_string().trim_start_matches("error: ").trim())),
                Format::Json,
            )
        }
        Err(error) => error.exit(),
    }
}
