use semel_core::{Commitment, OpId};

use crate::Reason;

/// Checks the execution proofs that terms can ask for.
pub trait ProofSystem: Send + Sync {
    /// For each proof, in order, whether it proves its transition of this issuance under `verifying_key`.
    fn check(
        &self,
        verifying_key: &[u8],
        commitment: &Commitment,
        proofs: &[(OpId, &[u8])],
    ) -> Vec<Result<(), Reason>>;
}
