use alloy_primitives::{Address, B256, Signature, U256, address, b256, uint};
use semel_core::{NetworkId, codec::DecodeError};
use semel_engine::{
    adapter::{Adapter, Context},
    settings::Settings,
};

use super::*;
use crate::{Registry, registry::CODE_HASH};

const CURVE_ORDER: U256 = uint!(0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141_U256);

fn registration() -> Registration {
    let key = Key::from_bytes(&[1; 32]).unwrap();
    Registration::sign(&Registry::standard(1), &key, B256::repeat_byte(2), [3; 32].into())
}

/// A change to either would orphan every right that is already issued.
#[test]
fn the_registrys_code_and_address_are_fixed() {
    assert_eq!(*CODE_HASH, b256!("0x5220176dd38ae3e416ac38dbe17dbd51a04b137eb87dfc2328ed5839fcbc2d47"));
    assert_eq!(Registry::standard(1).address(), address!("0xd73aB97d7689588444CBba6855A47DD8B571f0C3"));
}

#[test]
fn the_fee_account_is_the_first_of_other_wallets() {
    let phrase = "test test test test test test test test test test test junk";
    let key = Key::fee_account(&bip39::Mnemonic::parse(phrase).unwrap().to_seed("")).unwrap();
    assert_eq!(key.address(), address!("0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"));
}

#[test]
fn a_key_is_read_from_hex_and_never_printed() {
    let key = Key::from_hex(&format!(" 0X{}\n", "AB".repeat(32))).unwrap();
    assert_eq!(*key.to_bytes(), [0xab; 32]);
    assert!(!format!("{key:?}").to_lowercase().contains("abab"));
    for bad in ["", "zz", &"00".repeat(32), &"ff".repeat(32), &"01".repeat(31)] {
        assert_eq!(Key::from_hex(bad).unwrap_err(), InvalidKey);
    }
}

#[test]
fn a_registration_holds_only_as_signed() {
    let (registry, good) = (Registry::standard(1), registration());
    assert_eq!(good.verify(&registry), Ok(()));
    for other in [Registry::standard(2), Registry::new(1, Address::ZERO)] {
        assert_eq!(good.verify(&other), Err(RegistrationError::BadSignature(good.signer)));
    }
    for position in 0..good.to_bytes().len() {
        let mut bytes = good.to_bytes();
        bytes[position] ^= 1;
        assert!(Registration::from_bytes(&bytes).unwrap().verify(&registry).is_err(), "byte {position}");
    }
    let zero = Registration::sign(&registry, &Key::generate(), good.nullifier, [0; 32].into());
    assert_eq!(zero.verify(&registry), Err(RegistrationError::ZeroMessage));
}

#[test]
fn a_high_s_has_no_signer() {
    let with_s = |s: U256| {
        let mut registration = registration();
        registration.signature[32..].copy_from_slice(&s.to_be_bytes::<32>());
        assert_eq!(Signature::from_erc2098(&registration.signature).s(), s);
        registration.recover(&Registry::standard(1))
    };
    assert!(with_s(CURVE_ORDER >> 1).is_some());
    assert_eq!(with_s((CURVE_ORDER >> 1) + U256::ONE), None);
}

#[test]
fn a_closing_has_one_encoding() {
    let mut closing = Closing::new(Registry::standard(1), vec![registration(); 2]);
    (closing.tip, closing.replacements) = (Some(300), 2);
    let bytes = closing.to_bytes();
    assert_eq!(Closing::from_bytes(&bytes), Ok(closing));
    assert!((0..bytes.len()).all(|length| Closing::from_bytes(&bytes[..length]).is_err()));
    assert!(Closing::from_bytes(&[&bytes[..], &[0]].concat()).is_err());
    let newer = Closing::from_bytes(&[&[2], &bytes[1..]].concat());
    assert_eq!(newer, Err(DecodeError::NewerVersion { found: 2, supported: 1 }));
}

fn open(keys: &str) -> Result<NetworkId, String> {
    let settings = Settings::parse(format!("[networks.eth]\nchain = 'ethereum'\n{keys}").as_bytes()).unwrap();
    let network = EthereumAdapter.open(&settings.networks[0], &Context::default());
    network.map(|network| network.id().clone()).map_err(|error| error.to_string())
}

#[test]
fn settings_need_only_a_chain_id() {
    let mainnet = open("chain_id = 1").unwrap();
    assert_eq!(Registry::from_network_id(&mainnet), Some(Registry::standard(1)));
    assert!(EthereumAdapter.is_production(&mainnet));
    assert!(!EthereumAdapter.is_production(&open("chain_id = 11155111").unwrap()));
    assert_eq!(Registry::from_network_id(&NetworkId::new("sui", mainnet.parameters()).unwrap()), None);
}

#[test]
fn a_wrong_setting_is_named() {
    let hash = B256::ZERO;
    let cases = [
        ("rpc_ur = 'http://127.0.0.1'", "rpc_ur"),
        ("rpc_url = 'ws://127.0.0.1'", "rpc_url"),
        ("registry = '0x12'", "registry"),
        ("max_proof_keys = 0", "max_proof_keys"),
        ("max_batch_calls = 3", "max_batch_calls"),
        ("final_blocks.7 = '0x12'", "final_blocks.7"),
        (&format!("final_blocks.latest = '{hash}'"), "final_blocks.latest"),
        (&format!("final_blocks = {{ 7 = '{hash}', 07 = '{hash}' }}"), "listed twice"),
    ];
    for (keys, named) in cases {
        let error = open(&format!("chain_id = 1\n{keys}")).unwrap_err();
        assert!(error.contains(named), "{error}");
    }
    assert!(open("").unwrap_err().contains("chain_id"));
}
