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

pub(super) fn malformed(cause: impl std::fmt::Display) -> Failure {
    Failure::new("malformed-token", format!("the token cannot be read: {cause}"))
}
