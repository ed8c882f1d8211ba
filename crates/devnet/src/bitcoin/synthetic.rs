//! Histories for benchmarks. Everything that a verifier checks is real; the rest of each block is made up.

use std::{num::NonZeroU32, path::Path, sync::Arc};

use bitcoin::{
    Amount, Network, OutPoint, ScriptBuf, Sequence, Transaction, TxIn, TxMerkleNode, TxOut, Txid,
    absolute::LockTime,
    block::{self, Header},
    consensus::serialize,
    constants::genesis_block,
    hashes::Hash as _,
    transaction::Version,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use semel_bitcoin::{
    BitcoinAdapter,
    verify::{BitcoinVerifier, Branch, HeaderChain, Locator, Params, evidence},
};
use semel_core::{
    ClosingTree, Consignment, Delivery, Draft, Message, Payee, Record, Seal, SecretKey, SignatureScheme,
    Terms,
};
use semel_engine::settings::Settings;

use crate::{DevnetError, Fixture};

const DEPTH: usize = 12;
const CONFIRMATIONS: NonZeroU32 = NonZeroU32::new(6).unwrap();
const SECONDS_PER_BLOCK: u32 = 60;
const RECORDED_ON: &str = "synthetic: regtest headers and made-up blocks, with no node";

/// A history of `hops` transfers with a fresh Ed25519 owner and a block of its own for each.
pub fn synthetic_history(hops: usize) -> Result<SyntheticHistory, DevnetError> {
    SyntheticHistory::new(hops, SignatureScheme::Ed25519)
}

/// One right, handed on many times, with the headers that prove it. The same arguments give the same bytes.
///
/// Each closing has the shape that the sealer gives it (a seal and a fee coin in, the message and change
/// out), at a random index of a tree 12 deep.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SyntheticHistory {
    /// The history.
    pub consignment: Consignment,
    /// The regtest headers from genesis on.
    pub headers: Arc<HeaderChain>,
}

impl SyntheticHistory {
    /// As [`synthetic_history`], with owners of this scheme.
    pub fn new(hops: usize, scheme: SignatureScheme) -> Result<Self, DevnetError> {
        let mut miner = Miner::new()?;
        let network = miner.chain.params().id().clone();
        let holder = |miner: &mut Miner| {
            let (key, outpoint) = (SecretKey::generate(scheme, &mut miner.rng), miner.outpoint());
            let seal = Seal::generate(Locator::Outpoint(outpoint).to_bytes(), &mut miner.rng);
            (Payee::new(key.public_key(), &network, &seal), key, seal, outpoint)
        };

        let (payee, mut key, mut seal, mut outpoint) = holder(&mut miner);
        let terms = Terms::new(key.public_key(), "Synthetic history", vec![network.clone()], &mut miner.rng);
        let genesis = terms.assign(&payee, 1)?.sign(&key);
        let (mut tip, mut steps) = (genesis.id(), Vec::new());
        for _ in 0..hops {
            let (payee, next_key, next_seal, next_outpoint) = holder(&mut miner);
            let draft = Draft::new(&genesis).spend(tip.output(0), &key, seal).pay(&payee, 1)?;
            let tree = ClosingTree::of([draft.transition()])?;
            let mut step = draft.sign(&tree)?;
            step.spends_mut()[0].evidence = miner.close(outpoint, &tree.message())?;
            (tip, key, seal, outpoint) = (step.id(), next_key, next_seal, next_outpoint);
            steps.push(step);
        }
        for _ in 1..CONFIRMATIONS.get() {
            let root = TxMerkleNode::from_byte_array(miner.rng.random());
            miner.mine(root)?;
        }
        let consignment = Consignment::new(genesis, tip, steps, Delivery::Outputs(vec![0]))?;
        Ok(Self { consignment, headers: Arc::new(miner.chain) })
    }

    /// A verifier that accepts it.
    pub fn verifier(&self) -> BitcoinVerifier {
        BitcoinVerifier::new(self.headers.clone(), CONFIRMATIONS, "a synthetic chain")
    }

    /// Writes it as a fixture.
    pub fn write(&self, folder: &Path) -> Result<Fixture, DevnetError> {
        let keys = super::write_headers(folder, self.headers.as_bytes())?;
        let trust = Settings::new(vec![super::settings(CONFIRMATIONS.get(), keys)?]);
        Fixture::write(folder, self.consignment.to_bytes(), trust, RECORDED_ON, &[Arc::new(BitcoinAdapter)])
    }
}

