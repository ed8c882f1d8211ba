use std::collections::HashMap;

use semel_core::Message;
use semel_engine::{
    Reason,
    reason::{ATTESTATION_NOT_ALLOWED, EVIDENCE_MISSING},
};

use crate::SealId;

/// What becomes of a claim that has no records.
#[cfg_attr(not(feature = "client"), expect(dead_code, reason = "only the client asks nodes"))]
pub(crate) enum Unproven {
    /// It waits for evidence.
    Missing,
    /// Only the word of nodes could settle it, and the receiver does not take that.
    NotAllowed,
    /// The receiver's nodes were asked about these seals.
    Attested(HashMap<SealId, Result<Message, Reason>>),
}

impl Unproven {
    pub(super) fn message(&self, seal: &SealId) -> Result<Message, Reason> {
        let missing = || {
            Err(EVIDENCE_MISSING.because(
                "nothing proves that the Aptos seal closed; validate online, with a `proof_url` or attesting nodes",
            ))
        };
        match self {
            Self::Missing => missing(),
            Self::NotAllowed => Err(ATTESTATION_NOT_ALLOWED.because(
                "the Aptos closing has no proof, and a node can only attest to it; set `proof_url`, or opt in with `attest_quorum`",
            )),
            Self::Attested(outcomes) => outcomes.get(seal).cloned().unwrap_or_else(missing),
        }
    }
}
