use std::path::PathBuf;

use semel_bitcoin::{
    bitcoin::{BlockHash, hashes::Hash as _},
    verify::{Checkpoint, HEADER_BYTES, HeaderChain, Params},
};
use serde_json::json;

use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check Bitcoin headers: links, work, difficulty and times. The first is trusted
    Bitcoin {
        /// Raw 80-byte headers in order; - reads standard input
        file: PathBuf,
        /// The height of the first header, a multiple of 2016
        #[arg(long, value_name = "H")]
        height: u32,
        /// Whose rules apply: mainnet, signet, testnet4 or regtest
        #[arg(long, default_value = "mainnet", value_parser = network)]
        network: Params,
    },
}

fn network(name: &str) -> Result<Params, &'static str> {
    Params::named(name).ok_or("expected mainnet, signet, testnet4 or regtest")
}

impl Command {
    pub(crate) async fn run(self, _shell: &Shell) -> CommandResult {
        let Self::Bitcoin { file, height: first, network } = self;
        let (raw, name) = (files::read(&file)?, network.name());
        let invalid =
            |problem: String| Failure::new("invalid-header", format!("{}: {problem}", file.display()));

        let trusted = BlockHash::hash(raw.get(..HEADER_BYTES).unwrap_or_default());
        let mut chain = HeaderChain::from_checkpoint(network, Checkpoint { height: first, hash: trusted })
            .map_err(|error| Failure::usage(format!("--height: {error}")))?;
        chain.extend(&raw).map_err(|error| invalid(error.to_string()))?;
        let tip = chain.tip_height().and_then(|height| Some((height, chain.hash_at(height)?)));
        let (height, hash) = tip.ok_or_else(|| invalid("it has no headers".into()))?;

        let (headers, work) = (height - first + 1, format!("{:x}", chain.work()));
        Ok(Outcome::done(
            json!({ "network": name, "height": height, "hash": hash, "headers": headers, "work": work }),
            format!(
                "{headers} {name} headers are valid\ntrusted  {first} {trusted}\nlast     {height} {hash}"
            ),
            height,
        ))
    }
}
