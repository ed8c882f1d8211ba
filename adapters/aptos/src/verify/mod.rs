//! Checks closings against validator sets and attestations that the receiver already has.

mod epochs;
mod proven;
mod unproven;

pub use epochs::{Epochs, InvalidValidators};
#[doc(hidden)]
pub use proven::{CertifiedState, Evidence};
use semel_core::{Hash, NetworkId, codec::DecodeError, tagged_hash};
use semel_engine::{
    Reason,
    adapter::{Anchor, Claim, Closure, Enforcement, EvidenceLevel, Verifier},
    reason::INVALID_LOCATOR,
};

use self::proven::Checker;
pub(crate) use self::unproven::Unproven;
use crate::{Deployment, SealId};

/// The [`Verifier`] of one Aptos network.
pub struct AptosVerifier {
    network: NetworkId,
    registry_key: Hash,
    epochs: Epochs,
    pub(crate) source: String,
    /// A hash of the attesting nodes and their quorum, if the receiver opted in.
    pub(crate) attesters: Option<Hash>,
    pub(crate) unproven: Unproven,
}

impl AptosVerifier {
    /// A verifier that takes only proven evidence, signed in one of these epochs.
    pub fn new(deployment: &Deployment, epochs: Epochs) -> Result<Self, DecodeError> {
        let source = match epochs.range() {
            Some((first, last)) if first == last => format!("the validators of epoch {first}"),
            Some((first, last)) => format!("the validators of epochs {first} to {last}"),
            None => "no validators".into(),
        };
        Ok(Self {
            network: deployment.network_id()?,
            registry_key: deployment.registry_key().hash(),
            epochs,
            source,
            attesters: None,
            unproven: Unproven::Missing,
        })
    }

    /// A history keeps only its highest anchor. So where part of it may be attested, every anchor also
    /// covers the attesting nodes, and is dropped when they change. Height 0 has no validators.
    fn anchor(&self, epoch: u64) -> Option<Anchor> {
        let validators = if epoch == 0 { Hash::ZERO } else { self.epochs.id(epoch)? };
        let id = self.attesters.map_or(validators, |attesters| {
            tagged_hash("semel/aptos/anchor", &[validators.as_bytes(), attesters.as_bytes()])
        });
        Some(Anchor { height: epoch, id })
    }

    fn check_claim(&self, claim: &Claim, checker: &mut Checker) -> Result<Closure, Reason> {
        let seal = SealId::from_locator(&claim.seal.locator).ok_or_else(|| {
            INVALID_LOCATOR.because("an Aptos locator is an account and a serial number, 40 bytes in all")
        })?;
        let (message, epoch, level) = if claim.evidence.is_empty() {
            (self.unproven.message(&seal)?, 0, EvidenceLevel::Attested)
        } else {
            let (message, epoch) = checker.closing(&seal, claim.evidence)?;
            (message, epoch, EvidenceLevel::Proven)
        };
        let anchor = self.anchor(epoch).ok_or_else(|| epochs::unknown_epoch(epoch))?;
        Ok(Closure::new(Some(message), anchor, level))
    }
}

impl Verifier for AptosVerifier {
    fn network(&self) -> &NetworkId {
        &self.network
    }

    fn enforcement(&self) -> Enforcement {
        Enforcement::TypeEnforced
    }

    fn anchor_source(&self) -> String {
        self.source.clone()
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        let mut checker = Checker::new(&self.epochs, self.registry_key);
        claims.iter().map(|claim| self.check_claim(claim, &mut checker)).collect()
    }

    fn still_trusts(&self, anchor: &Anchor, level: EvidenceLevel) -> bool {
        let by_validators_alone =
            level == EvidenceLevel::Proven && self.epochs.id(anchor.height) == Some(anchor.id);
        by_validators_alone || (self.attesters.is_some() && self.anchor(anchor.height) == Some(*anchor))
    }
}
