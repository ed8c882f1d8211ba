use std::collections::HashMap;

use axum::{
    body::to_bytes,
    extract::{FromRequest, Request},
    http::{HeaderMap, header},
};
use url::form_urlencoded;
use zeroize::Zeroizing;

use crate::server::refusal::{Kind, Refusal};

const FORM: &str = "application/x-www-form-urlencoded";
const MAX_BYTES: usize = 256 << 10;

/// A request's parameters by RFC 6749: an empty one is absent, and none may be repeated.
pub(crate) struct Form {
    parameters: HashMap<String, Zeroizing<String>>,
    /// What follows `Authorization: Basic`.
    pub(super) basic: Option<Zeroizing<String>>,
}

impl Form {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(|value| value.as_str())
    }

    pub(super) fn require(&self, name: &str) -> Result<&str, Refusal> {
        self.get(name).ok_or_else(|| Refusal::malformed(format!("the parameter `{name}` is missing")))
    }
}

impl<S: Sync> FromRequest<S> for Form {
    type Rejection = Refusal;

    async fn from_request(request: Request, _: &S) -> Result<Self, Refusal> {
        let (head, body) = request.into_parts();
        let content_type = head.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        if !content_type
            .and_then(|text| text.split(';').next())
            .is_some_and(|t| t.trim().eq_ignore_ascii_case(FORM))
        {
            return Err(Refusal::malformed(format!("the body should be {FORM}")));
        }
        let body = to_bytes(body, MAX_BYTES).await.map_err(|_| {
            Kind::TooLarge
                .because("limit-exceeded", format!("the body is cut short or past {MAX_BYTES} bytes"))
        })?;
        let mut parameters = HashMap::new();
        for (name, value) in form_urlencoded::parse(&body).filter(|(_, value)| !value.is_empty()) {
            if parameters.insert(name.to_string(), Zeroizing::new(value.into_owned())).is_some() {
                return Err(Refusal::malformed(format!("the parameter `{name}` is repeated")));
            }
        }
        let basic = credentials(&head.headers, "Basic").map(|encoded| Zeroizing::new(encoded.into()));
        Ok(Self { parameters, basic })
    }
}

/// What the `Authorization` header holds under this scheme.
pub(crate) fn credentials<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (named, credentials) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    named.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}
