//! The verifier on made-up blocks.

use bitcoin::{
    Amount, Network, OutPoint, ScriptBuf, Transaction, TxIn, TxMerkleNode, TxOut, Txid, Witness,
    absolute::LockTime, block, consensus::serialize, constants::genesis_block, merkle_tree::calculate_root,
    transaction::Version,
};
use semel_core::{Message, OpId, Record, RightId, Seal, SealSecret};
use semel_engine::{ReasonCode, reason::*};

use super::*;
use crate::reason::{
    AMBIGUOUS_TRANSACTION, BAD_BRANCH, COINBASE_CLOSING, NOT_A_COINBASE, SEAL_NOT_SPENT, SPLIT_CLOSING,
    WRONG_DEPTH, WRONG_INDEX,
};

const MESSAGE: Message = Message(Hash::new([7; 32]));

/// Genesis, then one block for each root.
fn chain_of(roots: impl IntoIterator<Item = TxMerkleNode>) -> HeaderChain {
    let (mut chain, mut tip) =
        (HeaderChain::from_genesis(Params::regtest()), genesis_block(Network::Regtest).header);
    chain.extend(&serialize(&tip)).unwrap();
    for merkle_root in roots {
        let (version, prev_blockhash) = (block::Version::NO_SOFT_FORK_SIGNALLING, tip.block_hash());
        tip = block::Header { version, prev_blockhash, merkle_root, time: tip.time + 1, ..tip };
        while tip.validate_pow(tip.target()).is_err() {
            tip.nonce += 1;
        }
        chain.extend(&serialize(&tip)).unwrap();
    }
    chain
}

/// Genesis, then one block for each byte.
pub(crate) fn regtest_chain(blocks: &[u8]) -> HeaderChain {
    chain_of(blocks.iter().map(|byte| TxMerkleNode::from_byte_array([*byte; 32])))
}

/// A verifier that asks for two confirmations.
fn verifier_of(chain: HeaderChain) -> BitcoinVerifier {
    BitcoinVerifier::new(Arc::new(chain), NonZeroU32::new(2).unwrap(), "a test")
}

fn coin(byte: u8) -> OutPoint {
    OutPoint::new(Txid::from_byte_array([byte; 32]), 1)
}

fn transaction(spent: &[OutPoint], scripts: &[&[u8]]) -> Transaction {
    let input = spent.iter().map(|spent| TxIn { previous_output: *spent, ..TxIn::default() }).collect();
    let output = |script: &&[u8]| TxOut { value: Amount::ZERO, script_pubkey: script.to_vec().into() };
    let output = scripts.iter().map(output).collect();
    Transaction { version: Version::TWO, lock_time: LockTime::ZERO, input, output }
}

fn closing(spent: &[OutPoint]) -> Transaction {
    transaction(spent, &[evidence::message_script(&MESSAGE).as_bytes(), &[0x51]])
}

/// Mines each transaction in a block of its own. All but the last are final.
fn mine<const N: usize>(transactions: [&Transaction; N]) -> (BitcoinVerifier, [Vec<Record>; N]) {
    let coinbase = transaction(&[OutPoint::null()], &[&[0x51]]);
    let mut roots = Vec::new();
    let evidence = transactions.map(|transaction| {
        let tree = MerkleTree::new(&[coinbase.compute_txid(), transaction.compute_txid()]);
        let [first, own] = [0, 1].map(|index| tree.branch(index).unwrap());
        roots.extend(own.root(transaction.compute_txid()));
        let block = evidence::block(roots.len() as u32, &coinbase, &first.siblings);
        vec![evidence::transaction(transaction), evidence::position(&own), block]
    });
    (verifier_of(chain_of(roots)), evidence)
}

type Asked<'a> = (u8, Locator, &'a [Record], Option<&'a [Record]>);

/// The height that each claim is anchored at, given its transition, locator, evidence and origin.
fn check(verifier: &BitcoinVerifier, asked: &[Asked]) -> Vec<Result<u64, ReasonCode>> {
    let seal = |asked: &Asked| Seal { locator: asked.1.to_bytes(), secret: SealSecret::new([0; 32]) };
    let seals: Vec<_> = asked.iter().map(seal).collect();
    let claims = asked.iter().zip(&seals).map(|(&(operation, _, evidence, origin), seal)| {
        let (operation, right) = (OpId(Hash::new([operation; 32])), RightId(Hash::ZERO));
        Claim::new(operation, right, seal, MESSAGE, evidence, origin)
    });
    let closures = verifier.check(&claims.collect::<Vec<_>>()).into_iter();
    closures
        .map(|closure| closure.map(|closure| closure.anchor.height).map_err(|reason| reason.code))
        .collect()
}

