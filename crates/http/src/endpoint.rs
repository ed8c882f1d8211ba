use std::{error::Error, fmt, net::IpAddr, time::Duration};

use reqwest::{Client, ClientBuilder, Method, RequestBuilder, StatusCode, Url, header::HeaderMap, redirect};
use semel_core::text::printable;
use semel_engine::adapter::NodeError;
use serde::de::DeserializeOwned;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BODY_BYTES: usize = 128 << 20;
const MAX_QUOTED_CHARACTERS: usize = 300;

/// One server, by its base URL. It prints as its origin alone. Clones share their connections.
#[derive(Clone)]
pub struct Endpoint {
    client: Client,
    base: Url,
}

impl Endpoint {
    /// Takes an `http` or `https` URL. A user and password in it are sent as basic authentication.
    pub fn new(url: &str) -> Result<Self, NodeError> {
        Self::with_client(url, |client| client)
    }

    /// As [`new`](Self::new), with a say in how the client is built.
    pub fn with_client(
        url: &str,
        adjust: impl FnOnce(ClientBuilder) -> ClientBuilder,
    ) -> Result<Self, NodeError> {
        let base = Url::parse(url.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let base =
            base.ok_or_else(|| NodeError::Local("expected a URL that starts http:// or https://".into()))?;
        let client = Client::builder()
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(REQUEST_TIMEOUT);
        // A proxy from the environment cannot reach this machine's loopback, and would see the credentials.
        let client = if is_loopback(&base) { client.no_proxy() } else { client };
        let client = adjust(client).build().map_err(|error| NodeError::Local(root_cause(error)))?;
        Ok(Self { client, base })
    }

    /// Starts a request for these path segments under the base. Each is escaped, so it stays one segment.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.base.clone();
        if let (false, Ok(mut path)) = (segments.is_empty(), url.path_segments_mut()) {
            path.pop_if_empty().extend(segments);
        }
        self.client.request(method, url)
    }

    /// Sends a request and reads the reply, whatever its status.
    pub async fn send(&self, request: RequestBuilder) -> Result<Reply, NodeError> {
        let unreachable = |error| NodeError::Unreachable(format!("{self}: {}", root_cause(error)));
        let mut response = request.send().await.map_err(unreachable)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
            if body.len() + chunk.len() > MAX_BODY_BYTES {
                return Err(NodeError::BadReply(format!("{self} sent more than {MAX_BODY_BYTES} bytes")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
    }

    /// Gets these path segments, whatever the status.
    pub async fn get(&self, segments: &[&str]) -> Result<Reply, NodeError> {
        self.send(self.request(Method::GET, segments)).await
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.base.origin().ascii_serialization())
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A whole reply.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reply {
    /// Its status.
    pub status: StatusCode,
    /// Its headers.
    pub headers: HeaderMap,
    /// Its body.
    pub body: Vec<u8>,
}

impl Reply {
    /// The reply if its status is 2xx. A busy or broken server counts as unreachable, which is transient.
    pub fn success(self) -> Result<Self, NodeError> {
        let (status, message) = (self.status, || quote(&String::from_utf8_lossy(&self.body)));
        if status.is_success() {
            Ok(self)
        } else if status.is_server_error() || matches!(status.as_u16(), 408 | 429) {
            Err(NodeError::Unreachable(format!("HTTP {status}: {}", message())))
        } else {
            let message = if self.body.is_empty() { status.to_string() } else { message() };
            Err(NodeError::Refused { code: status.as_u16().into(), message })
        }
    }

    /// The body as JSON, whatever the status.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, NodeError> {
        serde_json::from_slice(&self.body).map_err(bad_json)
    }
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    host == "localhost"
        || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

pub(crate) fn bad_json(error: serde_json::Error) -> NodeError {
    NodeError::BadReply(quote(&error.to_string()))
}

/// A server's words, short and safe to print.
pub(crate) fn quote(untrusted: &str) -> String {
    printable(&untrusted.trim().chars().take(MAX_QUOTED_CHARACTERS).collect::<String>())
}

fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
