//! What is checked of every JWT before its claims mean anything.
//!
//! `jsonwebtoken` does the cryptography. It lets a repeated key through and reads its own clock, so those
//! checks are here.

use std::{cell::Cell, collections::HashSet, fmt};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::Algorithm;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::{JwtError, KeySet, MAX_TOKEN_BYTES, error::quote};

/// How far ahead of ours an issuer's clock may be, in seconds. Expiry gets no such allowance.
const CLOCK_SKEW: u64 = 60;

/// A token taken apart, unverified.
pub(super) struct Compact<'a> {
    pub(super) header: Map<String, Value>,
    payload: Map<String, Value>,
    signed: &'a str,
    signature: &'a str,
}

impl<'a> Compact<'a> {
    pub(super) fn parse(token: &'a str) -> Result<Self, JwtError> {
        if token.len() > MAX_TOKEN_BYTES {
            return Err(JwtError::TooLarge);
        }
        let parts = || {
            let (signed, signature) = token.rsplit_once('.')?;
            Some((signed.split_once('.')?, signed, signature))
        };
        let ((header, payload), signed, signature) =
            parts().ok_or_else(|| JwtError::Malformed("it should have three parts".into()))?;
        Ok(Self { header: object(header)?, payload: object(payload)?, signed, signature })
    }

    pub(super) fn parameter(&self, name: &str) -> Option<&str> {
        self.header.get(name)?.as_str()
    }

    pub(super) fn algorithm(&self, allowed: &[Algorithm]) -> Result<Algorithm, JwtError> {
        let name = self.parameter("alg").unwrap_or_default();
        name.parse()
            .ok()
            .filter(|named| allowed.contains(named))
            .ok_or_else(|| JwtError::Algorithm(quote(name)))
    }

    /// The claims, if the key that the header names signed them.
    pub(super) fn open<T: DeserializeOwned>(
        self,
        keys: &KeySet,
        algorithm: Algorithm,
    ) -> Result<T, JwtError> {
        let key = keys.find(self.parameter("kid"), algorithm)?;
        match jsonwebtoken::crypto::verify(self.signature, self.signed.as_bytes(), key, algorithm) {
            Ok(true) => {
                T::deserialize(Value::Object(self.payload)).map_err(|error| JwtError::Claims(quote(error)))
            }
            Ok(false) | Err(_) => Err(JwtError::Signature),
        }
    }
}

/// `starts` are the token's `iat` and `nbf`.
pub(super) fn check_time(starts: [Option<u64>; 2], expiry: u64, now: u64) -> Result<(), JwtError> {
    if now >= expiry {
        Err(JwtError::Expired)
    } else if starts.into_iter().flatten().any(|start| start > now.saturating_add(CLOCK_SKEW)) {
        Err(JwtError::NotYetValid)
    } else {
        Ok(())
    }
}

fn object(part: &str) -> Result<Map<String, Value>, JwtError> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|error| JwtError::Malformed(quote(error)))?;
    let repeated = Cell::new(None);
    NoRepeats(&repeated)
        .deserialize(&mut serde_json::Deserializer::from_slice(&json))
        .and_then(|()| serde_json::from_slice(&json))
        .map_err(|error| {
            repeated.take().map_or_else(|| JwtError::Malformed(quote(error)), JwtError::DuplicateKey)
        })
}

/// Walks a JSON value, and stops at the first key that an object has twice.
#[derive(Clone, Copy)]
struct NoRepeats<'a>(&'a Cell<Option<String>>);

impl<'de> DeserializeSeed<'de> for NoRepeats<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($visit:ident($($scalar:ty)?)),+) => {$(
        fn $visit<E>(self $(, _: $scalar)?) -> Result<(), E> {
            Ok(())
        }
    )+};
}

impl<'de> Visitor<'de> for NoRepeats<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    pass_over!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut seen = HashSet::new();
        while let Some(key) = members.next_key::<String>()? {
            if let Some(key) = seen.replace(key) {
                self.0.set(Some(quote(key)));
                return Err(de::Error::custom("a key is repeated"));
            }
            members.next_value_seed(self)?;
        }
        Ok(())
    }
}
