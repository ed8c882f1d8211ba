//! The background process that owns a devnet's nodes.
//!
//! It holds a lock for as long as it lives, and stops when its settings file is removed. So `down` signals
//! no process id, which could by then be another program's, and deleting the folder stops it too.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use semel_devnet::Devnet;
use semel_engine::settings::Settings;
use serde_json::json;

use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
    shell::{NETWORKS_FILE, Shell},
};

const LOCK_FILE: &str = "devnet.lock";
const LOG_FILE: &str = "devnet.log";
/// Marks a settings file as a devnet's, and so as one that may be replaced and removed.
const BANNER: &str = "# Written by `semel devnet`, and removed when it stops.\n";
const POLL: Duration = Duration::from_millis(100);
const STOP_TIME: Duration = Duration::from_secs(60);

pub(super) async fn start(dir: &Path, chains: &[&str]) -> CommandResult {
    drop(claim(dir)?);
    let failed = io_failure(dir);
    let log = File::create(dir.join(LOG_FILE)).map_err(&failed)?;
    let mut command = Command::new(std::env::current_exe().map_err(&failed)?);
    command
        .args(["devnet", "run", "--dir"])
        .arg(dir)
        .args(chains.iter().flat_map(|chain| ["--chain", chain]));
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut child =
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn().map_err(&failed)?;

    let settings = dir.join(NETWORKS_FILE);
    while !settings.exists() {
        if child.try_wait().map_err(&failed)?.is_some() {
            let log = files::read_text(&dir.join(LOG_FILE))?;
            return Err(Failure::new("devnet", log.trim().trim_start_matches("error: ")));
        }
        tokio::time::sleep(POLL).await;
    }
    let text = format!(
        "{}Make a wallet for it: semel init --from {}\nStop it: semel devnet down --dir {}",
        files::read_text(&dir.join(LOG_FILE))?,
        settings.display(),
        dir.display()
    );
    let settings = settings.display().to_string();
    Ok(Outcome::done(json!({ "networks": settings, "chains": chains, "pid": child.id() }), text, settings))
}

pub(super) async fn run(dir: &Path, names: &[&str], shell: &Shell) -> CommandResult {
    let lock = claim(dir)?;
    // Caught from here on, so that a signal during start-up still stops the nodes.
    let interrupted = semel_service::shutdown_signal().map_err(io_failure(dir))?;
    let chains = semel_devnet::start_chains(names).await?;
    let mut devnet = Devnet::run(&chains).await?;
    for chain in &chains {
        shell.note(&format!("{} is running on {}", chain.settings().name, chain.recorded_on()));
    }
    let settings = dir.join(NETWORKS_FILE);
    let toml = Settings::to_toml(devnet.settings()).map_err(Failure::settings)?;
    files::write(&settings, format!("{BANNER}{toml}").as_bytes())?;

    let removed = async {
        while settings.exists() {
            tokio::time::sleep(POLL).await;
        }
    };
    let failure = tokio::select! {
        error = devnet.failure() => Some(error),
        () = removed => None,
        () = interrupted => None,
    };
    remove_settings(dir)?;
    // The nodes are dropped with the runtime's tasks, after this returns; the lock must outlast them.
    std::mem::forget(lock);
    failure.map_or_else(|| Ok(stopped(true)), |error| Err(error.into()))
}

pub(super) async fn stop(dir: &Path) -> CommandResult {
    if !dir.join(LOCK_FILE).exists() {
        return Ok(stopped(false));
    }
    let (deadline, was_running) = (Instant::now() + STOP_TIME, try_lock(dir)?.is_none());
    loop {
        // Removed on each turn, because a devnet that is still starting has yet to write it.
        remove_settings(dir)?;
        if try_lock(dir)?.is_some() {
            return Ok(stopped(was_running));
        }
        if Instant::now() > deadline {
            return Err(Failure::new(
                "devnet",
                format!("the devnet did not stop; see {}", dir.join(LOG_FILE).display()),
            ));
        }
        tokio::time::sleep(POLL).await;
    }
}

fn stopped(was_running: bool) -> Outcome {
    let text = if was_running { "The devnet has stopped." } else { "No devnet was running there." };
    Outcome::done(json!({ "stopped": was_running }), text, "")
}

/// Takes the folder for a new devnet.
fn claim(dir: &Path) -> Result<File, Failure> {
    fs::create_dir_all(dir).map_err(io_failure(dir))?;
    let lock = try_lock(dir)?.ok_or_else(|| {
        let dir = dir.display();
        Failure::new(
            "devnet-running",
            format!("a devnet is already running in {dir}; stop it with: semel devnet down --dir {dir}"),
        )
    })?;
    remove_settings(dir)?;
    Ok(lock)
}

fn try_lock(dir: &Path) -> Result<Option<File>, Failure> {
    let file = File::create(dir.join(LOCK_FILE)).map_err(io_failure(dir))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(io_failure(dir)(error)),
    }
}

fn remove_settings(dir: &Path) -> Result<(), Failure> {
    let path = dir.join(NETWORKS_FILE);
    let removed = match fs::read(&path) {
        Ok(content) if semel_core::text::from_file(&content).contains(BANNER.trim()) => {
            fs::remove_file(&path)
        }
        Ok(_) => {
            return Err(Failure::usage(format!(
                "{} is not a devnet's; choose another --dir",
                path.display()
            )));
        }
        Err(error) => Err(error),
    };
    removed.or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(io_failure(&path)(error)) }
    })
}

fn io_failure(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::new("devnet", format!("{}: {error}", path.display()))
}
