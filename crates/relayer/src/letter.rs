//! A mailbox's keys, and the encryption of its letters.

use std::fmt;

use hpke::{
    Deserializable, Kem, OpModeR, OpModeS, Serializable, aead::ChaCha20Poly1305, kdf::HkdfSha256,
    kem::X25519HkdfSha256 as X25519,
};
use semel_core::{
    Hash, PublicKey, SecretKey, Signature, SignatureScheme,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::wire::Hex;

const VERSION: u8 = 1;
const INFO: &[u8] = b"semel/letter/1";
/// The version, the encapsulated key and the tag.
pub(crate) const OVERHEAD: u64 = 1 + 32 + 16;

/// The payee's keys for one mailbox. Wiped on drop and never printed.
pub struct MailboxKey {
    signing: SecretKey,
    decryption: <X25519 as Kem>::PrivateKey,
    address: MailboxAddress,
}

/// What an invoice tells the payer: the key that names a mailbox, and the key to encrypt to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MailboxAddress {
    pub(crate) name: MailboxName,
    encryption: [u8; 32],
}

/// The payee's Ed25519 key, by which a relayer knows the mailbox.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct MailboxName(pub(crate) Hex<32>);

/// Names a letter: a hash of its mailbox and its content.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LetterId(pub(crate) Hex<32>);

/// A decrypted letter whose content matches its id. Anyone who saw the invoice may have written it.
#[derive(Debug)]
pub struct Letter {
    id: LetterId,
    content: Vec<u8>,
}

impl MailboxKey {
    /// Derives the keys from a secret. Use one for each invoice, so that a relayer cannot link them by it.
    pub fn new(secret: &[u8; 32]) -> Self {
        let derive = |name| Zeroizing::new(*tagged_hash(name, &[secret]).as_bytes());
        let signing = SecretKey::ed25519(&derive("semel/mailbox-signing"));
        let (decryption, encryption) = X25519::derive_keypair(&*derive("semel/mailbox-encryption"));
        let mut name = [0; 32];
        name.copy_from_slice(signing.public_key().as_bytes());
        let address =
            MailboxAddress { name: MailboxName(Hex(name)), encryption: encryption.to_bytes().into() };
        Self { signing, decryption, address }
    }

    /// What the invoice carries.
    pub fn address(&self) -> MailboxAddress {
        self.address
    }

    pub(crate) fn sign(&self, digest: &Hash) -> Hex<64> {
        Hex(self.signing.sign(digest).0)
    }

    /// None unless `sealed` is the letter `id`, encrypted to this key.
    pub(crate) fn open(&self, id: LetterId, sealed: &[u8]) -> Option<Letter> {
        let (encapsulated, ciphertext) = sealed.strip_prefix(&[VERSION])?.split_at_checked(32)?;
        let content = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeR::Base,
            &self.decryption,
            &Deserializable::from_bytes(encapsulated).ok()?,
            INFO,
            ciphertext,
            &id.0.0,
        )
        .ok()?;
        (self.address.letter_id(&content) == id).then_some(Letter { id, content })
    }
}

impl fmt::Debug for MailboxKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MailboxKey(..)")
    }
}

impl MailboxAddress {
    /// A version and the two keys: 65 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        Writer::new().number(VERSION.into()).raw(&self.name.0.0).raw(&self.encryption).finish()
    }

    /// Reads [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Reader::whole(bytes, |input| {
            input.version(VERSION.into())?;
            Ok(Self { name: MailboxName(Hex(input.array()?)), encryption: input.array()? })
        })
    }

    pub(crate) fn letter_id(&self, content: &[u8]) -> LetterId {
        LetterId(Hex(*tagged_hash("semel/letter", &[&self.name.0.0, &self.encryption, content]).as_bytes()))
    }

    /// None if the key has small order, so that anyone could decrypt.
    pub(crate) fn seal(&self, id: LetterId, content: &[u8]) -> Option<Vec<u8>> {
        let (encapsulated, ciphertext) = hpke::single_shot_seal::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeS::Base,
            &Deserializable::from_bytes(&self.encryption).ok()?,
            INFO,
            content,
            &id.0.0,
        )
        .ok()?;
        Some([&[VERSION][..], &encapsulated.to_bytes(), &ciphertext].concat())
    }
}

impl MailboxName {
    /// What the payee signs to act on the mailbox up to a Unix time.
    pub(crate) fn access_digest(&self, until: u64) -> Hash {
        tagged_hash("semel/mailbox-access", &[&self.0.0, &until.to_be_bytes()])
    }

    /// What the payee signs to say that a letter arrived.
    pub(crate) fn receipt_digest(&self, letter: LetterId) -> Hash {
        tagged_hash("semel/mailbox-receipt", &[&self.0.0, &letter.0.0])
    }

    pub(crate) fn has_signed(&self, digest: &Hash, signature: Hex<64>) -> bool {
        PublicKey::from_bytes(SignatureScheme::Ed25519, &self.0.0)
            .is_ok_and(|key| key.verify(digest, &Signature(signature.0)))
    }
}

impl fmt::Display for MailboxName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from(self.0))
    }
}

impl fmt::Display for LetterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from(self.0))
    }
}

impl Letter {
    /// Its id.
    pub fn id(&self) -> LetterId {
        self.id
    }

    /// What the sender wrote.
    pub fn content(&self) -> &[u8] {
        &self.content
    }
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a panic is how a test fails")]
mod tests {
    use super::*;

    #[test]
    fn only_the_unaltered_letter_opens_and_only_for_its_payee() {
        let key = MailboxKey::new(&[1; 32]);
        let address = MailboxAddress::from_bytes(&key.address().to_bytes()).unwrap();
        let id = address.letter_id(b"history");
        let sealed = address.seal(id, b"history").unwrap();

        assert_eq!(sealed.len() as u64, 7 + OVERHEAD);
        assert_eq!(key.open(id, &sealed).unwrap().content(), b"history");
        assert!(MailboxKey::new(&[2; 32]).open(id, &sealed).is_none());
        for position in 0..sealed.len() {
            let mut altered = sealed.clone();
            altered[position] ^= 1;
            assert!(key.open(id, &altered).is_none());
            assert!(key.open(id, &sealed[..position]).is_none());
        }
    }

    #[test]
    fn other_content_cannot_earn_a_letters_receipt() {
        let key = MailboxKey::new(&[1; 32]);
        let id = key.address().letter_id(b"history");
        assert!(key.open(id, &key.address().seal(id, b"something else").unwrap()).is_none());
    }

    #[test]
    fn nothing_is_encrypted_to_a_small_order_key() {
        let address = MailboxAddress { encryption: [0; 32], ..MailboxKey::new(&[1; 32]).address() };
        assert!(address.seal(address.letter_id(b"history"), b"history").is_none());
    }
}
