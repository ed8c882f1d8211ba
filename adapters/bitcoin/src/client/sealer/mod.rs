//! Opens and closes seals. A seal is a 330 sat taproot output under a key that the fee account does not have.

mod closing;
mod funding;
mod keys;
mod layout;
mod signed;

use std::{fs::File, path::PathBuf, sync::Arc};

use bitcoin::{FeeRate, Network, OutPoint, Transaction};
use futures_util::future::{try_join, try_join3};
use semel_engine::adapter::{
    ClosingRequest, Context, Funds, NewSeal, NodeError, RelativeOutput, SealStatus, SealedRight, Sealer,
    SignedClosing, async_trait,
};
pub use signed::{PsbtError, finish_closing};
use tokio::sync::{Mutex, MutexGuard};

use self::{
    closing::locate,
    funding::{Account, Order, total},
    keys::{Key, Keys},
    layout::{check_number, smallest},
    signed::{Stored, with_signatures},
};
use super::{
    backend::{Backend, Coin, Firmness},
    blocking,
    store::{file_error, open_locked},
};
use crate::verify::{Locator, Params};

/// The rate where the node has no estimate, as on a new or idle chain.
const FALLBACK_FEE_RATE: FeeRate = FeeRate::from_sat_per_vb_u32(2);
/// Another copy of the wallet may take the same coin at the same moment.
const MINT_ATTEMPTS: usize = 3;

/// What the sealers of one network share.
pub(super) struct Spending {
    max_fee_rate: FeeRate,
    lock_file: Option<PathBuf>,
    lock: Mutex<()>,
}

impl Spending {
    pub(super) fn new(params: &Params, max_fee_rate: FeeRate, context: &Context) -> Self {
        let lock_file =
            context.state_dir.as_ref().map(|dir| dir.join(format!("bitcoin-{}.lock", params.name())));
        Self { max_fee_rate, lock_file, lock: Mutex::default() }
    }

    /// Waits until no other task or process of this wallet is sending, so that none displaces another's.
    async fn turn(&self) -> Result<(MutexGuard<'_, ()>, Option<File>), NodeError> {
        let (guard, path) = (self.lock.lock().await, self.lock_file.clone());
        let lock = move || path.map(|path| open_locked(&path).map_err(file_error(&path))).transpose();
        Ok((guard, blocking(lock).await?))
    }

    fn allow(&self, rate: FeeRate) -> Result<FeeRate, NodeError> {
        if rate > self.max_fee_rate {
            let [rate, most] = [rate, self.max_fee_rate].map(|rate| rate.to_sat_per_kwu().div_ceil(250));
            return Err(NodeError::Local(format!(
                "a fee of {rate} sat/vB is above `max_fee_rate`, which is {most}"
            )));
        }
        Ok(rate.max(FeeRate::BROADCAST_MIN))
    }
}

/// One seed's seals and fee coins on one network.
pub struct BitcoinSealer {
    backend: Arc<dyn Backend>,
    spending: Arc<Spending>,
    keys: Keys,
    account: Account,
}

impl BitcoinSealer {
    pub(super) fn new(
        backend: Arc<dyn Backend>,
        spending: Arc<Spending>,
        network: Network,
        seed: &[u8; 64],
    ) -> Result<Self, NodeError> {
        let keys = Keys::new(seed, network);
        let account = Account { receiving: keys.fee(false)?, change: keys.fee(true)? };
        Ok(Self { backend, spending, keys, account })
    }

    async fn coins(&self) -> Result<Vec<Coin>, NodeError> {
        self.backend.tip().await?;
        self.backend.coins(&self.account.addresses()).await
    }

    async fn fee_rate(&self, sat_per_vbyte: Option<u64>) -> Result<FeeRate, NodeError> {
        self.spending.allow(match sat_per_vbyte {
            Some(rate) => FeeRate::from_sat_per_vb(rate).unwrap_or(FeeRate::MAX),
            None => self.backend.fee_estimate().await?.unwrap_or(FALLBACK_FEE_RATE),
        })
    }

