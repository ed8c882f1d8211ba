use ark_bn254::Fr;
use semel_core::{Commitment, OpId};

/// What a proof is about: the commitment, then the transition id, each as two big-endian 128-bit halves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PublicInputs([u128; Self::COUNT]);

impl PublicInputs {
    pub(crate) const COUNT: usize = 4;

    /// The inputs for one transition of one issuance.
    pub fn new(commitment: &Commitment, transition: &OpId) -> Self {
        let half = |hash: &[u8; 32], which: usize| u128::from_be_bytes(hash.as_chunks().0[which]);
        let (commitment, transition) = (commitment.as_bytes(), transition.as_bytes());
        Self([half(commitment, 0), half(commitment, 1), half(transition, 0), half(transition, 1)])
    }

    /// The inputs as a prover takes them: `{"commitment":[HIGH,LOW],"transition":[HIGH,LOW]}`, each half a
    /// decimal string.
    pub fn to_json(&self) -> String {
        let halves = self.0.map(|half| half.to_string());
        serde_json::json!({ "commitment": halves[..2], "transition": halves[2..] }).to_string()
    }

    pub(crate) fn scalars(&self) -> [Fr; Self::COUNT] {
        self.0.map(Fr::from)
    }
}
