//! `semel network`: the wallet's networks.toml. It needs no passphrase.

use std::path::{Path, PathBuf};

use semel_core::text::printable;
use semel_engine::{
    Followed, Networks,
    adapter::{Context, NodeError},
    settings::{NetworkSettings, Settings},
};
use semel_wallet::{Error, Wallet};
use serde_json::json;

use crate::{
    chains, files,
    output::{CommandResult, Failure, Outcome},
    shell::{NETWORKS_FILE, Shell},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Follow a network, once its node has shown that it serves it
    Add(Add),
    /// Show the networks that the wallet follows
    List,
}

#[derive(clap::Args)]
pub(crate) struct Add {
    /// What to call it. With --from, the one network to take [default: all]
    #[arg(required_unless_present = "from")]
    name: Option<String>,
    /// Its settings, as in chain=ethereum chain_id=1 rpc_url=http://127.0.0.1:8545
    #[arg(value_name = "KEY=VALUE", conflicts_with = "from")]
    settings: Vec<String>,
    /// Take the settings from this file
    #[arg(long, value_name = "NETWORKS.toml")]
    from: Option<PathBuf>,
    /// Do not contact the node
    #[arg(long)]
    no_check: bool,
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        if let Self::Add(add) = self {
            add.run(shell).await?;
        }
        let networks = shell.networks(None)?;
        let (mut listed, mut lines, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for Followed { settings, network, .. } in networks.all() {
            let production = networks.is_production(network.id()) == Some(true);
            let (kind, node) = (if production { "production" } else { "test" }, network.node().is_some());
            let offline = if node { "" } else { "  (no node)" };
            lines.push(format!("{}  {kind}  {}{offline}", printable(&settings.name), network.id()));
            listed.push(json!({
                "name": settings.name, "chain": settings.chain, "id": network.id(), "production": production, "node": node,
            }));
            names.push(printable(&settings.name));
        }
        let text =
            if lines.is_empty() { "no networks; run `semel network add`".into() } else { lines.join("\n") };
        Ok(Outcome::done(json!({ "networks": listed }), text, names.join("\n")))
    }
}

impl Add {
    async fn run(self, shell: &Shell) -> Result<(), Failure> {
        let home = shell.home()?;
        if !Wallet::exists(&home) {
            return Err(Error::NoWallet(home).into());
        }
        let path = home.join(NETWORKS_FILE);
        let added = Settings::new(self.networks()?);
        let mut all = files::read_settings(&path)?;
        for new in &added.networks {
            if all.networks.iter().any(|old| old.name.eq_ignore_ascii_case(&new.name)) {
                let (name, path) = (printable(&new.name), path.display());
                return Err(Failure::usage(format!(
                    "there is already a network `{name}`; edit {path} to change it"
                )));
            }
            all.networks.push(new.clone());
        }
        let networks =
            Networks::open(&all, &chains::adapters(), &Context::new(&home)).map_err(Failure::settings)?;
        for new in added.networks.iter().filter(|_| !self.no_check) {
            if let Some(node) = networks.named(&new.name).and_then(|followed| followed.network.node()) {
                node.check_network()
                    .await
                    .map_err(|cause| Error::Node { network: new.name.clone(), cause })?;
            }
        }

        // Appending keeps the user's comments. A file whose tables are inline has to be written afresh.
        let tables = added.to_toml().map_err(Failure::settings)?;
        let tables = tables.find("[networks").map_or("", |start| &tables[start..]);
        let appended = format!("{}\n\n{tables}", files::read_text(&path)?.trim_end());
        match Settings::parse(appended.as_bytes()) {
            Ok(parsed) if parsed.networks.len() == all.networks.len() => {
                files::write(&path, appended.as_bytes())
            }
            _ => files::write(&path, all.to_toml().map_err(Failure::settings)?.as_bytes()),
        }
    }

    fn networks(&self) -> Result<Vec<NetworkSettings>, Failure> {
        if let Some(file) = &self.from {
            let mut networks = import(file)?.networks;
            networks.retain(|network| {
                self.name.as_ref().is_none_or(|name| network.name.eq_ignore_ascii_case(name))
            });
            let none = || Failure::usage(format!("{} has no such network", file.display()));
            return Some(networks).filter(|networks| !networks.is_empty()).ok_or_else(none);
        }
        let mut table = toml::Table::new();
        for pair in &self.settings {
            let (key, value) =
                pair.split_once('=').ok_or_else(|| Failure::usage("expected settings as KEY=VALUE"))?;
            // Hex is text here, even where TOML would read it as a number.
            let typed = value.parse().ok().filter(|_| !value.starts_with("0x"));
            table.insert(key.trim().into(), typed.unwrap_or_else(|| toml::Value::from(value)));
        }
        anchor_paths(&mut table, Path::new("."));
        let name = self.name.as_deref().unwrap_or_default();
        Ok(vec![NetworkSettings::from_table(name, table).map_err(Failure::settings)?])
    }
}

/// A node that is down is no reason to make no wallet, but one that serves the wrong chain or contract is.
pub(super) async fn refuse_wrong_nodes(settings: &Settings, home: &Path) -> Result<(), Failure> {
    let networks =
        Networks::open(settings, &chains::adapters(), &Context::new(home)).map_err(Failure::settings)?;
    for Followed { settings, network, .. } in networks.all() {
        if let Some(node) = network.node()
            && let Err(cause @ NodeError::WrongNetwork(_)) = node.check_network().await
        {
            return Err(Error::Node { network: settings.name.clone(), cause }.into());
        }
    }
    Ok(())
}

/// Reads settings that are about to be copied to another folder.
pub(super) fn import(path: &Path) -> Result<Settings, Failure> {
    let mut settings = files::read_settings(path)?;
    for network in &mut settings.networks {
        anchor_paths(&mut network.keys, path.parent().unwrap_or(path));
    }
    Ok(settings)
}

/// Only an adapter knows which of its keys are paths, so this takes any value that names a file for one.
fn anchor_paths(table: &mut toml::Table, folder: &Path) {
    for (_, value) in table.iter_mut().filter(|(key, _)| !["chain", "network"].contains(&key.as_str())) {
        let values = match value {
            toml::Value::Array(list) => list.as_mut_slice(),
            lone => std::slice::from_mut(lone),
        };
        for value in values {
            let file = value.as_str().map(|text| folder.join(text)).filter(|path| path.is_file());
            if let Some(absolute) = file.and_then(|path| std::path::absolute(path).ok()) {
                *value = absolute.to_string_lossy().into_owned().into();
            }
        }
    }
}
