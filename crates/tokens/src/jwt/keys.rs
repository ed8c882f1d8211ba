use std::{fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::{
    Algorithm, DecodingKey, EncodingKey, Header,
    jwk::{AlgorithmParameters, EllipticCurve, Jwk, JwkSet, PublicKeyUse, ThumbprintHash},
};
use semel_core::{PublicKey, SignatureScheme};
use zeroize::Zeroizing;

use super::{ACCESS_TOKEN_TYPE, Claims, JwtError, MAX_TOKEN_BYTES, claims::Payload, error::quote};

/// What precedes an Ed25519 seed in PKCS #8, by RFC 8410.
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const MIN_RSA_BYTES: usize = 256;
const RSA: &[Algorithm] = &[
    Algorithm::RS256,
    Algorithm::RS384,
    Algorithm::RS512,
    Algorithm::PS256,
    Algorithm::PS384,
    Algorithm::PS512,
];

/// An Ed25519 key that signs access tokens. Wiped on drop and never printed.
#[derive(Clone)]
pub struct SigningKey {
    secret: EncodingKey,
    public: Key,
    id: String,
}

impl SigningKey {
    /// The key with this seed, which should be random.
    pub fn from_seed(seed: &[u8; 32]) -> Result<Self, JwtError> {
        let secret = EncodingKey::from_ed_der(&Zeroizing::new([PKCS8_PREFIX, seed].concat()));
        let mut jwk = Jwk::from_encoding_key(&secret, Algorithm::EdDSA).map_err(unusable)?;
        let id = jwk.thumbprint(ThumbprintHash::SHA256).map_err(unusable)?;
        jwk.common.key_id = Some(id.clone());
        jwk.common.public_key_use = Some(PublicKeyUse::Signature);
        let public = Key::new(jwk)?.ok_or_else(|| unusable("the key cannot sign"))?;
        Ok(Self { secret, public, id })
    }

    /// Its `kid`: the thumbprint of RFC 7638.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Makes a token, unless the claims break a rule that verifiers apply.
    pub fn sign(&self, claims: &Claims) -> Result<String, JwtError> {
        let mut header = Header::new(Algorithm::EdDSA);
        (header.typ, header.kid) = (Some(ACCESS_TOKEN_TYPE.into()), Some(self.id.clone()));
        let token = jsonwebtoken::encode(&header, &Payload::of(claims)?, &self.secret).map_err(unusable)?;
        if token.len() > MAX_TOKEN_BYTES { Err(JwtError::TooLarge) } else { Ok(token) }
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({})", self.id)
    }
}

/// Trusted public keys. It parses from a JWK Set, passing over keys that cannot check a signature.
#[derive(Debug, Clone)]
pub struct KeySet(Vec<Key>);

#[derive(Debug, Clone)]
struct Key {
    jwk: Jwk,
    decoding: DecodingKey,
    algorithms: Vec<Algorithm>,
}

impl KeySet {
    /// The public halves of these keys.
    pub fn of<'a>(keys: impl IntoIterator<Item = &'a SigningKey>) -> Self {
        Self(keys.into_iter().map(|key| key.public.clone()).collect())
    }

    /// The JWK Set to publish.
    pub fn to_json(&self) -> String {
        let keys: Vec<_> = self.0.iter().map(|key| &key.jwk).collect();
        serde_json::json!({ "keys": keys }).to_string()
    }

    /// The one key with this id, or the only key if the token names none.
    pub(super) fn find(&self, id: Option<&str>, algorithm: Algorithm) -> Result<&DecodingKey, JwtError> {
        let key = match (id, self.0.as_slice()) {
            (None, [only]) => Some(only),
            (None, _) => None,
            (id, keys) => keys.iter().find(|key| key.jwk.common.key_id.as_deref() == id),
        };
        let key = key.ok_or(JwtError::UnknownKey)?;
        let suits = key.algorithms.contains(&algorithm);
        suits.then_some(&key.decoding).ok_or_else(|| JwtError::Algorithm(format!("{algorithm:?}")))
    }
}

impl FromStr for KeySet {
    type Err = JwtError;

    fn from_str(json: &str) -> Result<Self, JwtError> {
        let set: JwkSet = serde_json::from_str(json).map_err(unusable)?;
        let mut keys: Vec<Key> = Vec::new();
        for key in set.keys.into_iter().filter_map(|jwk| Key::new(jwk).transpose()) {
            let key = key?;
            if keys.iter().any(|other| other.jwk.common.key_id == key.jwk.common.key_id) {
                return Err(unusable("two keys have the same `kid`"));
            }
            keys.push(key);
        }
        if keys.is_empty() { Err(unusable("no key can check a signature")) } else { Ok(Self(keys)) }
    }
}

impl Key {
    fn new(jwk: Jwk) -> Result<Option<Self>, JwtError> {
        if jwk.common.public_key_use.as_ref().is_some_and(|purpose| *purpose != PublicKeyUse::Signature) {
            return Ok(None);
        }
        let decode = |text: &str| BASE64_URL_SAFE_NO_PAD.decode(text).map_err(unusable);
        let suitable: &[Algorithm] = match &jwk.algorithm {
            AlgorithmParameters::OctetKeyPair(key) if key.curve == EllipticCurve::Ed25519 => {
                PublicKey::from_bytes(SignatureScheme::Ed25519, &decode(&key.x)?).map_err(unusable)?;
                &[Algorithm::EdDSA]
            }
            AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P256 => {
                &[Algorithm::ES256]
            }
            AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P384 => {
                &[Algorithm::ES384]
            }
            AlgorithmParameters::RSA(key) => {
                if decode(&key.n)?.iter().skip_while(|byte| **byte == 0).count() < MIN_RSA_BYTES {
                    return Err(unusable("an RSA key has fewer than 2048 bits"));
                }
                RSA
            }
            AlgorithmParameters::OctetKey(_) => return Err(unusable("a shared secret is not a public key")),
            _ => &[],
        };
        let stated = jwk.common.key_algorithm.map(|name| name.to_string().parse().ok());
        let algorithms: Vec<_> =
            suitable.iter().copied().filter(|each| stated.is_none_or(|only| only == Some(*each))).collect();
        if algorithms.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self { decoding: DecodingKey::from_jwk(&jwk).map_err(unusable)?, jwk, algorithms }))
    }
}

fn unusable(cause: impl ToString) -> JwtError {
    JwtError::Key(quote(cause))
}
