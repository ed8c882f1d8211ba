//! Gives one token for one final redemption, to the key that redeemed.

use semel_authority::{Grant, Intent};
use semel_core::{Consignment, Delivery, PublicKey, Signature};
use semel_engine::{Known, Redeemed, Report, reason::*};
use semel_tokens::{
    jwt::{Claims, RedemptionClaim},
    receipt::{Receipt, ReceiptKey},
};

use super::{
    challenge,
    config::{KEY_PREFIX, WALLET_CLIENT},
    refusal::{Kind, Refusal},
    state::{State, random_id},
    store::{Keyring, Recorded, Secret},
};
use crate::{
    Offer, Token,
    wire::{self, RedemptionBody},
};

/// How far a presentation's time may be from ours, which is how long a copied request stays useful.
const PRESENTATION_SECONDS: u64 = 300;

pub(super) async fn redeem(state: &State, body: RedemptionBody, received: u64) -> Result<Token, Refusal> {
    let offer = &body.offer;
    if !challenge::is_ours(state, offer) {
        return Err(Kind::InvalidGrant.because("foreign-challenge", "this gate did not make that offer"));
    }
    if body.time.abs_diff(received) > PRESENTATION_SECONDS {
        let description =
            format!("the request is dated {} and the time is {received}; check the clock", body.time);
        return Err(Kind::InvalidGrant.because("stale-presentation", description));
    }
    let mut consignment = Consignment::from_bytes(&body.consignment.0, &state.config.limits.for_reading())
        .map_err(|error| refusal_for(&error.into()))?;
    let grant = check_answers(offer, &consignment)?;
    let transition = consignment.tip();
    let digest = wire::presentation_digest(&offer.challenge, &transition, body.time);
    let check_presenter = |key: &PublicKey| {
        let proven =
            body.signature.0.as_slice().try_into().is_ok_and(|bytes| key.verify(&digest, &Signature(bytes)));
        let description = "the request should be signed by the key that signed the redemption's first input";
        proven.then_some(()).ok_or_else(|| Kind::InvalidGrant.because("not-the-presenter", description))
    };

    let (recorded, repeat) = match state.store.redemption(&transition).await? {
        Some(recorded) => (recorded, true),
        None if received > offer.challenge.honoured_until => {
            let description = format!("the offer was honoured until {}", offer.challenge.honoured_until);
            return Err(Kind::InvalidGrant.because("challenge-lapsed", description));
        }
        None => {
            let report = state.networks.validate(&mut consignment, &Known::new(), &state.options).await;
            let redeemed = report.verdict.accepted().and_then(|accepted| accepted.redeemed());
            let redeemed = redeemed.ok_or_else(|| refusal_for(&report))?;
            check_presenter(&redeemed.presenter())?;
            record(state, offer, redeemed, grant.as_ref()).await?
        }
    };
    if repeat {
        check_presenter(&recorded.presenter)?;
    }

    let now = wire::now();
    let claims = &recorded.claims;
    if repeat && now < claims.exp && state.store.session(claims).await?.is_none() {
        return Err(Refusal::session_revoked());
    }
    let access_token = sign_again(&state.store.keyring(now).await?, &recorded)?;
    let receipt = match body.receipt {
        true => Some(receipt(state, offer, &consignment, claims, grant.as_ref()).await?),
        false => None,
    };
    state.metrics.count_token(if repeat { "repeat" } else { "redemption" });
    tracing::info!(%transition, jti = claims.jti, sid = claims.sid, repeat, "redeemed");
    Ok(Token {
        access_token: access_token.into(),
        token_type: "Bearer".into(),
        expires_in: claims.exp.saturating_sub(now),
        scope: offer.scope().into(),
        repeat,
        receipt,
    })
}

