use sui_crypto::bls12381::{Bls12381PrivateKey, ValidatorCommitteeSignatureAggregator};
use sui_sdk_types::{
    Bls12381PublicKey, CheckpointSummary, ValidatorAggregatedSignature, ValidatorCommittee,
    ValidatorCommitteeMember,
};

/// The first two are one vote short of a quorum, and the last makes it up.
const VOTES: [u64; 4] = [3_333, 3_333, 3_333, 1];
const BARE_QUORUM: [u32; 3] = [0, 1, 3];

/// One epoch's validators, in the order of their public keys.
pub(super) struct Validators([(Bls12381PublicKey, Bls12381PrivateKey); 4]);

impl Validators {
    pub(super) fn generate() -> Self {
        let mut keys = [(); 4].map(|()| {
            loop {
                // About half of all numbers of this size are valid keys.
                if let Ok(key) = Bls12381PrivateKey::new(rand::random()) {
                    break (key.public_key(), key);
                }
            }
        });
        keys.sort_by_key(|(public, _)| *public);
        Self(keys)
    }

    pub(super) fn members(&self) -> Vec<ValidatorCommitteeMember> {
        self.holding(VOTES)
    }

    fn holding(&self, votes: impl IntoIterator<Item = u64>) -> Vec<ValidatorCommitteeMember> {
        let keys = self.0.iter().map(|(public, _)| *public);
        keys.zip(votes).map(|(public_key, stake)| ValidatorCommitteeMember { public_key, stake }).collect()
    }

    #[allow(clippy::expect_used, reason = "it does not depend on outside input")]
    pub(super) fn certify(&self, summary: &CheckpointSummary) -> ValidatorAggregatedSignature {
        self.sign(summary, &BARE_QUORUM).expect("the quorum is of members")
    }

    /// None unless there are signers, and all are members.
    pub(super) fn sign(
        &self,
        summary: &CheckpointSummary,
        signers: &[u32],
    ) -> Option<ValidatorAggregatedSignature> {
        let keys = signers.iter().map(|signer| self.0.get(*signer as usize)).collect::<Option<Vec<_>>>();
        let keys = keys.filter(|keys| !keys.is_empty())?;
        // The aggregator insists on a quorum, so it is told that the signers hold all the votes.
        let members = self.holding((0..).map(|member| signers.contains(&member).into()));
        let committee = ValidatorCommittee { epoch: summary.epoch, members };
        let mut sum =
            ValidatorCommitteeSignatureAggregator::new_checkpoint_summary(committee, summary).ok()?;
        keys.iter().try_for_each(|(_, key)| sum.add_signature(key.sign_checkpoint_summary(summary))).ok()?;
        sum.finish().ok()
    }
}
