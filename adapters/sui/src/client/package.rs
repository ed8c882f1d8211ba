//! The seal package on a chain: publishing it, and checking that it is ours and can never change.

use std::sync::Arc;

use bip39::Mnemonic;
use semel_core::{Hash, text::from_hex};
use semel_engine::{adapter::NodeError, settings::NetworkSettings};
use sui_sdk_types::{Address, Argument, Command, Input, ObjectData, ProgrammableTransaction, Publish};
use zeroize::Zeroizing;

use super::{
    payer::Payer,
    rpc::Rpc,
    settings,
    transactions::{call, reference, transfer},
};
use crate::{Deployment, deployment::MODULE};

/// What `contracts/sui` compiles to.
const BYTECODE: &str = include_str!("seal.mv.hex");
const STANDARD_LIBRARY: Address = Address::from_static("0x1");
/// MIST to store the package, with room to spare.
const PUBLISH_STORAGE: u64 = 30_000_000;
const RECEIPT_STORAGE: u64 = 5_000_000;

/// The module as a chain stores it: publishing writes the package's id over its own address, which is zero
/// and comes first in its table of addresses.
fn module_at(package: Address) -> Result<Vec<u8>, NodeError> {
    let damaged = || NodeError::Local("the embedded Sui module is damaged".into());
    let mut module = from_hex(BYTECODE).map_err(|_| damaged())?;
    let table = [Address::ZERO.as_bytes(), Address::TWO.as_bytes()].concat();
    let start = module.windows(table.len()).position(|bytes| bytes == table).ok_or_else(damaged)?;
    module[start..start + Address::LENGTH].copy_from_slice(package.as_bytes());
    Ok(module)
}

/// Only the module's `make_immutable` makes a receipt, unless an upgrade added code that forges one. So the
/// three checks prove together what none does alone, and from state that no node prunes.
pub(super) async fn check(rpc: &Rpc, deployment: &Deployment) -> Result<(), NodeError> {
    let id = deployment.package_id();
    let refuse = |fault: &str| Err(NodeError::WrongNetwork(format!("the package {id} {fault}")));
    let object = rpc.objects(&[id]).await?.pop().flatten();
    let Some(ObjectData::Package(package)) = object.as_ref().map(|object| object.data()) else {
        return refuse("is not on this chain");
    };
    if package.modules != [(MODULE, module_at(id)?)].into() {
        return refuse("is not the first version of Semel's seal package");
    }
    if rpc.owned(id, &deployment.type_named("Immutable")).await?.is_empty() {
        return refuse("may be upgradeable: its publisher has not called `seal::make_immutable`");
    }
    if rpc.package_versions(id).await? != [1] {
        return refuse("has been upgraded");
    }
    Ok(())
}

/// Publishes the seal package. The publisher keeps no power over it.
pub struct Publisher {
    rpc_url: String,
    /// The chain that the node must be on, if one was named.
    genesis: Option<Hash>,
    payer: Payer,
}

impl Publisher {
    /// Pays from the fee account of this BIP-39 seed, through the gRPC node at `rpc_url`.
    pub fn new(rpc_url: &str, seed: &[u8; 64]) -> Result<Self, NodeError> {
        Ok(Self {
            rpc_url: rpc_url.into(),
            genesis: None,
            payer: Payer::new(Arc::new(Rpc::new(rpc_url)?), seed, Arc::default()),
        })
    }

    /// Pays from the fee account of a seed phrase, through the `rpc_url` of settings that need no other key.
    /// If they have a `genesis`, it publishes on no other chain.
    pub fn from_settings(network: &NetworkSettings, phrase: &str) -> Result<Self, NodeError> {
        let invalid = |problem: String| NodeError::Local(network.error(problem).to_string());
        let text = |key: &str| network.keys.get(key).map(|value| value.as_str().unwrap_or_default());
        let genesis = text("genesis").map(settings::read_genesis).transpose().map_err(invalid)?;
        let mnemonic = Mnemonic::parse(Zeroizing::new(phrase.to_lowercase()).as_str())
            .map_err(|error| NodeError::Local(format!("the seed phrase is not valid: {error}")))?;
        let seed = Zeroizing::new(mnemonic.to_seed(""));
        let publisher = Self::new(text("rpc_url").unwrap_or_default(), &seed)
            .map_err(|error| invalid(format!("`rpc_url`: {error}")))?;
        Ok(Self { genesis, ..publisher })
    }

    /// The address that pays. It needs 0.05 SUI, of which it spends only part.
    pub fn address(&self) -> String {
        self.payer.account.address.to_string()
    }

    /// Publishes the package and destroys its upgrade capability, in two transactions, and returns its id.
    pub async fn publish(&self) -> Result<Hash, NodeError> {
        if let Some(genesis) = self.genesis {
            self.payer.rpc.tip_on(genesis).await?;
        }
        let price = self.payer.rpc.reference_gas_price().await?;
        let (modules, dependencies) = (vec![module_at(Address::ZERO)?], vec![STANDARD_LIBRARY, Address::TWO]);
        let publish = ProgrammableTransaction {
            inputs: vec![Input::Pure(self.payer.account.address.as_bytes().into())],
            commands: vec![
                Command::Publish(Publish { modules, dependencies }),
                transfer([Argument::Result(0)], 0),
            ],
        };
        let created = self.payer.run(publish, price, 0, PUBLISH_STORAGE).await?;
        let (capabilities, packages): (Vec<_>, Vec<_>) =
            created.iter().partition(|new| new.as_struct().is_some());
        let ([package], [capability]) = (packages.as_slice(), capabilities.as_slice()) else {
            return Err(NodeError::BadReply("publishing did not make one package and its capability".into()));
        };
        let freeze = ProgrammableTransaction {
            inputs: vec![Input::ImmutableOrOwned(reference(capability))],
            commands: vec![call(package.object_id(), "make_immutable", &[0])],
        };
        self.payer.run(freeze, price, 0, RECEIPT_STORAGE).await?;
        Ok(Hash::new(package.object_id().into_inner()))
    }

    /// Settings for a package on this node's chain. They trust the node's word on the current committee.
    pub async fn settings(&self, package: Hash) -> Result<NetworkSettings, NodeError> {
        let (tip, committee) = tokio::try_join!(self.payer.rpc.tip(), self.payer.rpc.committee(None))?;
        let deployment = Deployment { genesis: tip.genesis, package };
        settings::describe(&deployment, &self.rpc_url, &committee).map_err(NodeError::BadReply)
    }
}
