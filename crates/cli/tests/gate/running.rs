//! A `semel gate serve` process, and the requests that tests make of it.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use semel_devnet::{Process, free_port};
use semel_gate::{Gate, server::ClientSecret};
use semel_http::reqwest::{Client, RequestBuilder, header::HeaderMap};
use semel_tokens::jwt::{Claims, JwtError, KeySet, Verifier};
use serde_json::Value;
use sqlx::{AnyConnection, Connection};
use tempfile::TempDir;

pub(crate) const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub(crate) const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
pub(crate) const API: &str = "https://api.example";

pub(crate) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

/// A gate's folder, which is also its `SEMEL_HOME`. Clones share it.
#[derive(Clone)]
pub(crate) struct Home {
    folder: Arc<TempDir>,
    /// The secret of every client.
    pub(crate) secret: Arc<ClientSecret>,
}

impl Home {
    pub(crate) fn new() -> Self {
        Self { folder: Arc::new(tempfile::tempdir().unwrap()), secret: Arc::new(ClientSecret::generate()) }
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.file(name), content).unwrap();
    }

    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_semel"));
        command.env("SEMEL_HOME", self.folder.path()).current_dir(self.folder.path());
        command
    }

    /// Runs `semel`, and returns its exit status and JSON.
    pub(crate) fn run(&self, arguments: &[&str]) -> (i32, Value) {
        json_of(self.command().args(arguments))
    }

    /// Serves with these settings, in which `SECRET` stands for the line with a client's secret.
    pub(crate) async fn serve(&self, settings: &str) -> Running {
        self.write(
            "gate.toml",
            settings.replace("SECRET", &format!("secret_sha256 = '{}'", self.secret.sha256)),
        );
        self.serve_with(&["--config", "gate.toml"]).await
    }

    pub(crate) async fn serve_with(&self, arguments: &[&str]) -> Running {
        let address = format!("127.0.0.1:{}", free_port().unwrap());
        let mut command = self.command();
        command.args(["gate", "serve", "--listen", &address]).args(arguments);
        let log = self.file(&format!("{address}.log"));
        let mut process = Process::spawn(&mut command, &log).unwrap();
        let announced = async || {
            let text = fs::read_to_string(&log).ok()?;
            Some(text.split_once("is listening on ")?.1.split_once('\n')?.0.to_owned())
        };
        let url = process.wait_until(announced).await.unwrap();
        Running { _process: process, url, log, home: self.clone(), http: Client::new() }
    }

    pub(crate) async fn database(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        AnyConnection::connect(&format!("sqlite://{}", self.file("gate.sqlite").display())).await.unwrap()
    }
}

pub(crate) fn json_of(command: &mut Command) -> (i32, Value) {
    let output = command.arg("--json").output().unwrap();
    let json = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    (output.status.code().unwrap(), json)
}

/// Dropping it sends SIGKILL.
pub(crate) struct Running {
    _process: Process,
    pub(crate) url: String,
    pub(crate) log: PathBuf,
    pub(crate) home: Home,
    pub(crate) http: Client,
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) json: Value,
}

impl Reply {
    pub(crate) async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, json: response.json().await.unwrap() }
    }

    /// A member of a reply that must be a success.
    #[track_caller]
    pub(crate) fn text(&self, member: &str) -> String {
        assert_eq!(self.status, 200, "{}", self.json);
        self.json[member].as_str().unwrap().into()
    }

    /// The status, `error` and `reason`, as one text.
    pub(crate) fn refusal(&self) -> String {
        let member = |name: &str| self.json[name].as_str().unwrap_or("-");
        format!("{} {} {}", self.status, member("error"), member("reason"))
    }
}

impl Running {
    pub(crate) fn wallet_client(&self) -> Gate {
        Gate::new(&self.url).unwrap()
    }

    pub(crate) fn post(&self, path: &str) -> RequestBuilder {
        self.http.post(format!("{}{path}", self.url))
    }

    pub(crate) async fn get(&self, path: &str) -> String {
        let response = self.http.get(format!("{}{path}", self.url)).send().await.unwrap();
        response.error_for_status().unwrap().text().await.unwrap()
    }

    /// Posts a form as one of the clients.
    pub(crate) async fn call(&self, client: &str, path: &str, form: &[(&str, &str)]) -> Reply {
        Reply::to(self.post(path).basic_auth(client, Some(&*self.home.secret.secret)).form(form)).await
    }

    /// An exchange by RFC 8693.
    pub(crate) async fn exchange(&self, client: &str, token: &str, more: &[(&str, &str)]) -> Reply {
        let kind = if token.starts_with("semel:") { "urn:semel:token-type:identity" } else { ACCESS_TOKEN };
        let form = [("grant_type", EXCHANGE), ("subject_token", token), ("subject_token_type", kind)];
        self.call(client, "/oauth/token", &[&form, more].concat()).await
    }

    pub(crate) async fn delegate(&self, client: &str, token: &str, more: &[(&str, &str)]) -> Reply {
        self.call(client, "/oauth/token", &[&[("grant_type", "delegation"), ("token", token)], more].concat())
            .await
    }

    pub(crate) async fn is_active(&self, client: &str, token: &str) -> bool {
        self.call(client, "/oauth/introspect", &[("token", token)]).await.json["active"].as_bool().unwrap()
    }

    /// Checks a token as a service would, by the published issuer and keys.
    pub(crate) async fn verify(&self, token: &str, audience: &str) -> Result<Claims, JwtError> {
        let metadata: Value = self.get("/.well-known/oauth-authorization-server").await.parse().unwrap();
        let keys: KeySet = self.get("/.well-known/jwks.json").await.parse().unwrap();
        let verifier = Verifier::new(metadata["issuer"].as_str().unwrap(), audience, &keys);
        verifier.admin_band(Some(1..=9)).verify(token, now()).map(|verified| verified.claims().clone())
    }

    /// The claims of the token in a reply, which must be for [`API`].
    pub(crate) async fn claims(&self, reply: &Reply) -> Claims {
        self.verify(&reply.text("access_token"), API).await.unwrap()
    }
}

pub(crate) fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

/// One of a JWT's two JSON parts, unverified.
pub(crate) fn jwt_part(token: &str, number: usize) -> Value {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(number).unwrap()).unwrap())
        .unwrap()
}

/// A JWT with exactly this text in it.
pub(crate) fn sign_jwt(seed: &[u8; 32], header: &str, claims: &str) -> String {
    let message = format!("{}.{}", base64(header), base64(claims));
    let signature =
        ed25519_dalek::Signer::sign(&ed25519_dalek::SigningKey::from_bytes(seed), message.as_bytes());
    format!("{message}.{}", base64(signature.to_bytes()))
}

pub(crate) fn path_text(path: &Path) -> &str {
    path.to_str().unwrap()
}
