//! The authority that a presented token carries into an exchange.

use semel_authority::Scopes;
use semel_tokens::jwt::Claims;

use super::caller::Caller;
use crate::server::{
    config::Account,
    identity::Identified,
    refusal::{Kind, Refusal, allowed},
    state::State,
};

pub(super) struct Subject {
    /// What the new token inherits, its latest expiry included. It has no `sid` if a session is yet to begin.
    pub(super) claims: Claims,
    /// The scopes that the presented token holds.
    pub(super) held: Scopes,
    /// The most that a `delegation` may ask for.
    pub(super) ceiling: Scopes,
}

impl Subject {
    pub(super) async fn of_access_token(
        state: &State,
        caller: &Caller<'_>,
        token: &str,
        now: u64,
    ) -> Result<Self, Refusal> {
        let (claims, session) = state.own_token(token, now).await?;
        if !claims.aud.iter().any(|audience| caller.deals_with(audience)) {
            return Err(Kind::InvalidGrant
                .because("token-audience", "the token is for none of this client's audiences"));
        }
        let held = claims.scopes.iter().map(|scope| scope.parse()).collect::<Result<Vec<_>, _>>();
        let held = held.and_then(Scopes::new).map_err(Refusal::internal)?;
        // What a right bought only ever narrows.
        let ceiling = if claims.redemption.is_some() { held.clone() } else { session.ceiling };
        Ok(Self { claims, held, ceiling })
    }

    pub(super) fn of_identity(
        state: &State,
        known: &Identified,
        audience: &str,
        now: u64,
    ) -> Result<Self, Refusal> {
        let Identified { identity, account, seconds } = known;
        let mut context = state.context(audience);
        context.agent_id = Some(identity.name().to_string());
        context.principal = identity.names().next().map(ToString::to_string);
        context.delegation_depth = Some(identity.depth());
        let allowed = allowed(identity.limit(&account.scopes, &context))?;
        let expiry = allowed.expires_at().unwrap_or(identity.expires_at()).min(now + seconds);

        let mut subject = Self::of_account(state, identity.name().as_str(), account, now, expiry);
        // A delegator's restrictions speak of scopes alone, so they could not be applied to these.
        if *allowed.scopes() != account.scopes {
            (subject.claims.admin, subject.claims.caps) = (false, Vec::new());
        }
        (subject.held, subject.ceiling) = (allowed.scopes().clone(), allowed.scopes().clone());
        subject.claims.cid = Some(identity.id().to_string());
        let parent = usize::from(identity.depth()).checked_sub(1).and_then(|link| identity.names().nth(link));
        subject.claims.delegator = parent.map(ToString::to_string);
        Ok(subject)
    }

    pub(super) fn of_account(state: &State, name: &str, account: &Account, now: u64, expiry: u64) -> Self {
        let mut claims = Claims::new(&state.issuer, name, state.default_audience(), now, expiry);
        (claims.account_type, claims.caps, claims.admin) =
            (account.account_type, account.caps.clone(), account.admin);
        claims.active_ppnum = account.number.map(|number| number.to_string());
        Self { claims, held: account.scopes.clone(), ceiling: account.scopes.clone() }
    }
}
