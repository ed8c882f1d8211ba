//! The reason codes of Aptos evidence.

semel_engine::reason_codes! {
    /// The signers hold too little of the epoch's voting power.
    rejected NO_QUORUM = "aptos-no-quorum";
    /// The signer bitmap does not fit the epoch's validator set.
    rejected BAD_SIGNERS = "aptos-bad-signers";
    /// The named validators of that epoch did not sign the ledger info.
    rejected BAD_SIGNATURE = "aptos-bad-signature";
    /// An epoch change does not lead from one epoch to the next.
    rejected SKIPPED_EPOCH = "aptos-skipped-epoch";
    /// The transaction info is not in the signed ledger.
    rejected BAD_ACCUMULATOR_PROOF = "aptos-bad-accumulator-proof";
    /// The transaction info holds no state root.
    rejected NO_STATE_CHECKPOINT = "aptos-no-state-checkpoint";
    /// A value is not under the state root.
    rejected BAD_STATE_PROOF = "aptos-bad-state-proof";
    /// A state proof is for another seal, table or module.
    rejected WRONG_KEY = "aptos-wrong-key";
    /// The receiver's nodes give different answers about the seal.
    pending NODES_DISAGREE = "aptos-nodes-disagree";
}
