//! Client authentication, by RFC 6749, section 2.3.1.

use base64::{Engine, prelude::BASE64_STANDARD};
use url::form_urlencoded;
use zeroize::Zeroizing;

use super::Form;
use crate::server::{
    config::Client,
    refusal::{Kind, Refusal},
    state::State,
};

/// A client that has shown its secret.
pub(super) struct Caller<'a> {
    pub(super) id: &'a str,
    pub(super) client: &'a Client,
    /// The services whose tokens it may bring, read and ask for. Never empty.
    pub(super) audiences: Vec<&'a str>,
}

impl<'a> Caller<'a> {
    pub(super) fn authenticate(state: &'a State, form: &Form) -> Result<Self, Refusal> {
        Self::if_any(state, form)?.ok_or_else(unknown)
    }

    /// None if the request has no secret in it.
    pub(super) fn if_any(state: &'a State, form: &Form) -> Result<Option<Self>, Refusal> {
        let caller = match (&form.basic, form.get("client_secret")) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(Refusal::malformed("the client should authenticate in one way only"));
            }
            (None, Some(secret)) => form.get("client_id").and_then(|id| Self::find(state, id, secret)),
            (Some(basic), None) => Self::from_basic(state, basic),
        };
        let is_consistent = |caller: &Self| form.get("client_id").is_none_or(|id| id == caller.id);
        caller.filter(is_consistent).map(Some).ok_or_else(unknown)
    }

    pub(super) fn deals_with(&self, audience: &str) -> bool {
        self.audiences.contains(&audience)
    }

    fn from_basic(state: &'a State, encoded: &str) -> Option<Self> {
        let pair = Zeroizing::new(BASE64_STANDARD.decode(encoded).ok()?);
        let (id, secret) = str::from_utf8(&pair).ok()?.split_once(':')?;
        // The RFC form-encodes both parts, and many clients do not.
        let decoded =
            |part: &str| Some(Zeroizing::new(form_urlencoded::parse(part.as_bytes()).next()?.0.into_owned()));
        Self::find(state, id, secret).or_else(|| {
            let is_encoded = !pair.iter().any(|byte| b"&=".contains(byte));
            Self::find(state, &decoded(id)?, &decoded(secret)?).filter(|_| is_encoded)
        })
    }

    fn find(state: &'a State, id: &str, secret: &str) -> Option<Self> {
        let (id, client) =
            state.config.clients.get_key_value(id).filter(|(_, client)| client.has_secret(secret))?;
        let mut audiences: Vec<_> = client.audiences.iter().map(String::as_str).collect();
        if audiences.is_empty() {
            audiences.push(state.default_audience());
        }
        Some(Self { id, client, audiences })
    }
}

fn unknown() -> Refusal {
    Kind::InvalidClient.because("unknown-client", "the client's id or secret is missing or wrong")
}
