//! Why a history is not accepted. The codes are stable; the messages are for people and may change.

use std::fmt;

use semel_core::codec::DecodeError;

/// A stable name for one kind of fault. Each code always leads to the same verdict.
///
/// An adapter's own codes start with its chain's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReasonCode {
    name: &'static str,
    pending: bool,
}

impl ReasonCode {
    /// A code that shows the consignment to be wrong.
    pub const fn rejected(name: &'static str) -> Self {
        Self { name, pending: false }
    }

    /// A code for something that is not known yet.
    pub const fn pending(name: &'static str) -> Self {
        Self { name, pending: true }
    }

    /// The code as scripts see it.
    pub const fn as_str(self) -> &'static str {
        self.name
    }

    /// Whether it leads to `pending` rather than `rejected`.
    pub const fn is_pending(self) -> bool {
        self.pending
    }

    /// This code with a message that says what was expected, or what would settle it.
    pub fn because(self, message: impl Into<String>) -> Reason {
        Reason { code: self, message: message.into() }
    }
}

impl fmt::Display for ReasonCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

/// A code and its explanation.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message} ({code})")]
#[non_exhaustive]
pub struct Reason {
    /// The kind of fault.
    pub code: ReasonCode,
    /// The particulars. It may quote a node, so escape it before showing it.
    pub message: String,
}

