use blst::min_pk::{AggregateSignature, SecretKey};
use semel_aptos::wire::{Address, EpochState, LedgerInfo, SIGNATURE_SUITE, SignedLedgerInfo, Validator};

/// The first two make a quorum exactly, and the first and third fall one vote short.
const VOTING_POWER: [u64; 4] = [34, 33, 32, 1];

/// Four validators, with new keys in each epoch.
#[derive(Clone)]
pub(super) struct Validators {
    seed: [u8; 32],
}

impl Validators {
    pub(super) fn generate() -> Self {
        Self { seed: rand::random() }
    }

    #[expect(clippy::expect_used, reason = "only a seed under 32 bytes is refused")]
    fn key(&self, epoch: u64, position: u8) -> SecretKey {
        SecretKey::key_gen(&self.seed, &[&epoch.to_le_bytes()[..], &[position]].concat())
            .expect("the seed is long enough")
    }

    pub(super) fn of(&self, epoch: u64) -> EpochState {
        let validator = |(position, voting_power)| Validator {
            address: Address([position + 1; 32]),
            public_key: self.key(epoch, position).sk_to_pk().compress().into(),
            voting_power,
        };
        EpochState { epoch, validators: (0..).zip(VOTING_POWER).map(validator).collect() }
    }

    pub(super) fn sign(&self, info: LedgerInfo, epoch: u64, signers: &[u8]) -> SignedLedgerInfo {
        let message = info.signing_message();
        let votes: Vec<_> = signers
            .iter()
            .map(|signer| self.key(epoch, *signer).sign(&message, SIGNATURE_SUITE, &[]))
            .collect();
        let sum = AggregateSignature::aggregate(&votes.iter().collect::<Vec<_>>(), false).ok();
        let bitmap = signers.iter().fold(0, |bitmap, signer| bitmap | 0x80u8.unbounded_shr((*signer).into()));
        SignedLedgerInfo::V0 {
            info,
            signers: vec![bitmap],
            signature: sum.map(|sum| sum.to_signature().compress().into()),
        }
    }
}
