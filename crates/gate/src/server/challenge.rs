//! Checks the use rules, and seals the decision into an offer.

use semel_authority::{Grant, Request, Scopes, check_use};
use semel_core::{Challenge, Genesis, Hash, Limits};

use super::{
    refusal::{Kind, Refusal, allowed},
    state::State,
};
use crate::{
    Offer,
    offer::Decision,
    wire::{self, ChallengeBody},
};

/// Keeps every token well under its size limit, so that no offer is made that could not be honoured.
const MAX_SCOPE_BYTES: usize = 16 << 10;

pub(super) async fn offer(state: &State, body: ChallengeBody, now: u64) -> Result<Offer, Refusal> {
    let genesis = Genesis::from_bytes(&body.terms.0, &Limits::default());
    let genesis = genesis.map_err(|error| Refusal::malformed(format!("the terms: {error}")))?;
    let (commitment, terms) = (genesis.commitment(), genesis.terms());
    let accepted = state.config.accept.iter().find(|accepted| accepted.commitment == commitment);
    let accepted = accepted.ok_or_else(|| {
        Kind::InvalidGrant.because("issuance-not-accepted", format!("this gate does not take {commitment}"))
    })?;
    if body.amount < accepted.min_amount.get() {
        let description = format!("a token takes at least {} units", accepted.min_amount);
        return Err(Kind::InvalidRequest.because("amount-too-small", description));
    }
    if terms.networks.iter().all(|network| state.networks.get(network).is_none()) {
        let description = "this gate follows none of the networks that the terms allow";
        return Err(Kind::InvalidGrant.because("network-not-followed", description));
    }

    let grant = body.grant.as_ref().map(|chain| Grant::from_bytes(&chain.0)).transpose();
    let grant = grant.map_err(|error| Refusal::malformed(format!("the grant: {error}")))?;
    let wanted = body.scope.as_deref().map(parse_scopes).transpose()?;
    let resource = accepted.audience.as_deref().unwrap_or(state.default_audience());
    let mut context = state.context(resource);
    context.value = Some(body.amount);
    let request = wanted.clone().map_or(Request::AllGranted, Request::Scopes);
    let revocations = state.revocations().await?;
    let allowed =
        allowed(check_use(&terms.use_rules, grant.as_ref(), &request, now, &context, &revocations))?;
    if wanted.is_some_and(|wanted| !allowed.scopes().has_all(&wanted)) {
        return Err(Kind::InvalidScope.because("out-of-scope", "the terms confer no scope"));
    }
    let scope = allowed.scopes().to_string();
    if scope.len() > MAX_SCOPE_BYTES {
        return Err(too_many_scopes());
    }

    // The life is fixed now and starts later, so that waiting for finality does not use it up.
    let validity_left = allowed.expires_at().map_or(u64::MAX, |end| end.saturating_sub(now).max(1));
    let mut offer = Offer {
        challenge: Challenge {
            commitment,
            amount: body.amount,
            audience: state.issuer.clone(),
            nonce: Hash::ZERO,
            honoured_until: now + u64::from(state.config.honour_seconds.get()),
        },
        decision: Decision {
            salt: Hash::new(rand::random()),
            grant: body.grant.map(|chain| wire::grant_digest(&chain.0)),
            resource: resource.into(),
            scope,
            token_seconds: accepted.token_seconds.unwrap_or(state.config.token_seconds).0.min(validity_left),
        },
    };
    offer.challenge.nonce = Hash::new(mac(state, &offer).into());
    Ok(offer)
}

/// Whether this gate or one of its replicas made the offer, exactly as it is.
pub(super) fn is_ours(state: &State, offer: &Offer) -> bool {
    // blake3's hashes compare in constant time.
    mac(state, offer) == *offer.challenge.nonce.as_bytes()
}

fn mac(state: &State, offer: &Offer) -> blake3::Hash {
    let mut covered = offer.clone();
    covered.challenge.nonce = Hash::ZERO;
    blake3::keyed_hash(&state.offer_key, &covered.to_bytes())
}

pub(super) fn parse_scopes(text: &str) -> Result<Scopes, Refusal> {
    if text.len() > MAX_SCOPE_BYTES {
        return Err(too_many_scopes());
    }
    text.parse().map_err(|error| Kind::InvalidScope.because("malformed-scope", error))
}

fn too_many_scopes() -> Refusal {
    Kind::InvalidScope.because("limit-exceeded", "the scopes do not fit in a token; ask for fewer")
}
