//! The options that every command shares, and what follows from them.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use indicatif::{ProgressBar, ProgressStyle};
use semel_engine::{
    Networks,
    adapter::{Context, Event, Observer},
};

use crate::{
    chains, files,
    output::{self, Failure, Format},
};

/// The settings file in a wallet's or a devnet's folder.
pub(crate) const NETWORKS_FILE: &str = "networks.toml";
/// Where a wallet's folder keeps headers and committees.
const CHAIN_STATE_FOLDER: &str = "chains";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Shell {
    /// Print one JSON object, for errors too
    #[arg(long, global = true)]
    json: bool,
    /// Print only the essential value
    #[arg(long, short, global = true)]
    quiet: bool,
    /// The wallet's folder [default: ~/.semel]
    #[arg(long, global = true, env = "SEMEL_HOME", value_name = "DIR")]
    home: Option<PathBuf>,
}

impl Shell {
    pub(crate) fn format(&self) -> Format {
        match (self.json, self.quiet) {
            (true, _) => Format::Json,
            (_, true) => Format::Quiet,
            _ => Format::Text,
        }
    }

    pub(crate) fn home(&self) -> Result<PathBuf, Failure> {
        let default = || Some(std::env::home_dir()?.join(".semel"));
        self.home
            .clone()
            .or_else(default)
            .ok_or_else(|| Failure::usage("set SEMEL_HOME to the wallet's folder"))
    }

    /// Tells the user how things are going, on standard error.
    pub(crate) fn note(&self, message: &str) {
        if !self.quiet {
            output::log(message);
        }
    }

    /// The networks of a settings file, or else the wallet's, or else none.
    pub(crate) fn networks(&self, settings: Option<&Path>) -> Result<Networks, Failure> {
        let home = self.home().ok().filter(|home| home.is_dir());
        let wallet_settings = home.as_ref().map(|home| home.join(NETWORKS_FILE)).filter(|path| path.exists());
        let Some(path) = settings.or(wallet_settings.as_deref()) else { return Ok(Networks::default()) };
        let unreadable = |error| Failure::settings(format!("{}: {error}", path.display()));

        let mut context = Context::new(path.parent().unwrap_or(path));
        // A trust file must give the same verdict on every machine, so it borrows nothing from a wallet.
        context.state_dir = home.filter(|_| settings.is_none()).map(|home| home.join(CHAIN_STATE_FOLDER));
        context.observer = self.observer();
        let settings = files::read_settings(path)?;
        Networks::open(&settings, &chains::adapters(), &context).map_err(unreadable)
    }

    /// Shows an adapter's progress as a bar, where standard error is a terminal, and reports reorgs.
    pub(crate) fn observer(&self) -> Option<Observer> {
        let running: Mutex<Option<ProgressBar>> = Mutex::new(None);
        let show = move |event| match event {
            Event::Progress { task, done, total } => {
                let Ok(mut running) = running.lock() else { return };
                let bar = running.get_or_insert_with(|| {
                    let style = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}");
                    ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                });
                bar.set_message(task);
                bar.set_length(total);
                bar.set_position(done);
                if let Some(bar) = running.take_if(|_| done >= total) {
                    bar.finish_and_clear();
                }
            }
            Event::Reorg { network, fork_height, dropped } => {
                output::log(&format!(
                    "{network}: a reorg dropped {dropped} blocks after height {fork_height}"
                ));
            }
            _ => {}
        };
        (!self.quiet).then(|| Arc::new(show) as Observer)
    }
}
