use std::{fmt, str::FromStr};

use semel_core::{
    Commitment, Limit, NetworkId, OpId, Payee, PublicKey,
    codec::{DecodeError, Reader, Writer},
    text,
};
use semel_engine::adapter::RelativeOutput;
use serde::{Deserialize, Serialize};

const VERSION: u64 = 1;
const KIND: &str = "invoice";
const FIELD: Limit = Limit::new("bytes in a field of an invoice", 1024);
pub(crate) const KNOWN_ROOTS: Limit = Limit::new("state roots in an invoice", 8);

/// A payee's request for one payment. As text it is one checksummed line that starts `semel:invoice:`.
///
/// It is not signed, so get it from the payee by a way that you trust.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invoice {
    /// The key and the concealed seal to assign to.
    pub payee: Payee,
    /// The Unix time from which it must not be paid.
    pub expires_at: u64,
    /// The issuance wanted, if the payee said.
    pub commitment: Option<Commitment>,
    /// The amount wanted, if the payee said.
    pub amount: Option<u64>,
    /// The output that the payer's closing must create, if the seal is relative.
    pub relative: Option<RelativeOutput>,
    /// Where to leave the consignment.
    pub mailbox: Option<Mailbox>,
    /// State roots that the payee has validated, at which the consignment may stop.
    pub known_roots: Vec<OpId>,
}

/// A mailbox at a relayer. Both parts are the payee's word.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mailbox {
    /// The relayer's URL.
    pub url: String,
    /// The key that names the mailbox and encrypts to it.
    pub key: Vec<u8>,
}

impl Mailbox {
    pub(crate) fn fits(&self) -> bool {
        self.url.len() <= FIELD.most
    }
}

impl Invoice {
    /// An invoice with nothing optional.
    pub fn new(payee: Payee, expires_at: u64) -> Self {
        Self {
            payee,
            expires_at,
            commitment: None,
            amount: None,
            relative: None,
            mailbox: None,
            known_roots: Vec::new(),
        }
    }

    fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        input.version(VERSION)?;
        let owner = PublicKey::read(input)?;
        if !owner.is_on_curve() {
            return Err(DecodeError::InvalidKey);
        }
        Ok(Self {
            payee: Payee { owner, network: NetworkId::read(input)?, seal: input.array()?.into() },
            expires_at: input.number()?,
            commitment: input.option(Reader::array)?.map(Commitment::from),
            amount: input.option(Reader::number)?,
            relative: input.option(|input| {
                Ok(RelativeOutput { output: input.index()?, script: input.bytes(FIELD)?.into() })
            })?,
            mailbox: input
                .option(|input| Ok(Mailbox { url: input.text(FIELD)?, key: input.bytes(FIELD)?.into() }))?,
            known_roots: input.list(KNOWN_ROOTS, |input| input.hash().map(OpId))?,
        })
    }
}

impl fmt::Display for Invoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = Writer::new();
        self.payee
            .network
            .write(self.payee.owner.write(out.number(VERSION)))
            .raw(self.payee.seal.as_bytes())
            .number(self.expires_at)
            .option(self.commitment, |out, commitment| out.raw(commitment.as_bytes()))
            .option(self.amount, Writer::number)
            .option(self.relative.as_ref(), |out, relative| {
                out.number(relative.output.into()).bytes(&relative.script)
            })
            .option(self.mailbox.as_ref(), |out, mailbox| out.bytes(&mailbox.url).bytes(&mailbox.key))
            .list(&self.known_roots, |out, root| out.raw(root.as_bytes()));
        f.write_str(&text::to_line(KIND, &out.finish()))
    }
}

/// Finds the first invoice in pasted text, whatever its case, wrapping, quoting or surroundings.
impl FromStr for Invoice {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        Reader::whole(&text::from_line(KIND, pasted)?, Self::read)
    }
}
