//! `semel relayer key`.

use std::num::NonZeroU32;

use semel_relayer::server::{ApiKey, ApiKeys, Quota};
use serde_json::json;

use super::DatabaseArgs;
use crate::{
    output::{CommandResult, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a key and print it, this once; from then on every customer needs one
    Create(QuotaArgs),
    /// List the keys, and the gas each has used today
    List(DatabaseArgs),
    /// Change a key's quotas
    Update(QuotaArgs),
    /// Stop a key from working, at once
    Revoke(NameArgs),
}

#[derive(clap::Args)]
pub(crate) struct NameArgs {
    /// What you call the key
    name: String,
    #[command(flatten)]
    database: DatabaseArgs,
}

#[derive(clap::Args)]
pub(crate) struct QuotaArgs {
    #[command(flatten)]
    key: NameArgs,
    /// Requests a second, at each replica [a new key has 50]
    #[arg(long, value_name = "N")]
    requests_per_second: Option<NonZeroU32>,
    /// Gas in a UTC day, at 30000 a closing [a new key has 30000000]
    #[arg(long, value_name = "GAS")]
    gas_per_day: Option<u64>,
}

impl QuotaArgs {
    fn over(&self, mut quota: Quota) -> Quota {
        quota.requests_per_second = self.requests_per_second.unwrap_or(quota.requests_per_second);
        quota.gas_per_day = self.gas_per_day.unwrap_or(quota.gas_per_day);
        quota
    }
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let database = match &self {
            Self::Create(QuotaArgs { key, .. }) | Self::Update(QuotaArgs { key, .. }) | Self::Revoke(key) => {
                &key.database
            }
            Self::List(database) => database,
        };
        let keys = ApiKeys::open(&database.url(shell)?).await?;
        let changed = match self {
            Self::Create(args) => {
                let key = keys.create(&args.key.name, args.over(Quota::default())).await?;
                let text =
                    format!("{}\nOnly its hash is stored. A wallet takes it from SEMEL_RELAYER_KEY.", *key);
                return Ok(Outcome::done(json!({ "name": args.key.name, "key": *key }), text, &*key));
            }
            Self::List(_) => return Ok(listing(&keys.list().await?)),
            Self::Update(args) => {
                keys.set_quota(&args.key.name, args.over(keys.get(&args.key.name).await?.quota)).await?;
                args.key.name
            }
            Self::Revoke(NameArgs { name, .. }) => keys.revoke(&name).await.map(|()| name)?,
        };
        let key = keys.get(&changed).await?;
        Ok(Outcome::done(json!(key), describe(&key), ""))
    }
}

fn listing(keys: &[ApiKey]) -> Outcome {
    let lines = |line: fn(&ApiKey) -> String| keys.iter().map(line).collect::<Vec<_>>().join("\n");
    let text =
        if keys.is_empty() { "no keys; run `semel relayer key create NAME`".into() } else { lines(describe) };
    Outcome::done(json!({ "keys": keys }), text, lines(|key| key.name.clone()))
}

fn describe(ApiKey { name, quota, gas_used_today, revoked, .. }: &ApiKey) -> String {
    if *revoked {
        return format!("{name}: revoked");
    }
    format!(
        "{name}: {} requests a second, {gas_used_today} of {} gas used today",
        quota.requests_per_second, quota.gas_per_day
    )
}
