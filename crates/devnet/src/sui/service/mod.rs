//! The calls of `sui.rpc.v2` that Semel uses, with a node's default limits. Only fields asked for are given.

mod history;

use std::{
    collections::BTreeSet,
    str::FromStr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use semel_engine::adapter::async_trait;
use sui_rpc::{
    field::{FieldMask, FieldMaskTree, FieldMaskUtil, MessageFields},
    merge::Merge,
    proto::sui::rpc::v2::{
        self as proto,
        ledger_service_server::LedgerServiceServer,
        move_package_service_server::{MovePackageService, MovePackageServiceServer},
        state_service_server::{StateService, StateServiceServer},
        transaction_execution_service_server::{
            TransactionExecutionService, TransactionExecutionServiceServer,
        },
    },
};
use sui_sdk_types::{
    Address, MovePackage, Object, ObjectData, ObjectType, Owner, SignedTransaction, framework::Coin,
};
use tokio::{net::TcpListener, sync::oneshot};
use tonic::{
    Request, Response, Status,
    transport::{Server, server::TcpIncoming},
};

use super::{
    ledger::{Executed, Ledger},
    traffic::Traffic,
};

const MOST_STREAMS: u32 = 200;
const DEFAULT_PAGE: u32 = 50;

type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone, Default)]
pub(super) struct Service {
    ledger: Arc<Mutex<Ledger>>,
    pub(super) traffic: Arc<Traffic>,
}

impl Service {
    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Serves until the sender of `stopped` is dropped.
    pub(super) async fn serve(self, listener: TcpListener, stopped: oneshot::Receiver<()>) {
        let router = Server::builder()
            .max_concurrent_streams(MOST_STREAMS)
            .add_service(LedgerServiceServer::new(self.clone()))
            .add_service(StateServiceServer::new(self.clone()))
            .add_service(MovePackageServiceServer::new(self.clone()))
            .add_service(TransactionExecutionServiceServer::new(self));
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        // Its clients report it if serving fails.
        let _ = router.serve_with_incoming_shutdown(incoming, async { drop(stopped.await) }).await;
    }

    async fn answer<Q, A>(
        &self,
        request: Request<Q>,
        answer: impl FnOnce(&mut Ledger, Q) -> Result<A, Status>,
    ) -> Reply<A> {
        self.traffic.await_turn().await;
        answer(&mut self.ledger(), request.into_inner()).map(Response::new)
    }
}

#[async_trait]
impl StateService for Service {
    async fn list_owned_objects(
        &self,
        request: Request<proto::ListOwnedObjectsRequest>,
    ) -> Reply<proto::ListOwnedObjectsResponse> {
        self.answer(request, |ledger, request| {
            let (owner, of) =
                (Owner::Address(parse(request.owner())?), ObjectType::Struct(parse(request.object_type())?));
            let mask = mask::<proto::Object>(request.read_mask)?;
            let mut owned: Vec<_> =
                ledger.indexed.values().filter(|it| *it.owner() == owner && it.object_type() == of).collect();
            owned.sort_by_key(|it| (Coin::try_from_object(it).map(|coin| !coin.balance()), it.object_id()));
            let page = owned.into_iter().take(request.page_size.unwrap_or(DEFAULT_PAGE).min(1000) as usize);
            let page = page.map(|object| Merge::merge_from(object.clone(), &mask));
            Ok(proto::ListOwnedObjectsResponse::default().with_objects(page.collect()))
        })
        .await
    }
}

#[async_trait]
impl MovePackageService for Service {
    async fn list_package_versions(
        &self,
        request: Request<proto::ListPackageVersionsRequest>,
    ) -> Reply<proto::ListPackageVersionsResponse> {
        self.answer(request, |ledger, request| {
            let first_version =
                |of: &MovePackage| of.type_origin_table.first().map_or(of.id, |origin| origin.package);
            let package = |object: &Object| match object.data() {
                ObjectData::Package(package) => Some((first_version(package), package.version, package.id)),
                ObjectData::Struct(_) => None,
            };
            let asked = ledger.objects.get(&parse::<Address>(request.package_id())?).and_then(package);
            let (lineage, ..) = asked.ok_or_else(|| Status::not_found("no such package"))?;
            let all: BTreeSet<_> =
                ledger.indexed.values().filter_map(package).filter(|it| it.0 == lineage).collect();
            let versions = all.iter().map(|(_, version, id)| proto::PackageVersion::new(id, *version));
            Ok(proto::ListPackageVersionsResponse::new(versions.collect(), None))
        })
        .await
    }
}

#[async_trait]
impl TransactionExecutionService for Service {
    async fn execute_transaction(
        &self,
        request: Request<proto::ExecuteTransactionRequest>,
    ) -> Reply<proto::ExecuteTransactionResponse> {
        self.answer(request, |ledger, request| {
            let signatures = request.signatures.iter().map(TryInto::try_into);
            let signed = SignedTransaction {
                transaction: request.transaction().try_into().map_err(invalid)?,
                signatures: signatures.collect::<Result<_, _>>().map_err(invalid)?,
            };
            let mask = mask::<proto::ExecutedTransaction>(request.read_mask)?;
            Ok(proto::ExecuteTransactionResponse::default()
                .with_transaction(render(ledger.submit(&signed)?, &mask)))
        })
        .await
    }
}

fn render(executed: &Executed, mask: &FieldMaskTree) -> proto::ExecutedTransaction {
    let mut shown = proto::ExecutedTransaction::default();
    shown.effects = mask.subtree("effects").map(|mask| Merge::merge_from(&executed.effects, &mask));
    shown.events =
        mask.subtree("events").and_then(|mask| Some(Merge::merge_from(executed.events.clone()?, &mask)));
    shown.checkpoint = executed.checkpoint.filter(|_| mask.contains("checkpoint"));
    shown
}

fn mask<M: MessageFields>(asked: Option<FieldMask>) -> Result<FieldMaskTree, Status> {
    let asked = asked.unwrap_or_default();
    asked.validate::<M>().map_err(|path| invalid(format!("invalid read_mask path: {path}")))?;
    Ok(asked.into())
}

fn parse<T: FromStr<Err: ToString>>(text: &str) -> Result<T, Status> {
    text.parse().map_err(invalid)
}

fn invalid(problem: impl ToString) -> Status {
    Status::invalid_argument(problem.to_string())
}
