//! Terms and validated steps. Only [`complete`] does work that grows with a history's length.

use std::collections::{BTreeSet, HashMap};

use semel_core::{
    Commitment, Consignment, Genesis, Hash, Limit, Limits, OpId, Record, Step,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::{Accepted, Known, Standing};
use sqlx::{QueryBuilder, Row, query, query_scalar, sqlite::SqliteRow};

use super::{Db, id, id_list, unsigned};
use crate::{Error, error::Result};

const ROWS_PER_INSERT: usize = 500;
/// More than a link to a record or a record's length takes in a consignment.
const LINK_BYTES: usize = 10;

/// At least the size of a history, its terms left out. Ancestors that two inputs share count twice.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Size {
    pub(crate) steps: u64,
    pub(crate) bytes: u64,
}

impl Size {
    pub(crate) fn of(step: &Step) -> Self {
        let records = step.spends().iter().flat_map(|spend| &spend.evidence);
        let evidence: usize = records.map(|record| record.bytes().len() + LINK_BYTES).sum();
        let bytes = step.to_bytes_without_evidence().len() + evidence + step.spends().len() * LINK_BYTES;
        Self { steps: 1, bytes: bytes as u64 }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { steps: self.steps.saturating_add(other.steps), bytes: self.bytes.saturating_add(other.bytes) }
    }
}

/// What is stored was within the limits of its day, and must stay readable under lower ones.
pub(super) fn no_limits() -> Limits {
    let mut limits = Limits::default();
    let Limits { consignment_bytes, operations, inputs, outputs, .. } = &mut limits;
    [*consignment_bytes, *operations, *inputs, *outputs] = [usize::MAX; 4];
    let Limits { text_bytes, networks, attachment_bytes, records, .. } = &mut limits;
    [*text_bytes, *networks, *attachment_bytes, *records] = [usize::MAX; 4];
    limits
}

pub(crate) async fn genesis(db: &mut Db, commitment: Commitment) -> Result<Genesis> {
    let select = query_scalar("SELECT genesis FROM issuances WHERE commitment = ?");
    let bytes: Option<Vec<u8>> = select.bind(&commitment.as_bytes()[..]).fetch_optional(db).await?;
    Genesis::from_bytes(&bytes.ok_or(Error::UnknownIssuance(commitment))?, &no_limits())
        .map_err(Error::damaged)
}

/// The caller has checked the issuer's signature.
pub(crate) async fn add_genesis(db: &mut Db, genesis: &Genesis) -> Result<()> {
    let insert = query("INSERT OR IGNORE INTO issuances VALUES (?, ?)");
    insert.bind(&genesis.commitment().as_bytes()[..]).bind(genesis.to_bytes()).execute(db).await?;
    Ok(())
}

pub(crate) async fn step(db: &mut Db, commitment: Commitment, id: OpId) -> Result<Option<Step>> {
    Ok(steps(db, commitment, id_list([id])).await?.pop().map(|(step, _)| step))
}

/// What the wallet has validated of this consignment's own operations and roots.
pub(crate) async fn known(db: &mut Db, consignment: &Consignment) -> Result<Known> {
    let ids = id_list(consignment.steps().iter().map(Step::id).chain(consignment.roots()));
    let mut known = Known::new();
    for (step, standing) in steps(db, consignment.genesis().commitment(), ids).await? {
        known.insert(step, standing);
    }
    Ok(known)
}

