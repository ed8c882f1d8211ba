//! What a token says, as JSON and as text. Nothing here is verified.

use semel_authority::{Extent, Link, Policy, Timestamp};
use semel_core::{PublicKey, text::printable};
use semel_tokens::cap::CapToken;
use serde_json::{Value, json};

use super::presented::Presented;

pub(super) struct Description {
    pub(super) json: Value,
    pub(super) text: String,
}

pub(super) fn token(token: &Presented) -> Description {
    let mut described = match token {
        Presented::Cap(token) => cap(token),
        Presented::Grant(grant) => {
            let right = grant.right().map(|right| right.to_string());
            let heading =
                right.as_ref().map_or("Grant".into(), |right| format!("Grant to redeem the right {right}"));
            let json = json!({
                "kind": "grant", "right": right, "audience": grant.audience(), "expires_at": grant.expires_at(),
            });
            chain(json, &heading, grant.issuer(), grant.links())
        }
        Presented::Identity(token) => {
            let json = json!({ "kind": "identity", "name": token.name(), "expires_at": token.expires_at() });
            chain(json, &format!("Identity {}", token.name()), token.issuer(), token.links())
        }
    };
    described.json["id"] = json!(token.id());
    described
}

/// One indented line for its extent, and one for each condition.
pub(super) fn policy(policy: &Policy, verb: &str) -> Vec<String> {
    let extent = match policy.extent() {
        Extent::Scopes(scopes) if scopes.is_empty() => "nothing".into(),
        Extent::Scopes(scopes) => scopes.to_string(),
        Extent::Intents(root) => format!("the intents under {root}"),
        Extent::SubIntents(proof) => format!("{} of its parent's intents", proof.intents().len()),
        _ => "what it inherits".into(),
    };
    let conditions = policy.conditions().iter().map(|condition| {
        let mut fields = json!(condition);
        fields.as_object_mut().map(|fields| fields.remove("type"));
        format!("  only if  {} {}", condition.rule.name(), printable(&fields.to_string()))
    });
    [format!("  {verb}  {extent}")].into_iter().chain(conditions).collect()
}

fn chain(mut json: Value, heading: &str, issuer: PublicKey, links: &[Link]) -> Description {
    let mut lines = vec![heading.into(), format!("Issuer {issuer}")];
    for (index, link) in links.iter().enumerate() {
        let audience = link.name().map_or_else(|| link.audience().to_string(), ToString::to_string);
        let start = (link.not_before() > 0).then(|| format!("from {} ", Timestamp(link.not_before())));
        lines.extend([format!("Link {index}, id {}", link.id()), format!("  to       {audience}")]);
        match link.name() {
            None => lines.extend(policy(link.policy(), "permits")),
            Some(_) if *link.policy() == Policy::inherit() => {}
            Some(_) => lines.extend(policy(link.policy(), "at most")),
        }
        lines.push(format!("  valid    {}until {}", start.unwrap_or_default(), Timestamp(link.expires_at())));
        lines.push(format!("  depth    {} more", link.remaining_depth()));
    }
    let link = |link: &Link| {
        json!({
            "id": link.id(), "signer": link.signer(), "audience": link.audience(), "name": link.name(),
            "policy": link.policy(), "issued_at": link.issued_at(), "not_before": link.not_before(),
            "expires_at": link.expires_at(), "remaining_depth": link.remaining_depth(),
        })
    };
    json["issuer"] = json!(issuer);
    json["depth"] = json!(links.len() - 1);
    json["links"] = links.iter().map(link).collect();
    Description { json, text: lines.join("\n") }
}

fn cap(token: &CapToken) -> Description {
    let audience = token.audience().map_or("any bearer".into(), |audience| audience.to_string());
    let lines = [
        format!("cap_ token at depth {}, id {}", token.depth(), token.id()),
        format!("  from     {}", token.issuer()),
        format!("  to       {audience}"),
        format!("  permits  {}", token.scopes()),
        format!("  valid    through {}", Timestamp(token.expires_at())),
    ];
    let json = json!({
        "kind": "cap", "issuer": token.issuer(), "audience": token.audience(), "scopes": token.scopes(),
        "expires_at": token.expires_at(), "depth": token.depth(), "nonce": token.nonce(),
    });
    Description { json, text: lines.join("\n") }
}
