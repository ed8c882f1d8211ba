use bitcoin::{OutPoint, Txid, hashes::Hash as _};
use semel_core::codec::{DecodeError, Reader, Writer};
use semel_engine::{Reason, reason::INVALID_LOCATOR};

const OUTPOINT: u8 = 0;
const RELATIVE: u8 = 1;

/// Which output a seal is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Locator {
    /// This one.
    Outpoint(OutPoint),
    /// The output of this number in the transaction that closes the assigning transition's inputs.
    Relative(u32),
}

impl Locator {
    /// The bytes that a [`Seal`](semel_core::Seal) holds.
    pub fn to_bytes(self) -> Vec<u8> {
        let mut out = Writer::new();
        match self {
            Self::Outpoint(OutPoint { txid, vout }) => {
                out.raw(&[OUTPOINT]).raw(txid.as_byte_array()).number(vout.into())
            }
            Self::Relative(output) => out.raw(&[RELATIVE]).number(output.into()),
        };
        out.finish()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. The null outpoint is no locator.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Reason> {
        let read = Reader::whole(bytes, |input| match input.array()? {
            [OUTPOINT] => {
                let outpoint = OutPoint::new(Txid::from_byte_array(input.array()?), input.index()?);
                if outpoint.is_null() {
                    return Err(DecodeError::Invalid("outpoint, the null one"));
                }
                Ok(Self::Outpoint(outpoint))
            }
            [RELATIVE] => input.index().map(Self::Relative),
            _ => Err(DecodeError::Invalid("kind")),
        });
        read.map_err(|error| INVALID_LOCATOR.because(format!("the locator names no Bitcoin output: {error}")))
    }
}
