use std::path::PathBuf;

use semel_authority::{Extent, Grant, GrantId, GrantSpec, Timestamp};
use semel_core::{PublicKey, RightId};
use semel_tokens::cap::{CapSpec, CapToken};
use serde_json::json;

use super::{
    args::{GrantArgs, time},
    describe, keys,
    presented::{Presented, save},
    revocations,
};
use crate::{
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Sign a grant as its issuer; for one that can be used only once, see `semel right grant`
    Create {
        #[command(flatten)]
        link: NewLink,
        /// Write a cap_ token, which has scopes and an expiry only
        #[arg(long)]
        cap: bool,
    },
    /// Pass on part of a grant or a cap_ token that was given to your key
    Delegate {
        /// The token, or a file that holds it; - reads standard input
        parent: String,
        #[command(flatten)]
        link: NewLink,
    },
    /// Print the grant in a mandate without the mandate's secrets, to show to a redeemer
    Extract {
        /// The mandate; - reads standard input
        file: String,
    },
    /// Stop honouring a grant and all that was delegated from it; each verifier keeps its own list
    Revoke(Revoke),
    /// Make a key file, for an issuer or an agent that has no wallet
    Key(keys::Args),
}

#[derive(clap::Args)]
pub(crate) struct NewLink {
    /// The public key that may use it
    #[arg(long, value_name = "HEX")]
    to: PublicKey,
    #[command(flatten)]
    says: GrantArgs,
    #[command(flatten)]
    signer: keys::Signer,
    /// Write it to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true))]
pub(crate) struct Revoke {
    /// A grant, an identity or a cap_ token, a file that holds one, or the id of a link
    #[arg(group = "what")]
    grant: Option<String>,
    /// Revoke the grants and identities that --signer dated before this time
    #[arg(long, value_name = "TIME", group = "what", requires = "signer")]
    issued_before: Option<Timestamp>,
    /// The key that signed them
    #[arg(long, value_name = "HEX", conflicts_with_all = ["grant", "spent_right"])]
    signer: Option<PublicKey>,
    /// Revoke every grant of this right
    #[arg(long, value_name = "ID", group = "what")]
    spent_right: Option<RightId>,
    #[command(flatten)]
    list: revocations::List,
}

pub(super) fn not_signed(cause: impl std::fmt::Display) -> Failure {
    Failure::new("not-signed", format!("nothing was signed: {cause}"))
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Create { link, cap } => link.sign(None, cap, shell).await,
            Self::Delegate { parent, link } => link.sign(Some(Presented::read(&parent)?), false, shell).await,
            Self::Extract { file } => match Presented::read(&file)? {
                Presented::Grant(grant) => {
                    Ok(Outcome::done(json!({ "grant": grant }), grant.to_string(), &grant))
                }
                _ => Err(Failure::usage("that is a token, not a mandate")),
            },
            Self::Revoke(command) => command.run(shell),
            Self::Key(command) => command.run(),
        }
    }
}

impl NewLink {
    async fn sign(&self, parent: Option<Presented>, cap: bool, shell: &Shell) -> CommandResult {
        let spec = self.says.spec(self.to, time(None))?;
        let key = self.signer.key(shell).await?;
        let rng = &mut rand::rng();
        let of_grant = |grant: Grant| (grant.to_string(), Presented::Grant(grant));
        let of_cap = |token: CapToken| (token.to_string(), Presented::Cap(Box::new(token)));
        let (line, token) = match parent {
            None if cap => of_cap(CapToken::issue(&key, cap_spec(spec, None)?, rng).map_err(not_signed)?),
            None => of_grant(Grant::issue(&key, spec, rng).map_err(not_signed)?),
            Some(Presented::Grant(parent)) => of_grant(parent.delegate(&key, spec, rng).map_err(not_signed)?),
            Some(Presented::Cap(parent)) => {
                of_cap(parent.delegate(&key, cap_spec(spec, Some(&parent))?, rng).map_err(not_signed)?)
            }
            Some(Presented::Identity(_)) => {
                return Err(Failure::usage("that is an identity; use `semel identity delegate`"));
            }
        };
        let mut described = describe::token(&token);
        described.json["grant"] = json!(line);
        let whereabouts = match &self.out {
            Some(path) => {
                save(path, &line, |held| held.parse::<Grant>().is_ok() || held.parse::<CapToken>().is_ok())?;
                format!("Written to {}", path.display())
            }
            None => line.clone(),
        };
        Ok(Outcome::done(described.json, format!("{}\n\n{whereabouts}", described.text), line))
    }
}

/// Refuses what the format cannot say, since dropping it would grant more than was meant.
fn cap_spec(spec: GrantSpec, parent: Option<&CapToken>) -> Result<CapSpec, Failure> {
    let scopes = match spec.policy.extent() {
        Extent::Scopes(scopes) => Some(scopes),
        Extent::Inherit => parent.map(CapToken::scopes),
        _ => None,
    };
    let plain = spec.policy.conditions().is_empty() && spec.not_before == 0 && spec.depth == 0;
    let scopes = scopes.filter(|_| plain).cloned().ok_or_else(|| {
        Failure::usage("a cap_ token needs scopes, and cannot carry intents, conditions, a start or a depth")
    })?;
    let expires_at = spec.expires_at.saturating_sub(1);
    if expires_at.min(parent.map_or(u64::MAX, CapToken::expires_at)) < spec.issued_at {
        return Err(not_signed("it or its parent has expired already"));
    }
    Ok(CapSpec { scopes, expires_at, audience: Some(spec.audience) })
}

impl Revoke {
    fn run(self, shell: &Shell) -> CommandResult {
        let id_of =
            |text: &str| text.parse::<GrantId>().or_else(|_| Presented::read(text).map(|token| token.id()));
        let grant = self.grant.as_deref().map(id_of).transpose()?;
        let mut revoked = String::new();
        let path = self.list.update(shell, |list| {
            if let Some(id) = grant {
                list.revoke(id);
                revoked = id.to_string();
            } else if let Some(right) = self.spent_right {
                list.mark_spent(right);
                revoked = format!("the grants of the right {right}");
            } else if let Some((signer, time)) = self.signer.zip(self.issued_before) {
                list.revoke_issued_before(signer, time.0);
                revoked = format!("what {signer} issued before {time}");
            }
        })?;
        let path = path.display().to_string();
        let text = format!("Revoked {revoked} in {path}\nOnly verifiers that read this list will refuse it.");
        Ok(Outcome::done(json!({ "revoked": revoked, "revocations": path }), text, &revoked))
    }
}
