//! Keys, for seals and for paying fees.

use std::{fmt, sync::LazyLock};

use alloy_consensus::{SignableTransaction, TxEip1559};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{Address, B256, Signature, keccak256};
use bitcoin::{
    NetworkKind,
    bip32::{DerivationPath, Xpriv},
};
use rand::Rng;
use secp256k1::{
    All, Message, PublicKey, Secp256k1, SecretKey,
    ecdsa::{RecoverableSignature, RecoveryId},
};
use semel_core::text;
use zeroize::Zeroizing;

static CURVE: LazyLock<Secp256k1<All>> = LazyLock::new(Secp256k1::new);

/// The first account of most Ethereum wallets, so that they can recover the ether from the seed phrase.
const FEE_ACCOUNT: &str = "m/44'/60'/0'/0/0";

/// An Ethereum private key. Wiped on drop and never printed.
#[derive(Clone)]
pub struct Key {
    secret: SecretKey,
    address: Address,
}

/// Bytes or text that are no private key.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("expected a secp256k1 private key of 32 bytes (64 hex digits)")]
#[non_exhaustive]
pub struct InvalidKey;

/// What a transaction offers for each unit of gas, in wei.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fees {
    /// The most it pays, base fee and tip together.
    pub max_fee: u128,
    /// The most it pays the block's proposer.
    pub tip: u128,
}

/// An EIP-1559 call that moves no ether.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Transaction {
    /// The chain it is valid on.
    pub chain_id: u64,
    /// The sender's nonce.
    pub nonce: u64,
    /// The contract called.
    pub to: Address,
    /// The calldata.
    pub data: Vec<u8>,
    /// The most gas it may use.
    pub gas_limit: u64,
    /// What it pays for that gas.
    pub fees: Fees,
}

/// A transaction ready for `eth_sendRawTransaction`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignedTransaction {
    /// Its hash.
    pub hash: B256,
    /// Its EIP-2718 encoding.
    pub raw: Vec<u8>,
}

impl Key {
    /// A fresh key.
    pub fn generate() -> Self {
        let mut bytes = Zeroizing::new([0; 32]);
        loop {
            rand::rng().fill_bytes(&mut *bytes);
            if let Ok(key) = Self::from_bytes(&*bytes) {
                return key;
            }
        }
    }

    /// Reads a big-endian scalar.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, InvalidKey> {
        SecretKey::from_slice(bytes).map(Self::new).map_err(|_| InvalidKey)
    }

    /// Reads hex, with or without `0x`.
    pub fn from_hex(hex: &str) -> Result<Self, InvalidKey> {
        Self::from_bytes(&Zeroizing::new(text::from_hex(hex).map_err(|_| InvalidKey)?))
    }

    pub(super) fn fee_account(seed: &[u8; 64]) -> Result<Self, bitcoin::bip32::Error> {
        let path: DerivationPath = FEE_ACCOUNT.parse()?;
        let mut master = Xpriv::new_master(NetworkKind::Main, seed)?;
        let account = master.derive_priv(&CURVE, &path);
        master.private_key.non_secure_erase();
        Ok(Self::new(account?.private_key))
    }

    fn new(secret: SecretKey) -> Self {
        Self { secret, address: address_of(&secret.public_key(&CURVE)) }
    }

    /// The bytes that [`from_bytes`](Self::from_bytes) takes.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.secret.secret_bytes())
    }

    /// Its address.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Signs a transaction. The same one always gives the same bytes.
    pub fn sign_transaction(&self, transaction: &Transaction) -> SignedTransaction {
        let unsigned = TxEip1559 {
            chain_id: transaction.chain_id,
            nonce: transaction.nonce,
            gas_limit: transaction.gas_limit,
            max_fee_per_gas: transaction.fees.max_fee,
            max_priority_fee_per_gas: transaction.fees.tip,
            to: transaction.to.into(),
            input: transaction.data.clone().into(),
            ..TxEip1559::default()
        };
        let signature = self.sign(unsigned.signature_hash());
        let raw = unsigned.into_signed(signature).encoded_2718();
        SignedTransaction { hash: keccak256(&raw), raw }
    }

    pub(super) fn sign(&self, digest: B256) -> Signature {
        let signature = CURVE.sign_ecdsa_recoverable(&Message::from_digest(digest.0), &self.secret);
        let (recovery, r_and_s) = signature.serialize_compact();
        Signature::from_bytes_and_parity(&r_and_s, recovery.to_i32() == 1)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.secret.non_secure_erase();
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key(for {})", self.address)
    }
}

/// Who signed `digest`. Like the registry, it refuses a high s.
pub(super) fn recover(digest: B256, signature: &Signature) -> Option<Address> {
    if signature.normalize_s().is_some() {
        return None;
    }
    let recovery = RecoveryId::from_i32(signature.v().into()).ok()?;
    let signature = RecoverableSignature::from_compact(&signature.as_bytes()[..64], recovery).ok()?;
    CURVE.recover_ecdsa(&Message::from_digest(digest.0), &signature).ok().as_ref().map(address_of)
}

fn address_of(key: &PublicKey) -> Address {
    Address::from_raw_public_key(&key.serialize_uncompressed()[1..])
}
