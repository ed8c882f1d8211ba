//! Chains that make blocks only when told to, and wallets on them.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use semel_core::{Commitment, Consignment};
use semel_devnet::{LocalChain, bitcoin::Regtest, ethereum::Anvil};
use semel_engine::settings::Settings;
use semel_wallet::{
    Config, Error, Invoice, InvoiceRequest, Issue, Payment, PaymentStatus, RightStatus, SpendOptions, Wallet,
};
use tempfile::TempDir;

use crate::simulator::Simulator;

pub(crate) const PASSPHRASE: &str = "correct horse";
pub(crate) const BITCOIN: &str = "bitcoin";
pub(crate) const ETHEREUM: &str = "ethereum";
pub(crate) const SIMULATOR: &str = "simulator";

pub(crate) struct World {
    pub(crate) chains: Vec<Arc<dyn LocalChain>>,
    folder: TempDir,
}

impl World {
    pub(crate) fn of(chains: Vec<Arc<dyn LocalChain>>) -> Self {
        Self { chains, folder: tempfile::tempdir().unwrap() }
    }

    pub(crate) async fn start(networks: &[&str]) -> Self {
        let mut chains: Vec<Arc<dyn LocalChain>> = Vec::new();
        for network in networks {
            chains.push(match *network {
                BITCOIN => Arc::new(Regtest::start().await.unwrap()),
                ETHEREUM => Arc::new(Anvil::start().await.unwrap()),
                _ => Arc::new(Simulator::default()),
            });
        }
        Self::of(chains)
    }

    pub(crate) fn simulated() -> (Self, Simulator) {
        let simulator = Simulator::default();
        (Self::of(vec![Arc::new(simulator.clone())]), simulator)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn config(&self, name: &str) -> Config {
        Config::new(self.path(name), self.chains.iter().map(|chain| chain.adapter()).collect())
    }

    pub(crate) fn settings(&self) -> Settings {
        Settings::new(self.chains.iter().map(|chain| chain.settings()).collect())
    }

    pub(crate) async fn penniless(&self, name: &str) -> Wallet {
        Wallet::create(self.config(name), PASSPHRASE, &self.settings()).await.unwrap()
    }

    pub(crate) async fn wallet(&self, name: &str) -> Wallet {
        let wallet = self.penniless(name).await;
        self.fund(&wallet).await;
        wallet
    }

    pub(crate) async fn fund(&self, wallet: &Wallet) {
        for chain in &self.chains {
            chain.fund(&wallet.funds(&chain.settings().name).await.unwrap().address).await.unwrap();
        }
    }

    /// The same wallet, as another program would open it.
    pub(crate) async fn reopen(&self, name: &str, adjust: impl FnOnce(&mut Config)) -> Wallet {
        let mut config = self.config(name);
        adjust(&mut config);
        Wallet::open(config, PASSPHRASE).await.unwrap()
    }

    /// The same wallet, with its clock this many days ahead.
    pub(crate) async fn days_later(&self, name: &str, days: u64) -> Wallet {
        let now = (self.config(name).clock)();
        self.reopen(name, |config| config.clock = Arc::new(move || now + days * 86_400)).await
    }

    pub(crate) async fn copy(&self, name: &str, copy: &str) -> Wallet {
        copy_wallet(&self.path(name), &self.path(copy));
        self.reopen(copy, |_| ()).await
    }

    pub(crate) async fn finalize(&self) {
        for chain in &self.chains {
            chain.finalize().await.unwrap();
        }
    }

    /// Makes a payment final, and returns its consignment.
    pub(crate) async fn finish(&self, payer: &Wallet, payment: &Payment) -> Consignment {
        self.finalize().await;
        let payment = payer.wait(payment.id, Some(Duration::ZERO)).await.unwrap();
        assert_eq!(payment.status, PaymentStatus::Final, "{:?}", payment.note);
        payer.consignment(payment.id).await.unwrap()
    }

    pub(crate) async fn pay(
        &self,
        payer: &Wallet,
        issuance: Commitment,
        to: &Invoice,
        amount: u64,
    ) -> Consignment {
        self.finish(payer, &send(payer, issuance, to, amount).await.unwrap()).await
    }

    /// Invoices, pays and accepts.
    pub(crate) async fn transfer(
        &self,
        payer: &Wallet,
        payee: &Wallet,
        issuance: Commitment,
        amount: u64,
        on: &str,
    ) {
        let receipt =
            payee.accept(self.pay(payer, issuance, &invoice(payee, on).await, amount).await).await.unwrap();
        assert_eq!((receipt.refusal, receipt.credited), (None, amount));
    }
}

pub(crate) fn copy_wallet(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in ["wallet.db", "networks.toml"] {
        fs::copy(from.join(file), to.join(file)).unwrap();
    }
}

pub(crate) async fn issue(wallet: &Wallet, amount: u64, on: &str) -> Commitment {
    wallet.issue(&Issue::new("Tickets", amount, on)).await.unwrap()
}

pub(crate) async fn invoice(wallet: &Wallet, on: &str) -> Invoice {
    wallet.invoice(&InvoiceRequest::on(on)).await.unwrap()
}

pub(crate) async fn send(
    payer: &Wallet,
    issuance: Commitment,
    to: &Invoice,
    amount: u64,
) -> Result<Payment, Error> {
    payer.send(issuance, &[(to.clone(), amount)], &SpendOptions::default()).await
}

/// The amounts that are held and pending.
pub(crate) async fn totals(wallet: &Wallet, issuance: Commitment) -> (u64, u64) {
    let rights = wallet.rights().await.unwrap();
    let total = |status| {
        let rights = rights.iter().filter(|right| right.commitment == issuance && right.status == status);
        rights.map(|right| right.amount).sum()
    };
    (total(RightStatus::Held), total(RightStatus::Pending))
}

pub(crate) async fn is_synced(wallet: &Wallet) -> bool {
    wallet.sync().await.unwrap().is_finished()
}

#[track_caller]
pub(crate) fn code<T>(result: Result<T, Error>) -> &'static str {
    result.err().map_or("no error", |error| error.code())
}

pub(crate) async fn run_sql(home: &Path, sql: &'static str) {
    use sqlx::{Connection, sqlite::SqliteConnectOptions};
    let options = SqliteConnectOptions::new().filename(home.join("wallet.db"));
    let mut db = sqlx::SqliteConnection::connect_with(&options).await.unwrap();
    sqlx::query(sql).execute(&mut db).await.unwrap();
    db.close().await.unwrap();
}
