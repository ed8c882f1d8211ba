//! Transactions and histories that no sealer would make, on coins that anyone can spend.

use bitcoin::{
    Address, Amount, Block, BlockHash, Network, OutPoint, ScriptBuf, Transaction, TxIn, TxOut, Witness,
    absolute::LockTime, consensus::encode::deserialize_hex, opcodes::OP_TRUE, transaction::Version,
};
use semel_bitcoin::verify::{Branch, Locator, MerkleTree, Params, evidence};
use semel_core::{
    ClosingTree, Consignment, Delivery, Draft, Genesis, OutputRef, Payee, Record, Seal, SealSecret,
    SecretKey, SignatureScheme, Step, Terms,
};
use semel_devnet::{LocalChain, bitcoin::Regtest};
use serde_json::{Value, json};

use crate::world::call;

fn witness_script() -> ScriptBuf {
    ScriptBuf::builder().push_opcode(OP_TRUE).into_script()
}

pub(crate) fn open_script() -> ScriptBuf {
    witness_script().to_p2wsh()
}

/// Eight mined coins of 500,000 sat.
pub(crate) async fn open_coins(node: &Regtest) -> Vec<OutPoint> {
    node.fund(&Address::p2wsh(&witness_script(), Network::Regtest).to_string()).await.unwrap();
    let block = Mined::read(node, call(node, "getbestblockhash", json!([])).await).await;
    (1..=8).map(|vout| OutPoint::new(block.transactions[1].compute_txid(), vout)).collect()
}

/// Each output but an `OP_RETURN` gets 100,000 sat.
pub(crate) fn spend(coins: &[OutPoint], scripts: &[ScriptBuf]) -> Transaction {
    let witness = Witness::from_slice(&[witness_script()]);
    let input =
        |coin: &OutPoint| TxIn { previous_output: *coin, witness: witness.clone(), ..TxIn::default() };
    let output = |script: &ScriptBuf| TxOut {
        value: Amount::from_sat(if script.is_op_return() { 0 } else { 100_000 }),
        script_pubkey: script.clone(),
    };
    let (input, output) = (coins.iter().map(input).collect(), scripts.iter().map(output).collect());
    Transaction { version: Version::TWO, lock_time: LockTime::ZERO, input, output }
}

/// A block as the node has it.
pub(crate) struct Mined {
    pub(crate) height: u32,
    pub(crate) transactions: Vec<Transaction>,
    tree: MerkleTree,
}

impl Mined {
    pub(crate) async fn read(node: &Regtest, hash: BlockHash) -> Self {
        let header: Value = call(node, "getblockheader", json!([hash])).await;
        let block: Block =
            deserialize_hex(&call::<String>(node, "getblock", json!([hash, 0])).await).unwrap();
        let txids: Vec<_> = block.txdata.iter().map(Transaction::compute_txid).collect();
        let height = header["height"].as_u64().unwrap() as u32;
        Self { height, transactions: block.txdata, tree: MerkleTree::new(&txids) }
    }

    /// Mines these in one block, and makes it final.
    pub(crate) async fn new(node: &Regtest, transactions: &[Transaction]) -> Self {
        let hash = node.mine_only(transactions).await.unwrap();
        node.tick().await.unwrap();
        Self::read(node, hash).await
    }

    pub(crate) fn branch(&self, index: u32) -> Branch {
        self.tree.branch(index).unwrap()
    }

    pub(crate) fn evidence(&self, index: u32) -> Vec<Record> {
        vec![
            evidence::transaction(&self.transactions[index as usize]),
            evidence::position(&self.branch(index)),
            evidence::block(self.height, &self.transactions[0], &self.branch(0).siblings),
        ]
    }
}

/// One owner's history, in which each transition spends all that the last one made.
pub(crate) struct Ledger {
    key: SecretKey,
    genesis: Genesis,
    steps: Vec<Step>,
    held: Vec<(OutputRef, Seal)>,
    total: u64,
}

fn seal(locator: Locator) -> Seal {
    Seal { locator: locator.to_bytes(), secret: SealSecret::generate(&mut rand::rng()) }
}

impl Ledger {
    pub(crate) fn issue(locators: &[Locator]) -> Self {
        let (key, network) =
            (SecretKey::generate(SignatureScheme::Ed25519, &mut rand::rng()), Params::regtest());
        let seals: Vec<_> = locators.iter().copied().map(seal).collect();
        let mut terms = Terms::new(key.public_key(), "Tickets", vec![network.id().clone()], &mut rand::rng());
        for seal in &seals {
            terms = terms.assign(&Payee::new(key.public_key(), network.id(), seal), 1).unwrap();
        }
        let genesis = terms.sign(&key);
        let held = (0..).map(|index| genesis.id().output(index)).zip(seals).collect();
        Self { key, genesis, steps: Vec::new(), held, total: locators.len() as u64 }
    }

    /// Moves everything to output 1 of the closing, and gives the script that the closing needs.
    pub(crate) fn hop(&mut self) -> ScriptBuf {
        let next = seal(Locator::Relative(1));
        let payee = Payee::new(self.key.public_key(), &self.genesis.terms().networks[0], &next);
        let mut draft = Draft::new(&self.genesis).pay(&payee, self.total).unwrap();
        for (output, seal) in self.held.drain(..) {
            draft = draft.spend(output, &self.key, seal);
        }
        let tree = ClosingTree::of([draft.transition()]).unwrap();
        let (message, step) = (tree.message(), draft.sign(&tree).unwrap());
        self.held.push((step.id().output(0), next));
        self.steps.push(step);
        evidence::message_script(&message)
    }

    /// The history with this evidence, one for each input in order.
    pub(crate) fn with(&self, evidence: impl IntoIterator<Item = Vec<Record>>) -> Consignment {
        let mut steps = self.steps.clone();
        for (spend, evidence) in steps.iter_mut().flat_map(Step::spends_mut).zip(evidence) {
            spend.evidence = evidence;
        }
        Consignment::new(self.genesis.clone(), self.held[0].0.operation, steps, Delivery::Outputs(vec![0]))
            .unwrap()
    }
}
