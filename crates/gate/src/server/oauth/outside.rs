//! Tokens of outside providers, and the accounts that their subjects stand for.

use semel_authority::Name;
use semel_core::{Signature, text::from_hex};
use semel_tokens::jwt::ProviderToken;
use serde_json::{Map, Value};

use super::{Form, subject::Subject};
use crate::{
    link_digest,
    server::{
        config::{Account, OutsideProvider, PROVISIONED_PREFIX},
        refusal::{Kind, Refusal},
        state::{State, random_id},
    },
};

const LEGACY_CLAIMS: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/";
/// The claims that a provisioned account keeps, each with its name under [`LEGACY_CLAIMS`].
const PROFILE: [(&str, Option<&str>); 5] = [
    ("email", Some("emailaddress")),
    ("given_name", Some("givenname")),
    ("middle_name", None),
    ("family_name", Some("surname")),
    ("phone_number", Some("mobilephone")),
];

pub(super) async fn subject(
    state: &State,
    form: &Form,
    provider: &str,
    token: &str,
    now: u64,
) -> Result<Subject, Refusal> {
    let provider = state.config.providers.get(provider);
    let provider =
        provider.ok_or_else(|| Kind::InvalidRequest.because("unknown-provider", "no such provider"))?;
    if form.get("password").is_some() {
        let description = "this gate holds no passwords; link with `account` and `account_signature`";
        return Err(Kind::InvalidRequest.because("passwords-not-taken", description));
    }
    let verified = provider.verifier.verify(token, now)?;
    let (issuer, outsider) = (provider.verifier.issuer(), verified.subject());

    let name = if let Some(name) = form.get("account") {
        check_link(state, name, form.require("account_signature")?, token)?;
        let linked = state.store.link(issuer, outsider, name, Map::new()).await?;
        if linked != name {
            return Err(
                Kind::InvalidGrant.because("already-linked", "the subject is linked to another account")
            );
        }
        linked
    } else if let Some(linked) = state.store.linked_account(issuer, outsider).await? {
        linked
    } else if provider.provision {
        let (fresh, profile) =
            (format!("{PROVISIONED_PREFIX}{}", random_id()), profile(provider, &verified)?);
        state.store.link(issuer, outsider, &fresh, profile).await?
    } else {
        let description = "the subject has no account; link it with `account` and `account_signature`";
        return Err(Kind::InvalidGrant.because("not-linked", description));
    };

    let account =
        if name.starts_with(PROVISIONED_PREFIX) { Some(&provider.provisioned) } else { named(state, &name) };
    let account =
        account.ok_or_else(|| Kind::InvalidGrant.because("not-linked", "the subject's account is gone"))?;
    Ok(Subject::of_account(state, &name, account, now, verified.expires_at()))
}

fn named<'a>(state: &'a State, name: &str) -> Option<&'a Account> {
    state.config.accounts.get(&name.parse::<Name>().ok()?)
}

fn check_link(state: &State, name: &str, signature: &str, token: &str) -> Result<(), Refusal> {
    let is_signed = || {
        let signature = Signature(from_hex(signature).ok()?.try_into().ok()?);
        named(state, name)?.key?.verify(&link_digest(&state.issuer, name, token), &signature).then_some(())
    };
    is_signed().ok_or_else(|| {
        Kind::InvalidGrant.because("bad-link-signature", "the link is not signed by the key of that account")
    })
}

fn profile(provider: &OutsideProvider, token: &ProviderToken) -> Result<Map<String, Value>, Refusal> {
    let text = |name: &str| token.claim(name)?.as_str().filter(|text| !text.is_empty());
    let profile: Map<String, Value> = PROFILE
        .iter()
        .filter_map(|(name, legacy)| {
            let value = text(name).or_else(|| text(&format!("{LEGACY_CLAIMS}{}", (*legacy)?)))?;
            Some((name.to_string(), value.into()))
        })
        .collect();
    match provider.required_claims.iter().find(|name| !profile.contains_key(*name) && text(name).is_none()) {
        Some(name) => {
            Err(Kind::InvalidGrant.because("missing-claim", format!("a new account needs `{name}`")))
        }
        None => Ok(profile),
    }
}
