use k256::ecdsa::VerifyingKey;

use super::Signature;
use crate::Hash;

pub(super) fn is_on_curve(key: &[u8; 33]) -> bool {
    VerifyingKey::from_sec1_bytes(key).is_ok()
}

pub(super) fn compress(key: &VerifyingKey) -> [u8; 33] {
    let mut bytes = [0; 33];
    bytes.copy_from_slice(key.to_sec1_point(true).as_bytes());
    bytes
}

#[cfg(not(feature = "libsecp256k1"))]
pub(super) use verify_in_rust as verify;

#[cfg(any(test, not(feature = "libsecp256k1")))]
pub(super) fn verify_in_rust(key: &[u8; 33], digest: &Hash, signature: &Signature) -> bool {
    use k256::ecdsa::signature::hazmat::PrehashVerifier;

    let (Ok(key), Ok(signature)) =
        (VerifyingKey::from_sec1_bytes(key), k256::ecdsa::Signature::from_slice(&signature.0))
    else {
        return false;
    };
    key.verify_prehash(digest.as_bytes(), &signature).is_ok()
}

#[cfg(feature = "libsecp256k1")]
pub(super) fn verify(key: &[u8; 33], digest: &Hash, signature: &Signature) -> bool {
    use secp256k1::{Message, PublicKey, Secp256k1, ecdsa};

    let (Ok(key), Ok(signature)) = (PublicKey::from_slice(key), ecdsa::Signature::from_compact(&signature.0))
    else {
        return false;
    };
    Secp256k1::verification_only()
        .verify_ecdsa(&Message::from_digest(*digest.as_bytes()), &signature, &key)
        .is_ok()
}

#[cfg(all(test, feature = "libsecp256k1"))]
mod tests {
    use rand_core::SeedableRng;

    use super::*;
    use crate::{SecretKey, SignatureScheme, tagged_hash};

    #[test]
    fn both_libraries_agree() {
        let mut rng = rand_chacha::ChaCha20Rng::from_seed([1; 32]);
        for round in 0..64u8 {
            let secret = SecretKey::generate(SignatureScheme::Secp256k1, &mut rng);
            let key: [u8; 33] = secret.public_key().as_bytes().try_into().unwrap();
            let digest = match round {
                0 => Hash::ZERO,
                1 => Hash::new([0xff; 32]),
                _ => tagged_hash("semel/test", &[&[round]]),
            };
            let good = secret.sign(&digest);
            let (r, s) = k256::ecdsa::Signature::from_slice(&good.0).unwrap().split_scalars();
            let high_s = Signature(k256::ecdsa::Signature::from_scalars(r, -s).unwrap().to_bytes().into());
            let mut flipped = good;
            flipped.0[usize::from(round)] ^= 1;
            let mut other_key = key;
            other_key[1 + usize::from(round) % 32] ^= 1;

            let bad =
                [high_s, flipped, Signature([0; 64]), Signature([0xff; 64])].map(|bad| (key, bad, false));
            for (key, signature, valid) in [(key, good, true), (other_key, good, false)].iter().chain(&bad) {
                assert_eq!(verify(key, &digest, signature), *valid);
                assert_eq!(verify_in_rust(key, &digest, signature), *valid);
            }
        }
    }
}
