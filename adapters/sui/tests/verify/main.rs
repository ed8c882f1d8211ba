//! The verifier, on real checkpoints, on recorded histories and on committees made here.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod committees;
#[cfg(feature = "client")]
mod fixtures;
mod public_data;

use semel_core::{Hash, Message, OpId, Record, RightId, Seal, SealSecret};
use semel_engine::{
    Reason,
    adapter::{Claim, Closure, Verifier},
};
use semel_sui::{
    Deployment,
    verify::{Committees, SuiVerifier, checkpoint_record},
};
use sui_crypto::bls12381::Bls12381PrivateKey;
use sui_sdk_types::{Address, CheckpointSummary, SignedCheckpointSummary, ValidatorAggregatedSignature};

/// A committee of one.
struct Validator(Bls12381PrivateKey);

impl Validator {
    fn numbered(number: u8) -> Self {
        Self(Bls12381PrivateKey::new([number; 32]).unwrap())
    }

    fn key(&self) -> [u8; 96] {
        self.0.public_key().into_inner()
    }

    fn trusted_in(&self, epoch: u64) -> Committees {
        Committees::new(epoch, [(self.key(), 10_000)]).unwrap()
    }

    fn certify(&self, checkpoint: CheckpointSummary) -> SignedCheckpointSummary {
        let (epoch, signature) = (checkpoint.epoch, self.0.sign_checkpoint_summary(&checkpoint).signature);
        let signature = ValidatorAggregatedSignature { epoch, signature, bitmap: [0].iter().collect() };
        SignedCheckpointSummary { checkpoint, signature }
    }
}

fn record_of(signed: &SignedCheckpointSummary, contents: &[u8]) -> Record {
    let (summary, signature) = (bcs::to_bytes(&signed.checkpoint).unwrap(), &signed.signature);
    checkpoint_record(&summary, signature.signature.inner(), signature.bitmap.iter(), contents).unwrap()
}

fn verifier(committees: &Committees) -> SuiVerifier {
    let deployment = Deployment { genesis: Hash::new([1; 32]), package: Hash::new([2; 32]) };
    SuiVerifier::new(&deployment, committees.clone())
}

fn closure(committees: &Committees, object: &Address, evidence: &[Record]) -> Result<Closure, Reason> {
    let seal = Seal { locator: object.as_bytes().into(), secret: SealSecret::new([0; 32]) };
    let (operation, right, message) = (OpId(Hash::ZERO), RightId(Hash::ZERO), Message(Hash::ZERO));
    verifier(committees).check(&[Claim::new(operation, right, &seal, message, evidence, None)]).remove(0)
}
