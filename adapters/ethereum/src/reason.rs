//! The ways in which Ethereum evidence can be wrong, besides those of [`semel_engine::reason`].

semel_engine::reason_codes! {
    /// The evidence is of a chain with another id.
    rejected OTHER_CHAIN = "ethereum-other-chain";
    /// The evidence is of a registry at another address.
    rejected OTHER_REGISTRY = "ethereum-other-registry";
    /// The account at the registry's address has other code, or none.
    rejected OTHER_CODE = "ethereum-other-code";
    /// The account proof does not lead from the header's state root to the registry's address.
    rejected BAD_ACCOUNT_PROOF = "ethereum-bad-account-proof";
    /// The storage proof does not lead from the registry's storage root to this right's slot.
    rejected BAD_STORAGE_PROOF = "ethereum-bad-storage-proof";
}