struct Miner {
    rng: StdRng,
    chain: HeaderChain,
    tip: Header,
    height: u32,
}

impl Miner {
    fn new() -> Result<Self, DevnetError> {
        let (chain, tip) =
            (HeaderChain::from_genesis(Params::regtest()), genesis_block(Network::Regtest).header);
        let mut miner = Self { rng: StdRng::seed_from_u64(0), chain, tip, height: 0 };
        miner.append_tip()?;
        Ok(miner)
    }

    fn outpoint(&mut self) -> OutPoint {
        OutPoint::new(Txid::from_byte_array(self.rng.random()), 0)
    }

    /// An output with a script of this prefix and 32 random bytes.
    fn output(&mut self, sats: u64, prefix: &[u8]) -> TxOut {
        let script_pubkey = [prefix, &self.rng.random::<[u8; 32]>()].concat().into();
        TxOut { value: Amount::from_sat(sats), script_pubkey }
    }

    /// Mines a block that spends `seal` over `message`, and returns the evidence.
    fn close(&mut self, seal: OutPoint, message: &Message) -> Result<Vec<Record>, DevnetError> {
        const TAPROOT: &[u8] = &[0x51, 0x20];
        const WITNESS_COMMITMENT: &[u8] = &[0x6a, 0x24, 0xaa, 0x21, 0xa9, 0xed];
        let message = TxOut { value: Amount::ZERO, script_pubkey: evidence::message_script(message) };
        let closing = transaction(&[seal, self.outpoint()], vec![message, self.output(100_000, TAPROOT)]);
        let rewards = vec![self.output(312_500_000, TAPROOT), self.output(0, WITNESS_COMMITMENT)];
        let mut coinbase = transaction(&[OutPoint::null()], rewards);
        let tag = ScriptBuf::builder().push_int(i64::from(self.height) + 1).push_slice(b"synthetic");
        coinbase.input[0].script_sig = tag.into_script();

        // The two branches are strangers up to the level where they meet, and the same above it.
        let index = self.rng.random_range(1..1_u32 << DEPTH);
        let meeting = index.ilog2() as usize;
        let mut below = |index| Branch { index, siblings: (0..meeting).map(|_| self.rng.random()).collect() };
        let (mut left, mut right) = (below(0), below(index - (1 << meeting)));
        let unfit = || DevnetError::Scenario("a synthetic branch has no root".into());
        let left_top = left.root(coinbase.compute_txid()).ok_or_else(unfit)?;
        let right_top = right.root(closing.compute_txid()).ok_or_else(unfit)?;
        let above: Vec<[u8; 32]> = (meeting + 1..DEPTH).map(|_| self.rng.random()).collect();
        left.siblings.extend([right_top.to_byte_array()].iter().chain(&above));
        right.siblings.extend([left_top.to_byte_array()].iter().chain(&above));
        right.index = index;

        let trunk = Branch { index: 0, siblings: left.siblings[meeting..].to_vec() };
        self.mine(trunk.root(Txid::from_raw_hash(left_top.to_raw_hash())).ok_or_else(unfit)?)?;
        let block = evidence::block(self.height, &coinbase, &left.siblings);
        Ok(vec![evidence::transaction(&closing), evidence::position(&right), block])
    }

    fn mine(&mut self, merkle_root: TxMerkleNode) -> Result<(), DevnetError> {
        self.tip = Header {
            version: block::Version::NO_SOFT_FORK_SIGNALLING,
            prev_blockhash: self.tip.block_hash(),
            merkle_root,
            time: self.tip.time + SECONDS_PER_BLOCK,
            bits: self.tip.bits,
            nonce: 0,
        };
        while !self.tip.target().is_met_by(self.tip.block_hash()) {
            self.tip.nonce += 1;
        }
        self.height += 1;
        self.append_tip()
    }

    fn append_tip(&mut self) -> Result<(), DevnetError> {
        self.chain.extend(&serialize(&self.tip)).map_err(|error| DevnetError::Scenario(error.to_string()))
    }
}

fn transaction(spent: &[OutPoint], output: Vec<TxOut>) -> Transaction {
    let spend = |outpoint: &OutPoint| TxIn {
        previous_output: *outpoint,
        sequence: Sequence::ENABLE_RBF_NO_LOCKTIME,
        ..TxIn::default()
    };
    Transaction {
        version: Version::TWO,
        lock_time: LockTime::ZERO,
        input: spent.iter().map(spend).collect(),
        output,
    }
}
