//! The wallet's side of a redemption.

use std::time::Duration;

use semel_core::{Consignment, Genesis, SecretKey, text::printable};
use semel_engine::adapter::NodeError;
use semel_http::{Endpoint, Method, Reply, Url};
use serde::Serialize;
use url::Host;

use crate::{
    Offer, Token,
    wire::{self, Base64, ChallengeBody, ErrorBody, OfferBody, PENDING, RedemptionBody},
};

/// Long enough to upload and validate the largest history that a gate takes by default.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);
const RETRY_SECONDS: std::ops::RangeInclusive<u64> = 1..=60;

/// Why a gate gave no offer or token. Its words are escaped for printing.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GateError {
    /// The URL cannot be used.
    #[error("the gate's URL: {0}")]
    Url(String),
    /// No connection, no reply in time, or a busy gate.
    #[error("cannot reach the gate: {0}")]
    Unreachable(String),
    /// It understood the request and said no.
    #[error("the gate refused: {message} ({reason})")]
    Refused {
        /// The gate's or the engine's reason code.
        reason: String,
        /// The gate's explanation.
        message: String,
    },
    /// Its reply does not parse, or is not an answer to the request.
    #[error("the gate's reply is not valid: {0}")]
    BadReply(String),
}

impl GateError {
    /// Whether the same request could succeed later.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable(_))
    }

    /// A stable code for scripts.
    pub fn code(&self) -> &str {
        match self {
            Self::Url(_) => "gate-url",
            Self::Unreachable(_) => "gate-unreachable",
            Self::Refused { reason, .. } => reason,
            Self::BadReply(_) => "gate-bad-reply",
        }
    }
}

fn gate_error(error: NodeError) -> GateError {
    match error {
        NodeError::Unreachable(cause) => GateError::Unreachable(cause),
        NodeError::Local(cause) => GateError::Url(cause),
        NodeError::BadReply(cause) => GateError::BadReply(cause),
        NodeError::Refused { code, message } => GateError::BadReply(format!("HTTP {code}: {message}")),
        other => GateError::BadReply(other.to_string()),
    }
}

/// What a holder wants to redeem.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChallengeRequest<'a> {
    /// The signed terms, whose use rules the gate checks.
    pub genesis: &'a Genesis,
    /// How many units.
    pub amount: u64,
    /// A delegate's grant chain. The redemption must carry the same one.
    pub grant: Option<&'a [u8]>,
    /// The scopes wanted, with spaces between them. The default is all that the right confers.
    pub scope: Option<&'a str>,
}

impl<'a> ChallengeRequest<'a> {
    /// An owner's request for all that the right confers.
    pub fn new(genesis: &'a Genesis, amount: u64) -> Self {
        Self { genesis, amount, grant: None, scope: None }
    }
}

/// A gate's answer to a redemption that it does not refuse.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// The redemption is recorded.
    Token(Token),
    /// Its verdict is `pending`. Nothing was recorded; send it again.
    NotYet {
        /// The engine's reason code.
        reason: String,
        /// What would settle it, escaped for printing.
        message: String,
        /// How long to wait first.
        retry_after: Duration,
    },
}

/// A gate, by its URL.
#[derive(Debug, Clone)]
pub struct Gate {
    endpoint: Endpoint,
    /// The audience that its challenges must name. None on this machine, where the URL may be a tunnel's.
    audience: Option<String>,
}

impl Gate {
    /// Contacts nothing yet.
    pub fn new(url: &str) -> Result<Self, GateError> {
        let endpoint = Endpoint::with_client(url, |client| client.timeout(REQUEST_TIMEOUT));
        let endpoint = endpoint.map_err(gate_error)?;
        let url = Url::parse(url.trim()).map_err(|error| GateError::Url(error.to_string()))?;
        let is_local = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        Ok(Self { endpoint, audience: (!is_local).then(|| wire::issuer_of(&url)) })
    }

    /// Asks for a challenge. The gate checks the use rules now, so a refusal costs nothing.
    pub async fn challenge(&self, request: &ChallengeRequest<'_>) -> Result<Offer, GateError> {
        let body = ChallengeBody {
            terms: Base64(request.genesis.to_bytes()),
            amount: request.amount,
            grant: request.grant.map(|chain| Base64(chain.into())),
            scope: request.scope.map(String::from),
        };
        let reply = self.post("challenges", &body).await?;
        if !reply.status.is_success() {
            return Err(refusal(error_body(reply)?));
        }
        let OfferBody { offer } = reply.json().map_err(gate_error)?;
        self.check_offer(&offer, request)?;
        Ok(offer)
    }

    /// Checks that the gate lacks nothing but the last closing to accept `consignment`.
    ///
    /// Call it before that closing is signed: evidence of a signed one could let the gate broadcast it.
    pub async fn rehearse(
        &self,
        offer: &Offer,
        consignment: &Consignment,
        key: &SecretKey,
    ) -> Result<(), GateError> {
        let reply = self.present(offer, consignment, key, false).await?;
        if reply.status.is_success() {
            return token_in(&reply).map(drop);
        }
        let body = error_body(reply)?;
        if body.awaits_only_closing { Ok(()) } else { Err(refusal(body)) }
    }

