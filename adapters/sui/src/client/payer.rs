//! The account that pays fees.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use semel_core::Hash;
use semel_engine::adapter::NodeError;
use sui_sdk_types::{
    Address, Argument, Command, ExecutionStatus, GasPayment, Identifier, Input, MoveCall, Object,
    ObjectChange, ObjectReference, Owner, ProgrammableTransaction, SignedTransaction, StructTag, Transaction,
    TransactionEffects, TransactionExpiration, TransactionKind, TransferObjects, framework::Coin,
};
use tokio::{
    sync::{Mutex, MutexGuard},
    time::{Instant, sleep},
};

use super::{keys::Account, rpc::Rpc};
use crate::deployment::MODULE;

const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(100);
const ATTEMPTS: u32 = 3;
/// Several times the computation of any transaction that [`Payer::run`] sends. What is not used is not charged.
const UNITS: u64 = 5_000;

/// Keeps two of the wallet's transactions from naming one coin at once, which can lock it for the epoch.
#[derive(Default)]
pub(super) struct FeeLock {
    tasks: Mutex<()>,
    processes: Option<PathBuf>,
}

impl FeeLock {
    pub(super) fn new(state_dir: Option<&Path>, genesis: &Hash) -> Self {
        Self {
            processes: state_dir.map(|folder| folder.join(format!("sui-{genesis:.16}.lock"))),
            ..Self::default()
        }
    }

    pub(super) async fn hold(&self) -> Result<(MutexGuard<'_, ()>, Option<File>), NodeError> {
        let guard = self.tasks.lock().await;
        let Some(path) = &self.processes else { return Ok((guard, None)) };
        let failed =
            |problem: &dyn ToString| NodeError::Local(format!("{}: {}", path.display(), problem.to_string()));
        let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(path));
        let (file, deadline) = (file.map_err(|error| failed(&error))?, Instant::now() + 2 * PATIENCE);
        loop {
            match file.try_lock() {
                Ok(()) => return Ok((guard, Some(file))),
                Err(TryLockError::WouldBlock) if Instant::now() < deadline => sleep(POLL).await,
                Err(error) => return Err(failed(&error)),
            }
        }
    }
}

/// SUI coins of one owner.
pub(super) struct Coins {
    pub(super) references: Vec<ObjectReference>,
    pub(super) total: u64,
}

impl Coins {
    /// Those of `objects` that are SUI coins of `owner`.
    pub(super) fn among<'a>(objects: impl IntoIterator<Item = &'a Object>, owner: Address) -> Self {
        let mut coins = Self { references: Vec::new(), total: 0 };
        for object in objects.into_iter().filter(|object| is_owned(object, &StructTag::gas_coin(), owner)) {
            coins.references.push(reference(object));
            coins.total =
                coins.total.saturating_add(Coin::try_from_object(object).map_or(0, |coin| coin.balance()));
        }
        coins
    }
}

pub(super) struct Payer {
    pub(super) rpc: Arc<Rpc>,
    pub(super) account: Account,
    pub(super) lock: Arc<FeeLock>,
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
        let _held = self.lock.hold().await?;
        let mut transaction = Transaction {
            kind: TransactionKind::ProgrammableTransaction(program),
            sender: self.account.address,
            gas_payment: self.gas(price, budget, spent).await?,
            expiration: TransactionExpiration::None,
        };
        let signatures = vec![self.account.sign(&transaction)?];
        let mut outcome =
            self.send(&SignedTransaction { transaction: transaction.clone(), signatures }).await;
        if matches!(outcome, Err(NodeError::Refused { .. })) {
            // A node that had not seen our last transaction gave coins that were already spent.
            sleep(10 * POLL).await;
            let gas = self.gas(price, budget, spent).await?;
            if transaction.gas_payment.objects.iter().any(|coin| !gas.objects.contains(coin)) {
                transaction.gas_payment = gas;
                let signatures = vec![self.account.sign(&transaction)?];
                outcome = self.send(&SignedTransaction { transaction, signatures }).await;
            }
        }
        self.await_created(&outcome?).await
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

pub(super) fn is_owned(object: &Object, of: &StructTag, owner: Address) -> bool {
    *object.owner() == Owner::Address(owner)
        && object.as_struct().is_some_and(|value| value.object_type() == of)
}

pub(super) fn reference(object: &Object) -> ObjectReference {
    ObjectReference::new(object.object_id(), object.version(), object.digest())
}

/// A call of a function of the seal module, with the inputs at these positions.
pub(super) fn call(package: Address, function: &'static str, inputs: &[u16]) -> Command {
    Command::MoveCall(MoveCall {
        package,
        module: MODULE,
        function: Identifier::from_static(function),
        type_arguments: Vec::new(),
        arguments: inputs.iter().copied().map(Argument::Input).collect(),
    })
}

/// A transfer to the address that is the input at position `to`.
pub(super) fn transfer(objects: impl IntoIterator<Item = Argument>, to: u16) -> Command {
    Command::TransferObjects(TransferObjects {
        objects: objects.into_iter().collect(),
        address: Argument::Input(to),
    })
}
