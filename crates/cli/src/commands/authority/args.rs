//! Options that several commands share, the wallet's among them.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    str::FromStr,
    time::SystemTime,
};

use semel_authority::{
    Context, GrantSpec, Intent, IntentTree, Policy, PolicyDraft, Request, Revocations, Scopes, Timestamp,
    limits,
};
use semel_core::PublicKey;

use super::revocations;
use crate::{files, output::Failure, shell::Shell};

/// The time given, or else the clock's. A clock before 1970 must not bring expired grants back.
pub(super) fn time(at: Option<Timestamp>) -> u64 {
    at.map_or_else(|| SystemTime::UNIX_EPOCH.elapsed().map_or(u64::MAX, |since| since.as_secs()), |at| at.0)
}

pub(super) fn faulty<E: Display>(path: &Path) -> impl Fn(E) -> Failure {
    move |error| Failure::settings(format!("{}: {error}", path.display()))
}

pub(super) fn parse_file<T: FromStr<Err: Display>>(path: &Path) -> Result<T, Failure> {
    files::read_text(path)?.parse().map_err(faulty(path))
}

pub(super) fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected KEY=VALUE")
}

pub(crate) fn seconds(text: &str) -> Result<u64, &'static str> {
    let units = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400), ("", 1)];
    let read =
        |(suffix, unit): (&str, u64)| text.strip_suffix(suffix)?.parse::<u64>().ok()?.checked_mul(unit);
    units.into_iter().find_map(read).filter(|span| *span > 0).ok_or("expected a span like 90s, 10m, 8h or 7d")
}

fn joined(sets: &[Scopes]) -> Result<Scopes, Failure> {
    Scopes::new(sets.iter().flat_map(Scopes::iter).cloned()).map_err(Failure::usage)
}

/// What something permits.
#[derive(clap::Args)]
pub(crate) struct PolicyArgs {
    /// What it permits, as in 'book:/flights/**'; repeat it for more
    #[arg(long, value_name = "SCOPE")]
    scope: Vec<Scopes>,
    /// Permit whatever the parent or the right does
    #[arg(long, conflicts_with = "scope")]
    inherit: bool,
    /// Conditions, scopes or intents, in TOML or JSON
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
}

impl PolicyArgs {
    /// None if no option was given.
    pub(crate) fn policy(&self) -> Result<Option<Policy>, Failure> {
        let scopes = Some(joined(&self.scope)?).filter(|scopes| !scopes.is_empty());
        let Some(path) = &self.policy else {
            return Ok(scopes.map(Policy::from).or_else(|| self.inherit.then(Policy::inherit)));
        };
        let mut draft: PolicyDraft = parse_file(path)?;
        if scopes.is_some() && draft.scopes.is_some() {
            return Err(Failure::usage(format!("{} has scopes already; leave out --scope", path.display())));
        }
        draft.scopes = draft.scopes.or(scopes);
        draft.inherit |= self.inherit;
        draft.try_into().map(Some).map_err(faulty(path))
    }
}

/// What a new link says.
#[derive(clap::Args)]
pub(crate) struct GrantArgs {
    #[command(flatten)]
    permits: PolicyArgs,
    /// How long it lasts, as in 90s, 10m, 8h or 7d
    #[arg(long, value_name = "SPAN", default_value = "1h", value_parser = seconds)]
    expires_in: u64,
    /// When it ends, as in 2030-01-31T17:00:00Z
    #[arg(long, value_name = "TIME", conflicts_with = "expires_in")]
    expires_at: Option<Timestamp>,
    /// When it starts [default: at once]
    #[arg(long, value_name = "TIME")]
    not_before: Option<Timestamp>,
    /// How many more times it can be delegated
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u8).range(..=i64::from(limits::DEPTH)))]
    depth: u8,
}

impl GrantArgs {
    pub(crate) fn spec(&self, audience: PublicKey, now: u64) -> Result<GrantSpec, Failure> {
        let unstated = || Failure::usage("say what it permits, with --scope, --inherit or --policy");
        let policy = self.permits.policy()?.ok_or_else(unstated)?;
        let not_before = self.not_before.map_or(0, |time| time.0);
        let lasts_until = now.max(not_before).saturating_add(self.expires_in);
        let mut spec =
            GrantSpec::new(audience, policy, now, self.expires_at.map_or(lasts_until, |time| time.0));
        (spec.not_before, spec.depth) = (not_before, self.depth);
        Ok(spec)
    }
}

/// A request, and what is known about it.
#[derive(clap::Args)]
pub(super) struct RequestArgs {
    /// What it is being used for; repeat it for more
    #[arg(long, value_name = "SCOPE")]
    scope: Vec<Scopes>,
    /// The exact action that it is being used for
    #[arg(long, value_name = "ACTION", conflicts_with = "scope")]
    intent: Option<String>,
    /// A parameter of that action
    #[arg(long, value_name = "KEY=VALUE", requires = "intent", value_parser = key_and_value)]
    param: Vec<(String, String)>,
    /// A policy file that lists a set of intents which the grant carries only as a hash
    #[arg(long, value_name = "FILE", requires = "intent")]
    intent_set: Vec<PathBuf>,
    /// What you know about the request, for conditions, in TOML or JSON
    #[arg(long, value_name = "FILE")]
    context: Option<PathBuf>,
}

impl RequestArgs {
    fn request(&self) -> Result<Request, Failure> {
        let Some(action) = &self.intent else {
            return Ok(if self.scope.is_empty() {
                Request::Unstated
            } else {
                Request::Scopes(joined(&self.scope)?)
            });
        };
        let intent =
            self.param.iter().fold(Intent::new(action), |intent, (key, value)| intent.with(key, value));
        if intent.params.len() < self.param.len() {
            return Err(Failure::usage("a parameter is given twice"));
        }
        let mut paths = Vec::new();
        for file in &self.intent_set {
            let listed = parse_file::<PolicyDraft>(file)?.intents.unwrap_or_default();
            paths.extend(
                IntentTree::new(listed.iter().map(Intent::hash)).map_err(faulty(file))?.path(&intent.hash()),
            );
        }
        Ok(Request::Intent { intent, paths })
    }

    fn context(&self) -> Result<Context, Failure> {
        self.context.as_deref().map_or_else(|| Ok(Context::default()), parse_file)
    }

    /// The request to try, if any option asks for one. A context alone asks for all that is granted.
    pub(super) fn trial(&self) -> Result<Option<(Request, Context)>, Failure> {
        Ok(match self.request()? {
            Request::Unstated if self.context.is_none() => None,
            Request::Unstated => Some((Request::AllGranted, self.context()?)),
            request => Some((request, self.context()?)),
        })
    }
}

/// All that a verifier or a redeemer decides by.
#[derive(clap::Args)]
pub(crate) struct UseArgs {
    #[command(flatten)]
    pub(super) asked: RequestArgs,
    #[command(flatten)]
    revoked: revocations::List,
}

impl UseArgs {
    pub(crate) fn request(&self) -> Result<Request, Failure> {
        self.asked.request()
    }

    pub(crate) fn context(&self) -> Result<Context, Failure> {
        self.asked.context()
    }

    pub(crate) fn revocations(&self, shell: &Shell) -> Result<Revocations, Failure> {
        self.revoked.read(shell)
    }
}