/// Declares reason codes as constants, and `ALL` as the list of them.
///
/// ```
/// semel_engine::reason_codes! {
///     /// The receipt is not under the block's root.
///     rejected BAD_RECEIPT = "example-bad-receipt";
/// }
/// assert_eq!(ALL, [BAD_RECEIPT]);
/// ```
#[macro_export]
macro_rules! reason_codes {
    ($($(#[$doc:meta])+ $verdict:ident $constant:ident = $name:literal;)+) => {
        $($(#[$doc])+ pub const $constant: $crate::ReasonCode = $crate::ReasonCode::$verdict($name);)+

        /// Every code of this module.
        pub const ALL: &[$crate::ReasonCode] = &[$($constant),+];
    };
}

reason_codes! {
    /// The file has no content.
    rejected EMPTY_FILE = "empty-file";
    /// The file is not a consignment.
    rejected NOT_A_CONSIGNMENT = "not-a-consignment";
    /// The file stops in the middle of a value.
    rejected TRUNCATED = "truncated";
    /// A field holds a value that means nothing.
    rejected MALFORMED = "malformed";
    /// The file is not the one encoding of its content.
    rejected NON_CANONICAL = "non-canonical";
    /// Armoured text does not match its checksum.
    rejected DAMAGED_ARMOUR = "damaged-armour";
    /// A key is of small order or badly encoded, or a delivered owner is off its curve.
    rejected INVALID_KEY = "invalid-key";
    /// The terms list a network twice or assign nothing.
    rejected INVALID_TERMS = "invalid-terms";
    /// An output is on a network that the terms do not list.
    rejected NETWORK_NOT_ALLOWED = "network-not-allowed";
    /// An output or redemption has the amount zero.
    rejected ZERO_AMOUNT = "zero-amount";
    /// Amounts add up to more than 64 bits hold.
    rejected AMOUNT_OVERFLOW = "amount-overflow";
    /// Inputs do not equal outputs plus redemption.
    rejected AMOUNT_MISMATCH = "amount-mismatch";
    /// A transition spends nothing.
    rejected NO_INPUTS = "no-inputs";
    /// A transition lists an input twice.
    rejected REPEATED_INPUT = "repeated-input";
    /// Two transitions of the history spend the same right.
    rejected RIGHT_SPENT_TWICE = "right-spent-twice";
    /// An input names an output that its operation does not have.
    rejected NO_SUCH_OUTPUT = "no-such-output";
    /// A transition's inputs are on more than one network.
    rejected MIXED_INPUT_NETWORKS = "mixed-input-networks";
    /// The revealed locator and secret are not those that the assignment concealed.
    rejected SEAL_MISMATCH = "seal-mismatch";
    /// An indivisible right is split or merged.
    rejected NOT_DIVISIBLE = "not-divisible";
    /// Someone other than the issuer assigns a non-transferable right to another key.
    rejected NOT_TRANSFERABLE = "not-transferable";
    /// The last operation does not have what is said to be delivered.
    rejected INVALID_DELIVERY = "invalid-delivery";
    /// The issuer did not sign the terms.
    rejected BAD_ISSUER_SIGNATURE = "bad-issuer-signature";
    /// An input's owner, or its delegate, did not sign the transition.
    rejected BAD_SIGNATURE = "bad-signature";
    /// A delegate does more than redeem one whole right whose seal is a nullifier.
    rejected DELEGATION_NOT_ALLOWED = "delegation-not-allowed";
    /// A delegate's grant chain does not lead from the owner of this right.
    rejected INVALID_GRANT = "invalid-grant";
    /// The terms ask for an execution proof and there is none.
    rejected EXECUTION_PROOF_MISSING = "execution-proof-missing";
    /// There is an execution proof where the terms ask for none.
    rejected EXECUTION_PROOF_UNEXPECTED = "execution-proof-unexpected";
    /// The execution proof does not prove this transition under the pinned key.
    rejected EXECUTION_PROOF_INVALID = "execution-proof-invalid";
    /// The locator names no seal on its chain.
    rejected INVALID_LOCATOR = "invalid-locator";
    /// The evidence records are not in the form that the chain's adapter defines.
    rejected MALFORMED_EVIDENCE = "malformed-evidence";
    /// The seal closed over another message, so this is the losing side of a double spend.
    rejected SEAL_CLOSED_OTHERWISE = "seal-closed-otherwise";
    /// The seal closed with no message, which destroyed its rights.
    rejected SEAL_CLOSED_OVER_NOTHING = "seal-closed-over-nothing";
    /// A later release wrote the file.
    pending NEWER_VERSION = "newer-version";
    /// The file is past a local size limit.
    pending LIMIT_EXCEEDED = "limit-exceeded";
    /// The history stops at a state root that the receiver has not validated.
    pending UNKNOWN_STATE_ROOT = "unknown-state-root";
    /// A state root was validated under an anchor that the receiver no longer trusts.
    pending STALE_STATE_ROOT = "stale-state-root";
    /// The terms ask for execution proofs, and this build cannot check them.
    pending PROOF_SYSTEM_UNAVAILABLE = "proof-system-unavailable";
    /// A seal is on a network that the receiver does not follow.
    pending NETWORK_NOT_FOLLOWED = "network-not-followed";
    /// The receiver's node failed or did not answer.
    pending NODE_UNAVAILABLE = "node-unavailable";
    /// Nothing shows that the seal closed.
    pending EVIDENCE_MISSING = "evidence-missing";
    /// The evidence shows that the seal was still open.
    pending SEAL_OPEN = "seal-open";
    /// The closing is not final yet.
    pending NOT_FINAL = "not-final";
    /// The evidence rests on a block or committee that the receiver's anchors do not include.
    pending UNKNOWN_ANCHOR = "unknown-anchor";
    /// The evidence is only attested, and the trust settings do not allow that.
    pending ATTESTATION_NOT_ALLOWED = "attestation-not-allowed";
}

impl From<DecodeError> for Reason {
    fn from(error: DecodeError) -> Self {
        let (code, remedy) = match error {
            DecodeError::Empty => (EMPTY_FILE, ""),
            DecodeError::Foreign(_) => (NOT_A_CONSIGNMENT, ""),
            DecodeError::NewerVersion { .. } => (NEWER_VERSION, "; upgrade Semel to read it"),
            DecodeError::Truncated => (TRUNCATED, ""),
            DecodeError::NonCanonical(_) => (NON_CANONICAL, ""),
            DecodeError::InvalidKey => (INVALID_KEY, ""),
            DecodeError::Checksum => (DAMAGED_ARMOUR, ""),
            DecodeError::TooLarge { .. } => {
                (LIMIT_EXCEEDED, "; only a reader with a higher limit can judge it")
            }
            _ => (MALFORMED, ""),
        };
        code.because(format!("the file cannot be read: {error}{remedy}"))
    }
}
