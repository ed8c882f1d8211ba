//! The objects that a running transaction holds.

use std::collections::BTreeMap;

use sui_sdk_types::{Address, Digest, Event, MoveStruct, Object, ObjectData, Owner, StructTag};

pub(super) const MIST_PER_BYTE: u64 = 7_600;
/// An object's owner, version and previous transaction.
const OVERHEAD_BYTES: u64 = 90;

/// A Move object while a transaction holds it.
#[derive(Clone)]
pub(super) struct Value {
    pub(super) type_: StructTag,
    pub(super) id: Address,
    /// The BCS of the fields after the id.
    pub(super) fields: Vec<u8>,
    /// None until a new object is given to someone.
    pub(super) owner: Option<Owner>,
}

impl Value {
    pub(super) fn new(type_: StructTag, id: Address, fields: &[u8]) -> Self {
        Self { type_, id, fields: fields.into(), owner: None }
    }

    pub(super) fn of(object: &Object) -> Option<Self> {
        let value = object.as_struct()?;
        let new =
            Self::new(value.object_type().clone(), value.object_id(), &value.contents()[Address::LENGTH..]);
        Some(Self { owner: Some(*object.owner()), ..new })
    }

    pub(super) fn into_object(self, version: u64, made_by: Digest) -> Option<Object> {
        let (deposit, has_store) = (self.storage_cost(), self.has_store());
        let value =
            MoveStruct::new(self.type_, has_store, version, [self.id.as_bytes(), &self.fields].concat())?;
        Some(Object::new(ObjectData::Struct(value), self.owner?, made_by, deposit))
    }

    pub(super) fn balance(&self) -> u64 {
        self.fields.first_chunk().copied().map_or(0, u64::from_le_bytes)
    }

    /// The framework's coins and capabilities have `store`; the seal module's types do not.
    pub(super) fn has_store(&self) -> bool {
        *self.type_.address() == Address::TWO
    }

    fn storage_cost(&self) -> u64 {
        let type_bytes = if self.type_.is_coin().is_some() { 0 } else { 2 * Address::LENGTH };
        MIST_PER_BYTE * (OVERHEAD_BYTES + (type_bytes + Address::LENGTH + self.fields.len()) as u64)
    }
}

/// What a transaction will leave behind.
#[derive(Clone, Default)]
pub(super) struct State {
    pub(super) values: BTreeMap<Address, Value>,
    pub(super) packages: Vec<Object>,
    pub(super) events: Vec<Event>,
}

impl State {
    pub(super) fn credit(&mut self, coin: &Address, amount: i128) {
        if let Some(coin) = self.values.get_mut(coin) {
            coin.fields = ((i128::from(coin.balance()) + amount) as u64).to_le_bytes().into();
        }
    }

    pub(super) fn storage_cost(&self) -> u64 {
        self.values
            .values()
            .map(Value::storage_cost)
            .chain(self.packages.iter().map(Object::storage_rebate))
            .sum()
    }
}
