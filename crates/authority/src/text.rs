//! Reading the files that people write.

use serde::de::DeserializeOwned;

use crate::RuleError;

/// Reads JSON if the text starts with a brace, and TOML otherwise.
pub(crate) fn document<T: DeserializeOwned>(text: &str) -> Result<T, RuleError> {
    let read = if text.trim_start().starts_with('{') {
        serde_json::from_str(text).map_err(|error| error.to_string())
    } else {
        toml::from_str(text).map_err(|error| located(text, &error))
    };
    read.map_err(|message| RuleError::Syntax(message.trim_end().into()))
}

/// Names the line without quoting it, because the file may be a key that was given by mistake.
fn located(text: &str, error: &toml::de::Error) -> String {
    match error.span().and_then(|span| text.get(..span.start)) {
        Some(before) => format!("line {}: {}", before.split('\n').count(), error.message()),
        None => error.message().into(),
    }
}

/// Lets types be parsed from TOML or JSON.
macro_rules! from_document {
    ($($name:ty),+) => {$(
        impl std::str::FromStr for $name {
            type Err = $crate::RuleError;

            /// Reads TOML or JSON.
            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::text::document(text)
            }
        }
    )+};
}

/// Makes a type's `Display` and `FromStr` its serde form.
macro_rules! serde_by_text {
    ($name:ty) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                let text: String = serde::Deserialize::deserialize(input)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use {from_document, serde_by_text};
