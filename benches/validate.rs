//! From bytes to verdict, on the history that `semel devnet history` writes.
#![allow(
    clippy::unwrap_used,
    missing_docs,
    reason = "a benchmark fails by panicking, and criterion's macros have no docs"
)]

use criterion::{
    BatchSize, BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use semel_core::{
    Authorization, ClosingTree, Consignment, Delivery, Draft, Limits, NetworkId, Payee, Seal, SecretKey,
    SignatureScheme, Step, Terms,
};
use semel_devnet::bitcoin::{SyntheticHistory, synthetic_history};
use semel_engine::{Known, Options, Plan, Trust};

/// Measures validating `history`, and checks that each run gives `verdict`.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    history: &Consignment,
    trust: &Trust,
    threads: usize,
    verdict: &str,
) {
    let (file, steps, mut options) = (history.to_bytes(), history.steps().len(), Options::default());
    options.threads = threads.try_into().unwrap();
    let mut group = criterion.benchmark_group("validate");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(steps as u64));
    group.bench_function(BenchmarkId::new(name, steps), |bencher| {
        let validate = |file: Vec<u8>| {
            let history = Consignment::read(file, &Limits::default()).unwrap();
            assert_eq!(Plan::new(&history, &Known::new()).judge(trust, &options).verdict.as_str(), verdict);
        };
        bencher.iter_batched(|| file.clone(), validate, BatchSize::PerIteration);
    });
}

fn honest(criterion: &mut Criterion) {
    for hops in [1000, 10_000, 100_000] {
        let history = synthetic_history(hops).unwrap();
        let trust = Trust::new().with(history.verifier());
        measure(criterion, "one thread", &history.consignment, &trust, 1, "accepted");
        measure(criterion, "two threads", &history.consignment, &trust, 2, "accepted");
    }
    let history = SyntheticHistory::new(1000, SignatureScheme::Secp256k1).unwrap();
    measure(
        criterion,
        "secp256k1",
        &history.consignment,
        &Trust::new().with(history.verifier()),
        1,
        "accepted",
    );

    let mut history = synthetic_history(1000).unwrap().consignment;
    let with_proofs = history.to_bytes().len();
    (0..1000).for_each(|step| history.spends_mut(step)[0].evidence.truncate(1));
    println!(
        "bytes a hop: {} with inclusion proofs, {} without",
        with_proofs / 1000,
        history.to_bytes().len() / 1000
    );
}

/// A bad signature in last place is the dearest to find.
fn forged(criterion: &mut Criterion) {
    let synthetic = synthetic_history(1000).unwrap();
    let (trust, mut history) = (Trust::new().with(synthetic.verifier()), synthetic.consignment);
    let forgery = Authorization::owner(&SecretKey::ed25519(&[1; 32]), &history.tip());
    history.spends_mut(999)[0].authorization = forgery.clone();
    measure(criterion, "last signature bad", &history, &trust, 1, "rejected");
    (0..1000).for_each(|step| history.spends_mut(step)[0].authorization = forgery.clone());
    measure(criterion, "all signatures bad", &history, &trust, 1, "rejected");
}

/// Splits and merges, so that the paths through the history double with each. There is no evidence, which
/// leaves only the work that depends on the history's shape.
fn diamonds(criterion: &mut Criterion) {
    let (network, key) = (NetworkId::new("example", []).unwrap(), SecretKey::ed25519(&[1; 32]));
    let seal = Seal::generate([], &mut rand::rng());
    let payee = Payee::new(key.public_key(), &network, &seal);
    let genesis = Terms::new(key.public_key(), "Diamonds", vec![network], &mut rand::rng())
        .assign(&payee, 2)
        .unwrap()
        .sign(&key);
    for count in [500, 5000, 50_000] {
        let mut steps: Vec<Step> = Vec::new();
        for (inputs, amounts) in [(1, [1, 1].as_slice()), (2, &[2])].repeat(count) {
            let tip = steps.last().map_or(genesis.id(), Step::id);
            let draft = (0..inputs).fold(Draft::new(&genesis), |draft, index| {
                draft.spend(tip.output(index), &key, seal.clone())
            });
            let draft = amounts.iter().fold(draft, |draft, amount| draft.pay(&payee, *amount).unwrap());
            let tree = ClosingTree::of([draft.transition()]).unwrap();
            steps.push(draft.sign(&tree).unwrap());
        }
        let history =
            Consignment::new(genesis.clone(), steps[steps.len() - 1].id(), steps, Delivery::Outputs(vec![0]))
                .unwrap();
        measure(criterion, "diamonds", &history, &Trust::new(), 1, "pending");
    }
}

criterion_group!(benches, honest, forged, diamonds);
criterion_main!(benches);
