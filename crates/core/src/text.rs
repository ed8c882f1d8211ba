//! Text as people save, mail and paste it, and text made safe to show them.

use alloc::{borrow::Cow, boxed::Box, format, string::String, vec::Vec};

use data_encoding::BASE32_NOPAD;

use crate::{HexError, codec::DecodeError, tagged_hash};

/// Reads a saved file as text: UTF-8 or UTF-16, with or without a byte-order mark.
///
/// Bytes that are neither become U+FFFD, so a comment in a legacy code page does no harm.
pub fn from_file(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => text.strip_prefix('\u{feff}').unwrap_or(text).into(),
        _ => characters(bytes).collect(),
    }
}

/// The characters of [`from_file`], without a copy of them.
pub(crate) fn characters(bytes: &[u8]) -> Box<dyn Iterator<Item = char> + '_> {
    fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Box<dyn Iterator<Item = char> + '_> {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        Box::new(char::decode_utf16(units).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => Box::new(rest.utf8_chunks().flat_map(|chunk| {
            chunk.valid().chars().chain(chunk.invalid().first().map(|_| char::REPLACEMENT_CHARACTER))
        })),
    }
}

/// Reads hex in either case, with or without `0x` and surrounding space.
pub fn from_hex(text: &str) -> Result<Vec<u8>, HexError> {
    let text = text.trim();
    let digits = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text);
    hex::decode(digits).map_err(|_| HexError::NotHex)
}

/// Escapes whatever could move a terminal's cursor, start a new line, or reorder or hide text.
pub fn printable(untrusted: &str) -> String {
    let mut shown = String::with_capacity(untrusted.len());
    for character in untrusted.chars() {
        let steers = matches!(
            character,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        );
        if character.is_control() || steers {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Writes bytes as one checksummed line that starts `semel:KIND:`. `kind` is a lower-case word.
pub fn to_line(kind: &str, payload: &[u8]) -> String {
    format!("semel:{kind}:{}", encode_checked(kind, payload).to_ascii_lowercase())
}

/// Finds the first line of this kind in pasted text, whatever its case, wrapping, quoting or surroundings.
pub fn from_line(kind: &'static str, pasted: &str) -> Result<Vec<u8>, DecodeError> {
    decode_checked(kind, &format!("SEMEL:{}:", kind.to_ascii_uppercase()), pasted.chars())
}

const LENGTH_BYTES: usize = 5;

/// The checksum takes five to nine bytes, so that base32 needs no padding and has no spare bits.
fn checksum_bytes(payload_length: usize) -> usize {
    9 - (payload_length + 4) % 5
}

/// The length comes first, so that a reader knows where the value ends and the sender's prose resumes.
pub(crate) fn encode_checked(kind: &str, payload: &[u8]) -> String {
    let length = (payload.len() as u64).to_be_bytes();
    let checksum = tagged_hash("semel/checksum", &[kind.as_bytes(), b":", payload]);
    let parts = [&length[8 - LENGTH_BYTES..], payload, &checksum.as_bytes()[..checksum_bytes(payload.len())]];
    BASE32_NOPAD.encode(&parts.concat())
}

/// `opening` is in upper case and has no spaces.
pub(crate) fn decode_checked(
    kind: &'static str,
    opening: &str,
    pasted: impl Iterator<Item = char>,
) -> Result<Vec<u8>, DecodeError> {
    let is_filler = |character: &char| {
        character.is_whitespace() || matches!(character, '>' | '\u{ad}' | '\u{200b}' | '\u{feff}')
    };
    // One byte for each character, so that a foreign file takes no more memory than its size.
    let narrow = |character: char| if character.is_ascii() { character.to_ascii_uppercase() } else { '?' };
    let dense: String = pasted.filter(|character| !is_filler(character)).map(narrow).collect();
    if dense.is_empty() {
        return Err(DecodeError::Empty);
    }
    let (_, body) = dense.split_once(opening).ok_or(DecodeError::Foreign(kind))?;
    let decode = |bytes: usize| {
        let digits = body.as_bytes().get(..bytes / 5 * 8).ok_or(DecodeError::Truncated)?;
        BASE32_NOPAD.decode(digits).map_err(|_| DecodeError::Checksum)
    };

    let length = decode(LENGTH_BYTES)?.iter().fold(0, |length, byte| length << 8 | u64::from(*byte));
    let length =
        usize::try_from(length).ok().filter(|length| *length < body.len()).ok_or(DecodeError::Truncated)?;
    let mut payload = decode(LENGTH_BYTES + length + checksum_bytes(length))?;
    let checksum = payload.split_off(LENGTH_BYTES + length);
    payload.drain(..LENGTH_BYTES);
    let expected = tagged_hash("semel/checksum", &[kind.as_bytes(), b":", &payload]);
    if expected.as_bytes().starts_with(&checksum) { Ok(payload) } else { Err(DecodeError::Checksum) }
}

/// Gives types that print and parse their text as their serde form.
macro_rules! serde_as_text {
    ($($name:ty),+) => {$(
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <alloc::string::String as serde::Deserialize>::deserialize(deserializer)?
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }
    )+};
}
pub(crate) use serde_as_text;
