//! The reason codes that only Bitcoin evidence gives.

semel_engine::reason_codes! {
    /// The transaction offered does not spend the seal.
    rejected SEAL_NOT_SPENT = "bitcoin-seal-not-spent";
    /// The transaction offered is a coinbase, which closes no seal.
    rejected COINBASE_CLOSING = "bitcoin-coinbase-closing";
    /// The inputs of one transition were closed by different transactions.
    rejected SPLIT_CLOSING = "bitcoin-split-closing";
    /// The closing or the coinbase is 64 bytes long, so it could pass for an inner node of the tree.
    rejected AMBIGUOUS_TRANSACTION = "bitcoin-64-byte-transaction";
    /// What is offered as the block's coinbase is an ordinary transaction.
    rejected NOT_A_COINBASE = "bitcoin-not-a-coinbase";
    /// The closing's branch is not as deep as the coinbase's.
    rejected WRONG_DEPTH = "bitcoin-wrong-depth";
    /// The closing's index is the coinbase's, is outside the tree, or is that of a padding copy.
    rejected WRONG_INDEX = "bitcoin-wrong-index";
    /// From its index, the closing's branch leads to another root than the coinbase's does.
    rejected BAD_BRANCH = "bitcoin-bad-branch";
}
