use semel_http::{
    Method,
    reqwest::{RequestBuilder, header::CONTENT_TYPE},
};

use super::{Reach, RelayerError, TRANSFER_TIME, guard::Guarded, unless};
use crate::{
    MailboxAddress,
    letter::OVERHEAD,
    wire::{MailboxState, Receipt, UNKNOWN_LETTER},
};

/// The payer's side of a mailbox that an invoice names. It sends no credentials and follows no redirect.
#[derive(Debug)]
pub struct Outbox {
    relayer: Guarded,
    address: MailboxAddress,
}

/// Where a letter is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// The relayer says that it has it. Deliver it again later.
    Waiting,
    /// The payee has signed for it.
    Acknowledged,
}

impl Outbox {
    /// The mailbox at an untrusted URL. It contacts nothing yet.
    pub fn new(url: &str, address: MailboxAddress, reach: Reach) -> Result<Self, RelayerError> {
        let outbox = Self { relayer: Guarded::new(url, reach)?, address };
        // The payer must learn of a bad key before any seal is closed.
        outbox.seal(&[])?;
        Ok(outbox)
    }

    /// Checks that the mailbox is open, and gives the most bytes that [`deliver`](Self::deliver) may take.
    pub async fn check(&self) -> Result<u64, RelayerError> {
        let reply = self.relayer.exchange(self.request(Method::GET, &[])).await?;
        Ok(reply.json::<MailboxState>()?.max_bytes.saturating_sub(OVERHEAD))
    }

    /// Encrypts and uploads `content`, unless the relayer already has it or its receipt.
    ///
    /// Call it with the same bytes until it says [`Delivery::Acknowledged`]. Other bytes are another letter.
    pub async fn deliver(&self, content: &[u8]) -> Result<Delivery, RelayerError> {
        let (name, id) = (self.address.name, self.address.letter_id(content));
        let question = self.request(Method::GET, &["letters", &id.to_string(), "receipt"]);
        let Some(reply) = unless(UNKNOWN_LETTER, self.relayer.exchange(question).await)? else {
            let upload = self.request(Method::PUT, &["letters", &id.to_string()]).timeout(TRANSFER_TIME);
            let upload = upload.header(CONTENT_TYPE, "application/octet-stream").body(self.seal(content)?);
            return self.relayer.exchange(upload).await.map(|_| Delivery::Waiting);
        };
        match reply.json::<Receipt>()?.signature {
            None => Ok(Delivery::Waiting),
            Some(signature) if name.has_signed(&name.receipt_digest(id), signature) => {
                Ok(Delivery::Acknowledged)
            }
            Some(_) => Err(RelayerError::BadReply("the payee did not sign this receipt".into())),
        }
    }

    fn seal(&self, content: &[u8]) -> Result<Vec<u8>, RelayerError> {
        let sealed = self.address.seal(self.address.letter_id(content), content);
        sealed.ok_or_else(|| RelayerError::Unusable("the mailbox's encryption key is not valid".into()))
    }

    fn request(&self, method: Method, rest: &[&str]) -> RequestBuilder {
        let name = self.address.name.to_string();
        self.relayer.endpoint.request(method, &[&["v1", "mailboxes", &name], rest].concat())
    }
}
