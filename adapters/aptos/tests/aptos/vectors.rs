use semel_aptos::wire::{
    Address, Authenticator, EntryFunction, Payload, RawTransaction, SignedTransaction, StateKey,
};

fn address(text: &str) -> Address {
    text.parse().unwrap()
}

/// The expected hashes are those that aptos-core's own tests assert.
#[test]
fn state_keys_hash_as_in_aptos_core() {
    let resource = StateKey::resource(address("0x2"), address("0x1"), "account", "Account");
    assert_eq!(
        resource.hash().to_string(),
        "8f9ab5d5e3c9f5b885fcceea388fecd16bdb490da08aac9d4f026ddc66733def"
    );
    let item = StateKey::table_item(address("0x1002"), &[7, 2, 3]);
    assert_eq!(item.hash().to_string(), "6f5550015f7a6036f88b2458f98a7e4800aba09e83f8f294dbf70bff77f224e6");
}

/// Signed by the official Python SDK, aptos-sdk 0.11.0, with the key of 32 bytes 0x07.
const SDK_TRANSACTION: &str = "\
    cc405722b15c00a19d37e51d9a756de1e61b780ad0935f3363bc7fce64edbdad050000000000000002abababababababababab\
    abababababababababababababababababababababab047365616c05636c6f7365000211020100000000000000020000000000\
    000021200909090909090909090909090909090909090909090909090909090909090909409c00000000000064000000000000\
    0000d2496b00000000040020ea4a6c63e29c520abef5507b132ec5f9954776aebebe7b92421eea691446d22c404f495b31402e\
    92bd7883100ba1840fbfd70dc63db34188ed97a9dfd997a8edd560a0cdfea72b72a39e8153c6aa5a0a8a99bb473d170b592b03\
    dbe14e23873202";

#[test]
fn a_transaction_is_signed_as_by_the_official_sdk() {
    use ed25519_dalek::Signer;

    let key = ed25519_dalek::SigningKey::from_bytes(&[7; 32]);
    let public_key = key.verifying_key().to_bytes();
    let raw = RawTransaction {
        sender: Address::of_ed25519(&public_key),
        sequence_number: 5,
        payload: Payload::EntryFunction(EntryFunction {
            publisher: Address([0xab; 32]),
            module: "seal".into(),
            function: "close".into(),
            type_arguments: Vec::new(),
            arguments: vec![bcs::to_bytes(&vec![1u64, 2]).unwrap(), bcs::to_bytes(&vec![9u8; 32]).unwrap()],
        }),
        max_gas_amount: 40_000,
        gas_unit_price: 100,
        expiration_timestamp_secs: 1_800_000_000,
        chain_id: 4,
    };
    let signature = key.sign(&raw.signing_message()).to_vec();
    let signed = SignedTransaction {
        raw,
        authenticator: Authenticator::Ed25519 { public_key: public_key.into(), signature },
    };
    assert_eq!(hex::encode(bcs::to_bytes(&signed).unwrap()), SDK_TRANSACTION);
}

#[test]
fn an_address_may_be_short_but_not_empty_or_long() {
    assert_eq!(address(" 0XA "), address(&format!("{:064x}", 10)));
    for text in ["", "0x", "0xg", &"1".repeat(65), &"1".repeat(66)] {
        assert!(text.parse::<Address>().is_err(), "{text}");
    }
}
