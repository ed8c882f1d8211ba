//! Validator sets, and what a quorum of one signed.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, OnceLock},
};

use blst::{
    BLST_ERROR,
    min_pk::{PublicKey, Signature},
};
use semel_core::{Hash, tagged_hash};
use semel_engine::{Reason, reason::UNKNOWN_ANCHOR};

use crate::{
    reason::{BAD_SIGNATURE, BAD_SIGNERS, NO_QUORUM, SKIPPED_EPOCH},
    wire::{EpochState, SIGNATURE_SUITE, SignedLedgerInfo, encode},
};

/// The validator sets that a receiver trusts, by epoch. Cloning shares them.
#[derive(Clone, Default)]
pub struct Epochs(BTreeMap<u64, Arc<ValidatorSet>>);

/// Why a validator set cannot be trusted.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum InvalidValidators {
    /// It has no voting power, or is for epoch 0, in which nothing is signed.
    CannotSign(u64),
    /// Another set is trusted for this epoch.
    Conflict(u64),
}

impl fmt::Display for InvalidValidators {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CannotSign(epoch) => write!(f, "the validators of epoch {epoch} can sign nothing"),
            Self::Conflict(epoch) => write!(f, "epoch {epoch} has two different validator sets"),
        }
    }
}

impl std::error::Error for InvalidValidators {}

impl Epochs {
    /// Trusts a validator set on the receiver's own word.
    pub fn trust(&mut self, state: EpochState) -> Result<(), InvalidValidators> {
        if state.epoch == 0 || state.validators.iter().all(|validator| validator.voting_power == 0) {
            return Err(InvalidValidators::CannotSign(state.epoch));
        }
        let set = Arc::new(ValidatorSet::new(state));
        let held = self.0.entry(set.state.epoch).or_insert_with(|| set.clone());
        if held.id == set.id { Ok(()) } else { Err(InvalidValidators::Conflict(set.state.epoch)) }
    }

    /// Takes the next validators from the ledger info that ends the latest trusted epoch.
    pub fn follow(&mut self, ending: &SignedLedgerInfo) -> Result<(), Reason> {
        let info = ending.info();
        let (_, latest) = self.range().ok_or_else(|| unknown_epoch(info.epoch))?;
        let next = info.next_epoch_state.as_ref().filter(|_| info.epoch == latest).ok_or_else(|| {
            SKIPPED_EPOCH.because(format!(
                "expected the end of epoch {latest}, found a ledger info of epoch {}",
                info.epoch
            ))
        })?;
        self.check(ending)?;
        self.0.insert(next.epoch, Arc::new(ValidatorSet::new(next.clone())));
        Ok(())
    }

    /// The first and the latest trusted epoch.
    pub fn range(&self) -> Option<(u64, u64)> {
        Some((*self.0.keys().next()?, *self.0.keys().next_back()?))
    }

    /// The trusted sets, in order.
    pub fn states(&self) -> impl Iterator<Item = &EpochState> {
        self.0.values().map(|set| &set.state)
    }

    pub(crate) fn id(&self, epoch: u64) -> Option<Hash> {
        self.0.get(&epoch).map(|set| set.id)
    }

    /// Checks that a quorum of the ledger info's own epoch signed it.
    pub(super) fn check(&self, signed: &SignedLedgerInfo) -> Result<(), Reason> {
        let SignedLedgerInfo::V0 { info, signers, signature } = signed;
        let epoch = info.epoch;
        if let Some(next) =
            info.next_epoch_state.as_ref().filter(|next| next.epoch.checked_sub(1) != Some(epoch))
        {
            return Err(
                SKIPPED_EPOCH.because(format!("epoch {epoch} cannot hand over to epoch {}", next.epoch))
            );
        }
        let forged = || {
            BAD_SIGNATURE
                .because(format!("the ledger info should be signed by the validators of epoch {epoch}"))
        };
        let signature =
            signature.as_ref().and_then(|bytes| Signature::uncompress(bytes).ok()).ok_or_else(forged)?;

        let set = self.0.get(&epoch).ok_or_else(|| unknown_epoch(epoch))?;
        let keys: Option<Vec<_>> = set.quorum(signers)?.into_iter().map(|signer| set.key(signer)).collect();
        let keys = keys.ok_or_else(forged)?;
        match signature.fast_aggregate_verify(true, &info.signing_message(), SIGNATURE_SUITE, &keys) {
            BLST_ERROR::BLST_SUCCESS => Ok(()),
            _ => Err(forged()),
        }
    }
}

pub(super) fn unknown_epoch(epoch: u64) -> Reason {
    UNKNOWN_ANCHOR.because(format!(
        "no trusted validator set is known for Aptos epoch {epoch}; add it to `validators`, or validate with a `proof_url`"
    ))
}

struct ValidatorSet {
    state: EpochState,
    id: Hash,
    /// Decompressed on first use, since most followed epochs sign nothing in a given history.
    keys: OnceLock<Vec<Option<PublicKey>>>,
}

impl ValidatorSet {
    fn new(state: EpochState) -> Self {
        Self { id: tagged_hash("semel/aptos/validators", &[&encode(&state)]), state, keys: OnceLock::new() }
    }

    /// The chain checked each key's subgroup and proof of possession before it let the validator in.
    fn key(&self, position: usize) -> Option<&PublicKey> {
        let validators = self.state.validators.iter();
        let decompress =
            || validators.map(|validator| PublicKey::uncompress(&validator.public_key).ok()).collect();
        self.keys.get_or_init(decompress).get(position)?.as_ref()
    }

    /// The positions of the signers, if they hold more than two thirds of the voting power.
    fn quorum(&self, bitmap: &[u8]) -> Result<Vec<usize>, Reason> {
        let EpochState { epoch, validators } = &self.state;
        let misfit = || {
            BAD_SIGNERS.because(format!(
                "the signer bitmap should fit the {} validators of epoch {epoch}",
                validators.len()
            ))
        };
        if bitmap.len() != validators.len().div_ceil(8) {
            return Err(misfit());
        }
        let signers: Vec<_> =
            (0..bitmap.len() * 8).filter(|bit| bitmap[bit / 8] & (0x80 >> (bit % 8)) != 0).collect();
        let power =
            |position: &usize| validators.get(*position).map(|validator| u128::from(validator.voting_power));
        let signed: u128 = signers.iter().map(power).sum::<Option<_>>().ok_or_else(misfit)?;
        let total: u128 = validators.iter().map(|validator| u128::from(validator.voting_power)).sum();
        let needed = total * 2 / 3 + 1;
        if signed < needed {
            return Err(NO_QUORUM.because(format!(
                "the signers hold {signed} of the voting power of epoch {epoch}, and {needed} is needed"
            )));
        }
        Ok(signers)
    }
}
