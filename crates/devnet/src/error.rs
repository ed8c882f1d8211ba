use std::path::{Path, PathBuf};

use semel_core::BuildError;
use semel_engine::{adapter::NodeError, settings::SettingsError};

/// Why a local chain, a scenario or a fixture failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DevnetError {
    /// A node's program is not installed.
    #[error("`{tool}` is not on PATH; {remedy}")]
    MissingTool {
        /// The program.
        tool: &'static str,
        /// How to get it.
        remedy: &'static str,
    },
    /// A node did not come up.
    #[error("{node} did not start: {cause}")]
    Startup {
        /// Which node.
        node: String,
        /// Why, with the end of its log.
        cause: String,
    },
    /// A file could not be used.
    #[error("{}: {source}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        source: std::io::Error,
    },
    /// The scenario asks for something that cannot be done, or did not go as it says.
    #[error("{0}")]
    Scenario(String),
    /// An adapter fails this requirement of the conformance suite.
    #[error("the adapter does not meet the requirement: {0}")]
    Nonconforming(String),
    /// A node failed.
    #[error(transparent)]
    Node(#[from] NodeError),
    /// Settings are wrong.
    #[error(transparent)]
    Settings(#[from] SettingsError),
    /// A history could not be put together.
    #[error(transparent)]
    Build(#[from] BuildError),
    /// A socket or a process failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl DevnetError {
    pub(crate) fn file<E: Into<std::io::Error>>(path: &Path) -> impl FnOnce(E) -> Self {
        move |source| Self::File { path: path.into(), source: source.into() }
    }
}
