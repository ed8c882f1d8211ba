//! Settings with bounds and defaults.

use std::num::{NonZeroU16, NonZeroU32};

use semel_tokens::jwt::MAX_LIFETIME;
use serde::Deserialize;
use url::Url;

use crate::wire;

pub(super) const TOKEN_SECONDS: Lifetime = Lifetime(60 * 60);
pub(super) const HONOUR_SECONDS: NonZeroU32 = NonZeroU32::new(7 * 24 * 60 * 60).unwrap();
pub(super) const SHORT_TEXT: &str = "expected 1 to 512 characters of ASCII, with no space";

/// How many seconds a token lives.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "u64")]
pub(crate) struct Lifetime(pub(crate) u64);

impl TryFrom<u64> for Lifetime {
    type Error = String;

    fn try_from(seconds: u64) -> Result<Self, String> {
        let is_allowed = (1..=MAX_LIFETIME).contains(&seconds);
        is_allowed
            .then_some(Self(seconds))
            .ok_or_else(|| format!("expected between 1 and {MAX_LIFETIME} seconds"))
    }
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    pub(crate) consignment_bytes: NonZeroU32,
    pub(crate) operations: NonZeroU32,
    /// Uploads worked on at once.
    pub(crate) validations: NonZeroU16,
    /// For each address.
    pub(crate) requests_per_minute: NonZeroU32,
}

impl Default for Limits {
    fn default() -> Self {
        const {
            Self {
                consignment_bytes: NonZeroU32::new(16 << 20).unwrap(),
                operations: NonZeroU32::new(20_000).unwrap(),
                validations: NonZeroU16::new(8).unwrap(),
                requests_per_minute: NonZeroU32::new(6_000).unwrap(),
            }
        }
    }
}

impl Limits {
    pub(crate) fn for_reading(&self) -> semel_core::Limits {
        let mut limits = semel_core::Limits::default();
        limits.consignment_bytes = self.consignment_bytes.get() as usize;
        limits.operations = self.operations.get() as usize;
        limits
    }
}

pub(super) fn is_short_text(text: &str) -> bool {
    (1..=512).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}

pub(super) fn issuer(text: &str) -> Result<String, &'static str> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && is_short_text(url.as_str())
            && (url.username(), url.password(), url.query(), url.fragment()) == ("", None, None, None)
    };
    let url = Url::parse(text.trim()).ok().filter(is_plain);
    url.as_ref().map(wire::issuer_of).ok_or("expected an http or https URL with no user, query or fragment")
}
