//! The seed's entropy under a passphrase: Argon2id, then XChaCha20-Poly1305.

use std::borrow::Cow;

use argon2::{Algorithm, Argon2, Params, Version};
use bip39::Mnemonic;
use chacha20poly1305::{
    XChaCha20Poly1305,
    aead::{Aead, KeyInit, Payload},
};
use semel_core::codec::{DecodeError, Reader, Writer};
use zeroize::Zeroizing;

use crate::{Error, error::Result, reason::BAD_REQUEST};

const VERSION: u64 = 1;
/// The second recommendation of RFC 9106.
const COST: Cost = Cost { memory_kib: 64 << 10, passes: 3, lanes: 4 };
/// A backup states its own cost, and must not be able to exhaust the machine.
const HIGHEST_COST: Cost = Cost { memory_kib: 1 << 20, passes: 16, lanes: 16 };

#[derive(Clone, Copy)]
struct Cost {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

/// A symmetric key. What it encrypts is a random nonce, then the ciphertext.
pub(crate) struct Cipher(XChaCha20Poly1305);

impl Cipher {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(key.into()))
    }

    pub(crate) fn encrypt(&self, msg: &[u8], aad: &[u8]) -> Result<Vec<u8>> {
        let nonce: [u8; 24] = rand::random();
        let encrypted = self.0.encrypt(&nonce.into(), Payload { msg, aad });
        Ok([&nonce, encrypted.map_err(|_| Error::storage("too much to encrypt"))?.as_slice()].concat())
    }

    pub(crate) fn decrypt(&self, encrypted: &[u8], aad: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, msg) = encrypted.split_first_chunk::<24>()?;
        self.0.decrypt(nonce.into(), Payload { msg, aad }).ok().map(Zeroizing::new)
    }
}

pub(crate) fn lock(mnemonic: &Mnemonic, passphrase: &str) -> Result<Vec<u8>> {
    if passphrase.is_empty() {
        return Err(BAD_REQUEST.because("the passphrase is empty").into());
    }
    let salt: [u8; 16] = rand::random();
    let mut header = Writer::new();
    header
        .number(VERSION)
        .number(COST.memory_kib.into())
        .number(COST.passes.into())
        .number(COST.lanes.into());
    let header = header.raw(&salt).finish();
    let cipher = stretch(passphrase, &salt, COST).map_err(Error::damaged)?;
    let encrypted = cipher.encrypt(&Zeroizing::new(mnemonic.to_entropy()), &header)?;
    Ok([header, encrypted].concat())
}

/// `what` names the file that `locked` came from.
pub(crate) fn unlock(locked: &[u8], passphrase: &str, what: &'static str) -> Result<Mnemonic> {
    let unreadable = |cause| Error::Unreadable { what, cause };
    let (cipher, encrypted) = Reader::whole(locked, |input| {
        input.version(VERSION)?;
        let cost = Cost { memory_kib: input.index()?, passes: input.index()?, lanes: input.index()? };
        Ok((stretch(passphrase, &input.array()?, cost)?, input.rest()))
    })
    .map_err(unreadable)?;
    let header = &locked[..locked.len() - encrypted.len()];
    let entropy = cipher.decrypt(encrypted, header).ok_or(Error::WrongPassphrase)?;
    Mnemonic::from_entropy(&entropy).map_err(|_| unreadable(DecodeError::Invalid("seed")))
}

fn stretch(passphrase: &str, salt: &[u8; 16], cost: Cost) -> Result<Cipher, DecodeError> {
    const INVALID: DecodeError = DecodeError::Invalid("passphrase cost");
    let Cost { memory_kib, passes, lanes } = cost;
    if memory_kib > HIGHEST_COST.memory_kib || passes > HIGHEST_COST.passes || lanes > HIGHEST_COST.lanes {
        return Err(INVALID);
    }
    // Keyboards differ in how they spell an accented letter.
    let mut normal = Cow::Borrowed(passphrase);
    Mnemonic::normalize_utf8_cow(&mut normal);
    let normal = Zeroizing::new(normal.into_owned());

    let mut key = Zeroizing::new([0; 32]);
    let params = Params::new(memory_kib, passes, lanes, None).map_err(|_| INVALID)?;
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into(normal.as_bytes(), salt, &mut *key)
        .map_err(|_| INVALID)?;
    Ok(Cipher::new(&key))
}
