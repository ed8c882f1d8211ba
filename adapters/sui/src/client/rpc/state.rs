//! What is live now, and changing it.

use semel_engine::adapter::NodeError;
use sui_rpc::proto::sui::rpc::v2 as proto;
use sui_sdk_types::{Address, Object, SignedTransaction, StructTag, TransactionEffects, ValidatorCommittee};

use super::{Rpc, bad_reply, fields, required};

/// A transaction can pay with 255 coins at most.
const OWNED_PAGE: u32 = 250;

impl Rpc {
    /// The latest version of each object that is live.
    pub(in crate::client) async fn objects(&self, ids: &[Address]) -> Result<Vec<Option<Object>>, NodeError> {
        let decode = |id: &Address, found: proto::Object| {
            let object: Object = required(found.bcs, "object")?.deserialize().map_err(bad_reply)?;
            if object.object_id() == *id {
                Ok(object)
            } else {
                Err(bad_reply(format!("{id} is another object")))
            }
        };
        let found = self.object_fields(ids, "bcs").await?;
        ids.iter().zip(found).map(|(id, found)| found.map(|found| decode(id, found)).transpose()).collect()
    }

    /// Whether each is live. A stranger may name objects of any size, so none is fetched.
    pub(in crate::client) async fn are_live(&self, ids: &[Address]) -> Result<Vec<bool>, NodeError> {
        Ok(self.object_fields(ids, "object_id").await?.iter().map(Option::is_some).collect())
    }

    async fn object_fields(
        &self,
        ids: &[Address],
        paths: &str,
    ) -> Result<Vec<Option<proto::Object>>, NodeError> {
        self.batched(ids, |ids| async move {
            let request = proto::BatchGetObjectsRequest::default()
                .with_requests(ids.iter().map(proto::GetObjectRequest::new).collect())
                .with_read_mask(fields(paths));
            let reply = self.call(self.client()?.ledger_client().batch_get_objects(request)).await?;
            Ok(reply.objects.into_iter().map(proto::GetObjectResult::to_result).collect())
        })
        .await
    }

    /// The first objects of one type that the node's index lists for `owner`, richest coins first. The
    /// index can lag behind [`objects`](Self::objects).
    pub(in crate::client) async fn owned(
        &self,
        owner: Address,
        of: &StructTag,
    ) -> Result<Vec<Address>, NodeError> {
        let request = proto::ListOwnedObjectsRequest::default()
            .with_owner(owner.to_string())
            .with_object_type(of.to_string())
            .with_page_size(OWNED_PAGE)
            .with_read_mask(fields("object_id"));
        let reply = self.call(self.client()?.state_client().list_owned_objects(request)).await?;
        let listed = reply.objects.iter().take(OWNED_PAGE as usize);
        listed.map(|object| object.object_id().parse().map_err(bad_reply)).collect()
    }

    /// The version numbers of a package and its upgrades.
    pub(in crate::client) async fn package_versions(&self, package: Address) -> Result<Vec<u64>, NodeError> {
        let request = proto::ListPackageVersionsRequest::default().with_package_id(package.to_string());
        let reply = self.call(self.client()?.package_client().list_package_versions(request)).await?;
        reply.versions.iter().map(|package| required(package.version, "version")).collect()
    }

    pub(super) async fn epoch(&self, epoch: Option<u64>, paths: &str) -> Result<proto::Epoch, NodeError> {
        let mut request = proto::GetEpochRequest::latest().with_read_mask(fields(paths));
        request.epoch = epoch;
        required(self.call(self.client()?.ledger_client().get_epoch(request)).await?.epoch, "epoch")
    }

    /// The node's word on the committee of an epoch, or of the current one.
    pub(in crate::client) async fn committee(
        &self,
        epoch: Option<u64>,
    ) -> Result<ValidatorCommittee, NodeError> {
        let committee = required(self.epoch(epoch, "committee").await?.committee, "committee")?;
        ValidatorCommittee::try_from(&committee).map_err(bad_reply)
    }

    /// The lowest price that validators take in this epoch, in MIST a unit.
    pub(in crate::client) async fn reference_gas_price(&self) -> Result<u64, NodeError> {
        required(self.epoch(None, "reference_gas_price").await?.reference_gas_price, "reference gas price")
    }

    /// Sends a transaction, and returns its effects once validators have agreed on them.
    pub(in crate::client) async fn execute(
        &self,
        signed: &SignedTransaction,
    ) -> Result<TransactionEffects, NodeError> {
        let bcs = bcs::to_bytes(&signed.transaction).map_err(|error| NodeError::Local(error.to_string()))?;
        let request = proto::ExecuteTransactionRequest::default()
            .with_transaction(proto::Transaction::default().with_bcs(bcs))
            .with_signatures(signed.signatures.iter().cloned().map(Into::into).collect())
            .with_read_mask(fields("effects.bcs"));
        let reply = self.call(self.client()?.execution_client().execute_transaction(request)).await?;
        let effects = required(reply.transaction.and_then(|executed| executed.effects?.bcs), "effects")?;
        let effects: TransactionEffects = effects.deserialize().map_err(bad_reply)?;
        if *effects.transaction_digest() != signed.transaction.digest() {
            return Err(bad_reply("the effects are of another transaction"));
        }
        Ok(effects)
    }
}
