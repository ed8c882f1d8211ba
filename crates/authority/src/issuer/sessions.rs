//! The issuer's side of context tokens.

use rand_core::CryptoRng;

use super::{ContextToken, Exposure, IssueError, Issuer, PolicyBackend, make_room, random_hash};
use crate::Name;

impl<P: PolicyBackend> Issuer<P> {
    /// Starts a session that has seen nothing.
    pub fn mint_context(
        &self,
        subject: Name,
        expires_at: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<ContextToken, IssueError> {
        ContextToken::sign(&self.key, random_hash(rng), subject, expires_at, Exposure::new())
    }

    /// Starts a session for a sub-agent. It has seen all that its parent has, and ends with it at the latest.
    pub fn fork_context(
        &self,
        parent: &ContextToken,
        child: Name,
        expires_at: u64,
        now: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<ContextToken, IssueError> {
        let parent = self.latest(parent, now)?;
        let expires_at = expires_at.min(parent.expires_at());
        ContextToken::sign(&self.key, random_hash(rng), child, expires_at, parent.exposure().clone())
    }

    /// Records that a session has read `source`, with the labels that the policy gives that.
    pub fn expose(
        &mut self,
        context: &ContextToken,
        source: &Name,
        now: u64,
    ) -> Result<ContextToken, IssueError> {
        self.add_labels(context, self.policy.classification(source), source, now)
    }

    /// Records that a session has seen data with these labels.
    pub fn add_labels(
        &mut self,
        context: &ContextToken,
        labels: impl IntoIterator<Item = String>,
        source: &Name,
        now: u64,
    ) -> Result<ContextToken, IssueError> {
        let labels = labels.into_iter().map(|label| (label, source.to_string()));
        let grown = self.latest(context, now)?.grown(&self.key, labels)?;
        make_room(&mut self.sessions, |token| token.expires_at() > now);
        self.sessions.insert(grown.session(), grown.clone());
        Ok(grown)
    }

    /// Verifies a token, and adds what its session has seen since, so that an older token sheds nothing.
    pub(super) fn latest(&self, context: &ContextToken, now: u64) -> Result<ContextToken, IssueError> {
        context.check(&self.public_key(), now)?;
        match self.sessions.get(&context.session()) {
            Some(known) if known != context => known.grown(&self.key, context.exposure().clone()),
            _ => Ok(context.clone()),
        }
    }
}
