//! The keys of one seed: a BIP-86 account for fees, and a key of its own for each seal.

use bitcoin::{
    Address, Amount, Network, Psbt, ScriptBuf, TxOut, XOnlyPublicKey,
    bip32::{self, ChildNumber, DerivationPath, KeySource, Xpriv},
    psbt,
    secp256k1::{All, Secp256k1, rand},
};
use semel_core::codec::{DecodeError, Reader, Writer};
use semel_engine::adapter::{NodeError, SealKey};
use zeroize::Zeroizing;

const PURPOSE: u32 = 86;
const FEE_ACCOUNT: u32 = 0;
/// "seal" in ASCII. No ordinary wallet looks in this account, so none spends a seal by mistake.
const SEAL_ACCOUNT: u32 = 0x7365_616c;
const SEAL_KEY_VERSION: u64 = 1;
const HARDENED: u32 = 1 << 31;

/// The public side of one taproot key.
#[derive(Clone)]
pub(super) struct Key {
    internal: XOnlyPublicKey,
    source: KeySource,
    pub(super) address: Address,
}

impl Key {
    pub(super) fn script(&self) -> ScriptBuf {
        self.address.script_pubkey()
    }

    pub(super) fn psbt_input(&self, value: Amount) -> psbt::Input {
        let psbt::Output { tap_internal_key, tap_key_origins, .. } = self.psbt_output();
        let witness_utxo = Some(TxOut { value, script_pubkey: self.script() });
        psbt::Input { witness_utxo, tap_internal_key, tap_key_origins, ..Default::default() }
    }

    pub(super) fn psbt_output(&self) -> psbt::Output {
        psbt::Output {
            tap_internal_key: Some(self.internal),
            tap_key_origins: [(self.internal, (Vec::new(), self.source.clone()))].into(),
            ..Default::default()
        }
    }
}

pub(super) fn is_seal(input: &psbt::Input) -> bool {
    let account = ChildNumber::from(SEAL_ACCOUNT | HARDENED);
    input.tap_key_origins.values().any(|(_, (_, path))| path.as_ref().get(2) == Some(&account))
}

pub(super) struct Keys {
    seed: Zeroizing<[u8; 64]>,
    network: Network,
    secp: Secp256k1<All>,
}

impl Keys {
    pub(super) fn new(seed: &[u8; 64], network: Network) -> Self {
        Self { seed: Zeroizing::new(*seed), network, secp: Secp256k1::new() }
    }

    /// The first key of the fee account's receiving or change branch.
    pub(super) fn fee(&self, change: bool) -> Result<Key, NodeError> {
        self.derive(FEE_ACCOUNT, &[change.into(), 0])
    }

    /// A random path, since a counter would be state that a restored backup could repeat.
    pub(super) fn new_seal(&self) -> Result<(SealKey, Key), NodeError> {
        let steps: [u8; 16] = rand::random();
        let seal_key = SealKey::new(Writer::new().number(SEAL_KEY_VERSION).raw(&steps).finish());
        self.seal(&seal_key).map(|key| (seal_key, key))
    }

    pub(super) fn seal(&self, key: &SealKey) -> Result<Key, NodeError> {
        let steps = Reader::whole(key.as_bytes(), |input| {
            input.version(SEAL_KEY_VERSION)?;
            (0..4).map(|_| Ok(u32::from_be_bytes(input.array()?) | HARDENED)).collect::<Result<Vec<_>, _>>()
        });
        let unreadable = |error: DecodeError| NodeError::Local(format!("cannot read a seal's key: {error}"));
        self.derive(SEAL_ACCOUNT, &steps.map_err(unreadable)?)
    }

    /// Signs the inputs whose keys derive from the seed.
    pub(super) fn sign(&self, psbt: &mut Psbt) -> Result<(), NodeError> {
        let signed = self.with_master(|master| Ok(psbt.sign(master, &self.secp)))?;
        signed
            .map(drop)
            .map_err(|(_, errors)| NodeError::Local(format!("cannot sign the inputs: {errors:?}")))
    }

    fn derive(&self, account: u32, steps: &[u32]) -> Result<Key, NodeError> {
        let coin = u32::from(self.network != Network::Bitcoin);
        let account = [PURPOSE, coin, account].map(|step| step | HARDENED);
        let path: DerivationPath = account.iter().chain(steps).map(|step| ChildNumber::from(*step)).collect();
        self.with_master(|master| {
            let mut secret = master.derive_priv(&self.secp, &path)?.private_key;
            let (internal, _) = secret.x_only_public_key(&self.secp);
            secret.non_secure_erase();
            let address = Address::p2tr(&self.secp, internal, None, self.network);
            Ok(Key { internal, source: (master.fingerprint(&self.secp), path), address })
        })
    }

    fn with_master<T>(&self, work: impl FnOnce(&Xpriv) -> Result<T, bip32::Error>) -> Result<T, NodeError> {
        let result = Xpriv::new_master(self.network, &*self.seed).and_then(|mut master| {
            let result = work(&master);
            master.private_key.non_secure_erase();
            result
        });
        result.map_err(|error| NodeError::Local(format!("cannot derive a key: {error}")))
    }
}
