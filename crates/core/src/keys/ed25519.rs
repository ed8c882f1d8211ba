use ed25519_dalek::{Verifier, VerifyingKey};
use ed25519_zebra::VerificationKey;

use super::{KeyError, Signature};
use crate::Hash;

/// The field's prime, 2^255 - 19, little-endian.
const PRIME: [u8; 32] = with_ends(0xed, 0xff, 0x7f);

/// The y coordinates of the eight points of small order: 0, 1, -1, and the two of order eight.
const SMALL_ORDER: [[u8; 32]; 5] = [
    [0; 32],
    with_ends(1, 0, 0),
    with_ends(0xec, 0xff, 0x7f),
    *b"\x26\xe8\x95\x8f\xc2\xb2\x27\xb0\x45\xc3\xf4\x89\xf2\xef\x98\xf0\xd5\xdf\xac\x05\xd3\xc6\x33\x39\xb1\x38\x02\x88\x6d\x53\xfc\x05",
    *b"\xc7\x17\x6a\x70\x3d\x4d\xd8\x4f\xba\x3c\x0b\x76\x0d\x10\x67\x0f\x2a\x20\x53\xfa\x2c\x39\xcc\xc6\x4e\xc7\xfd\x77\x92\xac\x03\x7a",
];

const fn with_ends(first: u8, middle: u8, last: u8) -> [u8; 32] {
    let mut bytes = [middle; 32];
    bytes[0] = first;
    bytes[31] = last;
    bytes
}

/// Refuses weak keys by their bytes, because decompressing each would add a fifth to a validation.
pub(super) fn check_encoding(key: &[u8; 32]) -> Result<(), KeyError> {
    let mut y = *key;
    y[31] &= 0x7f;
    if y.iter().rev().ge(PRIME.iter().rev()) {
        Err(KeyError::Encoding)
    } else if SMALL_ORDER.contains(&y) {
        Err(KeyError::SmallOrder)
    } else {
        Ok(())
    }
}

pub(super) fn is_on_curve(key: &[u8; 32]) -> bool {
    VerificationKey::try_from(*key).is_ok()
}

pub(super) fn verify(key: &[u8; 32], digest: &Hash, signature: &Signature) -> bool {
    // With this `s` is below the group's order, even if another crate turns on dalek's lax check of it.
    let small_s = signature.0[63] < 0x10;
    let (message, signature) = (digest.as_bytes(), signature.0.into());
    // Whatever passes without the cofactor passes with it, and that check is a little quicker.
    (small_s && VerifyingKey::from_bytes(key).and_then(|key| key.verify(message, &signature)).is_ok())
        || VerificationKey::try_from(*key).and_then(|key| key.verify(&signature, message)).is_ok()
}