#[test]
fn branches_agree_with_rust_bitcoin_and_hold_at_one_index_only() {
    for count in 1..=18 {
        let txids: Vec<_> = (0..count).map(|byte| coin(byte).txid).collect();
        let root = calculate_root(txids.iter().map(|txid| TxMerkleNode::from_raw_hash(txid.to_raw_hash())));
        let tree = MerkleTree::new(&txids);
        assert_eq!(tree.branch(count.into()), None);
        for (own, txid) in (0..).zip(&txids) {
            let branch = tree.branch(own).unwrap();
            let holds = |index: &u32| Branch { index: *index, ..branch.clone() }.root(*txid) == root;
            assert_eq!((0..70).filter(holds).collect::<Vec<_>>(), [own], "of {count}");
        }
    }
}

#[test]
fn the_message_is_one_32_byte_push_in_the_first_op_return() {
    let plain = evidence::message_script(&MESSAGE).into_bytes();
    let (padded, long_form) = ([&plain[..], &[0]].concat(), [&[0x6a, 0x4c], &plain[1..]].concat());
    let message = |scripts: &[&[u8]]| evidence::message_of(&transaction(&[coin(1)], scripts));
    assert_eq!(message(&[&[0x51], &[], &plain, &[0x6a]]), Some(MESSAGE));
    for first in [&[0x6a], &plain[..33], &padded, &long_form] {
        assert_eq!(message(&[first, &plain]), None);
    }
    assert_eq!(message(&[&[0x51]]), None);
}

#[test]
fn a_locator_has_one_encoding() {
    for locator in [Locator::Outpoint(coin(3)), Locator::Relative(0), Locator::Relative(u32::MAX)] {
        assert_eq!(Locator::from_bytes(&locator.to_bytes()), Ok(locator));
    }
    let null = Locator::Outpoint(OutPoint::null()).to_bytes();
    for bytes in
        [&[][..], &[1], &[2, 0], &[1, 0, 0], &[1, 0x80, 0], &[1, 0x80, 0x80, 0x80, 0x80, 0x10], &null]
    {
        assert_eq!(Locator::from_bytes(bytes).unwrap_err().code, INVALID_LOCATOR, "{bytes:?}");
    }
}

#[test]
fn a_closing_is_pending_until_it_is_deep_enough_in_the_receivers_own_chain() {
    let (seal, spend) = (Locator::Outpoint(coin(1)), closing(&[coin(9), coin(1), coin(0)]));
    let (verifier, [deep, shallow]) = mine([&spend, &spend]);
    let other = closing(&[coin(2)]);
    let (_, [_, rival_branch, future]) = mine([&other, &closing(&[coin(1)]), &spend]);
    let offered = [&deep[..], &shallow, &rival_branch, &future, &deep[..1], &[]];
    assert_eq!(
        check(&verifier, &offered.map(|evidence| (0, seal, evidence, None))),
        [
            Ok(1),
            Err(NOT_FINAL),
            Err(UNKNOWN_ANCHOR),
            Err(UNKNOWN_ANCHOR),
            Err(NOT_FINAL),
            Err(EVIDENCE_MISSING)
        ]
    );
    let anchor = |height: u32| Anchor {
        height: height.into(),
        id: as_shown(verifier.headers.hash_at(height).unwrap()),
    };
    assert!(verifier.still_trusts(&anchor(1), EvidenceLevel::Proven));
    assert!(!verifier.still_trusts(&anchor(1), EvidenceLevel::Attested));
    assert!(!verifier.still_trusts(&anchor(2), EvidenceLevel::Proven));
    assert!(!verifier.still_trusts(&Anchor { height: 1, ..anchor(0) }, EvidenceLevel::Proven));
    assert!(!verifier.still_trusts(&Anchor { height: 1 << 32 | 1, ..anchor(1) }, EvidenceLevel::Proven));
}

