use std::{
    fs, io,
    path::{Path, PathBuf},
};

use semel_authority::{
    DenialCode, IdentitySpec, IdentityToken, Name, Place, Policy, Timestamp, Verifier, limits,
};
use semel_core::{PublicKey, text::printable};
use serde_json::json;
use zeroize::Zeroizing;

use super::{
    answer,
    args::{PolicyArgs, faulty, seconds, time},
    describe,
    grant::not_signed,
    keys::{Signer, private_folder},
    presented::{Presented, malformed, save},
    revocations,
};
use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

const FOLDER: &str = "identities";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Vouch for a name, as its issuer
    Issue {
        #[command(flatten)]
        new: NewIdentity,
        #[command(flatten)]
        signer: Signer,
    },
    /// Make a token for a name below yours
    Delegate {
        /// Your token: the label it is saved as, or a file; - reads standard input
        token: String,
        #[command(flatten)]
        new: NewIdentity,
    },
    /// Check a token, and print the name that it proves
    Verify(Verify),
    /// List the saved tokens
    List,
}

#[derive(clap::Args)]
pub(crate) struct NewIdentity {
    /// The name, with its levels parted by colons, as in acme:alice:agent
    #[arg(long)]
    name: Name,
    /// How long it lasts, as in 90s, 10m, 8h or 7d
    #[arg(long, value_name = "SPAN", default_value = "1h", value_parser = seconds)]
    expires_in: u64,
    /// How many more times it can be delegated
    #[arg(long, value_name = "N", default_value_t = limits::DEPTH)]
    depth: u8,
    #[command(flatten)]
    restriction: PolicyArgs,
    /// Save the token in the wallet's folder under this label, instead of printing it
    #[arg(long, value_name = "LABEL", value_parser = label)]
    save_as: Option<String>,
    /// Write the token to this file, instead of printing it
    #[arg(long, value_name = "FILE", conflicts_with = "save_as")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Verify {
    /// The label that the token is saved as, or a file; - reads standard input
    token: String,
    /// A key that may vouch for it; repeat it for more
    #[arg(long, value_name = "HEX", required = true)]
    issuer: Vec<PublicKey>,
    /// The name that it must prove
    #[arg(long)]
    name: Option<Name>,
    /// Check as of this time [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    #[command(flatten)]
    revoked: revocations::List,
}

impl Command {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        match self {
            Self::Issue { new, signer } => {
                let (spec, key) = (new.spec()?, signer.key(shell).await?);
                new.deliver(IdentityToken::issue(&key, spec, &mut rand::rng()).map_err(not_signed)?, shell)
            }
            Self::Delegate { token, new } => {
                let child = load(&token, shell)?.delegate(new.spec()?, &mut rand::rng());
                new.deliver(child.map_err(not_signed)?, shell)
            }
            Self::Verify(command) => command.run(shell),
            Self::List => list(&shell.home()?.join(FOLDER)),
        }
    }
}

fn label(text: &str) -> Result<String, &'static str> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'));
    let sound = plain && (1..=64).contains(&text.len()) && !text.starts_with('-');
    sound.then(|| text.into()).ok_or("a label has up to 64 letters, digits, hyphens and underscores")
}

fn read(path: &Path) -> Result<IdentityToken, Failure> {
    Zeroizing::new(files::read_text(path)?).parse().map_err(malformed)
}

fn load(argument: &str, shell: &Shell) -> Result<IdentityToken, Failure> {
    if argument.to_ascii_lowercase().contains("semel:identity:") {
        return Err(Failure::usage("an identity token is a secret; give a file, or - and pipe it in"));
    }
    let saved =
        label(argument).ok().zip(shell.home().ok()).map(|(label, home)| home.join(FOLDER).join(label));
    read(&saved.filter(|path| path.exists()).unwrap_or_else(|| argument.into()))
}

impl NewIdentity {
    fn spec(&self) -> Result<IdentitySpec, Failure> {
        let now = time(None);
        let mut spec = IdentitySpec::new(self.name.clone(), now, now.saturating_add(self.expires_in));
        (spec.depth, spec.policy) = (self.depth, self.restriction.policy()?.unwrap_or_else(Policy::inherit));
        Ok(spec)
    }

    fn deliver(&self, token: IdentityToken, shell: &Shell) -> CommandResult {
        let (secret, id) = (token.reveal(), token.id());
        let mut described = describe::token(&Presented::Identity(Box::new(token)));
        let path = match (&self.save_as, &self.out) {
            (Some(label), _) => private_folder(shell.home()?.join(FOLDER))?.join(label),
            (_, Some(path)) => path.clone(),
            _ => {
                described.json["token"] = json!(*secret);
                let text =
                    format!("{}\n\nWhoever has this line is {}:\n{}", described.text, self.name, *secret);
                return Ok(Outcome::done(described.json, text, &*secret));
            }
        };
        save(&path, &secret, |held| {
            held.parse::<IdentityToken>().is_ok_and(|held| *held.name() == self.name)
        })?;
        Ok(Outcome::done(described.json, format!("{}\n\nWritten to {}", described.text, path.display()), id))
    }
}

impl Verify {
    fn run(self, shell: &Shell) -> CommandResult {
        let (token, revocations) = (load(&self.token, shell)?, self.revoked.read(shell)?);
        let verified =
            Verifier::new(&self.issuer, time(self.at)).revocations(&revocations).verify_identity(&token);
        let named = verified.and_then(|identity| match &self.name {
            Some(wanted) if wanted != identity.name() => Err(DenialCode::WrongAudience.at(
                Place::Link(identity.depth().into()),
                format!("it proves {}, not {wanted}", identity.name()),
            )),
            _ => Ok(identity),
        });
        Ok(match named {
            Ok(identity) => {
                let described = describe::token(&Presented::Identity(Box::new(token)));
                let outcome =
                    Outcome::done(described.json, format!("valid\n{}", described.text), identity.name());
                answer::with_validity(outcome, true)
            }
            Err(denial) => answer::with_validity(answer::denied(&denial), false),
        })
    }
}

fn list(folder: &Path) -> CommandResult {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries.and_then(Iterator::collect).map_err(faulty(folder))?,
    };
    let mut labels: Vec<String> =
        entries.iter().filter_map(|entry| label(entry.file_name().to_str()?).ok()).collect();
    labels.sort();
    let describe = |label: &String| match read(&folder.join(label)) {
        Ok(token) => {
            let (name, end) = (token.name(), token.expires_at());
            let expired = end <= time(None);
            let json = json!({ "label": label, "name": name, "id": token.id(), "expires_at": end, "expired": expired });
            (
                json,
                format!("{label}  {name}  {} {}", if expired { "expired" } else { "until" }, Timestamp(end)),
            )
        }
        Err(Failure { message, .. }) => {
            (json!({ "label": label, "error": message }), format!("{label}  {}", printable(&message)))
        }
    };
    let (rows, lines): (Vec<_>, Vec<_>) = labels.iter().map(describe).unzip();
    let text = if lines.is_empty() { "No identity is saved.".into() } else { lines.join("\n") };
    Ok(Outcome::done(json!({ "identities": rows }), text, labels.join("\n")))
}
