//! One node's REST API. No answer is used unless its header names the configured chain.

use futures_util::{StreamExt, TryStreamExt, stream};
use semel_core::{Hash, Message, text};
use semel_engine::adapter::NodeError;
use semel_http::{
    Endpoint, Method, Reply, StatusCode, Url,
    reqwest::{
        RequestBuilder,
        header::{ACCEPT, CONTENT_TYPE},
    },
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    Deployment, SealId,
    deployment::{MODULE, REGISTRY, closings_table},
    wire::{Address, SignedTransaction, encode},
};

/// A node stops a view function after about a thousand reads, and a seal takes two.
const SEALS_PER_VIEW: usize = 250;
const REQUESTS_AT_ONCE: usize = 16;
/// A thousand times the least price, in octas. It bounds what a faulty node's estimate can cost.
const HIGHEST_ESTIMATE: u64 = 100_000;

// The validation codes of Aptos's virtual machine.
const SEQUENCE_NUMBER_TOO_OLD: u64 = 3;
const INSUFFICIENT_BALANCE: u64 = 5;
const TRANSACTION_EXPIRED: u64 = 6;
const NO_SENDING_ACCOUNT: u64 = 7;

#[derive(Clone)]
pub(super) struct Rest {
    pub(super) endpoint: Endpoint,
    pub(super) deployment: Deployment,
    /// The same for any two spellings of one server's URL that can be told to be the same.
    pub(super) server: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SealState {
    Missing,
    Open,
    Closed(Message),
}

/// An account's next transaction, and the ledger's time in seconds.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub(super) sequence_number: u64,
    pub(super) now: u64,
}

pub(super) enum Submission {
    Accepted,
    /// Another transaction has its sequence number, or its time has run out.
    Overtaken,
    Unfunded,
}

#[derive(Default, Deserialize)]
struct Failure {
    error_code: String,
    vm_error_code: Option<u64>,
}

impl Rest {
    pub(super) fn new(url: &str, deployment: Deployment) -> Result<Self, NodeError> {
        let invalid = |_| NodeError::Local("expected a URL that starts http:// or https://".into());
        let mut url = Url::parse(url.trim()).map_err(invalid)?;
        let path = url.path().trim_end_matches('/').to_owned();
        url.set_path(&format!("{}/v1", path.strip_suffix("/v1").unwrap_or(&path)));
        let host = match url.host_str().unwrap_or_default().trim_end_matches('.') {
            "127.0.0.1" | "[::1]" => "localhost",
            host => host,
        };
        let server = url.port().map_or_else(|| host.to_owned(), |port| format!("{host}:{port}"));
        Ok(Self { endpoint: Endpoint::new(url.as_str())?, deployment, server })
    }

    /// The reply to a request that must succeed.
    pub(super) async fn fetch(&self, request: RequestBuilder) -> Result<Reply, NodeError> {
        self.accept(self.endpoint.send(request).await?)
    }

    fn accept(&self, reply: Reply) -> Result<Reply, NodeError> {
        if reply.status == StatusCode::GONE {
            return Err(NodeError::Unavailable(format!("{} has pruned that ledger version", self.endpoint)));
        }
        let reply = reply.success()?;
        self.check_chain(&reply).map(|()| reply)
    }

    fn check_chain(&self, reply: &Reply) -> Result<(), NodeError> {
        let (found, expected) = (header(reply, "x-aptos-chain-id")?, self.deployment.chain_id);
        if found == u64::from(expected) {
            return Ok(());
        }
        Err(NodeError::WrongNetwork(format!("{} has the chain id {found}, not {expected}", self.endpoint)))
    }

    /// The inner error is the reply of a node that says, with the code `absent`, that there is no such thing.
    pub(super) async fn find(&self, path: &[&str], absent: &str) -> Result<Result<Reply, Reply>, NodeError> {
        let reply = self.endpoint.get(path).await?;
        if reply.status == StatusCode::NOT_FOUND && failure(&reply).error_code == absent {
            return self.check_chain(&reply).map(|()| Err(reply));
        }
        self.accept(reply).map(Ok)
    }

    /// The handle of the table of closings, on this node's word.
    pub(super) async fn closings_table(&self) -> Result<Address, NodeError> {
        let address = self.deployment.module.to_string();
        let path = ["accounts", &address, "resource", &format!("{address}::{MODULE}::{REGISTRY}")];
        let reply =
            self.fetch(self.endpoint.request(Method::GET, &path).header(ACCEPT, "application/x-bcs")).await?;
        closings_table(&reply.body).ok_or_else(|| {
            NodeError::BadReply("the registry does not have the layout of Semel's module".into())
        })
    }

    async fn view<T: DeserializeOwned>(
        &self,
        function: &str,
        types: &[&str],
        arguments: Value,
    ) -> Result<T, NodeError> {
        let body = json!({ "function": function, "type_arguments": types, "arguments": arguments });
        self.fetch(self.endpoint.request(Method::POST, &["view"]).json(&body)).await?.json()
    }

