//! The ledger service: objects, transactions, checkpoints and epochs.

use std::collections::BTreeSet;

use semel_engine::adapter::async_trait;
use sui_rpc::{
    merge::Merge,
    proto::{
        google,
        sui::rpc::v2::{
            self as proto, QueryEndReason, get_checkpoint_request::CheckpointId,
            ledger_service_server::LedgerService, transaction_literal::Predicate,
        },
    },
};
use sui_sdk_types::{Digest, ValidatorCommittee};
use tonic::{Code, Request, Status, codegen::BoxStream};

use super::{DEFAULT_PAGE, Ledger, Reply, Service, invalid, mask, parse, render};

const MOST_OBJECTS: usize = 1000;
const MOST_TRANSACTIONS: usize = 200;
const MOST_LITERALS: usize = 10;

#[async_trait]
impl LedgerService for Service {
    async fn get_service_info(
        &self,
        request: Request<proto::GetServiceInfoRequest>,
    ) -> Reply<proto::GetServiceInfoResponse> {
        self.answer(request, |ledger, _| {
            Ok(proto::GetServiceInfoResponse::default()
                .with_chain_id(ledger.genesis())
                .with_epoch(ledger.epoch())
                .with_checkpoint_height(ledger.checkpoints.len() as u64 - 1)
                .with_lowest_available_checkpoint(ledger.lowest_served)
                .with_server("semel-sui-simulator"))
        })
        .await
    }

    async fn batch_get_objects(
        &self,
        request: Request<proto::BatchGetObjectsRequest>,
    ) -> Reply<proto::BatchGetObjectsResponse> {
        self.answer(request, |ledger, request| {
            let mask = mask::<proto::Object>(request.read_mask)?;
            let find = |wanted: &proto::GetObjectRequest| {
                let object = ledger.objects.get(&parse(wanted.object_id())?);
                Ok(
                    match object.filter(|live| wanted.version.is_none_or(|version| version == live.version()))
                    {
                        Some(object) => {
                            proto::GetObjectResult::new_object(Merge::merge_from(object.clone(), &mask))
                        }
                        None => proto::GetObjectResult::new_error(not_found()),
                    },
                )
            };
            let objects = at_most(&request.requests, MOST_OBJECTS)?.iter().map(find);
            objects.collect::<Result<_, _>>().map(proto::BatchGetObjectsResponse::new)
        })
        .await
    }

    async fn batch_get_transactions(
        &self,
        request: Request<proto::BatchGetTransactionsRequest>,
    ) -> Reply<proto::BatchGetTransactionsResponse> {
        self.answer(request, |ledger, request| {
            let mask = mask::<proto::ExecutedTransaction>(request.read_mask)?;
            let find = |digest: &String| {
                let executed = ledger.by_digest.get(&parse::<Digest>(digest)?).map(|at| &ledger.history[*at]);
                Ok(match executed.filter(|executed| executed.checkpoint.is_some()) {
                    Some(executed) => proto::GetTransactionResult::new_transaction(render(executed, &mask)),
                    None => proto::GetTransactionResult::new_error(not_found()),
                })
            };
            let transactions = at_most(&request.digests, MOST_TRANSACTIONS)?.iter().map(find);
            transactions.collect::<Result<_, _>>().map(proto::BatchGetTransactionsResponse::new)
        })
        .await
    }

    async fn get_checkpoint(
        &self,
        request: Request<proto::GetCheckpointRequest>,
    ) -> Reply<proto::GetCheckpointResponse> {
        self.answer(request, |ledger, request| {
            let mask = mask::<proto::Checkpoint>(request.read_mask)?;
            let Some(CheckpointId::SequenceNumber(number)) = request.checkpoint_id else {
                return Err(Status::unimplemented("the simulator finds checkpoints by number"));
            };
            let found = ledger.checkpoints.get(number as usize).filter(|_| number >= ledger.lowest_served);
            let found = found.ok_or_else(|| Status::not_found(format!("Checkpoint {number} not found")))?;
            let mut checkpoint = proto::Checkpoint::merge_from(&found.signed.checkpoint, &mask);
            checkpoint.merge(found.signed.signature.clone(), &mask);
            checkpoint.merge(found.contents.clone(), &mask);
            Ok(proto::GetCheckpointResponse::new(checkpoint))
        })
        .await
    }

