use std::{fmt, str::FromStr};

use semel_core::{
    Hash, HexError, PublicKey, Signature, SignatureCheck,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
};

use crate::{Name, Policy, condition::field::Field, limits, text::serde_by_text};

const NONCE_BYTES: usize = 16;

/// Names a link, and with it all of its ancestors. No signature is part of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GrantId(pub Hash);

impl fmt::Display for GrantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for GrantId {
    type Err = HexError;

    fn from_str(text: &str) -> Result<Self, HexError> {
        text.parse().map(Self)
    }
}

serde_by_text!(GrantId);

/// What a new link is to say. A delegation is cut back to the expiry and depth that its parent leaves.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct GrantSpec {
    /// Who may use it.
    pub audience: PublicKey,
    /// For what.
    pub policy: Policy,
    /// When it is signed, for revocation by date.
    pub issued_at: u64,
    /// The first second at which it is valid.
    pub not_before: u64,
    /// The first second at which it no longer is.
    pub expires_at: u64,
    /// How many more times it can be delegated.
    pub depth: u8,
}

impl GrantSpec {
    /// A link that cannot be delegated. It is valid at once, even for a verifier whose clock is behind.
    pub fn new(audience: PublicKey, policy: Policy, now: u64, expires_at: u64) -> Self {
        Self { audience, policy, issued_at: now, not_before: 0, expires_at, depth: 0 }
    }

    pub(super) fn body(&self, name: Option<&Name>, rng: &mut impl rand_core::CryptoRng) -> Vec<u8> {
        let mut nonce = [0; NONCE_BYTES];
        rng.fill_bytes(&mut nonce);
        let mut out = Writer::new();
        self.audience.write(&mut out).number(self.issued_at).number(self.not_before).number(self.expires_at);
        self.policy.write(out.raw(&[self.depth]).raw(&nonce));
        if let Some(name) = name {
            out.bytes(name.as_str());
        }
        out.finish()
    }
}

/// One signed step of a chain.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Link {
    pub(super) spec: GrantSpec,
    /// Present in an identity token, and only there.
    pub(super) name: Option<Name>,
    pub(super) body: Vec<u8>,
    pub(super) signed: SignatureCheck,
}

impl Link {
    /// Its id, which is also what its signer signs.
    pub fn id(&self) -> GrantId {
        GrantId(self.signed.digest)
    }

    /// Who should have signed it: its parent's audience, or the chain's issuer.
    pub fn signer(&self) -> PublicKey {
        self.signed.key
    }

    /// Who may use or delegate it.
    pub fn audience(&self) -> PublicKey {
        self.spec.audience
    }

    /// Its scope and conditions.
    pub fn policy(&self) -> &Policy {
        &self.spec.policy
    }

    /// When its signer says it was signed.
    pub fn issued_at(&self) -> u64 {
        self.spec.issued_at
    }

    /// The first second at which it is valid.
    pub fn not_before(&self) -> u64 {
        self.spec.not_before
    }

    /// The first second at which it no longer is.
    pub fn expires_at(&self) -> u64 {
        self.spec.expires_at
    }

    /// How many more links may follow it.
    pub fn remaining_depth(&self) -> u8 {
        self.spec.depth
    }

    /// The identity that it names, if it is part of an identity token.
    pub fn name(&self) -> Option<&Name> {
        self.name.as_ref()
    }

    pub(super) fn digest(parent: &Hash, body: &[u8]) -> Hash {
        tagged_hash("semel/grant", &[parent.as_bytes(), body])
    }

    pub(super) fn read(
        input: &mut Reader,
        parent: &Hash,
        signer: PublicKey,
        named: bool,
    ) -> Result<Self, DecodeError> {
        let body = input.bytes(limits::BYTES)?;
        let (spec, name) = Reader::whole(body, |input| {
            let audience = PublicKey::read(input)?;
            let (issued_at, not_before, expires_at) = (input.number()?, input.number()?, input.number()?);
            let depth = u8::read(input)?;
            input.raw(NONCE_BYTES)?;
            let spec = GrantSpec {
                audience,
                policy: Policy::read(input)?,
                issued_at,
                not_before,
                expires_at,
                depth,
            };
            Ok((spec, named.then(|| Name::read(input)).transpose()?))
        })?;
        let signed = SignatureCheck {
            key: signer,
            digest: Self::digest(parent, body),
            signature: Signature(input.array()?),
        };
        Ok(Self { spec, name, body: body.to_vec(), signed })
    }
}
