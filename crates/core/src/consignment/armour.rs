use alloc::{string::String, vec::Vec};

use super::{Consignment, binary::KIND};
use crate::{codec::DecodeError, text};

const BEGIN: &str = "-----BEGIN SEMEL CONSIGNMENT-----";
const END: &str = "-----END SEMEL CONSIGNMENT-----";
const LINE_LENGTH: usize = 64;

impl Consignment {
    /// The text form, for pasting into mail or chat. [`read`](Self::read) takes it back.
    pub fn to_armour(&self) -> String {
        let body = text::encode_checked(KIND, &self.to_bytes());
        let mut armour = String::from(BEGIN);
        for line in body.as_bytes().chunks(LINE_LENGTH) {
            armour.push('\n');
            armour.extend(line.iter().copied().map(char::from));
        }
        armour + "\n" + END + "\n"
    }
}

pub(super) fn decode(file: &[u8]) -> Result<Vec<u8>, DecodeError> {
    text::decode_checked(KIND, &BEGIN.replace(' ', ""), text::characters(file))
}