/// Checks that the last transition answers the offer, under the grant chain that was checked. Returns that.
fn check_answers(offer: &Offer, consignment: &Consignment) -> Result<Option<Grant>, Refusal> {
    let answering = consignment.steps().last().filter(|step| {
        *consignment.delivery() == Delivery::Redemption
            && step.transition().commitment == offer.challenge.commitment
            && step.transition().redemption == Some(offer.challenge.redemption())
    });
    let step = answering.ok_or_else(|| {
        let description = "the consignment should deliver a redemption of the offer's challenge and amount";
        Kind::InvalidGrant.because("challenge-not-answered", description)
    })?;
    let chain = step.spends().first().and_then(|spend| spend.authorization.grants());
    if chain.map(wire::grant_digest) != offer.decision.grant {
        let description = "the redemption should carry the grant chain that the challenge was asked with";
        return Err(Kind::InvalidGrant.because("other-grant", description));
    }
    chain.map(Grant::from_bytes).transpose().map_err(Refusal::malformed)
}

fn refusal_for(report: &Report) -> Refusal {
    let Some(finding) = report.verdict.finding() else {
        return Refusal::internal("no redemption was delivered");
    };
    let code = finding.reason.code;
    let refusal = |kind: Kind| kind.because(code.as_str(), finding);
    match code {
        LIMIT_EXCEEDED => refusal(Kind::TooLarge),
        // These verdicts are pending, but no amount of waiting settles them.
        NEWER_VERSION
        | UNKNOWN_STATE_ROOT
        | NETWORK_NOT_FOLLOWED
        | PROOF_SYSTEM_UNAVAILABLE
        | ATTESTATION_NOT_ALLOWED => refusal(Kind::InvalidGrant),
        NODE_UNAVAILABLE => {
            tracing::warn!(%finding, "a node failed");
            Kind::Pending.because(code.as_str(), "the gate's node did not answer")
        }
        _ if code.is_pending() => {
            Refusal { awaits_only_closing: report.awaits_only_last_closing(), ..refusal(Kind::Pending) }
        }
        _ => refusal(Kind::InvalidGrant),
    }
}

/// Returns what the database then holds, and whether another request got there first.
async fn record(
    state: &State,
    offer: &Offer,
    redeemed: &Redeemed,
    grant: Option<&Grant>,
) -> Result<(Recorded, bool), Refusal> {
    let (now, presenter, transition) = (wire::now(), redeemed.presenter(), redeemed.transition());
    let (issuer, subject) = (&offer.challenge.audience, format!("{KEY_PREFIX}{presenter}"));
    let mut claims = Claims::new(issuer, &subject, offer.resource(), now, now + offer.token_seconds());
    (claims.jti, claims.sid, claims.client_id) = (random_id(), Some(random_id()), WALLET_CLIENT.into());
    claims.scopes = offer.scope().split_terminator(' ').map(String::from).collect();
    claims.delegator = grant.map(|grant| format!("{KEY_PREFIX}{}", grant.issuer()));
    let amount = redeemed.redemption().amount;
    claims.redemption = Some(RedemptionClaim { commitment: redeemed.commitment(), transition, amount });

    let key_id = state.store.keyring(now).await?.signer().id().into();
    let ours = Recorded { presenter, key_id, claims };
    Ok(match state.store.record(&transition, &ours).await? {
        None => (ours, false),
        Some(earlier) => (earlier, true),
    })
}

/// Ed25519 is deterministic, so the same key gives the same token. A withdrawn key is replaced.
fn sign_again(keyring: &Keyring, recorded: &Recorded) -> Result<String, Refusal> {
    keyring
        .find(&recorded.key_id)
        .unwrap_or(keyring.signer())
        .sign(&recorded.claims)
        .map_err(Refusal::internal)
}

async fn receipt(
    state: &State,
    offer: &Offer,
    consignment: &Consignment,
    claims: &Claims,
    grant: Option<&Grant>,
) -> Result<serde_json::Value, Refusal> {
    let intent = Intent::new("redeem")
        .with("commitment", offer.challenge.commitment.to_string())
        .with("amount", offer.challenge.amount.to_string())
        .with("scope", offer.scope())
        .hash();
    let receipt = Receipt {
        chain_depth: grant.map_or(0, |grant| grant.links().len() as u64),
        // A tree of one intent has that intent as its root.
        scope_root: intent,
        intent,
        verified_at: claims.iat,
        chain_fingerprint: consignment.tip().0,
        namespace: Some(offer.resource().into()),
    };
    let key = ReceiptKey::new(*state.store.secret(Secret::Receipt).await?);
    serde_json::to_value(receipt.sign(&key)).map_err(Refusal::internal)
}
