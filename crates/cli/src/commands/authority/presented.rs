use std::path::Path;

use semel_authority::{Grant, GrantId, IdentityToken};
use semel_core::codec::DecodeError;
use semel_tokens::cap::{self, CapToken};
use zeroize::Zeroizing;

use crate::{files, output::Failure};

/// A token of any kind that the commands take.
pub(super) enum Presented {
    Grant(Grant),
    Cap(Box<CapToken>),
    Identity(Box<IdentityToken>),
}

impl Presented {
    /// Reads a token, or the file that holds one.
    pub(super) fn read(argument: &str) -> Result<Self, Failure> {
        let text = Zeroizing::new(files::text_or_file(argument)?);
        if text.trim_start().starts_with(cap::PREFIX) {
            return text.parse().map(|token| Self::Cap(Box::new(token))).map_err(malformed);
        }
        let read = match text.parse() {
            Err(DecodeError::Foreign(_)) => text.parse().map(|token| Self::Identity(Box::new(token))),
            grant => grant.map(Self::Grant),
        };
        read.map_err(|error| match error {
            DecodeError::Foreign(_) => {
                malformed("it is no grant, identity or cap_ token, nor a file that holds one")
            }
            error => malformed(error),
        })
    }

    pub(super) fn id(&self) -> GrantId {
        match self {
            Self::Grant(grant) => grant.id(),
            Self::Cap(token) => token.id(),
            Self::Identity(token) => token.id(),
        }
    }
}

/// Writes a token's line. It replaces only a lone token that is `renewed` by it, never a key or a mandate.
pub(super) fn save(path: &Path, line: &str, renewed: impl Fn(&str) -> bool) -> Result<(), Failure> {
    if path.is_file() {
        let held = Zeroizing::new(files::read_text(path)?);
        let mut words = held.split_whitespace();
        if !(words.next().is_none_or(renewed) && words.next().is_none()) {
            let message =
                format!("{} holds something else; remove it, or choose another place", path.display());
            return Err(Failure::new("write-failed", message));
        }
    }
    files::write(path, &Zeroizing::new([line.as_bytes(), b"\n"].concat()))
}

pub(super) fn malformed(cause: impl std::fmt::Display) -> Failure {
    Failure::new("malformed-token", format!("the token cannot be read: {cause}"))
}
