use std::{
    collections::HashSet,
    ops::RangeInclusive,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use semel_core::{Hash, tagged_hash};
use semel_engine::{Reason, adapter::Anchor, reason::UNKNOWN_ANCHOR};
use sui_crypto::{Verifier, bls12381::ValidatorCommitteeSignatureVerifier};
use sui_sdk_types::{
    Bls12381PublicKey, ValidatorAggregatedSignature, ValidatorCommittee, ValidatorCommitteeMember,
};

use super::SignedCheckpoint;
use crate::reason::{BAD_SIGNATURE, NO_QUORUM, handover::*};

const TOTAL_VOTES: u64 = 10_000;
const QUORUM: u64 = 6_667;
/// Scope "checkpoint summary", version 0, application Sui.
const SUMMARY_INTENT: [u8; 3] = [2, 0, 0];
const MOST_REMEMBERED_SIGNATURES: usize = 1 << 14;

/// A trusted committee, and one for each later epoch that a quorum of its predecessor named.
///
/// Clones share the keys already decoded and the signatures already checked.
#[derive(Debug, Clone)]
pub struct Committees {
    earlier: Vec<Arc<Committee>>,
    latest: Arc<Committee>,
}

impl Committees {
    /// Trusts these BLS keys, each with its votes, as the committee of `epoch`.
    pub fn new(epoch: u64, members: impl IntoIterator<Item = ([u8; 96], u64)>) -> Result<Self, Reason> {
        let member =
            |(key, stake)| ValidatorCommitteeMember { public_key: Bls12381PublicKey::new(key), stake };
        Self::trusting(ValidatorCommittee { epoch, members: members.into_iter().map(member).collect() })
    }

    /// Trusts the committee that this last checkpoint of an epoch names. Its signature is not checked.
    pub fn after(checkpoint: &SignedCheckpoint) -> Result<Self, Reason> {
        Self::trusting(checkpoint.next_committee()?)
    }

    fn trusting(committee: ValidatorCommittee) -> Result<Self, Reason> {
        Ok(Self { earlier: Vec::new(), latest: Committee::new(Hash::ZERO, committee)?.with_valid_keys()? })
    }

    /// The epochs whose committees are known.
    pub fn epochs(&self) -> RangeInclusive<u64> {
        self.latest.epoch() - self.earlier.len() as u64..=self.latest.epoch()
    }

    /// What closings in `epoch` rest on. Its id covers every committee from the trusted one to that epoch's.
    pub fn anchor(&self, epoch: u64) -> Option<Anchor> {
        self.of_epoch(epoch).map(Committee::anchor)
    }

    /// Checks a checkpoint of the latest epoch. If it ends the epoch, the committee it names becomes the latest.
    pub fn advance(&mut self, checkpoint: &SignedCheckpoint) -> Result<(), Reason> {
        self.require_latest(checkpoint)?;
        self.latest.check(checkpoint.summary_bytes(), checkpoint.signature())?;
        if checkpoint.ends_epoch() {
            self.push(Committee::new(self.latest.id, checkpoint.next_committee()?)?.with_valid_keys()?);
        }
        Ok(())
    }

    /// Takes a handover that [`advance`](Self::advance) checked in an earlier run.
    #[cfg(feature = "client")]
    pub(crate) fn restore(&mut self, handover: &SignedCheckpoint) -> Result<(), Reason> {
        self.require_latest(handover)?;
        self.push(Arc::new(Committee::new(self.latest.id, handover.next_committee()?)?));
        Ok(())
    }

    /// Whether this is the committee known for its epoch.
    #[cfg(feature = "client")]
    pub(crate) fn includes(&self, mut committee: ValidatorCommittee) -> bool {
        committee.members.sort_by_key(|member| member.public_key);
        self.of_epoch(committee.epoch).is_some_and(|known| known.roster == committee)
    }

    pub(super) fn of_epoch(&self, epoch: u64) -> Option<&Committee> {
        let position = usize::try_from(epoch.checked_sub(*self.epochs().start())?).ok()?;
        self.earlier.iter().chain([&self.latest]).nth(position).map(Arc::as_ref)
    }

    fn push(&mut self, next: Arc<Committee>) {
        self.earlier.push(std::mem::replace(&mut self.latest, next));
    }

    fn require_latest(&self, checkpoint: &SignedCheckpoint) -> Result<(), Reason> {
        let (latest, epoch, number) = (self.latest.epoch(), checkpoint.epoch(), checkpoint.sequence_number());
        if epoch > latest {
            return Err(SKIPPED_EPOCH.because(format!(
                "checkpoint {number} is of epoch {epoch}, so the last checkpoint of epoch {latest} must come first"
            )));
        }
        if epoch < latest {
            return Err(WRONG_EPOCH.because(format!(
                "checkpoint {number} is of epoch {epoch}, and the committee in office is that of epoch {latest}"
            )));
        }
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Committee {
    id: Hash,
    roster: ValidatorCommittee,
    /// Decoding a hundred keys costs more than checking a signature, and most epochs are never asked.
    keys: OnceLock<Option<ValidatorCommitteeSignatureVerifier>>,
    /// Gathering and judging meet the same checkpoints.
    verified: Mutex<HashSet<Hash>>,
}

impl Committee {
    fn new(predecessor: Hash, mut roster: ValidatorCommittee) -> Result<Self, Reason> {
        // Sui numbers the members in the order of their keys.
        roster.members.sort_by_key(|member| member.public_key);
        let votes: u128 = roster.members.iter().map(|member| u128::from(member.stake)).sum();
        if votes != u128::from(TOTAL_VOTES) {
            return Err(invalid(&roster, &format!("has {votes} votes, not {TOTAL_VOTES}")));
        }
        if roster.members.windows(2).any(|pair| pair[0].public_key == pair[1].public_key) {
            return Err(invalid(&roster, "lists a key twice"));
        }
        let mut listed = roster.epoch.to_le_bytes().to_vec();
        for member in &roster.members {
            listed.extend(member.public_key.inner());
            listed.extend(member.stake.to_le_bytes());
        }
        let id = tagged_hash("semel/sui-committee", &[predecessor.as_bytes(), &listed]);
        Ok(Self { id, roster, keys: OnceLock::new(), verified: Mutex::default() })
    }

    fn with_valid_keys(self) -> Result<Arc<Self>, Reason> {
        match self.keys() {
            Some(_) => Ok(Arc::new(self)),
            None => Err(invalid(&self.roster, "has a key that is no BLS12-381 public key")),
        }
    }

    fn keys(&self) -> Option<&ValidatorCommitteeSignatureVerifier> {
        self.keys.get_or_init(|| ValidatorCommitteeSignatureVerifier::new(self.roster.clone()).ok()).as_ref()
    }

    fn epoch(&self) -> u64 {
        self.roster.epoch
    }

    fn anchor(&self) -> Anchor {
        Anchor { height: self.epoch(), id: self.id }
    }

    /// Checks that a quorum signed these bytes as a summary of this epoch.
    pub(super) fn check(
        &self,
        summary: &[u8],
        signature: &ValidatorAggregatedSignature,
    ) -> Result<Anchor, Reason> {
        let epoch = self.epoch();
        let (mut votes, mut signers) = (0, vec![0; self.roster.members.len()]);
        for signer in signature.bitmap.iter().map(|signer| signer as usize) {
            let member = self.roster.members.get(signer).ok_or_else(|| {
                BAD_SIGNATURE.because(format!("the committee of epoch {epoch} has no member {signer}"))
            })?;
            votes += member.stake;
            signers[signer] = 1;
        }
        if votes < QUORUM {
            return Err(NO_QUORUM.because(format!(
                "the checkpoint's signers hold {votes} votes in epoch {epoch}, and a quorum is {QUORUM}"
            )));
        }

        let verified = || self.verified.lock().unwrap_or_else(PoisonError::into_inner);
        let fingerprint =
            tagged_hash("semel/sui-signature", &[signature.signature.inner(), &signers, summary]);
        if verified().contains(&fingerprint) {
            return Ok(self.anchor());
        }
        let keys = self.keys().ok_or_else(|| {
            UNKNOWN_ANCHOR.because(format!("the stored committee of epoch {epoch} has an invalid key"))
        })?;
        let message = [&SUMMARY_INTENT, summary, &epoch.to_le_bytes()].concat();
        keys.verify(&message, signature).map_err(|_| {
            BAD_SIGNATURE
                .because(format!("the checkpoint should be signed by the committee of epoch {epoch}"))
        })?;
        let mut verified = verified();
        if verified.len() >= MOST_REMEMBERED_SIGNATURES {
            verified.clear();
        }
        verified.insert(fingerprint);
        Ok(self.anchor())
    }
}

fn invalid(roster: &ValidatorCommittee, fault: &str) -> Reason {
    INVALID_COMMITTEE.because(format!("the committee of epoch {} {fault}", roster.epoch))
}

#[cfg(test)]
mod tests {
    use sui_crypto::{Signer, bls12381::Bls12381PrivateKey};

    use super::*;

    #[test]
    fn a_signature_is_verified_once() {
        let key = Bls12381PrivateKey::new([1; 32]).unwrap();
        let trusted = Committees::new(0, [(key.public_key().into_inner(), TOTAL_VOTES)]).unwrap();
        let mut committee = Arc::into_inner(trusted.latest).unwrap();
        let signed = |summary: &[u8]| ValidatorAggregatedSignature {
            epoch: 0,
            signature: key.sign(&[&SUMMARY_INTENT, summary, &[0; 8]].concat()),
            bitmap: [0].iter().collect(),
        };
        committee.check(b"first", &signed(b"first")).unwrap();

        committee.keys = OnceLock::from(None);
        committee.check(b"first", &signed(b"first")).unwrap();
        assert_eq!(committee.check(b"second", &signed(b"second")).unwrap_err().code, UNKNOWN_ANCHOR);
    }
}
