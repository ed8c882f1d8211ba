//! The relayer's own settings file.

use semel_core::text;
use semel_ethereum::Registration;
use serde::Deserialize;

use super::ServerError;

const VERSION: u32 = 1;
const DAY: u32 = 86_400;

/// How a relayer batches, pays and limits. The fields are the keys of its TOML file.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    version: u32,
    /// Nodes to turn to when the network's own fails.
    pub fallback_rpc_urls: Vec<String>,
    /// A batch closes at this many closings.
    pub batch_size: u32,
    /// A batch also closes when its oldest closing has waited this long.
    pub batch_age_ms: u32,
    /// The pause between two rounds of looking at the chain.
    pub poll_ms: u32,
    /// A transaction that has waited this long is replaced by one that pays more.
    pub replace_after_seconds: u32,
    /// No transaction offers more than this for a unit of gas.
    pub max_fee_gwei: u32,
    /// Health reports a balance below this.
    pub low_balance_gwei: u64,
    /// Other replicas take over the closings of one that has not been able to work for this long.
    pub lease_seconds: u32,
    /// New closings are refused while this many are in no block.
    pub queue_limit: u32,
    /// How long the status of a final closing can be asked.
    pub keep_final_seconds: u32,
    /// How long a request may take, its upload included.
    pub request_seconds: u32,
    /// The connections served at once.
    pub connections: u32,
    /// The `[mailbox]` table.
    pub mailbox: MailboxSettings,
}

/// The limits on mailboxes.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MailboxSettings {
    /// The most bytes waiting in one mailbox, and so the largest letter.
    pub bytes: u32,
    /// The most letters waiting in one mailbox, and the receipts that it keeps when another arrives.
    pub letters: u32,
    /// The most bytes waiting in the mailboxes of one API key.
    pub bytes_per_key: u64,
    /// The most bytes waiting in all.
    pub total_bytes: u64,
    /// The most mailboxes that one API key has open.
    pub mailboxes_per_key: u32,
    /// How long a letter waits.
    pub letter_seconds: u32,
    /// How long a mailbox stays open, and a receipt is kept.
    pub open_seconds: u32,
    /// The requests that one mailbox takes from its payee, and again from everyone else.
    pub requests_per_second: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: VERSION,
            fallback_rpc_urls: Vec::new(),
            batch_size: 100,
            batch_age_ms: 1000,
            poll_ms: 500,
            replace_after_seconds: 60,
            max_fee_gwei: 100,
            low_balance_gwei: 100_000_000,
            lease_seconds: 60,
            queue_limit: 100_000,
            keep_final_seconds: 7 * DAY,
            request_seconds: 60,
            connections: 900,
            mailbox: MailboxSettings::default(),
        }
    }
}

impl Default for MailboxSettings {
    fn default() -> Self {
        Self {
            bytes: 16 << 20,
            letters: 16,
            bytes_per_key: 1 << 30,
            total_bytes: 8 << 30,
            mailboxes_per_key: 100_000,
            letter_seconds: 30 * DAY,
            open_seconds: 90 * DAY,
            requests_per_second: 100,
        }
    }
}

impl Settings {
    /// Reads a file however it was saved. Keys that it leaves out have their defaults.
    pub fn parse(file: &[u8]) -> Result<Self, ServerError> {
        let text = text::from_file(file);
        // The line's own text stays out of the error, since a node's URL may hold a secret.
        let at_line = |error: toml::de::Error| {
            let line =
                error.span().and_then(|span| text.get(..span.start)).unwrap_or_default().split('\n').count();
            ServerError::Settings(format!("line {line}: {}", error.message()))
        };
        let table: toml::Table = toml::from_str(&text).map_err(at_line)?;
        if table.get("version").and_then(toml::Value::as_integer).is_some_and(|found| found > VERSION.into())
        {
            return Err(ServerError::Settings("the settings have a newer version; upgrade Semel".into()));
        }
        let settings: Self = toml::from_str(&text).map_err(at_line)?;
        settings.check().map(|()| settings)
    }

    pub(super) fn check(&self) -> Result<(), ServerError> {
        let any = u32::MAX;
        let ranges = [
            ("version", self.version, VERSION),
            ("batch_size", self.batch_size, Registration::MAX_BATCH as u32),
            // A lease must outlast the pause between its renewals.
            ("lease_seconds", self.lease_seconds, any),
            ("poll_ms", self.poll_ms, self.lease_seconds.saturating_mul(500)),
            ("replace_after_seconds", self.replace_after_seconds, any),
            ("max_fee_gwei", self.max_fee_gwei, any),
            ("queue_limit", self.queue_limit, any),
            ("request_seconds", self.request_seconds, any),
            ("connections", self.connections, any),
            // What a client reads of one reply.
            ("mailbox.bytes", self.mailbox.bytes, 128 << 20),
            ("mailbox.letters", self.mailbox.letters, any),
            ("mailbox.letter_seconds", self.mailbox.letter_seconds, any),
            ("mailbox.open_seconds", self.mailbox.open_seconds, any),
            ("mailbox.requests_per_second", self.mailbox.requests_per_second, any),
        ];
        match ranges.into_iter().find(|(_, value, most)| !(1..=*most).contains(value)) {
            Some((key, 0, _)) => Err(ServerError::Settings(format!("`{key}` should be at least 1"))),
            Some((key, _, most)) => Err(ServerError::Settings(format!("`{key}` should be at most {most}"))),
            None => Ok(()),
        }
    }
}