/// Adds the stored ancestors of the consignment's roots, back to the terms or to `stop_at`.
pub(crate) async fn complete(db: &mut Db, consignment: Consignment, stop_at: &[OpId]) -> Result<Consignment> {
    let roots = id_list(consignment.roots().filter(|root| !stop_at.contains(root)));
    let select = query(
        "WITH RECURSIVE ancestors (id) AS (
            SELECT unhex(value) FROM json_each(?1)
            UNION SELECT parent FROM ancestors JOIN parents ON child = id
            WHERE parent NOT IN (SELECT unhex(value) FROM json_each(?2))
        ) SELECT body, evidence FROM ancestors CROSS JOIN steps USING (id) WHERE commitment = ?3",
    );
    let commitment = consignment.genesis().commitment();
    let select = select.bind(roots).bind(id_list(stop_at)).bind(&commitment.as_bytes()[..]);
    let rows = select.fetch_all(&mut *db).await?;
    let ancestors = decode_steps(db, commitment, &rows).await?;

    let tip = consignment.tip();
    let (genesis, steps, delivery) = consignment.into_parts();
    // Of two steps with one id, the consignment's own is kept.
    let by_id: HashMap<_, _> = ancestors.into_iter().chain(steps).map(|step| (step.id(), step)).collect();
    Ok(Consignment::new(genesis, tip, by_id.into_values(), delivery)?)
}

async fn steps(db: &mut Db, commitment: Commitment, ids: String) -> Result<Vec<(Step, Standing)>> {
    let select = query(
        "SELECT body, evidence, standing FROM steps
         WHERE id IN (SELECT unhex(value) FROM json_each(?)) AND commitment = ?",
    );
    let rows = select.bind(ids).bind(&commitment.as_bytes()[..]).fetch_all(&mut *db).await?;
    let standing = |row: &SqliteRow| Standing::from_bytes(row.try_get("standing")?).map_err(Error::damaged);
    let steps = decode_steps(db, commitment, &rows).await?;
    steps.into_iter().zip(&rows).map(|(step, row)| Ok((step, standing(row)?))).collect()
}

async fn decode_steps(db: &mut Db, commitment: Commitment, rows: &[SqliteRow]) -> Result<Vec<Step>> {
    let mut digests = Vec::with_capacity(rows.len());
    for row in rows {
        let any = Limit::new("records", usize::MAX);
        let read = |input: &mut Reader| input.list(any, |input| input.list(any, Reader::hash));
        digests.push(Reader::whole(row.try_get("evidence")?, read).map_err(Error::damaged)?);
    }
    let wanted = id_list(digests.iter().flatten().flatten().collect::<BTreeSet<_>>());
    let select =
        query_scalar("SELECT bytes FROM records WHERE digest IN (SELECT unhex(value) FROM json_each(?))");
    let records: Vec<Vec<u8>> = select.bind(wanted).fetch_all(db).await?;
    let records: HashMap<Hash, Record> =
        records.into_iter().map(Record::new).map(|record| (record.digest(), record)).collect();

    let limits = no_limits();
    let decode = |(row, digests): (&SqliteRow, Vec<Vec<Hash>>)| {
        let mut step = Step::from_bytes_without_evidence(commitment, row.try_get("body")?, &limits)
            .map_err(Error::damaged)?;
        for (spend, digests) in step.spends_mut().iter_mut().zip(digests) {
            let evidence = digests.iter().map(|digest| records.get(digest).cloned()).collect::<Option<_>>();
            spend.evidence = evidence.ok_or(Error::damaged(DecodeError::Invalid("evidence record")))?;
        }
        Ok(step)
    };
    rows.iter().zip(digests).map(decode).collect()
}

fn parents_of(step: &Step) -> BTreeSet<OpId> {
    step.transition().inputs.iter().map(|input| input.operation).collect()
}

pub(crate) async fn sizes(db: &mut Db, ids: BTreeSet<OpId>) -> Result<HashMap<OpId, Size>> {
    let select = query(
        "SELECT id, history_steps, history_bytes FROM steps WHERE id IN (SELECT unhex(value) FROM json_each(?))",
    );
    let size = |row: &SqliteRow| {
        Ok((
            id(row, "id")?,
            Size { steps: unsigned(row, "history_steps")?, bytes: unsigned(row, "history_bytes")? },
        ))
    };
    select.bind(id_list(ids)).fetch_all(db).await?.iter().map(size).collect()
}

/// Replaces a bound with a tighter one.
pub(crate) async fn set_size(db: &mut Db, id: OpId, size: Size) -> Result<()> {
    let update = query("UPDATE steps SET history_steps = ?, history_bytes = ? WHERE id = ?");
    update
        .bind(size.steps.cast_signed())
        .bind(size.bytes.cast_signed())
        .bind(&id.as_bytes()[..])
        .execute(db)
        .await?;
    Ok(())
}

