use semel_core::{Hash, SecretKey, Signature, codec::Writer, tagged_hash};

use crate::{Grant, Intent, IntentPath, Scopes};

/// What a grant or a right is to be used for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// No use is named, so any scope denies it.
    Unstated,
    /// Every one of these scopes.
    Scopes(Scopes),
    /// One exact action.
    Intent {
        /// The action.
        intent: Intent,
        /// Its path in each set that the chain knows only by its root.
        paths: Vec<IntentPath>,
    },
    /// Whatever all links have in common, for a caller that goes on to enforce
    /// [`Allowed::scopes`](crate::Allowed::scopes) itself.
    AllGranted,
}

impl Request {
    /// Signs as the grant's last audience. The verifier chooses `challenge`, afresh for each request.
    pub fn sign(self, grant: &Grant, challenge: &[u8], audience: &SecretKey) -> SignedRequest {
        SignedRequest { signature: audience.sign(&self.digest(grant, challenge)), request: self }
    }

    pub(crate) fn digest(&self, grant: &Grant, challenge: &[u8]) -> Hash {
        let mut out = Writer::new();
        out.raw(grant.id().0.as_bytes()).bytes(challenge);
        match self {
            Self::Unstated => out.number(0),
            Self::Scopes(scopes) => scopes.write(out.number(1)),
            Self::Intent { intent, .. } => out.number(2).raw(intent.hash().as_bytes()),
            Self::AllGranted => out.number(3),
        };
        tagged_hash("semel/grant-request", &[&out.finish()])
    }
}

/// A request with what should be its last audience's signature.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignedRequest {
    /// What is asked.
    pub request: Request,
    /// Covers the request, the grant's id and the verifier's challenge.
    pub signature: Signature,
}
