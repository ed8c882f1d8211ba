use std::{collections::BTreeMap, path::Path, sync::Arc};

use semel_core::{Consignment, text};
use serde::Deserialize;

use crate::{DevnetError, Fixture, Held, LocalChain, Move, Stage};

const VERSION: u32 = 1;

/// A history written in TOML, to be played on local chains and recorded as a [`Fixture`].
///
/// ```no_run
/// # async fn example() -> Result<(), semel_devnet::DevnetError> {
/// let scenario = semel_devnet::Scenario::parse(br#"
///     deliver = "bob"
///     expect = "accepted"
///     steps = [
///         { do = "issue", as = "alice", on = "ethereum", amount = 10 },
///         { do = "send", from = ["alice"], to = [{ as = "bob", on = "ethereum", amount = 10 }] },
///     ]
/// "#)?;
/// let fixture = scenario.record("fixtures/first-payment".as_ref()).await?;
/// assert_eq!(fixture.expected.verdict, "accepted");
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    version: Option<u32>,
    deliver: String,
    expect: Option<String>,
    steps: Vec<Action>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(tag = "do", rename_all = "kebab-case", deny_unknown_fields)]
enum Action {
    Issue { r#as: String, on: String, amount: u64, name: Option<String> },
    Send { from: Vec<String>, to: Vec<Output> },
    DoubleSpend { from: Vec<String>, to: Vec<Output> },
    Redeem { from: String, r#as: String, audience: Option<String> },
    Reorg { undo: String },
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Output {
    r#as: String,
    on: String,
    amount: u64,
}

impl Scenario {
    /// Reads a scenario however it was saved.
    pub fn parse(file: &[u8]) -> Result<Self, DevnetError> {
        let scenario: Self =
            toml::from_str(&text::from_file(file)).map_err(|error| invalid(error.to_string()))?;
        match scenario.version {
            Some(newer) if newer > VERSION => {
                Err(invalid(format!("the scenario has the newer version {newer}")))
            }
            _ => Ok(scenario),
        }
    }

    /// Starts a fresh chain for each network it names, plays it there and writes its fixture.
    pub async fn record(&self, folder: &Path) -> Result<Fixture, DevnetError> {
        let mut names: Vec<_> = self.steps.iter().flat_map(Action::networks).collect();
        names.sort_unstable();
        names.dedup();
        self.record_on(&crate::start_chains(&names).await?, folder).await
    }

    /// Plays it on chains that are already running, and writes its fixture.
    pub async fn record_on(
        &self,
        chains: &[Arc<dyn LocalChain>],
        folder: &Path,
    ) -> Result<Fixture, DevnetError> {
        let mut play = Play { stage: Stage::new(chains).await?, labels: BTreeMap::new() };
        for (number, action) in (1..).zip(&self.steps) {
            play.act(action).await.map_err(|error| invalid(format!("step {number}: {error}")))?;
        }
        let history = match &play.labelled(&self.deliver)?.result {
            Made::Right(held) => play.stage.consignment(held)?,
            Made::Redemption(history) => (**history).clone(),
        };

        // A first recording goes to a scratch folder, so that a surprise overwrites no good fixture.
        let expected = play.stage.record(tempfile::tempdir()?.path(), &history).await?.expected;
        let outcomes: Vec<_> = [expected.verdict].into_iter().chain(expected.reason_code).collect();
        match &self.expect {
            Some(wanted) if !outcomes.contains(wanted) => Err(invalid(format!(
                "the scenario expects {wanted}, but its history is {}",
                outcomes.join(": ")
            ))),
            _ => play.stage.record(folder, &history).await,
        }
    }
}

impl Action {
    fn networks(&self) -> Vec<&str> {
        match self {
            Self::Issue { on, .. } => vec![on],
            Self::Send { to, .. } | Self::DoubleSpend { to, .. } => {
                to.iter().map(|output| output.on.as_str()).collect()
            }
            Self::Redeem { .. } | Self::Reorg { .. } => Vec::new(),
        }
    }
}

struct Play {
    stage: Stage,
    labels: BTreeMap<String, Labelled>,
}

struct Labelled {
    result: Made,
    /// The network and point just before the closing that made it, where that can be reorged.
    before: Option<(String, u64)>,
}

enum Made {
    Right(Box<Held>),
    Redemption(Box<Consignment>),
}

impl Play {
    async fn act(&mut self, action: &Action) -> Result<(), DevnetError> {
        match action {
            Action::Issue { r#as, on, amount, name } => {
                let held = self.stage.issue(name.as_deref().unwrap_or("Tickets"), on, *amount).await?;
                self.label(r#as, Made::Right(held.into()), None)
            }
            Action::Send { from, to } => {
                let transfer = self.transfer(from, to).await?;
                let before = self.mark(transfer.inputs.first()).await?;
                let paid = self.stage.play(&[transfer]).await?.outputs;
                self.label_outputs(to, paid, before)
            }
            Action::DoubleSpend { from, to } => {
                let transfer = self.transfer(from, to).await?;
                let paid = self.stage.double_spend(&transfer)?;
                self.label_outputs(to, paid, None)
            }
            Action::Redeem { from, r#as, audience } => {
                let held = self.right(from)?.clone();
                let before = self.mark(Some(&held)).await?;
                let history = self.stage.redeem(&held, audience.as_deref().unwrap_or("redeemer")).await?;
                self.label(r#as, Made::Redemption(history.into()), before)
            }
            Action::Reorg { undo } => match &self.labelled(undo)?.before {
                Some((network, mark)) => self.stage.chain(network)?.reorg(*mark).await,
                None => {
                    Err(invalid(format!("`{undo}` was not made by a closing on a chain that has reorgs")))
                }
            },
        }
    }

    async fn transfer(&self, from: &[String], to: &[Output]) -> Result<Move, DevnetError> {
        let inputs = from.iter().map(|label| self.right(label)).collect::<Result<Vec<_>, _>>()?;
        let outputs: Vec<_> = to.iter().map(|output| (output.on.as_str(), output.amount)).collect();
        self.stage.transfer(&inputs, &outputs).await
    }

    /// Seals minted so far are made final first, so that a reorg undoes only the closing.
    async fn mark(&self, input: Option<&Held>) -> Result<Option<(String, u64)>, DevnetError> {
        let network = &input.ok_or_else(|| invalid("`from` is empty".into()))?.holder.network;
        let chain = self.stage.chain(network)?;
        chain.finalize().await?;
        Ok(chain.mark().await?.map(|mark| (network.clone(), mark)))
    }

    fn label_outputs(
        &mut self,
        to: &[Output],
        paid: Vec<Held>,
        before: Option<(String, u64)>,
    ) -> Result<(), DevnetError> {
        to.iter()
            .zip(paid)
            .try_for_each(|(output, held)| self.label(&output.r#as, Made::Right(held.into()), before.clone()))
    }

    fn label(&mut self, label: &str, result: Made, before: Option<(String, u64)>) -> Result<(), DevnetError> {
        match self.labels.insert(label.into(), Labelled { result, before }) {
            None => Ok(()),
            Some(_) => Err(invalid(format!("the label `{label}` is used twice"))),
        }
    }

    fn labelled(&self, label: &str) -> Result<&Labelled, DevnetError> {
        self.labels.get(label).ok_or_else(|| invalid(format!("no earlier step has `as = \"{label}\"`")))
    }

    fn right(&self, label: &str) -> Result<&Held, DevnetError> {
        match &self.labelled(label)?.result {
            Made::Right(held) => Ok(held),
            Made::Redemption(_) => Err(invalid(format!("`{label}` is a redemption, which cannot be spent"))),
        }
    }
}

fn invalid(problem: String) -> DevnetError {
    DevnetError::Scenario(problem)
}
