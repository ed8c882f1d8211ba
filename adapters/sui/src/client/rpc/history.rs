//! What has happened, as far as the node has not pruned it.

use semel_core::Record;
use semel_engine::adapter::NodeError;
use sui_rpc::proto::sui::rpc::v2::{self as proto, QueryEndReason, filter};
use sui_sdk_types::{Address, Digest, SignedCheckpointSummary, ValidatorAggregatedSignature};

use super::{Rpc, bad_reply, fields, required};
use crate::verify::{SignedCheckpoint, checkpoint_record, transaction_record};

const TRANSACTION_FIELDS: &str = "effects.bcs,events.bcs,checkpoint";
const TRANSACTIONS_IN_A_PAGE: usize = 50;

/// A transaction that the node says is in a checkpoint.
#[derive(Clone)]
pub(in crate::client) struct Executed {
    pub(in crate::client) record: Record,
    pub(in crate::client) checkpoint: u64,
}

impl Executed {
    fn from_reply(reply: proto::ExecutedTransaction) -> Result<Option<Self>, NodeError> {
        let effects = required(reply.effects.and_then(|effects| effects.bcs?.value), "effects")?;
        let events = reply.events.and_then(|events| events.bcs?.value).unwrap_or_default();
        // Some nodes give an empty list where the effects name no events.
        let events = if *events == [0] { &[] } else { &*events };
        Ok(reply
            .checkpoint
            .map(|checkpoint| Self { record: transaction_record(&effects, events), checkpoint }))
    }
}

impl Rpc {
    /// Those of these transactions that are in a checkpoint.
    pub(in crate::client) async fn transactions(
        &self,
        digests: &[Digest],
    ) -> Result<Vec<Executed>, NodeError> {
        let found = self.batched(digests, |digests| async move {
            let request = proto::BatchGetTransactionsRequest::default()
                .with_digests(digests.iter().map(Digest::to_base58).collect())
                .with_read_mask(fields(TRANSACTION_FIELDS));
            let reply = self.call(self.client()?.ledger_client().batch_get_transactions(request)).await?;
            Ok(reply.transactions.into_iter().map(proto::GetTransactionResult::to_result).collect())
        });
        found
            .await?
            .into_iter()
            .flatten()
            .filter_map(|reply| Executed::from_reply(reply).transpose())
            .collect()
    }

    /// One page of the transactions that changed any of these objects, newest first, and where the next starts.
    pub(in crate::client) async fn changes(
        &self,
        objects: &[Address],
        before: Option<Vec<u8>>,
    ) -> Result<(Vec<Executed>, Option<Vec<u8>>), NodeError> {
        let mut options = proto::QueryOptions::default().with_limit(TRANSACTIONS_IN_A_PAGE as u32);
        options.set_ordering(proto::Ordering::Descending);
        options.before = before.map(Into::into);
        let any = objects.iter().map(|object| filter::transaction::affected_object(*object));
        let request = proto::ListTransactionsRequest::default()
            .with_filter(proto::TransactionFilter::any(any))
            .with_options(options)
            .with_read_mask(fields(TRANSACTION_FIELDS));

        let mut ledger = self.client()?.ledger_client();
        let (found, last) = self
            .within_time(async {
                let mut frames = ledger.list_transactions(request).await?.into_inner();
                let mut found = Vec::new();
                while let Some(mut frame) = frames.message().await? {
                    found.extend(frame.transaction.take());
                    if frame.end.is_some() || found.len() > TRANSACTIONS_IN_A_PAGE {
                        return Ok((found, frame.end.map(|end| (end.reason(), frame.watermark))));
                    }
                }
                Ok((found, None))
            })
            .await?;
        let next = match required(last, "end of the list")? {
            (QueryEndReason::ItemLimit | QueryEndReason::ScanLimit, watermark) => {
                Some(required(watermark.and_then(|watermark| watermark.cursor), "cursor")?.to_vec())
            }
            _ => None,
        };
        let found = found.into_iter().filter_map(|reply| Executed::from_reply(reply).transpose());
        Ok((found.collect::<Result<_, _>>()?, next))
    }

    /// The evidence record of a checkpoint.
    pub(in crate::client) async fn checkpoint(&self, number: u64) -> Result<Record, NodeError> {
        let (summary, signature, contents) =
            self.certified(number, "summary.bcs,signature,contents.bcs").await?;
        let contents = required(contents, "checkpoint's contents")?;
        checkpoint_record(
            summary.value(),
            signature.signature.inner(),
            signature.bitmap.iter(),
            contents.value(),
        )
        .ok_or_else(|| bad_reply("a checkpoint has more signers than any committee"))
    }

    /// The last checkpoint of an epoch that has ended.
    pub(in crate::client) async fn handover(&self, epoch: u64) -> Result<SignedCheckpoint, NodeError> {
        let fetch = async {
            let last = self.epoch(Some(epoch), "last_checkpoint").await?.last_checkpoint;
            let last = last.ok_or_else(|| NodeError::Unavailable("it is not in the index".into()))?;
            let (summary, signature, _) = self.certified(last, "summary.bcs,signature").await?;
            let checkpoint = summary.deserialize().map_err(bad_reply)?;
            SignedCheckpoint::new(SignedCheckpointSummary { checkpoint, signature }).map_err(bad_reply)
        };
        fetch.await.map_err(|error| match error {
            NodeError::Unavailable(cause) => NodeError::Unavailable(format!(
                "the last checkpoint of epoch {epoch} ({cause}); list it under `handovers`, or use an archival node"
            )),
            error => error,
        })
    }

    async fn certified(
        &self,
        number: u64,
        paths: &str,
    ) -> Result<(proto::Bcs, ValidatorAggregatedSignature, Option<proto::Bcs>), NodeError> {
        let request = proto::GetCheckpointRequest::by_sequence_number(number).with_read_mask(fields(paths));
        let reply = self.call(self.client()?.ledger_client().get_checkpoint(request)).await?;
        let proto::Checkpoint { summary, signature, contents, .. } =
            required(reply.checkpoint, "checkpoint")?;
        Ok((
            required(summary.and_then(|summary| summary.bcs), "checkpoint's summary")?,
            (&required(signature, "checkpoint's signature")?).try_into().map_err(bad_reply)?,
            contents.and_then(|contents| contents.bcs),
        ))
    }
}
