//! A wallet's seals.
//!
//! A Sui transaction names the exact version of the coin that pays for it, and dies when that coin moves. So
//! each seal is minted with a small coin of its own, its reserve, which nothing but its closing touches.

use semel_engine::adapter::{
    ClosingRequest, Funds, NewSeal, NodeError, SealKey, SealStatus, SealedRight, Sealer, SignedClosing,
    async_trait,
};
use sui_sdk_types::{
    Address, Argument, Command, Input, Object, ProgrammableTransaction, SplitCoins, StructTag,
};

use super::{
    closing,
    gather::{self, distinct},
    keys::Account,
    package,
    payer::Payer,
    transactions::{call, is_owned, transfer},
};
use crate::{Deployment, verify};

const KEY_VERSION: u8 = 1;
/// A reserve still pays for its closing if gas has become this many times dearer.
const RESERVE_MARGIN: u64 = 3;
/// MIST to store a seal and two coins, with room to spare.
const MINT_STORAGE: u64 = 6_000_000;

pub(super) struct SuiSealer {
    pub(super) deployment: Deployment,
    pub(super) payer: Payer,
    pub(super) owner: Account,
}

impl SuiSealer {
    pub(super) fn new(deployment: Deployment, payer: Payer, seed: &[u8; 64]) -> Self {
        Self { deployment, payer, owner: Account::for_seals(seed) }
    }

    /// A seal cannot change hands, so one that is ours now stays so until we close it.
    pub(super) fn is_ours(&self, object: &Object) -> bool {
        is_owned(object, &self.deployment.type_named("Seal"), self.owner.address)
    }
}

pub(super) fn seal_of(right: &SealedRight) -> Result<Address, NodeError> {
    verify::seal_id(&right.seal.locator).map_err(|reason| NodeError::Local(reason.message))
}

/// The coin that was set aside for a seal. Without it the fee account pays.
pub(super) fn reserve_of(right: &SealedRight) -> Option<Address> {
    Address::from_bytes(right.key.as_bytes().strip_prefix(&[KEY_VERSION])?).ok()
}

#[async_trait]
impl Sealer for SuiSealer {
    async fn funds(&self) -> Result<Funds, NodeError> {
        let (_, coins) = tokio::try_join!(self.payer.rpc.tip_of(&self.deployment), self.payer.coins())?;
        Ok(Funds::new(self.payer.account.address.to_string(), coins.total.into(), "MIST"))
    }

    async fn mint(&self) -> Result<NewSeal, NodeError> {
        let (rpc, owner) = (&self.payer.rpc, self.owner.address);
        let (_, price) = tokio::try_join!(rpc.tip_of(&self.deployment), rpc.reference_gas_price())?;
        // Settings can be copied or edited with no check, and other code could close over another message.
        package::check(rpc, &self.deployment).await?;
        let reserve = closing::budget(price.saturating_mul(RESERVE_MARGIN), 1);
        let program = ProgrammableTransaction {
            inputs: vec![Input::Pure(owner.as_bytes().into()), Input::Pure(reserve.to_le_bytes().into())],
            commands: vec![
                Command::SplitCoins(SplitCoins { coin: Argument::Gas, amounts: vec![Argument::Input(1)] }),
                transfer([Argument::NestedResult(0, 0)], 0),
                call(self.deployment.package_id(), "mint", &[0]),
            ],
        };
        let created = self.payer.run(program, price, reserve, MINT_STORAGE).await?;
        let seal = created.iter().find(|object| self.is_ours(object));
        let coin = created.iter().find(|object| is_owned(object, &StructTag::gas_coin(), owner));
        let (seal, coin) =
            seal.zip(coin).ok_or_else(|| NodeError::BadReply("minting made no seal".into()))?;
        Ok(NewSeal::new(
            seal.object_id().as_bytes().into(),
            SealKey::new([&[KEY_VERSION], coin.object_id().as_bytes()].concat()),
        ))
    }

    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError> {
        Ok(seal_of(right)?.as_bytes().into())
    }

    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError> {
        let rpc = &self.payer.rpc;
        let seals = rights.iter().map(seal_of).collect::<Result<Vec<_>, _>>()?;
        let (_, objects) = tokio::try_join!(rpc.tip_of(&self.deployment), rpc.objects(&seals))?;
        let gone =
            distinct(seals.iter().zip(&objects).filter(|(_, live)| live.is_none()).map(|(seal, _)| *seal));
        let deletions = match gather::search(rpc, &self.deployment, &gone).await {
            Err(NodeError::Unavailable(_)) => gather::Deletions::new(),
            deletions => deletions?,
        };
        let status = |(seal, object): (&Address, &Option<Object>)| match object {
            Some(object) if self.is_ours(object) => SealStatus::Open,
            Some(_) => SealStatus::Foreign,
            None if deletions.contains_key(seal) => SealStatus::Closed,
            None => SealStatus::Missing,
        };
        Ok(seals.iter().zip(&objects).map(status).collect())
    }

    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError> {
        closing::sign(self, request).await
    }

    async fn broadcast(&self, closing: &SignedClosing) -> Result<(), NodeError> {
        closing::broadcast(self, closing).await
    }
}