    /// The latest state of each seal, in order.
    pub(super) async fn states(&self, seals: &[SealId]) -> Result<Vec<SealState>, NodeError> {
        in_batches(seals.chunks(SEALS_PER_VIEW).map(|batch| self.batch_states(batch)).collect()).await
    }

    async fn batch_states(&self, seals: &[SealId]) -> Result<Vec<SealState>, NodeError> {
        let (owners, serials): (Vec<_>, Vec<_>) =
            seals.iter().map(|seal| (seal.owner.to_string(), seal.serial.to_string())).unzip();
        let function = format!("{}::{MODULE}::states", self.deployment.module);
        let (open, messages): (Vec<bool>, Vec<String>) =
            self.view(&function, &[], json!([owners, serials])).await?;
        let invalid =
            || NodeError::BadReply("expected each seal to be open, closed over 32 bytes, or neither".into());
        if open.len() != seals.len() || messages.len() != seals.len() {
            return Err(invalid());
        }
        let state = |(open, message): (bool, String)| match (open, message.as_str()) {
            (true, "0x") => Ok(SealState::Open),
            (false, "0x") => Ok(SealState::Missing),
            (false, message) => message.parse().map(SealState::Closed).map_err(|_| invalid()),
            (true, _) => Err(invalid()),
        };
        open.into_iter().zip(messages).map(state).collect()
    }

    /// The account's APT in octas, whether held as a coin or as a fungible asset.
    pub(super) async fn balance(&self, account: Address) -> Result<u64, NodeError> {
        let arguments = json!([account.to_string()]);
        let (balance,): (String,) =
            self.view("0x1::coin::balance", &["0x1::aptos_coin::AptosCoin"], arguments).await?;
        number(&balance)
    }

    pub(super) async fn turn(&self, account: Address) -> Result<Turn, NodeError> {
        #[derive(Deserialize)]
        struct Account {
            sequence_number: String,
        }
        let (sequence_number, reply) =
            match self.find(&["accounts", &account.to_string()], "account_not_found").await? {
                Ok(reply) => (number(&reply.json::<Account>()?.sequence_number)?, reply),
                Err(reply) => (0, reply),
            };
        Ok(Turn { sequence_number, now: header(&reply, "x-aptos-ledger-timestampusec")? / 1_000_000 })
    }

    pub(super) async fn gas_price(&self) -> Result<u64, NodeError> {
        #[derive(Deserialize)]
        struct Estimate {
            gas_estimate: u64,
        }
        let reply = self.fetch(self.endpoint.request(Method::GET, &["estimate_gas_price"])).await?;
        Ok(reply.json::<Estimate>()?.gas_estimate.min(HIGHEST_ESTIMATE))
    }

    pub(super) async fn submit(&self, transaction: &SignedTransaction) -> Result<Submission, NodeError> {
        let request = self.endpoint.request(Method::POST, &["transactions"]);
        let request = request.header(CONTENT_TYPE, "application/x.aptos.signed_transaction+bcs");
        let reply = self.endpoint.send(request.body(encode(transaction))).await?;
        let Failure { error_code, vm_error_code } = failure(&reply);
        match (error_code.as_str(), vm_error_code) {
            ("invalid_transaction_update" | "sequence_number_too_old", _)
            | ("vm_error", Some(SEQUENCE_NUMBER_TOO_OLD | TRANSACTION_EXPIRED)) => Ok(Submission::Overtaken),
            ("vm_error", Some(INSUFFICIENT_BALANCE | NO_SENDING_ACCOUNT)) => Ok(Submission::Unfunded),
            _ => self.accept(reply).map(|_| Submission::Accepted),
        }
    }

    /// Why a transaction failed, if it was committed and did.
    pub(super) async fn abort(&self, transaction: Hash) -> Result<Option<String>, NodeError> {
        #[derive(Deserialize)]
        struct Outcome {
            success: Option<bool>,
            vm_status: Option<String>,
        }
        let path = ["transactions", "by_hash", &format!("0x{transaction}")];
        let Ok(reply) = self.find(&path, "transaction_not_found").await? else { return Ok(None) };
        let Outcome { success, vm_status } = reply.json()?;
        Ok((success == Some(false)).then(|| text::printable(&vm_status.unwrap_or_default())))
    }
}

/// Runs requests side by side, and joins their answers in order.
pub(super) async fn in_batches<T>(
    requests: Vec<impl Future<Output = Result<Vec<T>, NodeError>>>,
) -> Result<Vec<T>, NodeError> {
    stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await
}

fn failure(reply: &Reply) -> Failure {
    reply.json().unwrap_or_default()
}

fn header(reply: &Reply, name: &str) -> Result<u64, NodeError> {
    let value = reply.headers.get(name).and_then(|value| value.to_str().ok()?.parse().ok());
    value.ok_or_else(|| NodeError::BadReply(format!("expected a number in the header {name}")))
}

/// The API writes 64-bit numbers as text.
pub(super) fn number(text: &str) -> Result<u64, NodeError> {
    text.parse().map_err(|_| NodeError::BadReply("expected a 64-bit number".into()))
}