#[test]
fn a_height_with_no_header_says_what_would_bring_one() {
    let checkpoint = Checkpoint { height: 5, ..Params::regtest().genesis() };
    let verifier = verifier_of(HeaderChain::from_checkpoint(Params::regtest(), checkpoint).unwrap());
    for (height, remedy) in [(4, "an earlier checkpoint"), (5, "sync the headers"), (6, "sync the headers")] {
        let reason = verifier.anchor(height, &[0; 32]).unwrap_err();
        assert!(reason.code == UNKNOWN_ANCHOR && reason.message.contains(remedy), "{reason}");
    }
    assert_eq!(verifier.anchor_source(), "no regtest headers from a test");
}

#[test]
fn a_closing_spends_the_very_output_that_is_the_seal() {
    let (verifier, [records, _]) = mine([&closing(&[coin(1), coin(3)]), &closing(&[coin(4)])]);
    for (seal, verdict) in [
        (coin(1), Ok(1)),
        (coin(3), Ok(1)),
        (coin(2), Err(SEAL_NOT_SPENT)),
        (OutPoint { vout: 0, ..coin(1) }, Err(SEAL_NOT_SPENT)),
    ] {
        assert_eq!(check(&verifier, &[(0, Locator::Outpoint(seal), &records[..], None)]), [verdict]);
    }
}

#[test]
fn each_fault_in_one_record_has_its_code() {
    let sized = |spent: OutPoint, bytes: usize| transaction(&[spent], &[vec![0x51; bytes - 60].as_slice()]);
    let (spend, coinbase) = (closing(&[coin(1)]), sized(OutPoint::null(), 61));
    // The closing is the last of three, so the tree pairs it with a copy of itself.
    let tree = MerkleTree::new(&[coinbase.compute_txid(), coin(8).txid, spend.compute_txid()]);
    let [first, own] = [0, 2].map(|index| tree.branch(index).unwrap());
    let verifier =
        verifier_of(chain_of([own.root(spend.compute_txid()).unwrap(), TxMerkleNode::all_zeros()]));

    let position = |index: u32, siblings: &[[u8; 32]]| {
        evidence::position(&Branch { index, siblings: siblings.to_vec() })
    };
    let led_by = |coinbase: &Transaction| evidence::block(1, coinbase, &first.siblings);
    let good = [evidence::transaction(&spend), evidence::position(&own), led_by(&coinbase)];
    let with = |place: usize, record: Record| {
        let mut records = good.clone();
        records[place] = record;
        check(&verifier, &[(0, Locator::Outpoint(coin(1)), &records[..], None)])
    };
    let (low, high) = (own.siblings[0], own.siblings[1]);
    for (name, place, record, code) in [
        ("63-byte closing", 0, evidence::transaction(&sized(coin(1), 63)), BAD_BRANCH),
        ("64-byte closing", 0, evidence::transaction(&sized(coin(1), 64)), AMBIGUOUS_TRANSACTION),
        ("65-byte closing", 0, evidence::transaction(&sized(coin(1), 65)), BAD_BRANCH),
        ("coinbase as closing", 0, evidence::transaction(&coinbase), COINBASE_CLOSING),
        ("index of the coinbase", 1, position(0, &[low, high]), WRONG_INDEX),
        ("index of the padding", 1, position(3, &[low, high]), WRONG_INDEX),
        ("index outside the tree", 1, position(6, &[low, high]), WRONG_INDEX),
        ("too shallow", 1, position(1, &[high]), WRONG_DEPTH),
        ("too deep", 1, position(2, &[low, high, [0; 32]]), WRONG_DEPTH),
        ("deepest branch", 1, position(u32::MAX, &[[0; 32]; 32]), WRONG_DEPTH),
        ("other sibling", 1, position(2, &[low, [0; 32]]), BAD_BRANCH),
        ("false coinbase", 2, led_by(&spend), NOT_A_COINBASE),
        ("64-byte coinbase", 2, led_by(&sized(OutPoint::null(), 64)), AMBIGUOUS_TRANSACTION),
        ("other coinbase", 2, led_by(&sized(OutPoint::null(), 65)), BAD_BRANCH),
        ("deepest block", 2, evidence::block(1, &coinbase, &[[0; 32]; 32]), WRONG_DEPTH),
        ("block past that", 2, evidence::block(1, &coinbase, &[[0; 32]; 33]), MALFORMED_EVIDENCE),
        ("other height", 2, evidence::block(2, &coinbase, &first.siblings), UNKNOWN_ANCHOR),
    ] {
        assert_eq!(with(place, record), [Err(code)], "{name}");
    }
    for (place, record) in good.iter().enumerate() {
        assert_eq!(with(place, record.clone()), [Ok(1)]);
        let (mut retagged, mut longer) = (record.bytes().to_vec(), record.bytes().to_vec());
        retagged[0] = 0;
        longer.push(0);
        for bytes in [retagged, longer] {
            assert_eq!(with(place, Record::new(bytes)), [Err(MALFORMED_EVIDENCE)], "record {place}");
        }
    }
}

