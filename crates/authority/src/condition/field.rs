//! The canonical encoding of a condition's fields.

use std::collections::BTreeMap;

use semel_core::codec::{DecodeError, Reader, Writer};
use serde::{Deserialize, Serialize};

use crate::{RuleError, Timestamp, limits};

const MILLION: u32 = 1_000_000;

/// A number from 0 to 1, kept in millionths so that it has one encoding.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Fraction(u32);

impl TryFrom<f64> for Fraction {
    type Error = RuleError;

    fn try_from(value: f64) -> Result<Self, RuleError> {
        if !(0.0..=1.0).contains(&value) {
            return Err(RuleError::value("fraction", &value.to_string(), "is not from 0 to 1"));
        }
        Ok(Self((value * f64::from(MILLION)).round() as u32))
    }
}

impl From<Fraction> for f64 {
    fn from(fraction: Fraction) -> Self {
        Self::from(fraction.0) / Self::from(MILLION)
    }
}

pub(crate) trait Field: Sized {
    fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer;
    fn read(input: &mut Reader) -> Result<Self, DecodeError>;
}

macro_rules! fields {
    ($($name:ty: |$value:ident, $out:ident| $write:expr, |$input:ident| $read:expr;)+) => {$(
        impl Field for $name {
            fn write<'w>(&self, $out: &'w mut Writer) -> &'w mut Writer {
                let $value = self;
                $write
            }

            fn read($input: &mut Reader) -> Result<Self, DecodeError> {
                $read
            }
        }
    )+};
}

fields! {
    bool: |flag, out| out.flag(*flag), |input| input.flag();
    u8: |byte, out| out.raw(&[*byte]), |input| input.array().map(|[byte]| byte);
    u64: |number, out| out.number(*number), |input| input.number();
    String: |text, out| out.bytes(text), |input| input.text(limits::TEXT);
    Timestamp: |time, out| out.number(time.0), |input| input.number().map(Self);
    Option<String>: |text, out| out.option(text.as_ref(), Writer::bytes), |input| input.option(String::read);
    Fraction: |fraction, out| out.number(fraction.0.into()), |input| match input.index()? {
        millionths @ ..=MILLION => Ok(Self(millionths)),
        _ => Err(DecodeError::Invalid("fraction")),
    };
}

impl<T: Field> Field for Vec<T> {
    fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.list(self, |out, item| item.write(out))
    }

    fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        input.list(limits::ITEMS, T::read)
    }
}

impl<T: Field> Field for BTreeMap<String, T> {
    fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        self.iter().fold(out.number(self.len() as u64), |out, (key, value)| value.write(out.bytes(key)))
    }

    fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let entries = input.list(limits::ITEMS, |input| Ok((String::read(input)?, T::read(input)?)))?;
        if !entries.is_sorted_by(|first, second| first.0 < second.0) {
            return Err(DecodeError::NonCanonical("a table's keys are out of order"));
        }
        Ok(entries.into_iter().collect())
    }
}
