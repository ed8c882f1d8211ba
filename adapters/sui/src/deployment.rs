use semel_core::{Hash, NetworkId};
use sui_sdk_types::{Address, Identifier, StructTag};

pub(crate) const CHAIN: &str = "sui";
pub(crate) const MODULE: Identifier = Identifier::from_static("seal");

/// One publication of the seal package on one Sui chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Deployment {
    /// The digest of the chain's checkpoint 0.
    pub genesis: Hash,
    /// The package's id.
    pub package: Hash,
}

impl Deployment {
    /// Its id, as terms list it.
    #[allow(clippy::expect_used, reason = "neither the name nor the length can vary")]
    pub fn network_id(&self) -> NetworkId {
        let parameters = [*self.genesis.as_bytes(), *self.package.as_bytes()].concat();
        NetworkId::new(CHAIN, parameters).expect("the name is valid and 64 bytes are within the limit")
    }

    pub(crate) fn package_id(&self) -> Address {
        Address::new(*self.package.as_bytes())
    }

    /// The full name of one of the package's types.
    pub(crate) fn type_named(&self, name: &'static str) -> StructTag {
        StructTag::new(self.package_id(), MODULE, Identifier::from_static(name), Vec::new())
    }
}
