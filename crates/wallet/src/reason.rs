//! Why a wallet refuses what the engine alone would not. The codes are stable.

semel_engine::reason_codes! {
    /// The consignment delivers nothing to a key and seal that this wallet alone controls.
    rejected NOT_OURS = "not-ours";
    /// The right's seal is closed, by something other than a payment of this wallet.
    rejected SEAL_CLOSED = "seal-closed";
    /// Someone else can close the right's seal.
    rejected SEAL_FOREIGN = "seal-foreign";
    /// The chain does not have the right's seal.
    pending SEAL_MISSING = "seal-missing";
    /// The terms allow both production and test networks.
    rejected MIXED_NETWORKS = "mixed-networks";
    /// The full history leaves too little room under the size limits to pass the right on.
    pending NO_ROOM = "no-room";
    /// The invoice has expired.
    rejected INVOICE_EXPIRED = "invoice-expired";
    /// The invoice asks for another issuance or amount, or cannot be paid together with the others.
    rejected INVOICE_MISMATCH = "invoice-mismatch";
    /// The invoice names a mailbox that this wallet will not contact.
    rejected MAILBOX_REFUSED = "mailbox-refused";
    /// Closing the seal would destroy a payment that is expected on it, or not settled yet.
    pending SEAL_RESERVED = "seal-reserved";
    /// The right is spent, given up or not settled.
    rejected NOT_HELD = "not-held";
    /// The redemption answers no challenge of this wallet.
    rejected UNKNOWN_CHALLENGE = "unknown-challenge";
    /// The redemption has another issuance, amount, audience or grant than its challenge.
    rejected CHALLENGE_MISMATCH = "challenge-mismatch";
    /// The challenge is no longer honoured, or will not be by the time an answer is final.
    rejected CHALLENGE_EXPIRED = "challenge-expired";
    /// Another redemption has already answered the challenge.
    rejected CHALLENGE_USED = "challenge-used";
    /// This redemption has already been honoured.
    rejected ALREADY_REDEEMED = "already-redeemed";
    /// The terms have use rules, and the redeemer has not seen them.
    rejected TERMS_UNSEEN = "terms-unseen";
    /// The request makes no sense as it stands.
    rejected BAD_REQUEST = "bad-request";
}
