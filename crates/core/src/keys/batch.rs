use ed25519_zebra::{VerificationKeyBytes, batch::Verifier};
use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;
use sha2::Digest;

use super::{PublicKey, Signature, SignatureScheme, public::Point};
use crate::{Hash, hash::tagged_hasher};

/// One signature waiting to be verified.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SignatureCheck {
    /// Who should have signed.
    pub key: PublicKey,
    /// What they should have signed.
    pub digest: Hash,
    /// The signature offered.
    pub signature: Signature,
}

impl SignatureCheck {
    /// A batch larger than this gains little, and makes a bad signature slower to find.
    pub const BATCH: usize = 1024;

    /// Whether each signature is valid, in order: the answers of [`PublicKey::verify`], found faster.
    ///
    /// The iterator is lazy, so a caller that stops at the first `false` pays for no more.
    pub fn verify_all(checks: &[Self]) -> impl Iterator<Item = bool> {
        checks.chunks(Self::BATCH).flat_map(|batch| {
            let ed25519_valid = all_ed25519_valid(batch);
            batch.iter().map(move |check| {
                (ed25519_valid && check.key.scheme() == SignatureScheme::Ed25519)
                    || check.key.verify(&check.digest, &check.signature)
            })
        })
    }
}

fn all_ed25519_valid(batch: &[SignatureCheck]) -> bool {
    // The weights come from a hash of the whole batch, so a forger cannot know them in advance and
    // the crate needs no source of randomness.
    let mut transcript = tagged_hasher("semel/batch");
    let mut verifier = Verifier::new();
    for check in batch {
        if let Point::Ed25519(key) = check.key.0 {
            transcript.update(key);
            transcript.update(check.digest.as_bytes());
            transcript.update(check.signature.0);
            let signature = ed25519_zebra::Signature::from(check.signature.0);
            verifier.queue((VerificationKeyBytes::from(key), signature, check.digest.as_bytes()));
        }
    }
    verifier.verify(ChaCha20Rng::from_seed(transcript.finalize().into())).is_ok()
}