    /// Presents a redemption, signed for by `key`: the one that signed its first input. Safe to repeat.
    pub async fn redeem(
        &self,
        offer: &Offer,
        consignment: &Consignment,
        key: &SecretKey,
        receipt: bool,
    ) -> Result<Answer, GateError> {
        let reply = self.present(offer, consignment, key, receipt).await?;
        if reply.status.is_success() {
            return token_in(&reply).map(Answer::Token);
        }
        let wait = reply.headers.get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
        let wait = wait.unwrap_or(0).clamp(*RETRY_SECONDS.start(), *RETRY_SECONDS.end());
        let body = error_body(reply)?;
        let is_pending = body.error == PENDING;
        match refusal(body) {
            GateError::Refused { reason, message } if is_pending => {
                Ok(Answer::NotYet { reason, message, retry_after: Duration::from_secs(wait) })
            }
            refusal => Err(refusal),
        }
    }

    async fn present(
        &self,
        offer: &Offer,
        consignment: &Consignment,
        key: &SecretKey,
        receipt: bool,
    ) -> Result<Reply, GateError> {
        let time = wire::now();
        let signature = key.sign(&wire::presentation_digest(&offer.challenge, &consignment.tip(), time));
        let body = RedemptionBody {
            offer: offer.clone(),
            consignment: Base64(consignment.to_bytes()),
            time,
            signature: Base64(signature.0.into()),
            receipt,
        };
        self.post("redemptions", &body).await
    }

    async fn post(&self, resource: &str, body: &impl Serialize) -> Result<Reply, GateError> {
        let request = self.endpoint.request(Method::POST, &["v1", resource]).json(body);
        self.endpoint.send(request).await.map_err(gate_error)
    }

    fn check_offer(&self, offer: &Offer, request: &ChallengeRequest) -> Result<(), GateError> {
        let challenge = &offer.challenge;
        let asked = (request.genesis.commitment(), request.amount, request.grant.map(wire::grant_digest));
        let problem = if (challenge.commitment, challenge.amount, offer.decision.grant) != asked {
            "its challenge is for another issuance, amount or grant".into()
        } else if self.audience.as_ref().is_some_and(|audience| *audience != challenge.audience) {
            // It could be passing on another gate's challenge, to collect that gate's token for itself.
            format!("its challenge names the gate {:.200}; use that URL if you mean it", challenge.audience)
        } else if challenge.honoured_until <= wire::now() {
            "its challenge has already lapsed; check this machine's clock".into()
        } else {
            return Ok(());
        };
        Err(GateError::BadReply(printable(&problem)))
    }
}

/// A success counts only if it holds a token that is safe to put in a header, by RFC 6750.
fn token_in(reply: &Reply) -> Result<Token, GateError> {
    let token: Token = reply.json().map_err(gate_error)?;
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~+/=".contains(&byte);
    if token.access_token.is_empty() || !token.access_token.bytes().all(is_allowed) {
        return Err(GateError::BadReply("its access token is not a bearer token".into()));
    }
    Ok(token)
}

/// The gate's own error. A busy gate, or a proxy's page in its place, is a failure to get one.
fn error_body(reply: Reply) -> Result<ErrorBody, GateError> {
    let body = reply.json::<ErrorBody>();
    match reply.success() {
        Err(error) if error.is_transient() || body.is_err() => Err(gate_error(error)),
        _ => body.map_err(gate_error),
    }
}

fn refusal(body: ErrorBody) -> GateError {
    GateError::Refused {
        reason: printable(&format!("{:.100}", body.reason.unwrap_or(body.error))),
        message: printable(&format!("{:.1000}", body.error_description)),
    }
}

#[cfg(test)]
mod tests {
    use semel_core::{Challenge, Hash, Terms};

    use super::*;
    use crate::offer::Decision;

    /// What the gate at `url` makes of an offer from `https://gate.example/shop`, once `alter` has changed it.
    fn check(url: &str, alter: impl FnOnce(&mut Offer)) -> Result<(), GateError> {
        let issuer = SecretKey::ed25519(&[1; 32]);
        let genesis = Terms::new(issuer.public_key(), "Pass", Vec::new(), &mut rand::rng()).sign(&issuer);
        let mut offer = Offer {
            challenge: Challenge {
                commitment: genesis.commitment(),
                amount: 2,
                audience: "https://gate.example/shop".into(),
                nonce: Hash::ZERO,
                honoured_until: u64::MAX,
            },
            decision: Decision {
                salt: Hash::ZERO,
                grant: None,
                resource: "https://shop.example".into(),
                scope: "read".into(),
                token_seconds: 60,
            },
        };
        alter(&mut offer);
        assert_eq!(offer.to_string().parse().as_ref(), Ok(&offer));
        Gate::new(url)?.check_offer(&offer, &ChallengeRequest::new(&genesis, 2))
    }

    #[test]
    fn an_offer_must_name_the_gate_that_was_asked() {
        for url in ["https://GATE.example:443/shop/", "http://localhost:1", "http://[::1]:1"] {
            assert_eq!(check(url, |_| ()), Ok(()), "{url}");
        }
        for url in ["https://other.example/shop", "https://gate.example", "http://gate.example/shop"] {
            assert!(check(url, |_| ()).unwrap_err().to_string().contains("names the gate"), "{url}");
        }
    }

    #[test]
    fn an_offer_must_be_for_what_was_asked() {
        let alterations: [fn(&mut Offer); 4] = [
            |offer| offer.challenge.amount = 3,
            |offer| offer.challenge.commitment = [7; 32].into(),
            |offer| offer.decision.grant = Some(Hash::ZERO),
            |offer| offer.challenge.honoured_until = 1,
        ];
        for alter in alterations {
            assert_eq!(check("https://gate.example/shop", alter).unwrap_err().code(), "gate-bad-reply");
        }
    }
}
