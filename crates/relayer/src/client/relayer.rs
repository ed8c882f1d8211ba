use semel_core::NetworkId;
use semel_engine::adapter::SignedClosing;
use semel_ethereum::{Closing, Registration, Registry};
use semel_http::{
    Endpoint, Method, StatusCode,
    reqwest::{
        RequestBuilder,
        header::{AUTHORIZATION, HeaderValue},
    },
};
use serde::Serialize;
use zeroize::Zeroizing;

use super::{Inbox, RelayerError, exchange};
use crate::{
    MailboxKey, Status,
    wire::{Answer, Closings, Description, Entry, MOST_CLOSINGS, Question},
};

/// A relayer that the user chose. Clones share their connections.
#[derive(Debug, Clone)]
pub struct Relayer {
    pub(super) endpoint: Endpoint,
    authorization: Option<HeaderValue>,
}

impl Relayer {
    /// The relayer at an `http` or `https` URL. It contacts nothing yet.
    pub fn new(url: &str) -> Result<Self, RelayerError> {
        Ok(Self { endpoint: Endpoint::new(url).map_err(|_| RelayerError::BadUrl)?, authorization: None })
    }

    /// Uses this API key.
    pub fn with_api_key(self, key: &str) -> Result<Self, RelayerError> {
        let mut value = HeaderValue::from_str(&Zeroizing::new(format!("Bearer {}", key.trim())))
            .map_err(|_| RelayerError::Unusable("the API key has a character that no key has".into()))?;
        value.set_sensitive(true);
        Ok(Self { authorization: Some(value), ..self })
    }

    /// The payee's side of a mailbox at this relayer.
    pub fn inbox(&self, key: MailboxKey) -> Inbox {
        Inbox::new(self.clone(), key)
    }

    /// Checks that the relayer answers, takes the API key and registers on `network`.
    pub async fn check(&self, network: &NetworkId) -> Result<(), RelayerError> {
        let reply = exchange(&self.endpoint, self.request(Method::GET, &["v1", "relayer"])).await?;
        let served = reply.json::<Description>()?.network;
        match served.map(|served| Registry::new(served.chain_id, served.registry)) {
            Some(registry) if registry.network_id() == *network => Ok(()),
            Some(registry) => Err(RelayerError::WrongNetwork(registry.to_string())),
            None => Err(RelayerError::WrongNetwork("mailboxes only".into())),
        }
    }

    /// Hands over an Ethereum closing, and gives the status of its least advanced seal.
    ///
    /// Success means that the relayer has stored it, or a rival. Repeating it costs no gas.
    pub async fn submit(&self, closing: &SignedClosing) -> Result<Status, RelayerError> {
        let answers = self.submit_each(&registrations(closing)?).await?;
        answers.into_iter().try_fold(Status::Final, |worst, answer| Ok(worst.and(answer?)))
    }

    /// The status of a closing's least advanced seal.
    pub async fn status(&self, closing: &SignedClosing) -> Result<Status, RelayerError> {
        Ok(self.status_each(&registrations(closing)?).await?.into_iter().fold(Status::Final, Status::and))
    }

    /// Hands over any number of registrations. One that is refused does not hold back the others.
    pub async fn submit_each(
        &self,
        registrations: &[Registration],
    ) -> Result<Vec<Result<Status, RelayerError>>, RelayerError> {
        self.ask(&["v1", "closings"], registrations, |registration| Entry::from(registration)).await
    }

    /// The status of each registration, in order.
    pub async fn status_each(&self, registrations: &[Registration]) -> Result<Vec<Status>, RelayerError> {
        let question = |asked: &Registration| Question { slot: asked.slot(), message: asked.message };
        self.ask(&["v1", "closings", "status"], registrations, question).await?.into_iter().collect()
    }

    async fn ask<T: Serialize>(
        &self,
        path: &[&str],
        registrations: &[Registration],
        encode: fn(&Registration) -> T,
    ) -> Result<Vec<Result<Status, RelayerError>>, RelayerError> {
        let partly_refused = StatusCode::UNPROCESSABLE_ENTITY;
        let mut statuses = Vec::with_capacity(registrations.len());
        for chunk in registrations.chunks(MOST_CLOSINGS) {
            let body = Closings { closings: chunk.iter().map(encode).collect() };
            let reply = self.endpoint.send(self.request(Method::POST, path).json(&body)).await?;
            if !reply.status.is_success() && reply.status != partly_refused {
                return Err(RelayerError::from_reply(&reply));
            }
            let answers = reply.json::<Closings<Answer>>()?.closings;
            if answers.len() != chunk.len() {
                return Err(RelayerError::BadReply("expected one answer for each closing".into()));
            }
            statuses.extend(answers.into_iter().map(|answer| match answer {
                Answer::Known { status, .. } => Ok(status),
                Answer::Refused(problem) => {
                    Err(RelayerError::refused(partly_refused.as_u16(), &problem, None))
                }
            }));
        }
        Ok(statuses)
    }

    /// A request that carries the API key.
    pub(super) fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        let request = self.endpoint.request(method, path);
        match &self.authorization {
            Some(value) => request.header(AUTHORIZATION, value),
            None => request,
        }
    }
}

fn registrations(closing: &SignedClosing) -> Result<Vec<Registration>, RelayerError> {
    let registrations = Closing::from_bytes(&closing.bytes).ok().map(|closing| closing.registrations);
    registrations
        .filter(|registrations| !registrations.is_empty())
        .ok_or_else(|| RelayerError::Unusable("a relayer takes only closings of Ethereum seals".into()))
}
