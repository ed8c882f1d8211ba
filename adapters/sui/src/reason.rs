//! Why Sui evidence is not accepted, besides the reasons that all chains share.

semel_engine::reason_codes! {
    /// The checkpoint's signers hold less than 6,667 of the 10,000 votes.
    rejected NO_QUORUM = "sui-no-quorum";
    /// The signature is not that of the named members of the committee of the checkpoint's epoch.
    rejected BAD_SIGNATURE = "sui-bad-signature";
    /// The contents are not those that the checkpoint's summary names.
    rejected CONTENTS_MISMATCH = "sui-contents-mismatch";
    /// The checkpoint does not list these effects.
    rejected EFFECTS_NOT_IN_CHECKPOINT = "sui-effects-not-in-checkpoint";
    /// The events are not those that the effects name.
    rejected EVENTS_MISMATCH = "sui-events-mismatch";
    /// The transaction failed, so it closed nothing.
    rejected TRANSACTION_FAILED = "sui-transaction-failed";
    /// The transaction did not delete the seal for good.
    rejected SEAL_NOT_DELETED = "sui-seal-not-deleted";
}

/// Why checkpoints do not follow from a trusted committee. No consignment gets these, since none carries a
/// committee.
pub mod handover {
    semel_engine::reason_codes! {
        /// The end of an earlier epoch is missing.
        rejected SKIPPED_EPOCH = "sui-skipped-epoch";
        /// The checkpoint is of an epoch that has already ended, or is signed for another than its own.
        rejected WRONG_EPOCH = "sui-wrong-epoch";
        /// The checkpoint should end its epoch and name the next committee.
        rejected NOT_END_OF_EPOCH = "sui-not-end-of-epoch";
        /// The votes do not add up to 10,000, or a key is repeated or invalid.
        rejected INVALID_COMMITTEE = "sui-invalid-committee";
    }
}
