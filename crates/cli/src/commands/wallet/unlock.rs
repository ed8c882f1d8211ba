//! Getting at the wallet: its passphrase, and how it reports progress.

use std::{
    env,
    io::{self, IsTerminal},
    sync::{Arc, Mutex},
};

use semel_core::text::printable;
use semel_wallet::{Config, Error, Event, Stage, Wallet};
use zeroize::Zeroizing;

use crate::{
    chains,
    output::{self, Failure, Format},
    shell::Shell,
};

pub(super) const PASSPHRASE: &str = "SEMEL_PASSPHRASE";
pub(super) const NEW_PASSPHRASE: &str = "SEMEL_NEW_PASSPHRASE";
pub(super) const SEED_PHRASE: &str = "SEMEL_SEED_PHRASE";
const RELAYER_KEY: &str = "SEMEL_RELAYER_KEY";

pub(super) async fn open(shell: &Shell) -> Result<Wallet, Failure> {
    let config = config(shell)?;
    if !Wallet::exists(&config.home) {
        return Err(Error::NoWallet(config.home).into());
    }
    Ok(Wallet::open(config, &secret(PASSPHRASE, "Passphrase: ")?).await?)
}

pub(super) fn config(shell: &Shell) -> Result<Config, Failure> {
    let mut config = Config::new(shell.home()?, chains::adapters());
    config.options = chains::options();
    config.chain_observer = shell.observer();
    config.observer = (shell.format() != Format::Quiet).then(progress);
    config.relayer_key = from_environment(RELAYER_KEY)?.map(|key| Zeroizing::new(key.trim().into()));
    Ok(config)
}

fn from_environment(variable: &str) -> Result<Option<Zeroizing<String>>, Failure> {
    let value = env::var_os(variable).filter(|value| !value.is_empty()).map(|value| value.into_string());
    let value = value.transpose().map_err(|_| Failure::usage(format!("{variable} is not valid UTF-8")))?;
    Ok(value.map(Zeroizing::new))
}

/// From the environment, or else from the terminal.
pub(super) fn secret(variable: &str, prompt: &str) -> Result<Zeroizing<String>, Failure> {
    from_environment(variable)?.map_or_else(|| ask(variable, prompt), Ok)
}

/// As [`secret`], typed twice.
pub(super) fn new_passphrase(variable: &str) -> Result<Zeroizing<String>, Failure> {
    if let Some(passphrase) = from_environment(variable)? {
        return Ok(passphrase);
    }
    let passphrase = ask(variable, "New passphrase: ")?;
    let agrees = passphrase == ask(variable, "The same again: ")?;
    agrees.then_some(passphrase).ok_or_else(|| Failure::usage("the two passphrases differ"))
}

fn ask(variable: &str, prompt: &str) -> Result<Zeroizing<String>, Failure> {
    let unset = || Failure::usage(format!("set {variable}, since there is no terminal to ask on"));
    if !io::stdin().is_terminal() {
        return Err(unset());
    }
    rpassword::prompt_password(prompt).map(Zeroizing::new).map_err(|_| unset())
}

/// One line for each thing that changes.
fn progress() -> Arc<dyn Fn(Event) + Send + Sync> {
    let last = Mutex::new(String::new());
    Arc::new(move |event| {
        let line = match event {
            Event::Reached { payment, stage } => {
                let what = match stage {
                    Stage::Validated => "validated",
                    Stage::Stored => "stored",
                    Stage::Signed => "closing signed",
                    Stage::Committed => {
                        "closing stored; it is safe to interrupt, and `semel sync` finishes it"
                    }
                    Stage::Broadcast => "closing sent",
                    _ => "final",
                };
                format!("payment {payment:.16}: {what}")
            }
            Event::Waiting { payment, reason } => {
                format!("payment {payment:.16}: waiting: {}", printable(&reason))
            }
            Event::Queued => "waiting for another process that is using the wallet".into(),
            _ => return,
        };
        if let Ok(mut last) = last.lock()
            && *last != line
        {
            output::log(&line);
            *last = line;
        }
    })
}
