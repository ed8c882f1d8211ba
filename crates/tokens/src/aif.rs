//! The Authorization Information Format of RFC 9237, for REST resources, in JSON and CBOR.
//!
//! As scopes, each method on a path is `METHOD:path`: `[["/led", 5]]` is `GET:/led PUT:/led`.

use std::{collections::BTreeMap, fmt};

use semel_authority::{RuleError, Scope, Scopes, limits};
use serde::{Deserialize, Serialize};

/// The name and the bit of each method. A dynamic one applies to resources created through the path.
pub const METHODS: [(&str, u8); 14] = [
    ("GET", 0),
    ("POST", 1),
    ("PUT", 2),
    ("DELETE", 3),
    ("FETCH", 4),
    ("PATCH", 5),
    ("iPATCH", 6),
    ("Dynamic-GET", 32),
    ("Dynamic-POST", 33),
    ("Dynamic-PUT", 34),
    ("Dynamic-DELETE", 35),
    ("Dynamic-FETCH", 36),
    ("Dynamic-PATCH", 37),
    ("Dynamic-iPATCH", 38),
];

/// Why something is not AIF.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AifError {
    /// It is not a list of pairs of a path and a number.
    #[error("it is not a list of [path, methods] pairs: {0}")]
    Malformed(String),
    /// A bit stands for no method.
    #[error("the number {0} has a bit that stands for no method")]
    UnknownMethod(u64),
    /// There are too many bytes or entries.
    #[error("it is past the limit of {} bytes or {} entries", limits::BYTES.most, limits::SCOPES.most)]
    TooLarge,
    /// AIF has no wildcards, and no actions but its methods.
    #[error("the scope {0} is not one method on one exact path")]
    NotExpressible(Scope),
}

fn malformed(error: impl fmt::Display) -> AifError {
    AifError::Malformed(semel_core::text::printable(&error.to_string()))
}

fn bit(method: &str) -> Option<u64> {
    METHODS.iter().find(|(name, _)| *name == method).map(|(_, bit)| 1 << bit)
}

/// Paths, each with the methods allowed on it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Aif(Written);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an entry has another shape")]
enum Written {
    List(Vec<(String, u64)>),
    /// libdcaf writes one entry with no list around it.
    Single((String, u64)),
}

impl Aif {
    /// Takes paths with their methods' bits.
    pub fn new(entries: Vec<(String, u64)>) -> Result<Self, AifError> {
        Self(Written::List(entries)).checked()
    }

    /// The paths and their methods' bits, in the order written.
    pub fn entries(&self) -> &[(String, u64)] {
        match &self.0 {
            Written::List(entries) => entries,
            Written::Single(entry) => std::slice::from_ref(entry),
        }
    }

    /// Whether a method, named as in [`METHODS`], is allowed on exactly this path.
    pub fn allows(&self, method: &str, path: &str) -> bool {
        bit(method).is_some_and(|bit| self.entries().iter().any(|(own, bits)| own == path && bits & bit != 0))
    }

    /// Reads `application/aif+json`.
    pub fn from_json(text: &str) -> Result<Self, AifError> {
        check_size(text.as_bytes())?;
        Self(serde_json::from_str(text).map_err(malformed)?).checked()
    }

    /// Reads `application/aif+cbor`.
    pub fn from_cbor(mut bytes: &[u8]) -> Result<Self, AifError> {
        check_size(bytes)?;
        let written = ciborium::from_reader(&mut bytes).map_err(malformed)?;
        if bytes.is_empty() { Self(written).checked() } else { Err(malformed("bytes follow the end")) }
    }

    /// Writes `application/aif+json`.
    pub fn to_json(&self) -> String {
        serde_json::json!(self.0).to_string()
    }

    /// Writes `application/aif+cbor`.
    pub fn to_cbor(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        // Writing text and numbers to memory cannot fail.
        let _ = ciborium::into_writer(&self.0, &mut bytes);
        bytes
    }

    /// One scope for each method on each path. A star in a path is percent-encoded, so it is no wildcard.
    pub fn to_scopes(&self) -> Result<Scopes, RuleError> {
        let scopes = self.entries().iter().flat_map(|(path, bits)| {
            let allowed = METHODS.iter().filter(move |(_, bit)| bits >> bit & 1 == 1);
            allowed.map(move |(method, _)| Scope::exact(method, path))
        });
        Scopes::new(scopes.collect::<Result<Vec<_>, _>>()?)
    }

    /// Gathers scopes by path. Each must be one method on one exact path.
    pub fn from_scopes(scopes: &Scopes) -> Result<Self, AifError> {
        let mut paths = BTreeMap::<String, u64>::new();
        for scope in scopes.iter() {
            let exact = scope.parts().filter(|(_, path)| !path.contains('*'));
            let entry = exact.and_then(|(method, path)| Some((path, bit(method)?)));
            let (path, bit) = entry.ok_or_else(|| AifError::NotExpressible(scope.clone()))?;
            *paths.entry(path.into()).or_default() |= bit;
        }
        Self::new(paths.into_iter().collect())
    }

    fn checked(self) -> Result<Self, AifError> {
        if self.entries().len() > limits::SCOPES.most {
            return Err(AifError::TooLarge);
        }
        let known: u64 = METHODS.iter().map(|(_, bit)| 1 << bit).sum();
        match self.entries().iter().find(|(_, bits)| bits & !known != 0) {
            Some((_, bits)) => Err(AifError::UnknownMethod(*bits)),
            None => Ok(self),
        }
    }
}

fn check_size(bytes: &[u8]) -> Result<(), AifError> {
    if bytes.len() > limits::BYTES.most { Err(AifError::TooLarge) } else { Ok(()) }
}
