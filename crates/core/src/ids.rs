use core::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Hash, HexError, hash::Tag, tagged_hash, text::serde_as_text};

static RIGHT_ID: Tag = Tag::new("right-id");

macro_rules! hash_id {
    ($(#[$attribute:meta])* $name:ident) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Hash);

        impl $name {
            /// The id's bytes.
            pub const fn as_bytes(&self) -> &[u8; 32] {
                self.0.as_bytes()
            }
        }

        impl From<[u8; 32]> for $name {
            fn from(bytes: [u8; 32]) -> Self {
                Self(Hash::new(bytes))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl FromStr for $name {
            type Err = HexError;

            fn from_str(text: &str) -> Result<Self, HexError> {
                text.parse().map(Self)
            }
        }
    };
}

hash_id! {
    /// Names one right: a tagged hash of its commitment and salt.
    #[derive(Serialize, Deserialize)]
    RightId
}
hash_id! {
    /// Names an issuance: the hash of its terms, shared by all of its rights.
    Commitment
}
hash_id! {
    /// Names the terms or a transition. It covers every ancestor, so it is also a *state root*.
    OpId
}
hash_id! {
    /// A seal as its payer sees it: a hash that hides the locator until the right is spent.
    ConcealedSeal
}
hash_id! {
    /// What a seal is closed over: the root of a [`ClosingTree`](crate::ClosingTree).
    Message
}
serde_as_text!(Commitment, OpId, ConcealedSeal, Message);

impl RightId {
    pub(crate) fn derive(commitment: &Hash, salt: &[u8]) -> Self {
        Self(RIGHT_ID.hash(&[commitment.as_bytes(), salt]))
    }

    /// The nullifier of this right under a secret and a chain's context.
    pub fn nullifier(&self, secret: &[u8], context: &[u8; 32]) -> Hash {
        tagged_hash("csv-nullifier", &[self.as_bytes(), secret, context])
    }
}

impl OpId {
    /// Refers to one of this operation's outputs.
    pub const fn output(self, index: u32) -> OutputRef {
        OutputRef { operation: self, index }
    }
}

/// One output of one operation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OutputRef {
    /// The operation that made the output.
    pub operation: OpId,
    /// Its position there, from zero.
    pub index: u32,
}

impl OutputRef {
    /// The salt of the right that this output creates.
    pub fn salt(&self) -> [u8; 36] {
        let mut salt = [0; 36];
        salt[..32].copy_from_slice(self.operation.as_bytes());
        salt[32..].copy_from_slice(&self.index.to_le_bytes());
        salt
    }

    /// The id of the right that this output creates.
    pub fn right_id(&self, commitment: &Commitment) -> RightId {
        RightId::derive(&commitment.0, &self.salt())
    }
}

impl fmt::Display for OutputRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.operation, self.index)
    }
}
