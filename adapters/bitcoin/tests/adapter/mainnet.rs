use std::{collections::BTreeMap, fs};

use bitcoin::{
    MerkleBlock, Target, Txid,
    block::Header,
    consensus::{deserialize, serialize},
    hashes::{Hash, sha256d},
};
use semel_bitcoin::verify::{
    Branch, Checkpoint, HEADER_BYTES, HeaderChain, HeaderError, HeaderFault, Params,
};
use semel_test_support::{public_data, read_public_data};

const FIRST: u32 = 822_528;
const RETARGET: u32 = FIRST + 2016;

fn headers() -> Vec<Header> {
    let raw = read_public_data("bitcoin/headers-822528-826560.bin");
    raw.chunks(HEADER_BYTES).map(|raw| deserialize(raw).unwrap()).collect()
}

fn check(headers: &[Header]) -> Result<HeaderChain, HeaderError> {
    let checkpoint = Checkpoint { height: FIRST, hash: headers[0].block_hash() };
    let mut chain = HeaderChain::from_checkpoint(Params::mainnet(), checkpoint)?;
    chain.extend(&headers.iter().flat_map(serialize).collect::<Vec<_>>()).map(|()| chain)
}

#[test]
#[ignore = "needs public data"]
fn public_data_headers_verify_through_two_retargets() {
    let headers = headers();
    let chain = check(&headers).unwrap();
    assert_eq!(chain.tip_height(), Some(826_560));
    assert!(
        (FIRST..).zip(&headers).all(|(height, header)| chain.hash_at(height) == Some(header.block_hash()))
    );
    assert_eq!(Some(chain.work()), headers.iter().map(Header::work).reduce(|sum, work| sum + work));
}

#[test]
#[ignore = "needs public data"]
fn public_data_headers_with_one_fault_are_refused_at_its_height() {
    let real = headers();
    let refusal = |height: u32, alter: &dyn Fn(&mut Vec<Header>, usize)| {
        let mut headers = real.clone();
        alter(&mut headers, (height - FIRST) as usize);
        let error = check(&headers).unwrap_err();
        assert_eq!(error.height, height);
        assert!(error.to_string().contains(&format!("height {height}")));
        error.fault
    };
    for height in [FIRST, 823_000, 826_560] {
        assert_eq!(refusal(height, &|headers, at| headers[at].nonce ^= 1), HeaderFault::InsufficientWork);
    }
    for (height, from) in [(RETARGET, 2015), (RETARGET + 1, 2015), (RETARGET - 1, 2016)] {
        let fault = refusal(height, &|headers, at| headers[at].bits = headers[from].bits);
        assert!(matches!(fault, HeaderFault::WrongDifficulty { .. }), "{fault}");
    }
    let gap = refusal(824_000, &|headers, at| _ = headers.remove(at));
    assert!(matches!(gap, HeaderFault::Gap { .. }), "{gap}");
    let at_the_median = |headers: &mut Vec<Header>, at: usize| {
        let mut times: Vec<_> = headers[at - 11..at].iter().map(|header| header.time).collect();
        times.sort_unstable();
        headers[at].time = times[5];
    };
    assert_eq!(refusal(825_000, &at_the_median), HeaderFault::TimeBeforeMedian);
}

/// Every node that a `gettxoutproof` reply gives or implies, by its level and its place in that level.
struct Nodes<'a> {
    proof: &'a MerkleBlock,
    bits_read: usize,
    hashes_read: usize,
    known: BTreeMap<(u32, u32), [u8; 32]>,
}

impl Nodes<'_> {
    fn visit(&mut self, level: u32, place: u32) -> [u8; 32] {
        let descends = self.proof.txn.bits()[self.bits_read] && level > 0;
        self.bits_read += 1;
        let node = if descends {
            let left = self.visit(level - 1, place * 2);
            let has_right = (place * 2 + 1) << (level - 1) < self.proof.txn.num_transactions();
            let right = if has_right { self.visit(level - 1, place * 2 + 1) } else { left };
            self.known.insert((level - 1, place * 2 + 1), right);
            sha256d::Hash::hash(&[left, right].concat()).to_byte_array()
        } else {
            self.hashes_read += 1;
            self.proof.txn.hashes()[self.hashes_read - 1].to_byte_array()
        };
        self.known.insert((level, place), node);
        node
    }
}

#[test]
#[ignore = "needs public data"]
fn public_data_proofs_lead_to_their_headers_roots_from_their_own_index_only() {
    let mut branches = 0;
    for file in fs::read_dir(public_data("bitcoin/txoutproof")).unwrap() {
        let path = file.unwrap().path();
        let proof: MerkleBlock = deserialize(&fs::read(&path).unwrap()).unwrap();
        assert!(
            proof.header.target() < Target::MAX && proof.header.validate_pow(proof.header.target()).is_ok()
        );
        let depth = proof.txn.num_transactions().next_power_of_two().ilog2();
        let mut nodes = Nodes { proof: &proof, bits_read: 0, hashes_read: 0, known: BTreeMap::new() };
        nodes.visit(depth, 0);

        let (_, indexes) = path.file_stem().unwrap().to_str().unwrap().split_once('-').unwrap();
        for index in indexes.split('_').map(|index| index.parse::<u32>().unwrap()) {
            let siblings: Vec<_> =
                (0..depth).map(|level| nodes.known[&(level, (index >> level) ^ 1)]).collect();
            let txid = Txid::from_byte_array(nodes.known[&(0, index)]);
            let holds = |index| {
                Branch { index, siblings: siblings.clone() }.root(txid) == Some(proof.header.merkle_root)
            };
            assert!(holds(index), "{path:?}");
            assert!(!(0..=depth).any(|bit| holds(index ^ (1 << bit))), "{path:?}");
            branches += 1;
        }
    }
    assert_eq!(branches, 17);
}
