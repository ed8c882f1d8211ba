//! Who is asking. Each type here exists only once its check and its rate limit have passed.

use std::{num::NonZeroU32, sync::Arc};

use axum::{
    extract::{FromRequestParts, Path},
    http::{HeaderMap, StatusCode, header::AUTHORIZATION, request::Parts},
};
use semel_service::Rate;
use serde::Deserialize;

use super::{Api, Refusal};
use crate::{
    letter::MailboxName,
    server::{keys, now},
    wire::{Hex, PROOF_HEADER},
};

/// What a rate is counted for. A mailbox's visitors cannot use up its payee's.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Caller {
    Key(i64),
    Payee(MailboxName),
    Visitor(MailboxName),
}

/// The holder of this API key, or a user of this machine if the relayer has never had a key.
pub(super) struct Customer(pub(super) Option<i64>);

/// Anyone who knows the name of the mailbox in the path.
pub(super) struct Visitor(pub(super) MailboxName);

/// The holder of the key of the mailbox in the path.
pub(super) struct Payee(pub(super) MailboxName);

impl Api {
    fn limit(&self, caller: Caller, per_second: u32) -> Result<(), Refusal> {
        let rate = Rate::per_second(NonZeroU32::new(per_second).unwrap_or(NonZeroU32::MIN));
        self.rates
            .check(caller, rate)
            .map_err(|wait| Refusal::over_limit("rate-limit", "too many requests", wait))
    }
}

impl FromRequestParts<Arc<Api>> for Customer {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, Refusal> {
        let (store, hash) = (&api.shared.store, bearer(&parts.headers).map(keys::hash));
        if let Some(hash) = &hash
            && let Some(key) = store.key_in_force(hash).await?
        {
            api.limit(Caller::Key(key.id), key.quota.requests_per_second.get())?;
            return Ok(Self(Some(key.id)));
        }
        if api.is_loopback && !store.has_had_keys().await? {
            return Ok(Self(None));
        }
        let description =
            if hash.is_some() { "the API key is unknown or revoked" } else { "an API key is needed" };
        Err(Refusal::new(StatusCode::UNAUTHORIZED, "api-key", description))
    }
}

impl FromRequestParts<Arc<Api>> for Visitor {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, Refusal> {
        let name = mailbox_name(parts).await?;
        api.limit(Caller::Visitor(name), api.shared.settings.mailbox.requests_per_second)?;
        Ok(Self(name))
    }
}

impl FromRequestParts<Arc<Api>> for Payee {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, Refusal> {
        let name = mailbox_name(parts).await?;
        let (until, _) = proof(&parts.headers)
            .filter(|(until, signature)| name.has_signed(&name.access_digest(*until), *signature))
            .ok_or_else(not_the_payee)?;
        if until < (now() / 1000).cast_unsigned() {
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "proof-expired",
                "the proof has expired; check your clock",
            ));
        }
        api.limit(Caller::Payee(name), api.shared.settings.mailbox.requests_per_second)?;
        Ok(Self(name))
    }
}

pub(super) fn not_the_payee() -> Refusal {
    Refusal::new(StatusCode::FORBIDDEN, "not-the-payee", "this needs a signature by the mailbox's key")
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, key) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| key.trim())
}

fn proof(headers: &HeaderMap) -> Option<(u64, Hex<64>)> {
    let (until, signature) = headers.get(PROOF_HEADER)?.to_str().ok()?.split_once('.')?;
    Some((until.parse().ok()?, signature.to_owned().try_into().ok()?))
}

async fn mailbox_name(parts: &mut Parts) -> Result<MailboxName, Refusal> {
    #[derive(Deserialize)]
    struct Named {
        mailbox: Hex<32>,
    }
    Ok(MailboxName(Path::<Named>::from_request_parts(parts, &()).await?.0.mailbox))
}
