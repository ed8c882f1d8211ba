//! The chain that grants and identity tokens both are: its encoding, and how it grows.

use rand_core::CryptoRng;
use semel_core::{
    Hash, PublicKey, RightId, SecretKey, SignatureCheck,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
};

use crate::{Extent, GrantError, GrantSpec, Link, Name, RuleError, limits};

const VERSION: u64 = 1;

/// What the first signer speaks as. It is signed, so one kind of chain never passes for another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Issuer,
    Right(RightId),
    Identity,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Chain {
    pub(crate) origin: Origin,
    pub(crate) issuer: PublicKey,
    /// Never empty, once the chain is built.
    pub(crate) links: Vec<Link>,
}

impl Chain {
    pub(crate) fn start(
        origin: Origin,
        issuer: &SecretKey,
        spec: GrantSpec,
        name: Option<Name>,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        if spec.depth > limits::DEPTH {
            return Err(GrantError::TooDeep(spec.depth));
        }
        if origin == Origin::Issuer && matches!(spec.policy.extent(), Extent::Inherit | Extent::SubIntents(_))
        {
            return Err(GrantError::NothingToInherit);
        }
        Self { origin, issuer: issuer.public_key(), links: Vec::new() }.append(issuer, spec, name, rng)
    }

    pub(crate) fn extend(
        &self,
        signer: &SecretKey,
        mut spec: GrantSpec,
        name: Option<Name>,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        let parent = self.last();
        if signer.public_key() != parent.audience() {
            return Err(GrantError::NotTheAudience(parent.audience()));
        }
        let room = limits::DEPTH.saturating_sub(self.depth()).min(parent.remaining_depth());
        spec.depth = spec.depth.min(room.checked_sub(1).ok_or(GrantError::NotDelegable)?);
        spec.expires_at = spec.expires_at.min(self.expires_at());
        self.check_narrows(spec.policy.extent())?;
        self.clone().append(signer, spec, name, rng)
    }

    /// A wider link would do no harm, since requests pass every link, but it is surely a mistake.
    fn check_narrows(&self, child: &Extent) -> Result<(), GrantError> {
        let mut above = self.links.iter().rev().map(|link| link.policy().extent());
        let root_above = |extent: &Extent| match extent {
            Extent::Intents(root) => Some(*root),
            Extent::SubIntents(proof) => proof.root(),
            Extent::Inherit | Extent::Scopes(_) => None,
        };
        let proven = match (child, above.clone().find_map(root_above)) {
            (Extent::Scopes(_), Some(_)) => false,
            (Extent::Intents(own), Some(root)) => *own == root,
            (Extent::SubIntents(proof), Some(root)) => proof.derive_root(&root).is_some(),
            // The set may be in the terms, which are not at hand.
            (Extent::SubIntents(_), None) => matches!(self.origin, Origin::Right(_)),
            _ => true,
        };
        if !proven {
            return Err(GrantError::WiderIntents);
        }
        let wider = above.find_map(|extent| match (extent, child) {
            (Extent::Scopes(parent), Extent::Scopes(own)) => own.iter().find(|scope| !parent.has(scope)),
            _ => None,
        });
        wider.map_or(Ok(()), |scope| Err(GrantError::WiderScope(scope.clone())))
    }

    fn append(
        mut self,
        signer: &SecretKey,
        spec: GrantSpec,
        name: Option<Name>,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        if spec.expires_at <= spec.not_before.max(spec.issued_at) {
            return Err(GrantError::EmptyWindow);
        }
        let body = spec.body(name.as_ref(), rng);
        let digest = Link::digest(&self.tip().0, &body);
        let signed = SignatureCheck { key: signer.public_key(), digest, signature: signer.sign(&digest) };
        self.links.push(Link { spec, name, body, signed });
        RuleError::check(limits::BYTES, self.to_bytes().len())?;
        Ok(self)
    }

    /// The parent and the signer of the next link.
    fn tip(&self) -> (Hash, PublicKey) {
        match self.links.last() {
            Some(link) => (link.id().0, link.audience()),
            None => (tagged_hash("semel/grant-origin", &[&self.header().finish()]), self.issuer),
        }
    }

    pub(crate) fn last(&self) -> &Link {
        &self.links[self.links.len() - 1]
    }

    pub(crate) fn depth(&self) -> u8 {
        (self.links.len() - 1) as u8
    }

    pub(crate) fn expires_at(&self) -> u64 {
        self.links.iter().map(Link::expires_at).fold(u64::MAX, u64::min)
    }

    fn header(&self) -> Writer {
        let mut out = Writer::new();
        self.issuer.write(out.number(VERSION));
        match self.origin {
            Origin::Issuer => out.number(0),
            Origin::Right(right) => out.number(1).raw(right.as_bytes()),
            Origin::Identity => out.number(2),
        };
        out
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        self.header()
            .list(&self.links, |out, link| out.bytes(&link.body).raw(&link.signed.signature.0))
            .finish()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        limits::BYTES.check(bytes.len() as u64)?;
        Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            let issuer = PublicKey::read(input)?;
            let origin = match input.number()? {
                0 => Origin::Issuer,
                1 => Origin::Right(RightId(input.hash()?)),
                2 => Origin::Identity,
                _ => return Err(DecodeError::Invalid("kind of chain")),
            };
            let count = input.count(limits::LINKS)?;
            if count == 0 {
                return Err(DecodeError::Invalid("chain of no links"));
            }
            let mut chain = Self { origin, issuer, links: Vec::with_capacity(count) };
            for _ in 0..count {
                let (parent, signer) = chain.tip();
                chain.links.push(Link::read(input, &parent, signer, origin == Origin::Identity)?);
            }
            Ok(chain)
        })
    }
}
