//! Mainnet block 21925176 and two `eth_getProof` replies for it, from the Helios project.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_trie::TrieAccount;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{
    Registry,
    reason::{BAD_ACCOUNT_PROOF, OTHER_CODE},
    verify::{
        state::{Header, StateRecord},
        trie::{Node, prove},
    },
};

fn load(name: &str) -> Value {
    serde_json::from_slice(&semel_test_support::read_public_data(&format!("ethereum/{name}.json"))).unwrap()
}

fn parse<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn nodes(proof: &Value) -> impl Iterator<Item = Node> {
    parse::<Vec<Bytes>>(proof).into_iter().map(|node| Node::new(&node))
}

fn header_rlp() -> Vec<u8> {
    alloy_rlp::encode(parse::<alloy_consensus::Header>(&load("block")))
}

fn account(reply: &Value) -> TrieAccount {
    let state_root = Header::read(&header_rlp()).unwrap().state_root;
    let key = keccak256(parse::<Address>(&reply["address"]));
    prove(state_root, key, nodes(&reply["accountProof"])).unwrap().unwrap()
}

#[test]
#[ignore = "needs public data"]
fn public_data_header_has_its_hash() {
    let block = load("block");
    let expected =
        Header { number: 21_925_176, hash: parse(&block["hash"]), state_root: parse(&block["stateRoot"]) };
    assert_eq!(Header::read(&header_rlp()), Some(expected));
}

#[test]
#[ignore = "needs public data"]
fn public_data_accounts_are_proven() {
    for reply in ["proof", "block_miner_proof"].map(load) {
        let TrieAccount { balance, code_hash, storage_root, .. } = account(&reply);
        assert_eq!(balance, parse::<U256>(&reply["balance"]));
        assert_eq!(code_hash, parse::<B256>(&reply["codeHash"]));
        assert_eq!(storage_root, parse::<B256>(&reply["storageHash"]));
    }
}

#[test]
#[ignore = "needs public data"]
fn public_data_storage_is_proven_for_its_own_key_only() {
    let reply = load("proof");
    let (root, slot) = (account(&reply).storage_root, &reply["storageProof"][0]);
    let read = |key: B256| prove::<U256>(root, keccak256(key), nodes(&slot["proof"]));
    assert_eq!(read(parse(&slot["key"])), Ok(Some(parse(&slot["value"]))));
    assert!(read(B256::with_last_byte(2)).is_err());
}

#[test]
#[ignore = "needs public data"]
fn public_data_deposit_contract_is_no_registry() {
    let (reply, header) = (load("proof"), header_rlp());
    let address = parse(&reply["address"]);
    let check = |proof: &[Bytes]| {
        let account_proof = proof.iter().map(|node| &node[..]).collect();
        let record = StateRecord { chain_id: 1, address, header: &header, account_proof };
        record.check(&Registry::new(1, address)).unwrap_err().code
    };
    assert_eq!(check(&parse::<Vec<_>>(&reply["accountProof"])), OTHER_CODE);
    assert_eq!(check(&parse::<Vec<_>>(&load("block_miner_proof")["accountProof"])), BAD_ACCOUNT_PROOF);
}
