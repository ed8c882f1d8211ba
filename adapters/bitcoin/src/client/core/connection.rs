use std::{
    fmt, fs,
    path::PathBuf,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use bitcoin::base64::{Engine, prelude::BASE64_STANDARD};
use semel_core::text;
use semel_engine::adapter::NodeError;
use semel_http::{
    Endpoint, JsonRpc,
    reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue},
};
use zeroize::Zeroizing;

/// `user:password`.
type Credentials = Zeroizing<String>;

pub(in crate::client) enum Login {
    /// Whatever the URL has, if anything.
    InUrl,
    Password(Credentials),
    /// The node writes a new cookie each time it starts, so the file is read for each request.
    Cookie(PathBuf),
}

/// A client that is logged in. It prints as the node's origin alone.
pub(super) struct Connection {
    url: Zeroizing<String>,
    origin: String,
    login: Login,
    current: Mutex<(Option<Credentials>, JsonRpc)>,
}

impl Connection {
    pub(super) fn new(url: &str, login: Login) -> Result<Self, NodeError> {
        let anonymous = JsonRpc::new(Endpoint::new(url)?);
        let (url, origin) = (Zeroizing::new(url.into()), anonymous.to_string());
        Ok(Self { url, origin, login, current: Mutex::new((None, anonymous)) })
    }

    pub(super) fn rpc(&self) -> Result<JsonRpc, NodeError> {
        let credentials = self.credentials()?;
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        if current.0 != credentials {
            *current = (credentials.clone(), self.connect(credentials, None)?);
        }
        Ok(current.1.clone())
    }

    /// A client for a call that may take this long.
    pub(super) fn patient_rpc(&self, timeout: Duration) -> Result<JsonRpc, NodeError> {
        self.connect(self.credentials()?, Some(timeout))
    }

    fn credentials(&self) -> Result<Option<Credentials>, NodeError> {
        match &self.login {
            Login::InUrl => Ok(None),
            Login::Password(credentials) => Ok(Some(credentials.clone())),
            Login::Cookie(path) => {
                let cookie = fs::read(path).map(Zeroizing::new).map_err(|error| {
                    let path = path.display();
                    NodeError::Unreachable(format!("cannot read its cookie {path}: {error}; is it running?"))
                })?;
                Ok(Some(Zeroizing::new(text::from_file(&cookie).trim().into())))
            }
        }
    }

    fn connect(
        &self,
        credentials: Option<Credentials>,
        timeout: Option<Duration>,
    ) -> Result<JsonRpc, NodeError> {
        let mut headers = HeaderMap::new();
        if let Some(credentials) = credentials {
            let mut basic = Zeroizing::new(String::from("Basic "));
            BASE64_STANDARD.encode_string(credentials.as_bytes(), &mut basic);
            let mut value =
                HeaderValue::from_str(&basic).map_err(|error| NodeError::Local(error.to_string()))?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let endpoint = Endpoint::with_client(&self.url, |client| {
            timeout
                .into_iter()
                .fold(client.default_headers(headers), |client, timeout| client.timeout(timeout))
        });
        endpoint.map(JsonRpc::new)
    }
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.origin)
    }
}
