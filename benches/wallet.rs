//! `Wallet::accept` of one more hop on a history that the wallet knows, its store included.
//!
//! The chain is the simulator of the wallet's tests, so no node's latency and no evidence is in the figure.
#![allow(
    clippy::unwrap_used,
    missing_docs,
    reason = "a benchmark fails by panicking, and criterion's macros have no docs"
)]

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../crates/wallet/tests/wallet/simulator.rs"]
mod simulator;

use criterion::{BatchSize, BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use semel_core::{
    ClosingTree, Consignment, Delivery, Draft, Genesis, Limits, OutputRef, Payee, Seal, SecretKey, Step,
    Terms,
};
use semel_devnet::LocalChain;
use semel_engine::{adapter::Network, settings::Settings};
use semel_wallet::{Config, InvoiceRequest, Wallet};

use self::simulator::Simulator;

/// Someone who hands a right on to itself, and gives one unit of it away at a time.
struct Payer {
    chain: Simulator,
    genesis: Genesis,
    key: SecretKey,
    right: (OutputRef, Seal, u64),
}

fn new_seal() -> Seal {
    Seal::generate(rand::random::<[u8; 32]>(), &mut rand::rng())
}

impl Payer {
    fn new(chain: Simulator) -> Self {
        let (key, seal, amount) = (SecretKey::ed25519(&rand::random()), new_seal(), u64::MAX);
        let terms = Terms::new(key.public_key(), "Units", vec![chain.id().clone()], &mut rand::rng());
        let genesis =
            terms.assign(&Payee::new(key.public_key(), chain.id(), &seal), amount).unwrap().sign(&key);
        Self { right: (genesis.id().output(0), seal, amount), chain, genesis, key }
    }

    fn hop(&mut self, payee: Option<&Payee>) -> Step {
        let ((output, seal, amount), next) = (self.right.clone(), new_seal());
        let left = amount - u64::from(payee.is_some());
        let draft = Draft::new(&self.genesis).spend(output, &self.key, seal.clone());
        let draft = draft.pay(&Payee::new(self.key.public_key(), self.chain.id(), &next), left).unwrap();
        let draft = payee.into_iter().fold(draft, |draft, payee| draft.pay(payee, 1).unwrap());
        let tree = ClosingTree::of([draft.transition()]).unwrap();
        let step = draft.sign(&tree).unwrap();
        self.chain.ledger().closed.insert(seal.locator, tree.message());
        self.right = (step.id().output(0), next, left);
        step
    }

    /// The file for this many more hops, the last of which pays the wallet.
    async fn pay(&mut self, wallet: &Wallet, hops: usize) -> Vec<u8> {
        let payee = wallet.invoice(&InvoiceRequest::on("simulator")).await.unwrap().payee;
        let steps: Vec<_> = (1..=hops).map(|hop| self.hop((hop == hops).then_some(&payee))).collect();
        let tip = self.right.0.operation;
        Consignment::new(self.genesis.clone(), tip, steps, Delivery::Outputs(vec![1])).unwrap().to_bytes()
    }
}

async fn accept(wallet: &Wallet, file: &[u8], hops: usize) {
    let receipt = wallet.accept(Consignment::read(file, &Limits::default()).unwrap()).await.unwrap();
    assert_eq!((receipt.credited, receipt.report.work.transitions), (1, hops));
}

fn one_more_hop(criterion: &mut Criterion) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut group = criterion.benchmark_group("wallet");
    group.sample_size(20).sampling_mode(SamplingMode::Flat);
    for known in [100, 100_000] {
        let (folder, chain) = (tempfile::tempdir().unwrap(), Simulator::default());
        let mut prepared = None;
        group.bench_function(BenchmarkId::new("one more hop", known), |bencher| {
            let (wallet, payer) = prepared.get_or_insert_with(|| {
                runtime.block_on(async {
                    let config = Config::new(folder.path(), vec![chain.adapter()]);
                    let settings = Settings::new(vec![chain.settings()]);
                    let wallet = Wallet::create(config, "passphrase", &settings).await.unwrap();
                    let mut payer = Payer::new(chain.clone());
                    accept(&wallet, &payer.pay(&wallet, known).await, known).await;
                    (wallet, payer)
                })
            });
            // The simulator lets each hop spend the same right, so the known history keeps its length.
            let root = payer.right.clone();
            let prepare = || {
                payer.right = root.clone();
                runtime.block_on(payer.pay(wallet, 1))
            };
            bencher.iter_batched(
                prepare,
                |file| runtime.block_on(accept(wallet, &file, 1)),
                BatchSize::PerIteration,
            );
            payer.right = root;
        });
    }
    group.finish();
}

criterion_group!(benches, one_more_hop);
criterion_main!(benches);
