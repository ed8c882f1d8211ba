//! The account that pays fees.

use std::{sync::Arc, time::Duration};

use semel_engine::adapter::NodeError;
use sui_sdk_types::{
    ExecutionStatus, GasPayment, Input, Object, ObjectChange, ProgrammableTransaction, SignedTransaction,
    StructTag, Transaction, TransactionEffects, TransactionExpiration, TransactionKind,
};
use tokio::time::{Instant, sleep};

use super::{
    fee_lock::{FeeLock, Turn},
    keys::Account,
    rpc::Rpc,
    transactions::{Coins, decode, encode},
};

const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(100);
const ATTEMPTS: u32 = 3;
/// Several times the computation of any transaction that [`Payer::run`] sends. What is not used is not charged.
const UNITS: u64 = 5_000;

pub(super) struct Payer {
    pub(super) rpc: Arc<Rpc>,
    pub(super) account: Account,
    lock: Arc<FeeLock>,
}

impl Payer {
    pub(super) fn new(rpc: Arc<Rpc>, seed: &[u8; 64], lock: Arc<FeeLock>) -> Self {
        Self { rpc, account: Account::for_fees(seed), lock }
    }

    /// Its coins, at their latest versions. Paying with all of them sweeps up what closings left over.
    pub(super) async fn coins(&self) -> Result<Coins, NodeError> {
        let listed = self.rpc.owned(self.account.address, &StructTag::gas_coin()).await?;
        Ok(Coins::among(self.rpc.objects(&listed).await?.iter().flatten(), self.account.address))
    }

    /// Gas from this account, which must also have `spent` MIST for the transaction to take out of it.
    pub(super) async fn gas(&self, price: u64, budget: u64, spent: u64) -> Result<GasPayment, NodeError> {
        let (Coins { references, total }, owner) = (self.coins().await?, self.account.address);
        let needed = budget.saturating_add(spent);
        if total < needed {
            let shortfall = format!("there are {total} MIST in coins, and {needed} are needed");
            return Err(NodeError::NeedsFunds { address: owner.to_string(), shortfall });
        }
        Ok(GasPayment { objects: references, owner, price, budget })
    }

    /// Runs a transaction that takes `spent` MIST out of the gas coin and pays up to `storage` MIST for what it
    /// stores. It returns the new objects once the node shows them, so that the next transaction can follow.
    pub(super) async fn run(
        &self,
        mut program: ProgrammableTransaction,
        price: u64,
        spent: u64,
        storage: u64,
    ) -> Result<Vec<Object>, NodeError> {
        // Were two wallets with one seed to send the same bytes, each would take the one new seal for its own.
        program.inputs.push(Input::Pure(rand::random::<[u8; 16]>().into()));
        let budget = price.saturating_mul(UNITS).saturating_add(storage);
        let mut turn = self.take_turn().await?;
        let mut transaction = Transaction {
            kind: TransactionKind::ProgrammableTransaction(program),
            sender: self.account.address,
            gas_payment: self.gas(price, budget, spent).await?,
            expiration: TransactionExpiration::None,
        };
        let mut outcome = self.send_in_turn(&mut turn, &self.sign(&transaction)?).await;
        if matches!(outcome, Err(NodeError::Refused { .. })) {
            // A node that had not seen our last transaction gave coins that were already spent.
            sleep(10 * POLL).await;
            let gas = self.gas(price, budget, spent).await?;
            if transaction.gas_payment.objects.iter().any(|coin| !gas.objects.contains(coin)) {
                transaction.gas_payment = gas;
                outcome = self.send_in_turn(&mut turn, &self.sign(&transaction)?).await;
            }
        }
        self.await_created(&outcome?).await
    }

    fn sign(&self, transaction: &Transaction) -> Result<SignedTransaction, NodeError> {
        Ok(SignedTransaction {
            transaction: transaction.clone(),
            signatures: vec![self.account.sign(transaction)?],
        })
    }

    /// Waits for the fee coins. Validators may have promised them to a transaction that got no answer, so
    /// that one is seen through first.
    pub(super) async fn take_turn(&self) -> Result<Turn<'_>, NodeError> {
        let mut turn = self.lock.take_turn().await?;
        if let Ok(unanswered) = decode(turn.unanswered())
            && let Err(error) = self.send_in_turn(&mut turn, &unanswered).await
            && error.is_transient()
        {
            return Err(error);
        }
        Ok(turn)
    }

    /// As [`send`](Self::send), for a transaction that names fee coins.
    pub(super) async fn send_in_turn(
        &self,
        turn: &mut Turn<'_>,
        signed: &SignedTransaction,
    ) -> Result<TransactionEffects, NodeError> {
        turn.set_unanswered(encode(signed)?)?;
        let outcome = self.send(signed).await;
        if !outcome.as_ref().is_err_and(NodeError::is_transient) {
            turn.set_unanswered(Vec::new())?;
        }
        outcome
    }

    /// Sends the same bytes until there is an answer. Other bytes could lock their inputs.
    pub(super) async fn send(&self, signed: &SignedTransaction) -> Result<TransactionEffects, NodeError> {
        let mut attempt = 1;
        let effects = loop {
            match self.rpc.execute(signed).await {
                Err(error) if error.is_transient() && attempt < ATTEMPTS => sleep(attempt * POLL).await,
                outcome => break outcome?,
            }
            attempt += 1;
        };
        match effects.status() {
            ExecutionStatus::Success => Ok(effects),
            ExecutionStatus::Failure { error, .. } => Err(NodeError::Refused {
                code: tonic::Code::Aborted as i64,
                message: format!("the transaction {} failed: {error:?}", effects.transaction_digest()),
            }),
        }
    }

    async fn await_created(&self, effects: &TransactionEffects) -> Result<Vec<Object>, NodeError> {
        let created =
            effects.object_changes().filter(|change| matches!(change, ObjectChange::Created { .. }));
        let created: Vec<_> = created.map(|change| *change.object_id()).collect();
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            if let Some(objects) = self.rpc.objects(&created).await?.into_iter().collect() {
                return Ok(objects);
            }
            sleep(POLL).await;
        }
        let (rpc, digest) = (&self.rpc, effects.transaction_digest());
        Err(NodeError::Unreachable(format!("{rpc} has not caught up with the transaction {digest}")))
    }
}
