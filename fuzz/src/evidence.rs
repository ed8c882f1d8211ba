use std::{collections::HashSet, fs};

use semel_core::{Consignment, Hash, Record};
use semel_engine::{
    Known, Plan,
    adapter::{Adapter, Claim, Context, Verifier},
    settings::Settings,
};

/// Ends each record in an input, so that a mutation can change a record's length.
const SEPARATOR: [u8; 4] = [0xfe, 0xed, 0xfa, 0xce];

/// Puts fuzzed records in the place of a real claim's evidence.
pub struct EvidenceFuzzer {
    claims: Vec<(Claim<'static>, &'static dyn Verifier)>,
    /// The evidence of the fixtures. Nothing else may show a closing.
    genuine: HashSet<Vec<Hash>>,
}

impl EvidenceFuzzer {
    /// Takes the claims on this adapter's chain from the fixtures, and seeds the corpus with them.
    pub fn new(adapter: &dyn Adapter) -> Self {
        let mut fuzzer = Self { claims: Vec::new(), genuine: HashSet::new() };
        let known: &Known = Box::leak(Box::default());
        for (folder, history) in crate::histories() {
            let history: &Consignment = Box::leak(history.into());
            let trust = Settings::parse(&fs::read(folder.join("trust.toml")).unwrap()).unwrap();
            for settings in trust.networks.iter().filter(|network| network.chain == adapter.chain()) {
                let network = adapter.open(settings, &Context::new(&folder)).unwrap();
                let verifier: &dyn Verifier = Box::leak(network.offline_verifier().unwrap());
                for (_, wanted) in Plan::new(history, known).wanted().filter(|(id, _)| *id == network.id()) {
                    wanted.claims.iter().for_each(|claim| fuzzer.add(*claim, verifier));
                }
            }
        }
        assert!(!fuzzer.claims.is_empty());
        fuzzer
    }

    fn add(&mut self, claim: Claim<'static>, verifier: &'static dyn Verifier) {
        let records = claim.evidence.iter().map(|record| [record.bytes(), &SEPARATOR].concat());
        crate::seed([vec![self.claims.len() as u8]].into_iter().chain(records).collect::<Vec<_>>().concat());
        self.genuine.insert(claim.evidence.iter().map(Record::digest).collect());
        self.claims.push((claim, verifier));
    }

    /// The first byte picks the claim. Panics if evidence that no fixture has shows a closing.
    pub fn run(&self, input: &[u8]) {
        let Some((choice, mut rest)) = input.split_first() else { return };
        let mut evidence = Vec::new();
        while let Some(end) = rest.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
            evidence.push(Record::new(&rest[..end]));
            rest = &rest[end + SEPARATOR.len()..];
        }
        let (claim, verifier) = self.claims[usize::from(*choice) % self.claims.len()];
        let answers = verifier.check(&[claim.with_evidence(&evidence)]);
        let digests: Vec<_> = evidence.iter().map(Record::digest).collect();
        assert!(answers[0].is_err() || self.genuine.contains(&digests), "altered evidence showed a closing");
    }
}
