use ed25519_dalek::{Signature, VerifyingKey};
use semel_authority::{Denial, DenialCode, Place, Revocations, Scopes, Timestamp};
use semel_core::PublicKey;

use super::CapToken;

/// A token whose every link was genuine and in force when it was verified.
#[derive(Debug, Clone, Copy)]
pub struct VerifiedCapToken<'a> {
    token: &'a CapToken,
    root_issuer: PublicKey,
}

impl<'a> VerifiedCapToken<'a> {
    /// What it grants. Every ancestor grants that too.
    pub fn scopes(&self) -> &'a Scopes {
        self.token.scopes()
    }

    /// The key that the caller must have authenticated, or None if any bearer may use it.
    pub fn audience(&self) -> Option<PublicKey> {
        self.token.audience()
    }

    /// The trusted key that the chain starts at.
    pub fn root_issuer(&self) -> PublicKey {
        self.root_issuer
    }
}

impl CapToken {
    /// Verifies the token and all of its `ancestors`, which may come in any order.
    pub fn verify(
        &self,
        ancestors: &[Self],
        issuers: &[PublicKey],
        max_depth: u8,
        now: u64,
        revocations: &Revocations,
    ) -> Result<VerifiedCapToken<'_>, Denial> {
        let (depth, given) = (self.depth(), ancestors.len());
        if depth > max_depth.into() {
            let message = format!("it is delegated {depth} times, and at most {max_depth} are allowed");
            return Err(DenialCode::TooDeep.at(Place::Link(depth), message));
        }
        if given != depth {
            let message =
                format!("it can be verified only with its {depth} ancestor tokens, and {given} are given");
            return Err(DenialCode::BrokenChain.at(Place::Link(depth), message));
        }
        let mut chain: Vec<&Self> = ancestors.iter().collect();
        chain.sort_by_key(|token| token.depth());
        let root = chain.first().copied().unwrap_or(self);
        if root.depth() > 0 {
            return Err(DenialCode::BrokenChain.at(Place::Link(0), "the root token is not given"));
        }
        if !issuers.contains(&root.issuer) {
            let message = format!("its issuer {} is not trusted", root.issuer);
            return Err(DenialCode::UntrustedIssuer.at(Place::Link(0), message));
        }
        let mut parent = None;
        for (index, token) in chain.into_iter().chain([self]).enumerate() {
            token.check_link(parent, now).map_err(|(code, message)| code.at(Place::Link(index), message))?;
            if revocations.lists(&token.id()) {
                return Err(DenialCode::Revoked
                    .at(Place::Link(index), format!("the token {} is revoked", token.id())));
            }
            parent = Some(token);
        }
        Ok(VerifiedCapToken { token: self, root_issuer: root.issuer })
    }

    fn check_link(&self, parent: Option<&Self>, now: u64) -> Result<(), (DenialCode, String)> {
        let signed = VerifyingKey::from_bytes(&self.wire.issuer).and_then(|key| {
            key.verify_strict(&self.signed_bytes(), &Signature::from_slice(&self.wire.signature)?)
        });
        if signed.is_err() {
            return Err((DenialCode::BadSignature, format!("{} did not sign it", self.issuer)));
        }
        if now > self.expires_at() {
            return Err((
                DenialCode::Expired,
                format!("validity ended after {}", Timestamp(self.expires_at())),
            ));
        }
        let Some(parent) = parent else { return Ok(()) };
        if self.wire.proofs != parent.wire.lineage() {
            return Err((DenialCode::BrokenChain, "it was not delegated from the ancestor given".into()));
        }
        if let Some(audience) = parent.audience.filter(|audience| *audience != self.issuer) {
            return Err((DenialCode::WrongAudience, format!("only {audience} could delegate its parent")));
        }
        if self.expires_at() > parent.expires_at() {
            return Err((DenialCode::BrokenChain, "it claims to outlive its parent".into()));
        }
        match parent.first_wider(&self.scopes) {
            Some(scope) => {
                Err((DenialCode::OutOfScope, format!("{scope} is wider than its parent's scopes")))
            }
            None => Ok(()),
        }
    }
}
