//! `semel explain`: a history as a tree or a page.

mod graph;
mod outline;
mod page;
mod tree;

use std::path::PathBuf;

use outline::Outline;
use serde_json::json;

use super::verify;
use crate::{
    files,
    output::{CommandResult, Outcome},
    shell::Shell,
};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[command(flatten)]
    verify: verify::Args,
    /// Also write one self-contained page with a graph
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Show every operation of a long history
    #[arg(long)]
    all: bool,
}

impl Args {
    /// Drawing succeeds whatever the verdict; `verify` is the command whose status tells it.
    pub(crate) async fn run(self, shell: &Shell) -> CommandResult {
        let judged = self.verify.judge(shell).await?;
        let verdict = judged.outcome();
        let Some(consignment) = &judged.consignment else { return Ok(verdict) };
        let outline = Outline::new(consignment, &judged.report, &judged.networks, self.all);

        let mut text = format!("{}\n\n{}", verdict.text, tree::draw(&outline));
        let mut json = verdict.json;
        json["history"] = json!(outline.operations);
        if let Some(path) = &self.html {
            files::write(path, page::render(&outline, consignment, &judged).as_bytes())?;
            text += &format!("\nWrote {}", path.display());
            json["html"] = json!(path.display().to_string());
        }
        Ok(Outcome::done(json, text, verdict.essential))
    }
}
