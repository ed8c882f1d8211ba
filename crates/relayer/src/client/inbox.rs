use std::time::{Duration, UNIX_EPOCH};

use semel_http::{Method, Reply, reqwest::RequestBuilder};

use super::{Relayer, RelayerError, TRANSFER_TIME, exchange, unless};
use crate::{
    Letter, LetterId, MailboxKey,
    wire::{Letters, PROOF_HEADER, Receipt, UNKNOWN_LETTER, UNKNOWN_MAILBOX},
};

/// Also how far this machine's clock may be behind the relayer's.
const PROOF_LIFETIME: Duration = Duration::from_secs(3600);

/// The payee's side of a mailbox.
#[derive(Debug)]
pub struct Inbox {
    relayer: Relayer,
    key: MailboxKey,
}

impl Inbox {
    pub(super) fn new(relayer: Relayer, key: MailboxKey) -> Self {
        Self { relayer, key }
    }

    /// Opens or renews the mailbox. Until then it takes no letters, since a payer shows no API key.
    pub async fn open(&self) -> Result<(), RelayerError> {
        self.send(self.request(Method::PUT, &[])).await.map(drop)
    }

    /// The waiting letters, oldest first. A mailbox that the relayer no longer has is opened again.
    pub async fn letters(&self) -> Result<Vec<LetterId>, RelayerError> {
        match unless(UNKNOWN_MAILBOX, self.send(self.request(Method::GET, &["letters"])).await)? {
            Some(reply) => Ok(reply.json::<Letters>()?.letters),
            None => self.open().await.map(|()| Vec::new()),
        }
    }

    /// Fetches and decrypts a letter. None if it is gone, or does not decrypt and has now been discarded.
    pub async fn read(&self, id: LetterId) -> Result<Option<Letter>, RelayerError> {
        let request = self.request(Method::GET, &["letters", &id.to_string()]).timeout(TRANSFER_TIME);
        let Some(reply) = unless(UNKNOWN_LETTER, self.send(request).await)? else { return Ok(None) };
        let letter = self.key.open(id, &reply.body);
        if letter.is_none() {
            self.discard(id).await?;
        }
        Ok(letter)
    }

    /// Replaces a letter with a signed receipt, on which its payer stops sending it. Store the letter first.
    pub async fn acknowledge(&self, letter: &Letter) -> Result<(), RelayerError> {
        let signature = self.key.sign(&self.key.address().name.receipt_digest(letter.id()));
        let request = self.request(Method::PUT, &["letters", &letter.id().to_string(), "receipt"]);
        // A letter that has expired meanwhile will be sent again, and can be acknowledged then.
        unless(UNKNOWN_LETTER, self.send(request.json(&Receipt { signature: Some(signature) })).await)
            .map(drop)
    }

    /// Removes a letter and gives no receipt.
    pub async fn discard(&self, id: LetterId) -> Result<(), RelayerError> {
        self.send(self.request(Method::DELETE, &["letters", &id.to_string()])).await.map(drop)
    }

    fn request(&self, method: Method, rest: &[&str]) -> RequestBuilder {
        let name = self.key.address().name;
        let until = (UNIX_EPOCH.elapsed().unwrap_or_default() + PROOF_LIFETIME).as_secs();
        let proof = format!("{until}.{}", String::from(self.key.sign(&name.access_digest(until))));
        let name = name.to_string();
        self.relayer
            .request(method, &[&["v1", "mailboxes", &name], rest].concat())
            .header(PROOF_HEADER, proof)
    }

    async fn send(&self, request: RequestBuilder) -> Result<Reply, RelayerError> {
        exchange(&self.relayer.endpoint, request).await
    }
}
