//! The records that show a closing.
//!
//! An input's evidence is the [`transaction`] alone while that is unconfirmed, and then the transaction,
//! its [`position`] and its [`block`], in that order.

use bitcoin::{
    OutPoint, ScriptBuf, Transaction, Txid,
    consensus::{deserialize, serialize},
    hashes::Hash as _,
    opcodes::all::{OP_PUSHBYTES_32, OP_RETURN},
};
use semel_core::{
    Hash, Message, Record,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::{Reason, reason::MALFORMED_EVIDENCE};

use super::{Branch, merkle::climb, sha256d};
use crate::reason::*;

const TRANSACTION: u8 = 1;
const POSITION: u8 = 2;
const BLOCK: u8 = 3;

/// One level for each bit of an index.
const MAX_DEPTH: usize = 32;
const INNER_NODE_BYTES: usize = 64;
const MESSAGE_PREFIX: [u8; 2] = [OP_RETURN.to_u8(), OP_PUSHBYTES_32.to_u8()];

/// The record of a closing transaction. Its witnesses are left out, as its id does not cover them.
pub fn transaction(closing: &Transaction) -> Record {
    Record::new(Writer::new().raw(&[TRANSACTION]).raw(&stripped(closing)).finish())
}

/// The record of where a closing is in its block.
pub fn position(branch: &Branch) -> Record {
    let siblings = branch.siblings.as_flattened();
    Record::new(Writer::new().raw(&[POSITION]).number(branch.index.into()).raw(siblings).finish())
}

/// The record of a block: its height, and its coinbase with the siblings on that one's branch.
pub fn block(height: u32, coinbase: &Transaction, siblings: &[[u8; 32]]) -> Record {
    let mut out = Writer::new();
    out.raw(&[BLOCK]).number(height.into()).list(siblings, |out, sibling| out.raw(sibling));
    Record::new(out.raw(&stripped(coinbase)).finish())
}

/// The script of the output that carries `message`.
pub fn message_script(message: &Message) -> ScriptBuf {
    [MESSAGE_PREFIX.as_slice(), message.as_bytes()].concat().into()
}

/// What a transaction closes its inputs over: its first `OP_RETURN` output, if that is one 32-byte push.
pub(crate) fn message_of(transaction: &Transaction) -> Option<Message> {
    let first = transaction.output.iter().find(|output| output.script_pubkey.is_op_return())?;
    let pushed = first.script_pubkey.as_bytes().strip_prefix(&MESSAGE_PREFIX)?;
    Some(Message(Hash::new(pushed.try_into().ok()?)))
}

fn stripped(transaction: &Transaction) -> Vec<u8> {
    let mut transaction = transaction.clone();
    transaction.input.iter_mut().for_each(|input| input.witness.clear());
    serialize(&transaction)
}

/// What matters of a transaction record.
pub(crate) struct Closing {
    pub(crate) txid: Txid,
    pub(crate) message: Option<Message>,
    #[cfg_attr(not(feature = "client"), expect(dead_code))]
    pub(crate) outputs: usize,
    /// Sorted, because thousands of claims may look here.
    spent: Box<[OutPoint]>,
}

impl Closing {
    pub(crate) fn read(record: &Record) -> Result<Self, Reason> {
        let (transaction, txid) = read_transaction(record)?;
        let mut spent: Box<[_]> = transaction.input.iter().map(|input| input.previous_output).collect();
        spent.sort_unstable();
        Ok(Self { txid, message: message_of(&transaction), outputs: transaction.output.len(), spent })
    }

    pub(crate) fn spends(&self, outpoint: &OutPoint) -> bool {
        self.spent.binary_search(outpoint).is_ok()
    }
}

pub(crate) fn read_transaction(record: &Record) -> Result<(Transaction, Txid), Reason> {
    let bytes = read(record, TRANSACTION, "transaction", |input| Ok(input.rest()))?;
    let (transaction, txid) = parse(bytes, "closing")?;
    if transaction.is_coinbase() {
        return Err(COINBASE_CLOSING.because(format!("{txid} is a coinbase, which spends no output")));
    }
    Ok((transaction, txid))
}

/// Where a branch ends, and how long it was.
#[derive(Clone, Copy)]
pub(crate) struct Summit {
    pub(crate) root: [u8; 32],
    pub(crate) depth: u8,
}

pub(crate) fn read_position(record: &Record, txid: Txid) -> Result<Summit, Reason> {
    let (index, siblings) =
        read(record, POSITION, "position", |input| Ok((input.index()?, siblings(input.rest())?)))?;
    let root = climb(txid.to_byte_array(), index, siblings).filter(|_| index != 0).ok_or_else(|| {
        WRONG_INDEX.because(format!("no closing can be at index {index} of a tree {} deep", siblings.len()))
    })?;
    Ok(Summit { root, depth: siblings.len() as u8 })
}

pub(crate) fn read_block(record: &Record) -> Result<(u32, Summit), Reason> {
    let (height, siblings, coinbase) = read(record, BLOCK, "block", |input| {
        let (height, depth) = (input.index()?, input.index()? as usize);
        Ok((height, siblings(input.raw(depth.saturating_mul(32))?)?, input.rest()))
    })?;
    let (coinbase, txid) = parse(coinbase, "coinbase")?;
    let root = climb(txid.to_byte_array(), 0, siblings).filter(|_| coinbase.is_coinbase());
    let root = root.ok_or_else(|| {
        NOT_A_COINBASE.because(format!("block {height} should start with a coinbase, and {txid} is none"))
    })?;
    Ok((height, Summit { root, depth: siblings.len() as u8 }))
}

fn siblings(bytes: &[u8]) -> Result<&[[u8; 32]], DecodeError> {
    match bytes.as_chunks() {
        (siblings, []) if siblings.len() <= MAX_DEPTH => Ok(siblings),
        _ => Err(DecodeError::Invalid("branch")),
    }
}

fn read<'a, T>(
    record: &'a Record,
    tag: u8,
    name: &str,
    body: impl FnOnce(&mut Reader<'a>) -> Result<T, DecodeError>,
) -> Result<T, Reason> {
    let tagged = |input: &mut Reader<'a>| match input.array()? {
        [found] if found == tag => body(input),
        _ => Err(DecodeError::Invalid("tag")),
    };
    Reader::whole(record.bytes(), tagged)
        .map_err(|error| MALFORMED_EVIDENCE.because(format!("expected a Bitcoin {name} record, but {error}")))
}

fn parse(bytes: &[u8], role: &str) -> Result<(Transaction, Txid), Reason> {
    if bytes.len() == INNER_NODE_BYTES {
        return Err(AMBIGUOUS_TRANSACTION
            .because(format!("the {role} is 64 bytes long, as an inner node of the Merkle tree is")));
    }
    // A zero in place of the input count announces witnesses.
    let parsed = deserialize(bytes).ok().filter(|_| bytes.get(4) != Some(&0));
    let transaction = parsed.ok_or_else(|| {
        MALFORMED_EVIDENCE.because(format!("the {role} should be one Bitcoin transaction without witnesses"))
    })?;
    Ok((transaction, Txid::from_byte_array(sha256d(bytes))))
}
