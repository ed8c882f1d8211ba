//! The HTTP and JSON-RPC client that Semel's adapters and wallet share.
//!
//! Every request has a deadline, follows no redirect and reads a bounded body. Failures are told apart as
//! [`NodeError`](semel_engine::adapter::NodeError)s, which name a server by its origin alone, since providers
//! put API keys in the path. They do quote the server's own words.

mod endpoint;
mod json_rpc;

pub use endpoint::{Endpoint, Reply};
pub use json_rpc::JsonRpc;
pub use reqwest::{self, Method, StatusCode, Url};
