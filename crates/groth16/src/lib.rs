//! Semel's execution proofs: Groth16 over BN254.
//!
//! A [`VerifyingKey`] or [`Proof`] exists only if each coordinate is below the field's modulus and each
//! point is finite, on its curve and in the prime-order subgroup, whether it was read from snarkjs's JSON or
//! from a consignment. A proof passes only for the issuance and transition in its [`PublicInputs`]. What it
//! proves about them is up to the circuit, and is only as sound as that circuit's ceremony.
//!
//! ```
//! let mut options = semel_engine::Options::default();
//! options.proof_system = Some(std::sync::Arc::new(semel_groth16::Groth16));
//! ```

mod error;
mod inputs;
mod key;
mod point;
mod proof;
mod snarkjs;

pub use error::{Groth16Error, PointFault};
pub use inputs::PublicInputs;
pub use key::VerifyingKey;
pub use proof::Proof;
use semel_core::{Commitment, OpId, codec::DecodeError};
use semel_engine::{
    ProofSystem, Reason,
    reason::{EXECUTION_PROOF_INVALID, PROOF_SYSTEM_UNAVAILABLE},
};

/// The proof system to put in the engine's options.
#[derive(Debug, Clone, Copy, Default)]
pub struct Groth16;

impl ProofSystem for Groth16 {
    fn check(
        &self,
        verifying_key: &[u8],
        commitment: &Commitment,
        proofs: &[(OpId, &[u8])],
    ) -> Vec<Result<(), Reason>> {
        let key = VerifyingKey::from_bytes(verifying_key).map_err(unusable_key);
        let check = |(transition, proof): &(OpId, &[u8])| {
            let key = key.as_ref().map_err(Reason::clone)?;
            Proof::from_bytes(proof)
                .and_then(|proof| key.verify(&PublicInputs::new(commitment, transition), &proof))
                .map_err(|error| EXECUTION_PROOF_INVALID.because(format!("the execution proof: {error}")))
        };
        proofs.iter().map(check).collect()
    }
}

fn unusable_key(error: Groth16Error) -> Reason {
    let code = match error {
        Groth16Error::Encoding(DecodeError::NewerVersion { .. }) => PROOF_SYSTEM_UNAVAILABLE,
        _ => EXECUTION_PROOF_INVALID,
    };
    code.because(format!("the verifying key in the terms: {error}"))
}
