use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use semel_core::{Consignment, Limits};
use semel_engine::{
    Known, Networks, Options, Report,
    adapter::{Adapter, Context},
    settings::Settings,
};
use serde::{Deserialize, Serialize};

use crate::DevnetError;

const HISTORY: &str = "history.consignment";
const TRUST: &str = "trust.toml";
const EXPECTED: &str = "expected.json";

/// A folder with a consignment, the anchors to judge it by, and the verdict it should get.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fixture {
    /// The folder.
    pub folder: PathBuf,
    /// The bytes of `history.consignment`.
    pub history: Vec<u8>,
    /// `trust.toml`.
    pub trust: Settings,
    /// `expected.json`.
    pub expected: Expected,
}

/// The verdict that a fixture should get.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Expected {
    /// `accepted`, `rejected` or `pending`.
    pub verdict: String,
    /// The reason code, unless it is accepted.
    pub reason_code: Option<String>,
    /// The nodes and their versions, or which simulators.
    pub recorded_on: String,
}

impl Expected {
    /// Whether `report` has this verdict and reason code.
    pub fn matches(&self, report: &Report) -> bool {
        *self == Self::of(report, &self.recorded_on)
    }

    fn of(report: &Report, recorded_on: &str) -> Self {
        Self {
            verdict: report.verdict.as_str().into(),
            reason_code: report.verdict.finding().map(|finding| finding.reason.code.to_string()),
            recorded_on: recorded_on.into(),
        }
    }
}

impl Fixture {
    /// Writes a fixture that expects whatever its history gets now. Check [`expected`](Self::expected).
    pub fn write(
        folder: &Path,
        history: Vec<u8>,
        trust: Settings,
        recorded_on: &str,
        adapters: &[Arc<dyn Adapter>],
    ) -> Result<Self, DevnetError> {
        let write = |name: &str, content: &[u8]| {
            let path = folder.join(name);
            fs::write(&path, content).map_err(DevnetError::file(&path))
        };
        fs::create_dir_all(folder).map_err(DevnetError::file(folder))?;
        let expected = Expected::of(&judge(&history, &open(folder, &trust, adapters)?), recorded_on);
        let json = serde_json::to_string_pretty(&expected).map_err(DevnetError::file(folder))? + "\n";
        write(HISTORY, &history)?;
        write(TRUST, trust.to_toml()?.as_bytes())?;
        write(EXPECTED, json.as_bytes())?;
        Ok(Self { folder: folder.into(), history, trust, expected })
    }

    /// Reads one fixture.
    pub fn read(folder: &Path) -> Result<Self, DevnetError> {
        let read = |name: &str| {
            let path = folder.join(name);
            fs::read(&path).map_err(DevnetError::file(&path))
        };
        let expected = serde_json::from_str(&semel_core::text::from_file(&read(EXPECTED)?));
        Ok(Self {
            folder: folder.into(),
            history: read(HISTORY)?,
            trust: Settings::parse(&read(TRUST)?)?,
            expected: expected.map_err(DevnetError::file(&folder.join(EXPECTED)))?,
        })
    }

    /// The fixture folders at or below `root`, in order. A folder with any of a fixture's files is one.
    pub fn find(root: &Path) -> Result<Vec<PathBuf>, DevnetError> {
        let (mut found, mut unvisited) = (Vec::new(), vec![root.to_path_buf()]);
        while let Some(folder) = unvisited.pop() {
            if [HISTORY, EXPECTED].iter().any(|name| folder.join(name).exists()) {
                found.push(folder);
                continue;
            }
            for entry in fs::read_dir(&folder).map_err(DevnetError::file(&folder))? {
                let entry = entry?;
                unvisited.extend(entry.file_type()?.is_dir().then(|| entry.path()));
            }
        }
        found.sort();
        Ok(found)
    }

    /// The networks of its trust file.
    pub fn networks(&self, adapters: &[Arc<dyn Adapter>]) -> Result<Networks, DevnetError> {
        open(&self.folder, &self.trust, adapters)
    }

    /// Validates its history offline.
    pub fn replay(&self, adapters: &[Arc<dyn Adapter>]) -> Result<Report, DevnetError> {
        Ok(judge(&self.history, &self.networks(adapters)?))
    }
}

fn open(folder: &Path, trust: &Settings, adapters: &[Arc<dyn Adapter>]) -> Result<Networks, DevnetError> {
    Ok(Networks::open(trust, adapters, &Context::new(folder))?)
}

fn judge(history: &[u8], networks: &Networks) -> Report {
    Consignment::read(history, &Limits::default()).map_or_else(Report::from, |consignment| {
        networks.validate_offline(
            &consignment,
            &Known::new(),
            &Options::default().with_proof_system(semel_groth16::Groth16),
        )
    })
}
