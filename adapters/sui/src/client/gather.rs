//! Finds whatever closed each seal, and the checkpoint that proves it.

use std::collections::{BTreeSet, HashMap};

use futures_util::{StreamExt, TryStreamExt, stream};
use semel_core::Record;
use semel_engine::{
    Reason,
    adapter::{Claim, Closure, NodeError, Verifier},
};
use sui_sdk_types::Address;

use super::{
    SuiNode,
    rpc::{Executed, Rpc},
};
use crate::{
    Deployment,
    verify::{self, Transaction},
};

/// A node's default limit on the literals in one filter.
const SEALS_IN_A_SEARCH: usize = 10;
const MOST_PAGES: usize = 100;
const CALLS_AT_ONCE: usize = 1024;

/// The transaction that deleted each object.
pub(super) type Deletions = HashMap<Address, Executed>;

pub(super) async fn gather(
    node: &SuiNode,
    claims: &[Claim<'_>],
) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
    let SuiNode { rpc, deployment, .. } = node;
    let seal_of = |claim: &Claim| verify::seal_id(&claim.seal.locator).ok();
    let seals = distinct(claims.iter().filter_map(seal_of));
    let sent = distinct(claims.iter().filter_map(|claim| verify::sent_digest(claim.evidence)));
    let (tip, executed, live) =
        tokio::try_join!(rpc.tip_of(deployment), rpc.transactions(&sent), rpc.are_live(&seals))?;

    // The sender's word on which transaction it was saves a search, and no more.
    let mut deletions = Deletions::new();
    note_deletions(&mut deletions, deployment, executed, &seals);
    let unexplained = seals.iter().zip(live).filter(|(seal, live)| !live && !deletions.contains_key(*seal));
    let unexplained: Vec<_> = unexplained.map(|(seal, _)| *seal).collect();
    deletions.extend(search(rpc, deployment, &unexplained).await?);

    let numbers = distinct(deletions.values().map(|deletion| deletion.checkpoint));
    let checkpoints = checkpoints(rpc, numbers, tip.checkpoint).await?;
    let evidence_of = |claim: &Claim| {
        let deletion = deletions.get(&seal_of(claim)?)?;
        let evidence = vec![checkpoints.get(&deletion.checkpoint)?.clone(), deletion.record.clone()];
        Some(evidence).filter(|evidence| evidence != claim.evidence)
    };
    let gathered: Vec<_> = claims.iter().map(evidence_of).collect();

    // The epoch may have ended since the tip was read.
    let epoch = checkpoints.values().filter_map(verify::claimed_epoch).max().unwrap_or(0);
    let verifier = node.verifier_through(epoch.min(tip.epoch.saturating_add(1))).await?;
    let offers = claims.iter().zip(&gathered);
    let offers: Vec<_> =
        offers.map(|(claim, new)| claim.with_evidence(new.as_deref().unwrap_or_default())).collect();
    let checked = verifier.check(&offers);
    let proven = |(evidence, checked): (Option<Vec<Record>>, Result<Closure, Reason>)| match checked {
        Err(reason) if evidence.is_some() && !reason.code.is_pending() => {
            Err(NodeError::BadReply(format!("its evidence fails: {reason}")))
        }
        checked => Ok(checked.ok().and(evidence)),
    };
    gathered.into_iter().zip(checked).map(proven).collect()
}

/// Looks through the node's history for the deletions of these objects, which are sorted.
pub(super) async fn search(
    rpc: &Rpc,
    deployment: &Deployment,
    gone: &[Address],
) -> Result<Deletions, NodeError> {
    let searches: Vec<_> =
        gone.chunks(SEALS_IN_A_SEARCH).map(|few| search_few(rpc, deployment, few)).collect();
    stream::iter(searches).buffer_unordered(CALLS_AT_ONCE).try_concat().await
}

async fn search_few(rpc: &Rpc, deployment: &Deployment, gone: &[Address]) -> Result<Deletions, NodeError> {
    let (mut deletions, mut cursor) = (Deletions::new(), None);
    for _ in 0..MOST_PAGES {
        let (page, next) = rpc.changes(gone, cursor).await?;
        note_deletions(&mut deletions, deployment, page, gone);
        if next.is_none() || deletions.len() == gone.len() {
            return Ok(deletions);
        }
        cursor = next;
    }
    Err(NodeError::Unavailable(format!(
        "{MOST_PAGES} pages of its history do not show what became of a seal"
    )))
}

fn note_deletions(
    deletions: &mut Deletions,
    deployment: &Deployment,
    found: Vec<Executed>,
    sorted: &[Address],
) {
    let closed_event = deployment.type_named("Closed");
    for executed in found {
        let transaction = Transaction::read(&executed.record, &closed_event);
        let closed = transaction.iter().flat_map(Transaction::closed);
        let wanted = closed.filter(|seal| sorted.binary_search(seal).is_ok());
        deletions.extend(wanted.map(|seal| (*seal, executed.clone())));
    }
}

/// One past `tip` may not be served yet, and is left for the next time.
async fn checkpoints(rpc: &Rpc, numbers: Vec<u64>, tip: u64) -> Result<HashMap<u64, Record>, NodeError> {
    let fetch = |number| async move {
        match rpc.checkpoint(number).await {
            Err(NodeError::Unavailable(_)) if number > tip => Ok(HashMap::new()),
            record => Ok(HashMap::from([(number, record?)])),
        }
    };
    stream::iter(numbers).map(fetch).buffer_unordered(CALLS_AT_ONCE).try_concat().await
}

pub(super) fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    Vec::from_iter(BTreeSet::from_iter(items))
}
