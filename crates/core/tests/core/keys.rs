use curve25519_dalek::{EdwardsPoint, Scalar, constants::EIGHT_TORSION, edwards::CompressedEdwardsY};
use semel_core::*;
use sha2::{Digest, Sha512};

const DIGEST: Hash = Hash::new([3; 32]);

fn ed25519(bytes: [u8; 32]) -> Result<PublicKey, KeyError> {
    PublicKey::from_bytes(SignatureScheme::Ed25519, &bytes)
}

/// The encodings whose y is the prime plus 0 to 18, with either sign.
fn unreduced() -> impl Iterator<Item = [u8; 32]> {
    (0xed..=0xff).flat_map(|first| {
        [0x7f, 0xff].map(|last| {
            let mut bytes = [0xff; 32];
            (bytes[0], bytes[31]) = (first, last);
            bytes
        })
    })
}

#[test]
fn small_order_keys_are_refused_with_either_sign() {
    for point in EIGHT_TORSION {
        let mut bytes = point.compress().to_bytes();
        assert_eq!(ed25519(bytes), Err(KeyError::SmallOrder));
        bytes[31] ^= 0x80;
        assert_eq!(ed25519(bytes), Err(KeyError::SmallOrder));
    }
}

#[test]
fn unreduced_keys_are_refused() {
    for bytes in unreduced() {
        assert_eq!(ed25519(bytes), Err(KeyError::Encoding));
    }
}

#[test]
fn keys_off_their_curves_are_refused() {
    let off_curve = (2..).map(|y| [y; 32]).find(|y| CompressedEdwardsY(*y).decompress().is_none());
    assert_eq!(ed25519(off_curve.unwrap()), Err(KeyError::OffCurve));
    assert_eq!(format!("02{}", "00".repeat(32)).parse::<PublicKey>(), Err(KeyError::OffCurve));
}

#[test]
fn a_key_parses_from_its_text_however_it_is_typed() {
    for scheme in [SignatureScheme::Ed25519, SignatureScheme::Secp256k1] {
        let secret = SecretKey::generate(scheme, &mut crate::rng());
        let key = secret.public_key();
        assert_eq!(format!(" 0X{}\r\n", key.to_string().to_uppercase()).parse(), Ok(key));
        assert_eq!(SecretKey::from_bytes(scheme, &secret.to_bytes()).unwrap().public_key(), key);
        assert!(!format!("{secret:?}").contains(&Hash::new(*secret.to_bytes()).to_string()));
    }
}

/// A signature that satisfies the cofactored equation, for a key and an R that may have torsion.
fn cofactored(key_torsion: EdwardsPoint, nonce: Scalar, r: [u8; 32]) -> SignatureCheck {
    let secret = Scalar::from(77u8);
    let key = (EdwardsPoint::mul_base(&secret) + key_torsion).compress().to_bytes();
    let challenge =
        Sha512::new().chain_update(r).chain_update(key).chain_update(DIGEST.as_bytes()).finalize();
    let s = nonce + Scalar::from_bytes_mod_order_wide(&challenge.into()) * secret;
    let signature = Signature([r, s.to_bytes()].concat().try_into().unwrap());
    SignatureCheck { key: ed25519(key).unwrap(), digest: DIGEST, signature }
}

#[test]
fn batches_agree_with_single_checks_on_torsion_and_unreduced_points() {
    let nonce = Scalar::from(5u8);
    let mut cases = Vec::new();
    for key_torsion in EIGHT_TORSION {
        for torsion in EIGHT_TORSION {
            let r = (EdwardsPoint::mul_base(&nonce) + torsion).compress().to_bytes();
            cases.push((cofactored(key_torsion, nonce, r), true));
        }
    }
    for r in unreduced() {
        let small_order = CompressedEdwardsY(r).decompress().is_some_and(|point| point.is_small_order());
        cases.push((cofactored(EIGHT_TORSION[1], Scalar::ZERO, r), small_order));
    }
    let mut unreduced_s = cases[0].0;
    let mut carry = 1;
    for (byte, order) in unreduced_s.signature.0[32..].iter_mut().zip((-Scalar::ONE).to_bytes()) {
        carry += u16::from(*byte) + u16::from(order);
        (*byte, carry) = (carry as u8, carry >> 8);
    }
    cases.push((unreduced_s, false));

    for (check, valid) in &cases {
        assert_eq!(check.key.verify(&check.digest, &check.signature), *valid);
        assert_eq!(SignatureCheck::verify_all(&[cases[9].0, *check]).collect::<Vec<_>>(), [true, *valid]);
    }
    let (checks, valid): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    assert_eq!(SignatureCheck::verify_all(&checks).collect::<Vec<_>>(), valid);
}

#[test]
fn a_valid_ed25519_batch_does_not_vouch_for_a_secp256k1_signature() {
    let checks = [SignatureScheme::Ed25519, SignatureScheme::Secp256k1].map(|scheme| {
        let key = SecretKey::generate(scheme, &mut crate::rng());
        let signed = if scheme == SignatureScheme::Ed25519 { DIGEST } else { Hash::ZERO };
        SignatureCheck { key: key.public_key(), digest: DIGEST, signature: key.sign(&signed) }
    });
    assert_eq!(SignatureCheck::verify_all(&checks).collect::<Vec<_>>(), [true, false]);
}
