//! The outputs that were assigned to the wallet's seals, and what has become of each.

use semel_core::{
    Commitment, ConcealedSeal, NetworkId, OpId, OutputRef, PublicKey, RightId, codec::DecodeError,
};
use sqlx::{AssertSqlSafe, Row, query, sqlite::SqliteRow};

use super::{Db, id, optional_id, parsed, unsigned};
use crate::{Error, error::Result, seals::OwnSeal};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Held,
    Pending,
    /// By a payment of this wallet, finished or not.
    Spent,
    /// In any other way that the chain shows.
    Lost,
    Abandoned,
}

impl State {
    const NAMES: [(Self, &str); 5] = [
        (Self::Held, "held"),
        (Self::Pending, "pending"),
        (Self::Spent, "spent"),
        (Self::Lost, "lost"),
        (Self::Abandoned, "abandoned"),
    ];

    fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    pub(crate) fn is_live(self) -> bool {
        matches!(self, Self::Held | Self::Pending)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct RightRow {
    pub(crate) commitment: Commitment,
    pub(crate) output: OutputRef,
    pub(crate) amount: u64,
    pub(crate) seal: ConcealedSeal,
    pub(crate) state: State,
    pub(crate) note: Option<String>,
    pub(crate) spent_by: Option<OpId>,
    pub(crate) credited: bool,
    pub(crate) delegated: bool,
    pub(crate) watch_until: Option<u64>,
    pub(crate) network: NetworkId,
    pub(crate) owner: PublicKey,
    pub(crate) shared: bool,
}

impl RightRow {
    pub(crate) fn pending(commitment: Commitment, output: OutputRef, amount: u64, seal: &OwnSeal) -> Self {
        Self {
            commitment,
            output,
            amount,
            seal: seal.concealed(),
            state: State::Pending,
            note: None,
            spent_by: None,
            credited: false,
            delegated: false,
            watch_until: None,
            network: seal.network.clone(),
            owner: seal.owner,
            shared: seal.shared,
        }
    }

    pub(crate) fn id(&self) -> RightId {
        self.output.right_id(&self.commitment)
    }

    fn decode(row: &SqliteRow) -> Result<Self> {
        let state: &str = row.try_get("state")?;
        let state = State::NAMES.into_iter().find(|(_, name)| *name == state);
        Ok(Self {
            commitment: id(row, "commitment")?,
            output: OutputRef { operation: id(row, "operation")?, index: row.try_get("position")? },
            amount: unsigned(row, "amount")?,
            seal: id(row, "seal")?,
            state: state.ok_or(Error::damaged(DecodeError::Invalid("state of a right")))?.0,
            note: row.try_get("note")?,
            spent_by: optional_id(row, "spent_by")?,
            credited: row.try_get("credited")?,
            delegated: row.try_get("delegated")?,
            watch_until: row.try_get::<Option<i64>, _>("watch_until")?.map(i64::cast_unsigned),
            network: parsed(row, "network")?,
            owner: parsed(row, "owner")?,
            shared: row.try_get("shared")?,
        })
    }
}

pub(crate) fn total<'a>(rights: impl IntoIterator<Item = &'a RightRow>) -> u64 {
    rights.into_iter().map(|right| right.amount).fold(0, u64::saturating_add)
}

/// Which rights to read.
pub(crate) enum Which {
    All,
    /// Those whose state the chain could still change.
    Watched,
    Id(RightId),
    LiveOf(Commitment),
    MadeBy(OpId),
    SpentBy(OpId),
    OnSeal(ConcealedSeal),
    OnSpot(ConcealedSeal),
}

/// Oldest first.
pub(crate) async fn select(db: &mut Db, which: Which) -> Result<Vec<RightRow>> {
    let (condition, key) = match &which {
        Which::All => ("TRUE", None),
        Which::Watched => {
            ("NOT delegated AND (state IN ('held', 'pending') OR watch_until IS NOT NULL)", None)
        }
        Which::Id(id) => ("id = ?", Some(id.as_bytes())),
        Which::LiveOf(id) => {
            ("commitment = ? AND state IN ('held', 'pending') AND NOT delegated", Some(id.as_bytes()))
        }
        Which::MadeBy(id) => ("operation = ?", Some(id.as_bytes())),
        Which::SpentBy(id) => ("spent_by = ?", Some(id.as_bytes())),
        Which::OnSeal(id) => ("seal = ?", Some(id.as_bytes())),
        Which::OnSpot(id) => ("spot = ?", Some(id.as_bytes())),
    };
    let select = query(AssertSqlSafe(format!(
        "SELECT rights.*, network, owner, shared FROM rights JOIN seals ON seal = concealed
         WHERE {condition} ORDER BY rights.rowid"
    )));
    let select = key.into_iter().fold(select, |select, key| select.bind(&key[..]));
    select.fetch_all(db).await?.iter().map(RightRow::decode).collect()
}

pub(crate) async fn get(db: &mut Db, id: RightId) -> Result<RightRow> {
    select(db, Which::Id(id)).await?.pop().ok_or(Error::UnknownRight(id))
}

/// A right that is already there stays as it is.
pub(crate) async fn add(db: &mut Db, right: &RightRow) -> Result<()> {
    query("INSERT INTO rights VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?, NULL) ON CONFLICT DO NOTHING")
        .bind(&right.id().as_bytes()[..])
        .bind(&right.commitment.as_bytes()[..])
        .bind(&right.output.operation.as_bytes()[..])
        .bind(right.output.index)
        .bind(right.amount.cast_signed())
        .bind(&right.seal.as_bytes()[..])
        .bind(right.state.name())
        .bind(&right.note)
        .bind(right.credited)
        .bind(right.delegated)
        .execute(db)
        .await?;
    Ok(())
}

pub(crate) async fn update(db: &mut Db, right: &RightRow) -> Result<()> {
    query("UPDATE rights SET state = ?, note = ?, spent_by = ?, credited = ?, watch_until = ? WHERE id = ?")
        .bind(right.state.name())
        .bind(&right.note)
        .bind(right.spent_by.map(|payment| payment.as_bytes().to_vec()))
        .bind(right.credited)
        .bind(right.watch_until.map(u64::cast_signed))
        .bind(&right.id().as_bytes()[..])
        .execute(db)
        .await?;
    Ok(())
}

/// Forgets the outputs of a transition that will never happen. Their seals stay.
pub(crate) async fn remove_outputs(db: &mut Db, operation: OpId) -> Result<()> {
    let delete = query("DELETE FROM rights WHERE operation = ? AND spent_by IS NULL");
    delete.bind(&operation.as_bytes()[..]).execute(db).await?;
    Ok(())
}
