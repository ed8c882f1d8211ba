//! As much of Move's binary format as publishing a module needs.

use semel_core::{
    Limit,
    codec::{DecodeError, Reader},
};
use sui_sdk_types::{Address, ExecutionError, Identifier};

const MAGIC: [u8; 4] = [0xa1, 0x1c, 0xeb, 0x0b];
const MODULE_HANDLES: u8 = 1;
const IDENTIFIERS: u8 = 7;
const ADDRESSES: u8 = 8;
const ANY: Limit = Limit::new("bytes", usize::MAX);
const INVALID: DecodeError = DecodeError::Invalid("module");

/// A module's name, and its bytes with `package` written over its own address.
pub(super) fn place(module: &[u8], package: Address) -> Result<(Identifier, Vec<u8>), ExecutionError> {
    let undecodable = || ExecutionError::VmVerificationOrDeserializationError;
    let (name, offset) =
        Reader::whole(module, |input| locate(input, module.len())).map_err(|_| undecodable())?;
    let mut module = module.to_vec();
    let address = module.get_mut(offset..offset + Address::LENGTH).ok_or_else(undecodable)?;
    if address != Address::ZERO.as_bytes() {
        return Err(ExecutionError::PublishErrorNonZeroAddress);
    }
    address.copy_from_slice(package.as_bytes());
    Ok((name, module))
}

/// The module's name, and where in the file its own address is.
fn locate(input: &mut Reader, file_length: usize) -> Result<(Identifier, usize), DecodeError> {
    let (magic, _version) = (input.array()?, input.raw(4)?);
    let tables = input
        .list(ANY, |entry| Ok((entry.array::<1>()?[0], entry.index()? as usize, entry.index()? as usize)))?;
    let body = input.rest();
    let table = |kind| tables.iter().find(|table| table.0 == kind).map(|table| table.1).ok_or(INVALID);
    let end = tables.iter().map(|(_, offset, length)| offset + length).max().filter(|_| magic == MAGIC);

    let own_handle = nth(body, end.ok_or(INVALID)?, 0, Reader::index)?;
    let (address, name) = nth(body, table(MODULE_HANDLES)?, own_handle, |at| Ok((at.index()?, at.index()?)))?;
    let name = nth(body, table(IDENTIFIERS)?, name, |at| at.text(ANY))?;
    let offset = file_length - body.len() + table(ADDRESSES)? + address as usize * Address::LENGTH;
    Ok((Identifier::new(name).map_err(|_| INVALID)?, offset))
}

/// Item number `position` of those that start at `offset`.
fn nth<'a, T>(
    body: &'a [u8],
    offset: usize,
    position: u32,
    read: impl Fn(&mut Reader<'a>) -> Result<T, DecodeError>,
) -> Result<T, DecodeError> {
    Reader::whole(body.get(offset..).ok_or(INVALID)?, |items| {
        (0..position).try_for_each(|_| read(items).map(drop))?;
        let item = read(items);
        items.rest();
        item
    })
}
