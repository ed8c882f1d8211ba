use std::{
    env,
    fs::{self, File},
    net::{Ipv4Addr, TcpListener},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use crate::DevnetError;

const STARTUP_TIME: Duration = Duration::from_secs(120);
const LOG_LINES_SHOWN: usize = 10;

/// Finds a program on `PATH`, or else where the repository's installers put it.
pub fn find_tool(name: &str) -> Option<PathBuf> {
    let file = format!("{name}{}", env::consts::EXE_SUFFIX);
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(tool_cache().map(|cache| cache.join("bin")));
    folders.map(|folder| folder.join(&file)).find(|path| path.is_file())
}

fn tool_cache() -> Option<PathBuf> {
    let user_cache =
        || env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cache")));
    env::var_os("SEMEL_CACHE").map(PathBuf::from).or_else(|| Some(user_cache()?.join("semel")))
}

/// A loopback port that is free at this moment.
pub fn free_port() -> Result<u16, DevnetError> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}

/// A child process that is killed when this is dropped.
#[derive(Debug)]
pub struct Process {
    child: Child,
    name: String,
    log: PathBuf,
}

impl Process {
    /// Starts `command` with its output going to `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Result<Self, DevnetError> {
        let name = command.get_program().to_string_lossy().into_owned();
        let output = File::create(log).map_err(DevnetError::file(log))?;
        let child = command.stdin(Stdio::null()).stderr(output.try_clone()?).stdout(output).spawn();
        let child =
            child.map_err(|error| DevnetError::Startup { node: name.clone(), cause: error.to_string() })?;
        Ok(Self { child, name, log: log.into() })
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Polls `probe` until it gives a value. Fails with the end of the log if the process exits or hangs.
    pub async fn wait_until<T, F: Future<Output = Option<T>>>(
        &mut self,
        mut probe: impl FnMut() -> F,
    ) -> Result<T, DevnetError> {
        let deadline = Instant::now() + STARTUP_TIME;
        loop {
            let failure = match self.child.try_wait()? {
                Some(status) => Some(format!("it ended with {status}")),
                None => (Instant::now() > deadline).then(|| format!("no answer in {STARTUP_TIME:?}")),
            };
            if let Some(failure) = failure {
                let log = fs::read_to_string(&self.log).unwrap_or_default();
                let lines: Vec<_> = log.lines().collect();
                let tail = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n");
                return Err(DevnetError::Startup {
                    node: self.name.clone(),
                    cause: format!("{failure}\n{tail}"),
                });
            }
            if let Some(value) = probe().await {
                return Ok(value);
            }
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if the process is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
