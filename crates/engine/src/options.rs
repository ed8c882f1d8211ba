use std::{num::NonZeroUsize, sync::Arc};

use crate::ProofSystem;

/// How to judge. No option turns a check off.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// How many threads may work at once. The default is one for each core.
    pub threads: NonZeroUsize,
    /// What checks execution proofs. With none, a history that has them stays pending.
    pub proof_system: Option<Arc<dyn ProofSystem>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
            proof_system: None,
        }
    }
}

impl Options {
    /// These options, with execution proofs checked by `system`.
    pub fn with_proof_system(self, system: impl ProofSystem + 'static) -> Self {
        Self { proof_system: Some(Arc::new(system)), ..self }
    }
}
