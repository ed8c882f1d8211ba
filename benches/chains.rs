//! What each chain's evidence costs, on histories played on anvil, bitcoind and the two simulators.
#![allow(
    clippy::unwrap_used,
    missing_docs,
    reason = "a benchmark fails by panicking, and criterion's macros have no docs"
)]

use criterion::{
    BatchSize, BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use semel_core::{Consignment, Limits};
use semel_devnet::{CHAINS, DevnetError, Fixture, Held, Stage, start_chains};
use semel_engine::{Known, Options, Plan, Trust};

const HOPS: usize = 32;
const SHARING: [usize; 2] = [60, 240];

/// A history, and a way to open its anchors afresh, since a verifier may remember what it has checked.
type Recorded = (Consignment, Box<dyn Fn() -> Trust>);

async fn recorded(stage: &Stage, chain: &str, held: &Held) -> Result<Recorded, DevnetError> {
    let (history, folder) = (stage.consignment(held)?, tempfile::tempdir()?);
    stage.record(folder.path(), &history).await?;
    let adapters = [stage.chain(chain)?.adapter()];
    let trust = move || Fixture::read(folder.path()).unwrap().networks(&adapters).unwrap().offline_trust();
    Ok((history, Box::new(trust)))
}

/// Each hop is closed and proven on its own, so that nothing is shared.
async fn hops(chain: &str) -> Result<Recorded, DevnetError> {
    let mut stage = Stage::new(&start_chains(&[chain]).await?).await?;
    let mut held = stage.issue("Hops", chain, 1).await?;
    for _ in 0..HOPS {
        held = stage.send(&[&held], &[(chain, 1)]).await?.remove(0);
    }
    recorded(&stage, chain, &held).await
}

/// One merge, whose inputs all share one closing that grows with their number.
async fn merge(chain: &str, inputs: usize) -> Result<Recorded, DevnetError> {
    let mut stage = Stage::new(&start_chains(&[chain]).await?).await?;
    let mut holders = Vec::new();
    for minted in 1..=inputs {
        holders.push((stage.recipient(chain).await?, 1));
        // Bitcoin's mempool holds a chain of at most 25 transactions.
        if minted % 20 == 0 {
            stage.chain(chain)?.finalize().await?;
        }
    }
    let issued = stage.issue_to("Merge", &holders, |_| ())?;
    let merged = stage.send(&issued.iter().collect::<Vec<_>>(), &[(chain, inputs as u64)]).await?;
    recorded(&stage, chain, &merged[0]).await
}

fn measure(criterion: &mut Criterion, name: &str, chain: &str, count: usize, (history, trust): Recorded) {
    let (file, mut options) = (history.to_bytes(), Options::default());
    options.threads = std::num::NonZeroUsize::MIN;
    let mut bare = history;
    (0..bare.steps().len())
        .for_each(|step| bare.spends_mut(step).iter_mut().for_each(|spend| spend.evidence.clear()));
    println!(
        "{name}/{chain}/{count}: {} bytes of evidence each",
        (file.len() - bare.to_bytes().len()) / count
    );

    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(count as u64));
    group.bench_function(BenchmarkId::new(chain, count), |bencher| {
        let validate = |trust: &mut Trust| {
            let history = Consignment::read(&file, &Limits::default()).unwrap();
            assert_eq!(
                Plan::new(&history, &Known::new()).judge(trust, &options).verdict.as_str(),
                "accepted"
            );
        };
        bencher.iter_batched_ref(&trust, validate, BatchSize::PerIteration);
    });
}

fn evidence(criterion: &mut Criterion) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for chain in CHAINS {
        measure(criterion, "hops", chain, HOPS, runtime.block_on(hops(chain)).unwrap());
        for inputs in SHARING {
            measure(
                criterion,
                "inputs of one closing",
                chain,
                inputs,
                runtime.block_on(merge(chain, inputs)).unwrap(),
            );
        }
    }
}

criterion_group!(benches, evidence);
criterion_main!(benches);
