//! The token endpoint: RFC 8693 exchange, `delegation`, and refresh with an identity token.

use semel_authority::Scopes;
use semel_tokens::jwt::{Actor, Claims};
use serde_json::{Value, json};

use super::{Form, TOKEN_EXCHANGE, caller::Caller, outside, subject::Subject};
use crate::server::{
    challenge::parse_scopes,
    config::GrantType,
    identity,
    refusal::{Kind, Refusal},
    state::{State, random_id},
};

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";
const ID_TOKEN: &str = "urn:ietf:params:oauth:token-type:id_token";
const IDENTITY_TOKEN: &str = "urn:semel:token-type:identity";

/// What a client has brought to exchange.
enum Presented<'a> {
    Own(&'a str),
    Identity(&'a str),
    Outside { provider: &'a str, token: &'a str },
}

pub(crate) async fn token(state: &State, form: &Form, now: u64) -> Result<Value, Refusal> {
    let caller = Caller::authenticate(state, form)?;
    let grant = grant_type(&caller, form)?;
    let wanted = form.get("scope").map(parse_scopes).transpose()?;
    let mut audience = requested_audience(&caller, form)?;

    let mut refreshed = None;
    let subject = match presented(grant, form)? {
        Presented::Own(token) => Subject::of_access_token(state, &caller, token, now).await?,
        Presented::Outside { provider, token } => outside::subject(state, form, provider, token, now).await?,
        Presented::Identity(token) => {
            let known = identity::verify(state, token, now).await?;
            refreshed = (grant == GrantType::RefreshToken).then(|| known.refresh(state, now)).transpose()?;
            Subject::of_identity(state, &known, audience.get_or_insert(caller.audiences[0]), now)?
        }
    };
    let scopes = granted_scopes(&caller, grant, &subject, wanted)?;
    let inherited = subject.claims.aud.iter().find(|audience| caller.deals_with(audience));
    let audience = audience.or(inherited.map(String::as_str)).unwrap_or(caller.audiences[0]);
    let claims = successor(state, &caller, &subject.claims, audience, &scopes, now);

    let access_token = state.store.keyring(now).await?.signer().sign(&claims)?;
    if subject.claims.sid.is_none() {
        state.store.open_session(&claims, &subject.ceiling).await?;
    }
    state.metrics.count_token("exchange");
    tracing::info!(client = caller.id, sub = claims.sub, jti = claims.jti, sid = claims.sid, "exchanged");
    let mut answer = json!({
        "access_token": access_token,
        "issued_token_type": form.get("requested_token_type").unwrap_or(ACCESS_TOKEN),
        "token_type": "Bearer",
        "expires_in": claims.exp - now,
        "scope": scopes.to_string(),
    });
    if let Some(refreshed) = refreshed {
        answer["refresh_token"] = refreshed.reveal().as_str().into();
    }
    Ok(answer)
}

fn grant_type(caller: &Caller, form: &Form) -> Result<GrantType, Refusal> {
    let grant = match form.require("grant_type")? {
        TOKEN_EXCHANGE => GrantType::TokenExchange,
        "delegation" => GrantType::Delegation,
        "refresh_token" => GrantType::RefreshToken,
        _ => {
            return Err(
                Kind::UnsupportedGrantType.because("unknown-grant-type", "see `grant_types_supported`")
            );
        }
    };
    if !caller.client.grants.contains(&grant) {
        return Err(
            Kind::UnauthorizedClient.because("grant-not-allowed", "this client may not use that grant")
        );
    }
    Ok(grant)
}

fn presented(grant: GrantType, form: &Form) -> Result<Presented<'_>, Refusal> {
    let unsupported = |description| Err(Kind::InvalidRequest.because("unsupported-token-type", description));
    if form.get("actor_token").is_some() {
        return unsupported("the actor is always the client; send no `actor_token`");
    }
    if form.get("requested_token_type").is_some_and(|wanted| ![ACCESS_TOKEN, JWT].contains(&wanted)) {
        return unsupported("only access tokens are issued here");
    }
    let (token, token_type) = match grant {
        GrantType::TokenExchange => (form.require("subject_token")?, form.require("subject_token_type")?),
        GrantType::RefreshToken => (form.require("refresh_token")?, IDENTITY_TOKEN),
        GrantType::Delegation => match form.require("token")? {
            token if token.starts_with("semel:identity:") => (token, IDENTITY_TOKEN),
            token => (token, JWT),
        },
    };
    match (token_type, form.get("provider")) {
        (ACCESS_TOKEN | JWT, None) => Ok(Presented::Own(token)),
        (IDENTITY_TOKEN, None) => Ok(Presented::Identity(token)),
        (ACCESS_TOKEN | JWT | ID_TOKEN, Some(provider)) => Ok(Presented::Outside { provider, token }),
        _ => unsupported("expected an access token, an identity token, or a JWT with its `provider`"),
    }
}

fn requested_audience<'a>(caller: &Caller, form: &'a Form) -> Result<Option<&'a str>, Refusal> {
    let (audience, resource) = (form.get("audience"), form.get("resource"));
    let named = audience.or(resource);
    if resource.is_some_and(|resource| named != Some(resource))
        || named.is_some_and(|one| !caller.deals_with(one))
    {
        return Err(
            Kind::InvalidTarget.because("audience-not-allowed", "ask for one of this client's audiences")
        );
    }
    Ok(named)
}

fn granted_scopes(
    caller: &Caller,
    grant: GrantType,
    subject: &Subject,
    wanted: Option<Scopes>,
) -> Result<Scopes, Refusal> {
    let Some(wanted) = wanted else { return Ok(subject.held.intersection(&caller.client.scopes)) };
    let bound = if grant == GrantType::Delegation { &subject.ceiling } else { &subject.held };
    for (bound, reason, whose) in [
        (&caller.client.scopes, "scope-not-allowed", "this client's"),
        (bound, "scope-widened", "the presented token's"),
    ] {
        if let Some(scope) = wanted.iter().find(|scope| !bound.has(scope)) {
            return Err(Kind::InvalidScope.because(reason, format!("{scope} is beyond {whose} authority")));
        }
    }
    Ok(wanted)
}

/// The claims of the new token. It never outlives the presented one, and shares its session.
fn successor(
    state: &State,
    caller: &Caller,
    from: &Claims,
    audience: &str,
    scopes: &Scopes,
    now: u64,
) -> Claims {
    let seconds = caller.client.token_seconds.unwrap_or(state.config.token_seconds).0;
    let mut claims = from.clone();
    (claims.iat, claims.exp) = (now, from.exp.min(now + seconds));
    (claims.jti, claims.client_id, claims.aud) = (random_id(), caller.id.into(), vec![audience.into()]);
    claims.scopes = scopes.iter().map(ToString::to_string).collect();
    claims.admin &= caller.client.admin;
    claims.delegator.get_or_insert_with(|| from.sub.clone());
    claims.act = Some(Actor { sub: caller.id.into(), act: from.act.clone().map(Box::new) });
    claims.dlg_depth += 1;
    claims.sid.get_or_insert_with(random_id);
    claims
}
