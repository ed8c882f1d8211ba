//! The calls we make of a node's gRPC interface, `sui.rpc.v2`. Its generated types stop here.

mod history;
mod state;

use std::{error::Error, fmt, sync::OnceLock, time::Duration};

use futures_util::future::try_join_all;
pub(super) use history::Executed;
use percent_encoding::percent_decode_str;
use semel_core::{Hash, text::printable};
use semel_engine::adapter::NodeError;
use sui_rpc::{
    Client,
    client::HeadersInterceptor,
    field::{FieldMask, FieldMaskUtil},
    proto::{google, sui::rpc::v2::GetServiceInfoRequest},
};
use sui_sdk_types::Digest;
use tonic::{Code, Response, Status};
use url::Url;

use crate::Deployment;

const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_REPLY_BYTES: usize = 64 << 20;
const MOST_QUOTED_CHARACTERS: usize = 300;
/// The most transactions that a node gives in one call. It allows more objects.
const BATCH: usize = 200;

/// One node. It prints as its origin alone.
pub(super) struct Rpc {
    url: Url,
    /// Making a client needs a runtime, and reading settings must not.
    client: OnceLock<Result<Client, NodeError>>,
}

/// How far a node has come, and on which chain.
pub(super) struct Tip {
    pub(super) genesis: Hash,
    pub(super) epoch: u64,
    pub(super) checkpoint: u64,
}

impl Rpc {
    pub(super) fn new(url: &str) -> Result<Self, NodeError> {
        let local = |problem: &str| NodeError::Local(problem.into());
        let url = Url::parse(url.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| local("expected a URL that starts http:// or https://"))?;
        if url.path() != "/" || url.query().is_some() {
            return Err(local("a gRPC URL has no path or query; give credentials as user:password@host"));
        }
        Ok(Self { url, client: OnceLock::new() })
    }

    fn client(&self) -> Result<Client, NodeError> {
        let make = || {
            let mut headers = HeadersInterceptor::new();
            if !self.url.username().is_empty() || self.url.password().is_some() {
                let decode = |text| percent_decode_str(text).decode_utf8_lossy();
                headers.basic_auth(decode(self.url.username()), self.url.password().map(decode));
            }
            let client =
                Client::new(self.to_string()).map_err(|status| NodeError::Local(describe(&status)))?;
            Ok(client.with_headers(headers).with_max_decoding_message_size(MOST_REPLY_BYTES))
        };
        self.client.get_or_init(make).clone()
    }

    async fn call<T>(&self, call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T, NodeError> {
        self.within_time(call).await.map(Response::into_inner)
    }

    async fn within_time<T>(&self, work: impl Future<Output = Result<T, Status>>) -> Result<T, NodeError> {
        let late = |_| Err(Status::deadline_exceeded(format!("no reply in {} s", TIMEOUT.as_secs())));
        let outcome = tokio::time::timeout(TIMEOUT, work).await.unwrap_or_else(late);
        outcome.map_err(|status| self.failure(&status))
    }

    fn failure(&self, status: &Status) -> NodeError {
        let message = describe(status);
        match status.code() {
            Code::NotFound | Code::OutOfRange | Code::Unimplemented => NodeError::Unavailable(message),
            Code::Unavailable
            | Code::DeadlineExceeded
            | Code::Cancelled
            | Code::ResourceExhausted
            | Code::Aborted
            | Code::Internal
            | Code::Unknown => NodeError::Unreachable(format!("{self}: {message}")),
            code => NodeError::Refused { code: code as i64, message },
        }
    }

    /// Asks for all batches at once. What the node does not have is None.
    async fn batched<'k, K, T, F>(
        &self,
        keys: &'k [K],
        ask: impl Fn(&'k [K]) -> F,
    ) -> Result<Vec<Option<T>>, NodeError>
    where
        F: Future<Output = Result<Vec<Result<T, google::rpc::Status>>, NodeError>>,
    {
        let replies = try_join_all(keys.chunks(BATCH).map(ask)).await?;
        if !replies.iter().map(Vec::len).eq(keys.chunks(BATCH).map(<[K]>::len)) {
            return Err(bad_reply("a batch is not answered item for item"));
        }
        let found = |result: Result<T, google::rpc::Status>| match result {
            Ok(item) => Ok(Some(item)),
            Err(status) if status.code == Code::NotFound as i32 => Ok(None),
            Err(status) => Err(self.failure(&Status::new(status.code.into(), status.message))),
        };
        replies.into_iter().flatten().map(found).collect()
    }

    pub(super) async fn tip(&self) -> Result<Tip, NodeError> {
        let request = GetServiceInfoRequest::default();
        let info = self.call(self.client()?.ledger_client().get_service_info(request)).await?;
        let genesis =
            Digest::from_base58(info.chain_id()).map_err(|_| bad_reply("the chain id is no digest"))?;
        Ok(Tip {
            genesis: Hash::new(genesis.into_inner()),
            epoch: required(info.epoch, "epoch")?,
            checkpoint: required(info.checkpoint_height, "checkpoint height")?,
        })
    }

    /// As [`tip`](Self::tip), if the node is on this deployment's chain.
    pub(super) async fn tip_of(&self, deployment: &Deployment) -> Result<Tip, NodeError> {
        self.tip_on(deployment.genesis).await
    }

    /// As [`tip`](Self::tip), if the node's chain has this genesis.
    pub(super) async fn tip_on(&self, genesis: Hash) -> Result<Tip, NodeError> {
        let tip = self.tip().await?;
        if tip.genesis != genesis {
            let [found, expected] = [tip.genesis, genesis].map(|hash| Digest::new(*hash.as_bytes()));
            return Err(NodeError::WrongNetwork(format!("its genesis is {found}, not {expected}")));
        }
        Ok(tip)
    }
}

impl fmt::Display for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}

fn fields(paths: &str) -> FieldMask {
    FieldMask::from_str(paths)
}

fn required<T>(field: Option<T>, name: &str) -> Result<T, NodeError> {
    field.ok_or_else(|| bad_reply(format!("it lacks the {name}")))
}

fn bad_reply(problem: impl ToString) -> NodeError {
    NodeError::BadReply(quote(&problem.to_string()))
}

/// The innermost cause, since a transport's own message is only "transport error".
fn describe(status: &Status) -> String {
    let cause = std::iter::successors(status.source(), |error| (*error).source()).last();
    match cause {
        Some(cause) => quote(&cause.to_string()),
        None if status.message().is_empty() => status.code().to_string(),
        None => quote(status.message()),
    }
}

fn quote(untrusted: &str) -> String {
    printable(&untrusted.chars().take(MOST_QUOTED_CHARACTERS).collect::<String>())
}