    /// A mint is never replaced, so it spends no coin that could be: its seal would vanish with that coin.
    async fn sign_mint(&self, seal: &Key) -> Result<Transaction, NodeError> {
        let (rate, mut coins) = try_join(self.fee_rate(None), self.coins()).await?;
        let outputs = vec![smallest(seal.script()), smallest(self.account.change.script())];
        let order = Order { outputs, ..Order::default() };
        let fund = |coins: &[Coin]| self.account.fund(&order, rate, coins, Firmness::MintChange);
        // A closing that is signed but not sent yet counts on the largest coin, so that one goes last.
        coins.sort_by_key(|coin| (coin.output.value, coin.outpoint));
        let mut psbt = fund(&coins[..coins.len().saturating_sub(1)]).or_else(|_| fund(&coins))?;
        self.keys.sign(&mut psbt)?;
        Ok(with_signatures(&psbt, &psbt)?.0)
    }
}

#[async_trait]
impl Sealer for BitcoinSealer {
    async fn funds(&self) -> Result<Funds, NodeError> {
        let spendable = total(self.coins().await?.iter().map(|coin| coin.output.value))?.to_sat().into();
        Ok(Funds::new(self.account.receiving.address.to_string(), spendable, "sat"))
    }

    async fn mint(&self) -> Result<NewSeal, NodeError> {
        let _turn = self.spending.turn().await?;
        let mut attempts_left = MINT_ATTEMPTS;
        loop {
            attempts_left -= 1;
            let (key, seal) = self.keys.new_seal()?;
            let mint = self.sign_mint(&seal).await?;
            match self.backend.send(&mint).await {
                Err(NodeError::Refused { .. }) if attempts_left > 0 => continue,
                sent => sent?,
            }
            let locator = Locator::Outpoint(OutPoint::new(mint.compute_txid(), 0)).to_bytes();
            return Ok(NewSeal::new(locator, key));
        }
    }

    fn relative_seal(&self, output: u32) -> Result<Option<(NewSeal, RelativeOutput)>, NodeError> {
        check_number(output)?;
        let (key, seal) = self.keys.new_seal()?;
        let locator = Locator::Relative(output).to_bytes();
        Ok(Some((NewSeal::new(locator, key), RelativeOutput { output, script: seal.script().into_bytes() })))
    }

    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError> {
        locate(right).map(|(outpoint, _)| Locator::Outpoint(outpoint).to_bytes())
    }

    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError> {
        let places: Vec<_> = rights.iter().map(|right| locate(right).ok().map(|(place, _)| place)).collect();
        let outpoints: Vec<_> = places.iter().flatten().copied().collect();
        let backend = &self.backend;
        let (_, unspent, spenders) =
            try_join3(backend.tip(), backend.unspent(&outpoints), backend.spenders(&outpoints)).await?;
        let mut answers = unspent.into_iter().zip(spenders);
        let status = |(right, place): (&SealedRight, Option<OutPoint>)| {
            Ok(match place.and_then(|_| answers.next()) {
                Some((Some(output), _)) if output.script_pubkey != self.keys.seal(right.key)?.script() => {
                    SealStatus::Foreign
                }
                Some((Some(_), _)) => SealStatus::Open,
                Some((None, Some(_))) => SealStatus::Closed,
                Some((None, None)) | None => SealStatus::Missing,
            })
        };
        rights.iter().zip(places).map(status).collect()
    }

    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError> {
        if let Some(earlier) = request.replaces {
            let closer = self.closer_of(&Stored::read(earlier)?).await?;
            if closer.is_some_and(|closer| closer.block.is_some()) {
                return Ok(earlier.clone());
            }
        }
        let mut psbt = self.prepare(request).await?;
        self.keys.sign(&mut psbt)?;
        Ok(finish_closing(&psbt, &psbt)?)
    }

    async fn broadcast(&self, closing: &SignedClosing) -> Result<(), NodeError> {
        let closing = Stored::read(closing)?;
        let turn = self.spending.turn().await?;
        self.check_fee_coins(&closing).await?;
        let sent = self.backend.send(&closing.transaction).await;
        drop(turn);
        // A node cannot tell a transaction mined long ago from one whose inputs never existed.
        if let Err(NodeError::Refused { .. }) = sent {
            let closer = self.closer_of(&closing).await?;
            if closer.is_some_and(|closer| closer.txid == closing.transaction.compute_txid()) {
                return Ok(());
            }
        }
        sent
    }
}