/// Stores the steps that were checked this time, in place of any earlier copies.
pub(crate) async fn add(db: &mut Db, consignment: &Consignment, accepted: &Accepted) -> Result<()> {
    add_genesis(db, consignment.genesis()).await?;
    let validated: Vec<_> = accepted
        .validated()
        .iter()
        .map(|(position, standing)| (&consignment.steps()[*position], standing))
        .collect();
    let links: Vec<_> = validated
        .iter()
        .flat_map(|(step, _)| parents_of(step).into_iter().map(|parent| (step.id(), parent)))
        .collect();
    let mut sizes = sizes(db, links.iter().map(|(_, parent)| *parent).collect()).await?;
    for (step, _) in &validated {
        let behind = parents_of(step).into_iter().filter_map(|parent| sizes.get(&parent).copied());
        sizes.insert(step.id(), behind.fold(Size::of(step), Size::plus));
    }

    let commitment = consignment.genesis().commitment();
    for chunk in validated.chunks(ROWS_PER_INSERT) {
        let mut insert = QueryBuilder::new("INSERT INTO steps ");
        insert.push_values(chunk, |mut row, (step, standing)| {
            let size = sizes[&step.id()];
            row.push_bind(step.id().as_bytes().to_vec())
                .push_bind(commitment.as_bytes().to_vec())
                .push_bind(step.to_bytes_without_evidence())
                .push_bind(digests_of(step))
                .push_bind(standing.to_bytes())
                .push_bind(size.steps.cast_signed())
                .push_bind(size.bytes.cast_signed());
        });
        // Checking a step again then costs no write.
        insert.push(
            " ON CONFLICT DO UPDATE SET (body, evidence, standing) = (excluded.body, excluded.evidence, excluded.standing)
              WHERE (body, evidence, standing) != (excluded.body, excluded.evidence, excluded.standing)",
        );
        insert.build().execute(&mut *db).await?;
    }
    for chunk in links.chunks(ROWS_PER_INSERT) {
        let mut insert = QueryBuilder::new("INSERT OR IGNORE INTO parents ");
        insert.push_values(chunk, |mut row, (child, parent)| {
            row.push_bind(&child.as_bytes()[..]).push_bind(&parent.as_bytes()[..]);
        });
        insert.build().execute(&mut *db).await?;
    }
    let records = validated.iter().flat_map(|(step, _)| step.spends()).flat_map(|spend| &spend.evidence);
    let records: HashMap<_, _> = records.map(|record| (record.digest(), record)).collect();
    for chunk in Vec::from_iter(records).chunks(ROWS_PER_INSERT) {
        let mut insert = QueryBuilder::new("INSERT OR IGNORE INTO records ");
        insert.push_values(chunk, |mut row, (digest, record)| {
            row.push_bind(&digest.as_bytes()[..]).push_bind(record.bytes());
        });
        insert.build().execute(&mut *db).await?;
    }
    Ok(())
}

fn digests_of(step: &Step) -> Vec<u8> {
    let mut out = Writer::new();
    out.list(step.spends(), |out, spend| {
        out.list(&spend.evidence, |out, record| out.raw(record.digest().as_bytes()))
    })
    .finish()
}

/// The operations that most recently gave the wallet a right of this issuance, or spent one.
pub(crate) async fn latest(db: &mut Db, commitment: Commitment, count: usize) -> Result<Vec<OpId>> {
    let select = query(
        "SELECT steps.id FROM rights CROSS JOIN steps ON steps.id IN (operation, spent_by)
         WHERE rights.commitment = ?1 AND steps.commitment = ?1
         GROUP BY steps.id ORDER BY max(rights.rowid) DESC LIMIT ?2",
    );
    let rows = select.bind(&commitment.as_bytes()[..]).bind(count as i64).fetch_all(db).await?;
    rows.iter().map(|row| id(row, "id")).collect()
}