    async fn get_epoch(&self, request: Request<proto::GetEpochRequest>) -> Reply<proto::GetEpochResponse> {
        self.answer(request, |ledger, request| {
            let (mask, epoch) =
                (mask::<proto::Epoch>(request.read_mask)?, request.epoch.unwrap_or(ledger.epoch()));
            let found =
                ledger.epochs.get(epoch as usize).ok_or_else(|| Status::not_found("no such epoch"))?;
            let mut all = proto::Epoch::default().with_epoch(epoch).with_reference_gas_price(found.gas_price);
            all.last_checkpoint = found.last_checkpoint;
            all.committee = (mask.contains("committee"))
                .then(|| ValidatorCommittee { epoch, members: found.validators.members() }.into());
            Ok(proto::GetEpochResponse::new(Merge::merge_from(&all, &mask)))
        })
        .await
    }

    async fn list_transactions(
        &self,
        request: Request<proto::ListTransactionsRequest>,
    ) -> Reply<BoxStream<proto::ListTransactionsResponse>> {
        self.answer(request, |ledger, request| {
            let frames = newest_changes(ledger, request)?.into_iter().map(Ok);
            Ok(Box::pin(futures_util::stream::iter(frames)) as BoxStream<_>)
        })
        .await
    }
}

/// One page of the only query that is simulated: what changed any of some objects, newest first.
fn newest_changes(
    ledger: &Ledger,
    request: proto::ListTransactionsRequest,
) -> Result<Vec<proto::ListTransactionsResponse>, Status> {
    let unsimulated = || Status::unimplemented("the simulator lists only changes of objects, newest first");
    let mask = mask::<proto::ExecutedTransaction>(request.read_mask)?;
    let options = request.options.filter(|options| options.ordering() == proto::Ordering::Descending);
    let (options, filter) = options.zip(request.filter).ok_or_else(unsimulated)?;
    let mut positions = BTreeSet::<usize>::new();
    for term in at_most(&filter.terms, MOST_LITERALS)? {
        let [
            proto::TransactionLiteral {
                negated: false,
                predicate: Some(Predicate::AffectedObject(object)),
                ..
            },
        ] = term.literals.as_slice()
        else {
            return Err(unsimulated());
        };
        positions.extend(ledger.by_object.get(&parse(object.object_id())?).into_iter().flatten());
    }

    let before =
        options.before.as_deref().map(|cursor| parse(&String::from_utf8_lossy(cursor))).transpose()?;
    let limit = options.limit.unwrap_or(DEFAULT_PAGE).clamp(1, 500) as usize;
    let frame = |position: usize, transaction| {
        let watermark = proto::Watermark::default().with_cursor(position.to_string());
        let mut frame = proto::ListTransactionsResponse::default().with_watermark(watermark);
        frame.transaction = transaction;
        frame
    };
    let page = positions.range(..before.unwrap_or(usize::MAX)).rev().take(limit);
    let mut frames: Vec<_> = page.map(|at| frame(*at, Some(render(&ledger.history[*at], &mask)))).collect();
    let mut end = proto::QueryEnd::default();
    end.set_reason(if frames.len() == limit {
        QueryEndReason::ItemLimit
    } else {
        QueryEndReason::CheckpointBound
    });
    frames.extend((frames.len() < limit).then(|| frame(0, None)));
    if let Some(last) = frames.last_mut() {
        last.end = Some(end);
    }
    Ok(frames)
}

fn at_most<T>(items: &[T], most: usize) -> Result<&[T], Status> {
    if items.len() <= most {
        Ok(items)
    } else {
        Err(invalid(format!("a request has more than {most} items")))
    }
}

fn not_found() -> google::rpc::Status {
    google::rpc::Status { code: Code::NotFound.into(), ..Default::default() }
}
