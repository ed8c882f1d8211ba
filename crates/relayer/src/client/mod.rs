//! Talking to a relayer.

mod error;
mod guard;
mod inbox;
mod outbox;
mod relayer;

use std::time::Duration;

use semel_http::{Endpoint, Reply, reqwest::RequestBuilder};

pub use self::{
    error::RelayerError,
    guard::Reach,
    inbox::Inbox,
    outbox::{Delivery, Outbox},
    relayer::Relayer,
};

/// For requests that carry a letter, which may be large.
const TRANSFER_TIME: Duration = Duration::from_secs(300);

/// The reply, if it is a success.
async fn exchange(endpoint: &Endpoint, request: RequestBuilder) -> Result<Reply, RelayerError> {
    let reply = endpoint.send(request).await?;
    if reply.status.is_success() { Ok(reply) } else { Err(RelayerError::from_reply(&reply)) }
}

/// Turns the refusal with this code into none.
fn unless<T>(code: &str, result: Result<T, RelayerError>) -> Result<Option<T>, RelayerError> {
    match result {
        Err(error) if error.code() == code => Ok(None),
        result => result.map(Some),
    }
}
