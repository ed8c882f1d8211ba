use core::{fmt, str::FromStr};

use super::{KeyError, Signature, SignatureScheme, ed25519, secp256k1};
use crate::{
    Hash,
    codec::{DecodeError, Reader, Writer},
    text::{from_hex, serde_as_text},
};

/// An owner's or issuer's key, canonically encoded and not of small order.
///
/// As text it is the key's hex: 64 digits for Ed25519 and 66 for secp256k1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey(pub(super) Point);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Point {
    Secp256k1([u8; 33]),
    Ed25519([u8; 32]),
}

impl PublicKey {
    /// Checks a key fully, its place on the curve included. A secp256k1 key may be uncompressed.
    pub fn from_bytes(scheme: SignatureScheme, bytes: &[u8]) -> Result<Self, KeyError> {
        let key = Self::for_verifying(scheme, bytes)?;
        if key.is_on_curve() { Ok(key) } else { Err(KeyError::OffCurve) }
    }

    /// Leaves the curve check to signature verification, which does it anyway.
    pub(crate) fn for_verifying(scheme: SignatureScheme, bytes: &[u8]) -> Result<Self, KeyError> {
        let point = match (scheme, bytes.first()) {
            (SignatureScheme::Ed25519, _) => {
                let key = bytes.try_into().map_err(|_| KeyError::Encoding)?;
                ed25519::check_encoding(&key)?;
                Point::Ed25519(key)
            }
            (SignatureScheme::Secp256k1, Some(2 | 3)) => {
                Point::Secp256k1(bytes.try_into().map_err(|_| KeyError::Encoding)?)
            }
            (SignatureScheme::Secp256k1, Some(4)) if bytes.len() == 65 => {
                let key =
                    k256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).map_err(|_| KeyError::OffCurve)?;
                Point::Secp256k1(secp256k1::compress(&key))
            }
            (SignatureScheme::Secp256k1, _) => return Err(KeyError::Encoding),
        };
        Ok(Self(point))
    }

    /// Whether anyone could hold the matching secret. [`read`](Self::read) does not check this.
    pub fn is_on_curve(&self) -> bool {
        match &self.0 {
            Point::Secp256k1(key) => secp256k1::is_on_curve(key),
            Point::Ed25519(key) => ed25519::is_on_curve(key),
        }
    }

    /// The key's scheme.
    pub fn scheme(&self) -> SignatureScheme {
        match self.0 {
            Point::Secp256k1(_) => SignatureScheme::Secp256k1,
            Point::Ed25519(_) => SignatureScheme::Ed25519,
        }
    }

    /// The 32 or 33 bytes of the point.
    pub fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Point::Secp256k1(key) => key,
            Point::Ed25519(key) => key,
        }
    }

    /// Whether `signature` is this key's signature over `digest`.
    #[must_use]
    pub fn verify(&self, digest: &Hash, signature: &Signature) -> bool {
        match &self.0 {
            Point::Secp256k1(key) => secp256k1::verify(key, digest, signature),
            Point::Ed25519(key) => ed25519::verify(key, digest, signature),
        }
    }

    /// Appends the scheme's tag and the point.
    pub fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.raw(&[self.scheme().tag()]).raw(self.as_bytes())
    }

    /// Reads the canonical form. Before paying a key read this way, ask [`is_on_curve`](Self::is_on_curve).
    pub fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let [tag] = input.array()?;
        let scheme = SignatureScheme::from_tag(tag).ok_or(DecodeError::Invalid("signature scheme"))?;
        let bytes = input.raw(if scheme == SignatureScheme::Ed25519 { 32 } else { 33 })?;
        Self::for_verifying(scheme, bytes).map_err(|_| DecodeError::InvalidKey)
    }
}

impl FromStr for PublicKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let bytes = from_hex(text).map_err(|_| KeyError::Encoding)?;
        let scheme = if bytes.len() == 32 { SignatureScheme::Ed25519 } else { SignatureScheme::Secp256k1 };
        Self::from_bytes(scheme, &bytes)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.as_bytes()))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}({self})", self.scheme())
    }
}

serde_as_text!(PublicKey);
