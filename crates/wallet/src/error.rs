use std::{
    io,
    path::{Path, PathBuf},
};

use semel_core::{BuildError, Commitment, OpId, RightId, codec::DecodeError};
use semel_engine::{Finding, Reason, adapter::NodeError, settings::SettingsError};
use semel_gate::GateError;

type Cause = Box<dyn std::error::Error + Send + Sync>;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why the wallet did not do what was asked. No right is lost by any of these.
///
/// Messages may quote a node or an invoice, so escape them before showing them.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The folder holds no wallet.
    #[error("there is no wallet in {}", .0.display())]
    NoWallet(PathBuf),
    /// The folder already holds one.
    #[error("there is already a wallet in {}", .0.display())]
    WalletExists(PathBuf),
    /// The passphrase does not unlock the seed.
    #[error("the passphrase is wrong")]
    WrongPassphrase,
    /// A later release wrote the wallet.
    #[error("the wallet has the newer schema version {0}; upgrade Semel to open it")]
    NewerWallet(i64),
    /// A backup, or something in the wallet's own files, cannot be decoded.
    #[error("{what} cannot be read: {cause}")]
    Unreadable {
        /// What it is.
        what: &'static str,
        /// What is wrong with it.
        cause: DecodeError,
    },
    /// The database failed, as it does on a full disk.
    #[error("the wallet's database failed: {0}")]
    Storage(#[source] Cause),
    /// A file cannot be read or written.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// Why not.
        cause: io::Error,
    },
    /// The settings are wrong.
    #[error("networks.toml: {0}")]
    Settings(#[from] SettingsError),
    /// No such network is configured, or it has no node.
    #[error("no network `{wanted}` with a node is configured; the networks are: {}", configured.join(", "))]
    UnknownNetwork {
        /// Its name or id.
        wanted: String,
        /// Those that are.
        configured: Vec<String>,
    },
    /// A node, a faucet or a relayer failed, or there is too little to pay a fee.
    #[error("{network}: {cause}")]
    Node {
        /// The network's name.
        network: String,
        /// What happened.
        cause: NodeError,
    },
    /// The wallet has never seen these terms.
    #[error("this wallet does not know the issuance {0}")]
    UnknownIssuance(Commitment),
    /// The wallet has no such right.
    #[error("this wallet has no right {0}")]
    UnknownRight(RightId),
    /// The wallet made no such payment.
    #[error("this wallet has made no payment {0}")]
    UnknownPayment(OpId),
    /// The wallet holds too little.
    #[error("{needed} are needed and the wallet can spend {spendable}")]
    TooLittle {
        /// The amount asked for.
        needed: u64,
        /// The amount held, rights granted to delegates left out.
        spendable: u64,
    },
    /// There will be enough once the wallet's own unfinished payments have returned their change.
    #[error(
        "{needed} are needed, and part of that is the change of payment {payment}, which is not final yet"
    )]
    AwaitsChange {
        /// The amount asked for.
        needed: u64,
        /// The payment to wait for.
        payment: OpId,
    },
    /// There is enough, but not in rights that one transition can spend together.
    #[error("no one transition can spend {needed}: {rule}, and the wallet holds {}", holdings.join(", "))]
    Scattered {
        /// The amount asked for.
        needed: u64,
        /// The rule in the way.
        rule: &'static str,
        /// The amounts, each with its network.
        holdings: Vec<String>,
    },
    /// A right turned out not to be held, or not to be known to be.
    #[error("the right {right} cannot be spent: {reason}")]
    NotHeld {
        /// The right.
        right: RightId,
        /// Why not.
        reason: Reason,
    },
    /// The invoice or challenge was answered before.
    #[error("payment {0} already answers this invoice or challenge, and each is good for one payment")]
    AlreadyAnswered(OpId),
    /// The request breaks a rule of the wallet's. The code is one of [`reason`](crate::reason).
    #[error("{}", .0.message)]
    Refused(Reason),
    /// The history that would result is not valid, or cannot be checked now.
    #[error("the history would not be accepted: {0}")]
    Invalid(Box<Finding>),
    /// The terms' use rules or a delegate's grant do not allow this use.
    #[error("denied by {0}")]
    Denied(Box<semel_authority::Denial>),
    /// They would allow it after stronger authentication.
    #[error("step-up asked by {0}")]
    StepUp(Box<semel_authority::StepUp>),
    /// A gate refused, or did not answer.
    #[error(transparent)]
    Gate(#[from] GateError),
    /// The prover failed.
    #[error("no execution proof was made: {0}")]
    Prover(#[source] Cause),
}

impl Error {
    /// A stable name for the kind of error.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NoWallet(_) => "no-wallet",
            Self::WalletExists(_) => "wallet-exists",
            Self::WrongPassphrase => "wrong-passphrase",
            Self::NewerWallet(_) | Self::Unreadable { cause: DecodeError::NewerVersion { .. }, .. } => {
                "newer-version"
            }
            Self::Unreadable { .. } => "unreadable",
            Self::Storage(_) => "storage-failed",
            Self::File { .. } => "file-failed",
            Self::Settings(_) => "settings",
            Self::UnknownNetwork { .. } => "unknown-network",
            Self::Node { cause: NodeError::NeedsFunds { .. }, .. } => "needs-funds",
            Self::Node { cause: NodeError::WrongNetwork(_), .. } => "wrong-network",
            Self::Node { .. } => "node-unavailable",
            Self::UnknownIssuance(_) => "unknown-issuance",
            Self::UnknownRight(_) => "unknown-right",
            Self::UnknownPayment(_) => "unknown-payment",
            Self::TooLittle { .. } => "too-little",
            Self::AwaitsChange { .. } => "awaits-change",
            Self::Scattered { .. } => "scattered",
            Self::AlreadyAnswered(_) => "already-answered",
            Self::NotHeld { reason, .. } | Self::Refused(reason) => reason.code.as_str(),
            Self::Invalid(finding) => finding.reason.code.as_str(),
            Self::Denied(denial) => denial.code.as_str(),
            Self::StepUp(_) => "step-up",
            Self::Gate(error) if error.is_transient() => "gate-unreachable",
            Self::Gate(GateError::Url(_)) => "gate-url",
            Self::Gate(GateError::BadReply(_)) => "gate-bad-reply",
            Self::Gate(_) => "gate-refused",
            Self::Prover(_) => "prover-failed",
        }
    }

    pub(crate) fn file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File { path: path.into(), cause }
    }

    pub(crate) fn storage(cause: impl Into<Cause>) -> Self {
        Self::Storage(cause.into())
    }

    /// For bytes out of the wallet's own database.
    pub(crate) fn damaged(cause: DecodeError) -> Self {
        Self::Unreadable { what: "the wallet's database", cause }
    }
}

impl From<Reason> for Error {
    fn from(reason: Reason) -> Self {
        Self::Refused(reason)
    }
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Self {
        let code = match error {
            BuildError::NetworkNotAllowed(_) => semel_engine::reason::NETWORK_NOT_ALLOWED,
            _ => crate::reason::BAD_REQUEST,
        };
        code.because(error.to_string()).into()
    }
}

#[doc(hidden)]
impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::storage(error)
    }
}
