//! A server of signed proofs. Nothing it says is believed before it is checked.

use semel_core::Record;
use semel_engine::adapter::NodeError;
use semel_http::{Method, Reply, reqwest::header::CONTENT_TYPE};
use serde::de::DeserializeOwned;

use super::rest::{Rest, in_batches};
use crate::{
    SealId,
    verify::Evidence,
    wire::{Address, EpochChanges, StateProofs, encode},
};

const SEALS_PER_REQUEST: usize = 1000;

pub(super) struct ProofSource(pub(super) Rest);

impl ProofSource {
    /// The endings of `epoch` and of those after it.
    pub(super) async fn epoch_changes(&self, epoch: u64) -> Result<EpochChanges, NodeError> {
        let request = self.0.endpoint.request(Method::GET, &["epoch_changes", &epoch.to_string()]);
        decode(&self.0.fetch(request).await?)
    }

    /// The evidence of each seal that has an entry in `table`, unchecked.
    pub(super) async fn closings(
        &self,
        table: Address,
        seals: &[SealId],
    ) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        in_batches(seals.chunks(SEALS_PER_REQUEST).map(|batch| self.batch(table, batch)).collect()).await
    }

    async fn batch(&self, table: Address, seals: &[SealId]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        let entries = seals.iter().map(|seal| seal.key_in(table));
        let keys: Vec<_> = [self.0.deployment.registry_key()].into_iter().chain(entries).collect();
        let request = self.0.endpoint.request(Method::POST, &["state_proofs"]);
        let reply =
            self.0.fetch(request.header(CONTENT_TYPE, "application/x-bcs").body(encode(&keys))).await?;
        let StateProofs { ledger, transaction, values } = decode(&reply)?;
        if values.len() != keys.len() {
            return Err(NodeError::BadReply("the proof source did not answer for every key".into()));
        }
        let mut values = values.into_iter();
        // A state from before the module was published has no closings.
        let Some(registry) = values.next().flatten() else { return Ok(vec![None; seals.len()]) };
        let shared = Evidence::shared_records(&ledger, &transaction, &registry);
        Ok(values.map(|entry| Some(Evidence::with_entry(&shared, &entry?))).collect())
    }
}

fn decode<T: DeserializeOwned>(reply: &Reply) -> Result<T, NodeError> {
    bcs::from_bytes(&reply.body)
        .map_err(|error| NodeError::BadReply(format!("the proof source's BCS: {error}")))
}
