use crate::{output::CommandResult, shell::Shell};

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(crate) async fn run(self, _shell: &Shell) -> CommandResult {
        match self {}
    }
}
