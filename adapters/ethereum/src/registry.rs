//! One deployment of the registry, and where in it a seal closes.

use std::{fmt, sync::LazyLock};

use alloy_primitives::{Address, B256, address, hex, keccak256};
use alloy_sol_types::{Eip712Domain, eip712_domain};
use semel_core::{NetworkId, RightId, Seal, SealSecret};
use sha2::{Digest, Sha256};

/// The CREATE2 factory that is at this address on most chains.
pub(crate) const FACTORY: Address = address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");
pub(crate) const SALT: B256 = B256::ZERO;

/// Decodes a file of `bytecode/` while compiling.
macro_rules! bytecode {
    ($file:literal) => {{
        const HEX: &[u8] = include_bytes!(concat!("../bytecode/", $file)).trim_ascii();
        &match hex::const_decode_to_array::<{ HEX.len() / 2 }>(HEX) {
            Ok(code) => code,
            Err(_) => panic!("bytecode should be hex"),
        }
    }};
}

pub(crate) const CREATION_CODE: &[u8] = bytecode!("creation.hex");
const RUNTIME_CODE: &[u8] = bytecode!("runtime.hex");
pub(crate) static CODE_HASH: LazyLock<B256> = LazyLock::new(|| keccak256(RUNTIME_CODE));

/// The registry at one address of one chain: an Ethereum network, as terms list it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Registry {
    chain_id: u64,
    address: Address,
    context: [u8; 32],
}

impl Registry {
    /// The registry at `address`.
    pub fn new(chain_id: u64, address: Address) -> Self {
        let separator = domain(chain_id, address).separator();
        let context = Sha256::new().chain_update(chain_id.to_be_bytes()).chain_update(separator).finalize();
        Self { chain_id, address, context: context.into() }
    }

    /// The registry at the address that deployment gives it, which is the same on every chain.
    pub fn standard(chain_id: u64) -> Self {
        Self::new(chain_id, FACTORY.create2_from_code(SALT, CREATION_CODE))
    }

    /// The registry that a network id names, if it is an Ethereum one.
    pub fn from_network_id(network: &NetworkId) -> Option<Self> {
        let (chain_id, address) = network.parameters().split_first_chunk()?;
        let address = Address::try_from(address).ok().filter(|_| network.chain() == crate::CHAIN)?;
        Some(Self::new(u64::from_be_bytes(*chain_id), address))
    }

    /// Its network id.
    #[expect(clippy::expect_used, reason = "the name and the length are constants")]
    pub fn network_id(&self) -> NetworkId {
        NetworkId::new(crate::CHAIN, [&self.chain_id.to_be_bytes(), self.address.as_slice()].concat())
            .expect("28 bytes are a valid network id")
    }

    /// Its chain's EIP-155 id.
    pub fn chain_id(&self) -> u64 {
        self.chain_id
    }

    /// Its address.
    pub fn address(&self) -> Address {
        self.address
    }

    /// The one nullifier that a right under this secret has here.
    pub fn nullifier(&self, right: &RightId, secret: &SealSecret) -> B256 {
        right.nullifier(secret.as_bytes(), &self.context).as_bytes().into()
    }

    /// The slot in which a right's seal closes. None if the locator is no key's address.
    pub fn slot(&self, right: &RightId, seal: &Seal) -> Option<B256> {
        let signer = Address::try_from(seal.locator.as_slice()).ok().filter(|signer| !signer.is_zero())?;
        Some(slot(self.nullifier(right, &seal.secret), signer))
    }
}

impl fmt::Display for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the registry {} on chain {}", self.address, self.chain_id)
    }
}

pub(crate) fn domain(chain_id: u64, address: Address) -> Eip712Domain {
    eip712_domain! { name: "Semel", version: "1", chain_id: chain_id, verifying_contract: address, }
}

pub(crate) fn slot(nullifier: B256, signer: Address) -> B256 {
    keccak256(nullifier.concat_const::<32, 64>(signer.into_word()))
}

/// Where Solidity keeps a slot of the mapping that is the contract's first variable.
pub(crate) fn storage_key(slot: B256) -> B256 {
    keccak256(slot.concat_const::<32, 64>(B256::ZERO))
}
