//! Consignments that wait for a verdict. Nothing here is believed.

use semel_core::{Consignment, OpId};
use sqlx::{Row, query, sqlite::SqliteRow};

use super::{Db, history::no_limits};
use crate::{Error, error::Result};

/// Copies of one delivery can differ in their evidence, and a later one need not be the better.
const MOST_COPIES: i64 = 4;

pub(crate) struct Unsettled {
    pub(crate) number: i64,
    /// Whether this wallet made its last step.
    pub(crate) own: bool,
    pub(crate) consignment: Consignment,
}

/// Keeps the first copies, and the latest.
pub(crate) async fn add(db: &mut Db, consignment: &Consignment, own: bool) -> Result<()> {
    let (tip, bytes) = (consignment.tip(), consignment.to_bytes());
    let make_room = query(
        "DELETE FROM unsettled WHERE operation = ?1 AND NOT own AND (consignment = ?2 OR number IN
         (SELECT number FROM unsettled WHERE operation = ?1 ORDER BY number LIMIT -1 OFFSET ?3 - 1))",
    );
    make_room.bind(&tip.as_bytes()[..]).bind(&bytes).bind(MOST_COPIES).execute(&mut *db).await?;
    let insert = query("INSERT INTO unsettled (operation, own, consignment) VALUES (?, ?, ?)");
    insert.bind(&tip.as_bytes()[..]).bind(own).bind(bytes).execute(db).await?;
    Ok(())
}

/// The wallet's own copy comes first.
pub(crate) async fn of(db: &mut Db, operation: OpId) -> Result<Vec<Unsettled>> {
    let select = query("SELECT * FROM unsettled WHERE operation = ? ORDER BY own DESC, number");
    let decode = |row: &SqliteRow| {
        let consignment = Consignment::from_bytes(row.try_get("consignment")?, &no_limits());
        let consignment = consignment.map_err(Error::damaged)?;
        Ok(Unsettled { number: row.try_get("number")?, own: row.try_get("own")?, consignment })
    };
    select.bind(&operation.as_bytes()[..]).fetch_all(db).await?.iter().map(decode).collect()
}

pub(crate) async fn replace(db: &mut Db, number: i64, consignment: &Consignment) -> Result<()> {
    let update = query("UPDATE unsettled SET consignment = ?1 WHERE number = ?2 AND consignment != ?1");
    update.bind(consignment.to_bytes()).bind(number).execute(db).await?;
    Ok(())
}

pub(crate) async fn remove_all(db: &mut Db, operation: OpId) -> Result<()> {
    query("DELETE FROM unsettled WHERE operation = ?").bind(&operation.as_bytes()[..]).execute(db).await?;
    Ok(())
}
