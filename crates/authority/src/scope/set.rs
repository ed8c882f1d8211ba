use std::{fmt, str::FromStr};

use semel_core::codec::{DecodeError, Reader, Writer};
use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::{RuleError, Scope, limits};

/// A set of at most 256 scopes. As text it follows RFC 6749: scopes parted by single spaces.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Scopes(Vec<Scope>);

impl Scopes {
    /// Sorts the scopes and drops repeats.
    pub fn new(scopes: impl IntoIterator<Item = Scope>) -> Result<Self, RuleError> {
        let mut scopes: Vec<Scope> = scopes.into_iter().collect();
        scopes.sort_unstable();
        scopes.dedup();
        RuleError::check(limits::SCOPES, scopes.len()).map(|()| Self(scopes))
    }

    /// The scopes, sorted.
    pub fn iter(&self) -> impl Iterator<Item = &Scope> + Clone {
        self.0.iter()
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none. An empty set grants nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether one of these covers `wanted`.
    pub fn has(&self, wanted: &Scope) -> bool {
        self.0.binary_search(wanted).is_ok() || self.iter().any(|scope| scope.covers(wanted))
    }

    /// Whether at least one of `wanted` is covered.
    pub fn has_any(&self, wanted: &Self) -> bool {
        wanted.iter().any(|scope| self.has(scope))
    }

    /// Whether every one of `wanted` is covered.
    pub fn has_all(&self, wanted: &Self) -> bool {
        wanted.iter().all(|scope| self.has(scope))
    }

    /// The scopes of each set that the other covers, up to the limit.
    ///
    /// It never holds more than both permit. It leaves out patterns that merely overlap.
    pub fn intersection(&self, other: &Self) -> Self {
        let mut common: Vec<Scope> = other.iter().filter(|scope| self.has(scope)).cloned().collect();
        let is_new = |scope: &&Scope| other.0.binary_search(scope).is_err() && other.has(scope);
        common.extend(self.iter().filter(is_new).cloned());
        common.truncate(limits::SCOPES.most);
        common.sort_unstable();
        Self(common)
    }

    /// About the most steps that looking for all of `wanted` can spend going back to a star.
    ///
    /// Stars at a pattern's end cost nothing, since no mismatch can follow them.
    pub(crate) fn backtracking(&self, wanted: &Self) -> u64 {
        let after_star = |scope: &Scope| {
            scope.as_str().trim_end_matches('*').split_once('*').map_or(0, |(_, rest)| rest.len())
        };
        let patterns: usize = self.iter().map(after_star).sum();
        let text: usize = wanted.iter().map(|scope| scope.as_str().len()).sum();
        patterns as u64 * text as u64
    }

    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.list(&self.0, |out, scope| out.bytes(scope.as_str()))
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let scopes: Vec<Scope> = input.list(limits::SCOPES, |input| {
            let text = str::from_utf8(input.bytes(limits::TEXT)?).ok();
            text.and_then(|text| text.parse().ok()).ok_or(DecodeError::Invalid("scope"))
        })?;
        let ascending = scopes.is_sorted_by(|first, second| first < second);
        ascending.then_some(Self(scopes)).ok_or(DecodeError::NonCanonical("scopes are out of order"))
    }
}

impl From<Scope> for Scopes {
    fn from(scope: Scope) -> Self {
        Self(vec![scope])
    }
}

impl FromStr for Scopes {
    type Err = RuleError;

    fn from_str(text: &str) -> Result<Self, RuleError> {
        RuleError::check(limits::SCOPES, text.split(' ').count())?;
        Self::new(text.split(' ').map(str::parse).collect::<Result<Vec<_>, _>>()?)
    }
}

impl fmt::Display for Scopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(Scope::as_str).collect::<Vec<_>>().join(" "))
    }
}

impl<'de> Deserialize<'de> for Scopes {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a list of scopes, or scopes parted by spaces")]
        enum Written {
            Text(String),
            List(Vec<String>),
        }
        match Written::deserialize(input)? {
            Written::Text(text) => text.parse(),
            Written::List(list) => {
                list.iter().map(|text| text.parse()).collect::<Result<Vec<_>, _>>().and_then(Self::new)
            }
        }
        .map_err(D::Error::custom)
    }
}
