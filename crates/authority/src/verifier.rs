use semel_core::{PublicKey, SignatureCheck};

use crate::{
    Context, Decision, Denial, DenialCode, Extent, Grant, IdentityToken, Place, Request, Revocations, Scopes,
    SignedRequest, VerifiedIdentity, evaluate::evaluate, grant::Chain, limits,
};

static NONE_REVOKED: Revocations = Revocations::new();

/// Checks grants and identity tokens against trusted issuers, at one moment.
#[derive(Debug, Clone, Copy)]
pub struct Verifier<'a> {
    issuers: &'a [PublicKey],
    now: u64,
    revocations: &'a Revocations,
    max_depth: u8,
    audience: Option<PublicKey>,
}

impl<'a> Verifier<'a> {
    /// Trusts chains that start at one of `issuers`.
    pub fn new(issuers: &'a [PublicKey], now: u64) -> Self {
        Self { issuers, now, revocations: &NONE_REVOKED, max_depth: limits::DEPTH, audience: None }
    }

    /// Refuses what is revoked.
    pub fn revocations(self, revocations: &'a Revocations) -> Self {
        Self { revocations, ..self }
    }

    /// Refuses chains delegated more often than this.
    pub fn max_depth(self, max_depth: u8) -> Self {
        Self { max_depth, ..self }
    }

    /// Refuses chains that end at another key.
    pub fn audience(self, audience: PublicKey) -> Self {
        Self { audience: Some(audience), ..self }
    }

    /// Checks the issuer, and every link's signature, depth, window and revocation.
    ///
    /// Anyone can show a grant. To serve a request, use [`authorize`](Self::authorize).
    pub fn verify<'g>(&self, grant: &'g Grant) -> Result<VerifiedGrant<'g>, Denial> {
        self.check(&grant.0, None).map(|()| VerifiedGrant { grant, now: self.now })
    }

    /// Verifies the grant, that its last audience signed the request over `challenge`, and that every link
    /// permits it. A right's grant is refused: serving it without a redemption would let it be used again.
    pub fn authorize(
        &self,
        grant: &Grant,
        signed: &SignedRequest,
        challenge: &[u8],
        context: &Context,
    ) -> Decision {
        let digest = signed.request.digest(grant, challenge);
        let possession = SignatureCheck { key: grant.audience(), digest, signature: signed.signature };
        match self.check(&grant.0, Some(possession)) {
            Ok(()) => VerifiedGrant { grant, now: self.now }.evaluate(&signed.request, context),
            Err(denial) => Decision::Deny(denial),
        }
    }

    /// Checks an identity token as a grant is checked, and that each name is below the one before.
    pub fn verify_identity(&self, token: &IdentityToken) -> Result<VerifiedIdentity, Denial> {
        self.check(&token.chain, None).map(|()| VerifiedIdentity::new(token, self.now))
    }

    fn check(&self, chain: &Chain, request: Option<SignatureCheck>) -> Result<(), Denial> {
        if !self.issuers.contains(&chain.issuer) {
            let message = format!("its issuer {} is not trusted", chain.issuer);
            return Err(DenialCode::UntrustedIssuer.at(Place::Link(0), message));
        }
        if chain.depth() > self.max_depth {
            let message = format!("the chain may be delegated at most {} times", self.max_depth);
            return Err(DenialCode::TooDeep.at(Place::Link(usize::from(self.max_depth) + 1), message));
        }
        if let Some(audience) = self.audience.filter(|audience| *audience != chain.last().audience()) {
            let message = format!("it is not given to {audience}");
            return Err(DenialCode::WrongAudience.at(Place::Link(chain.depth().into()), message));
        }
        chain.check_links(request)?;
        chain.check_standing(self.now, self.revocations)
    }
}

/// A grant that was genuine and in force when it was verified.
#[derive(Debug, Clone, Copy)]
pub struct VerifiedGrant<'g> {
    grant: &'g Grant,
    now: u64,
}

impl<'g> VerifiedGrant<'g> {
    /// The grant.
    pub fn grant(&self) -> &'g Grant {
        self.grant
    }

    /// The scopes that all links share, before any condition. None if a link has intents instead.
    pub fn scopes(&self) -> Scopes {
        let own = self.grant.links().iter().filter_map(|link| match link.policy().extent() {
            Extent::Inherit => None,
            Extent::Scopes(scopes) => Some(scopes.clone()),
            Extent::Intents(_) | Extent::SubIntents(_) => Some(Scopes::default()),
        });
        own.reduce(|common, own| common.intersection(&own)).unwrap_or_default()
    }

    /// Whether every link permits a request, for a caller that knows it comes from the last audience.
    ///
    /// A right's grant is refused. Its redeemer calls [`check_use`](crate::check_use), which reads the terms too.
    pub fn evaluate(&self, request: &Request, context: &Context) -> Decision {
        if self.grant.right().is_some() {
            let message = "it is for a right, and is used by redeeming that";
            return Decision::Deny(DenialCode::WrongRight.at(Place::Link(0), message));
        }
        evaluate(None, self.grant.links(), request, self.now, context)
    }
}