#[test]
fn a_relative_seal_is_rejected_only_when_both_transactions_are_final() {
    let (parent, replaced) = (closing(&[coin(1)]), closing(&[coin(1), coin(2)]));
    let child = closing(&[OutPoint::new(parent.compute_txid(), 1)]);
    let (verifier, [parent, child, unrelated, shallow]) =
        mine([&parent, &child, &closing(&[coin(3)]), &replaced]);
    let (_, [orphaned]) = mine([&replaced]);
    for (output, evidence, origin, verdict) in [
        (1, &child[..], Some(&parent[..]), Ok(2)),
        (0, &child, Some(&parent), Err(SEAL_NOT_SPENT)),
        (1, &child, Some(&unrelated), Err(SEAL_NOT_SPENT)),
        (1, &child, Some(&shallow), Err(NOT_FINAL)),
        (1, &child, Some(&shallow[..1]), Err(NOT_FINAL)),
        (1, &child, Some(&orphaned), Err(NOT_FINAL)),
        (1, &child, Some(&[]), Err(NOT_FINAL)),
        (1, &child[..1], Some(&unrelated), Err(NOT_FINAL)),
        (1, &child, None, Err(INVALID_LOCATOR)),
    ] {
        assert_eq!(check(&verifier, &[(0, Locator::Relative(output), evidence, origin)]), [verdict]);
    }
}

#[test]
fn two_transactions_are_at_odds_only_if_both_are_final_closings_of_one_transition() {
    let [first, second] = [1, 2].map(|byte| Locator::Outpoint(coin(byte)));
    let (of_both, of_second) = (closing(&[coin(1), coin(2)]), closing(&[coin(2)]));
    let without_message = transaction(&[coin(2)], &[&[0x51]]);
    let (verifier, [one, two, silent, shallow]) = mine([&of_both, &of_second, &without_message, &of_second]);
    for (operation, evidence, verdict) in [
        (0, &one, Ok(1)),
        (0, &two, Err(SPLIT_CLOSING)),
        (1, &two, Ok(2)),
        (0, &silent, Ok(3)),
        (0, &shallow, Err(NOT_FINAL)),
    ] {
        let verdicts = check(&verifier, &[(0, first, &one, None), (operation, second, evidence, None)]);
        assert_eq!(verdicts, [Ok(1), verdict]);
    }
}

#[test]
fn evidence_has_one_form() {
    let mut spend = closing(&[coin(1)]);
    let (verifier, [good, _]) = mine([&spend, &closing(&[coin(2)])]);
    spend.input[0].witness = Witness::from_slice(&[ScriptBuf::new()]);
    assert_eq!(evidence::transaction(&spend), good[0]);
    let with_witness = Record::new([&[1], &serialize(&spend)[..]].concat());
    let too_deep = evidence::position(&Branch { index: 1, siblings: vec![[0; 32]; 33] });
    let [transaction, position, block] = [&good[0], &good[1], &good[2]];
    for records in [
        &[transaction, position][..],
        &[transaction, block, position],
        &[transaction, position, block, block],
        &[&with_witness, position, block],
        &[transaction, &too_deep, block],
        &[&Record::new([1, 2, 0, 0, 0, 0xfe, 0xff, 0xff, 0xff, 0xff])],
    ] {
        let records: Vec<_> = records.iter().copied().cloned().collect();
        assert_eq!(
            check(&verifier, &[(0, Locator::Outpoint(coin(1)), &records, None)]),
            [Err(MALFORMED_EVIDENCE)]
        );
    }
}
