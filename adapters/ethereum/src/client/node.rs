use std::collections::{BTreeMap, BTreeSet};

use semel_core::Record;
use semel_engine::adapter::{Claim, Node, NodeError, Sealer, Verifier, Wanted, async_trait};

use super::{
    Block, Client,
    rpc::{BlockId, parse},
    sealer::EthereumSealer,
};
use crate::{
    EthereumVerifier,
    verify::state::{Header, StateRecord},
};

#[async_trait]
impl Node for Client {
    async fn check_network(&self) -> Result<(), NodeError> {
        self.check().await
    }

    async fn verifier(&self, wanted: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        let [finalized] = self.ask([Block::Finalized.request()]).await?;
        let finalized: Option<BlockId> = parse(finalized)?;
        let finalized =
            finalized.ok_or_else(|| NodeError::Unavailable("it has no final block yet".into()))?;
        let newest: u64 = finalized.number.to();

        // Asked only now: a hash read before its block was final could be that of another branch.
        let mut numbers = block_numbers(&wanted.claims);
        numbers.extend(wanted.anchors.iter().map(|anchor| anchor.height));
        numbers.retain(|number| *number < newest);
        let mut final_blocks = self.hashes(numbers).await?;
        final_blocks.insert(newest, finalized.hash);

        let source = format!("final blocks of the node at {}", self.rpc);
        Ok(Box::new(EthereumVerifier::new(self.registry, final_blocks, source)))
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        self.best_evidence(claims).await
    }

    fn sealer(&self, seed: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        Ok(Box::new(EthereumSealer::new(self.clone(), seed)?))
    }
}

/// The blocks that the claims say their evidence is under.
fn block_numbers(claims: &[Claim]) -> BTreeSet<u64> {
    let firsts = claims.iter().filter_map(|claim| claim.evidence.first());
    let distinct: BTreeMap<_, _> = firsts.map(|record| (record.digest(), record)).collect();
    let header = |record: &Record| Header::read(StateRecord::read(record.bytes()).ok()?.header);
    distinct.into_values().filter_map(header).map(|header| header.number).collect()
}
