use std::fmt;

use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use semel_engine::adapter::NodeError;
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::{Value, json, value::RawValue};

use crate::{
    Endpoint,
    endpoint::{bad_json, quote},
};

/// Geth's default cap on a batch.
const CALLS_PER_REQUEST: usize = 1000;
/// Within Bitcoin Core's default work queue.
const REQUESTS_AT_ONCE: usize = 8;

/// A JSON-RPC server. It prints as its origin alone.
#[derive(Debug, Clone)]
pub struct JsonRpc(Endpoint);

#[derive(Deserialize)]
struct Answer {
    id: Option<usize>,
    #[serde(default, deserialize_with = "even_if_null")]
    result: Option<Box<RawValue>>,
    error: Option<Failure>,
}

#[derive(Deserialize)]
struct Failure {
    code: i64,
    message: String,
}

/// A null result often means "no such thing", so it must not be confused with no result at all.
fn even_if_null<'de, D: Deserializer<'de>>(result: D) -> Result<Option<Box<RawValue>>, D::Error> {
    Box::deserialize(result).map(Some)
}

impl Answer {
    fn into_result<T: DeserializeOwned>(self) -> Result<T, NodeError> {
        match (self.error, self.result) {
            (Some(Failure { code, message }), _) => {
                Err(NodeError::Refused { code, message: quote(&message) })
            }
            (None, Some(result)) => serde_json::from_str(result.get()).map_err(bad_json),
            (None, None) => Err(NodeError::BadReply("it has neither a result nor an error".into())),
        }
    }
}

impl JsonRpc {
    /// Speaks JSON-RPC to this endpoint.
    pub fn new(endpoint: Endpoint) -> Self {
        Self(endpoint)
    }

    /// Makes one call. Ask for an `Option` where the result may be null.
    pub async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, NodeError> {
        self.post::<Answer>(request(0, method, &params)).await?.into_result()
    }

    /// Makes many calls in few round trips, and gives each one's result in order.
    pub async fn batch<T: DeserializeOwned>(
        &self,
        calls: &[(&str, Value)],
    ) -> Result<Vec<Result<T, NodeError>>, NodeError> {
        let requests: Vec<_> = calls.chunks(CALLS_PER_REQUEST).map(|calls| self.post_batch(calls)).collect();
        let answers: Vec<Answer> = stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await?;
        Ok(answers.into_iter().map(Answer::into_result).collect())
    }

    async fn post_batch(&self, calls: &[(&str, Value)]) -> Result<Vec<Answer>, NodeError> {
        let body =
            calls.iter().enumerate().map(|(id, (method, params))| request(id, method, params)).collect();
        let mut answers: Vec<Answer> = self.post(body).await?;
        answers.sort_by_key(|answer| answer.id);
        if !answers.iter().map(|answer| answer.id).eq((0..calls.len()).map(Some)) {
            return Err(NodeError::BadReply(format!("{self} did not answer each call of a batch once")));
        }
        Ok(answers)
    }

    async fn post<T: DeserializeOwned>(&self, body: Value) -> Result<T, NodeError> {
        let reply = self.0.send(self.0.request(Method::POST, &[]).json(&body)).await?;
        // Older Bitcoin Core nodes send an RPC error with an HTTP error status.
        if matches!(reply.status.as_u16(), 200 | 400 | 404 | 500)
            && reply.body.starts_with(b"{")
            && let Ok(Answer { error: Some(Failure { code, message }), .. }) = reply.json()
        {
            return Err(NodeError::Refused { code, message: quote(&message) });
        }
        reply.success()?.json()
    }
}

impl fmt::Display for JsonRpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn request(id: usize, method: &str, params: &Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })
}
