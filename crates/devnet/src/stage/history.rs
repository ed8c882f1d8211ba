//! What was played, as consignments, verdicts and fixtures.

use std::{fs, path::Path, sync::Arc};

use semel_core::{Commitment, Consignment, Delivery, OpId};
use semel_engine::{Known, Options, Report, adapter::Adapter, settings::Settings};

use super::{Held, Stage};
use crate::{DevnetError, Fixture};

impl Stage {
    /// The consignment that delivers this right.
    pub fn consignment(&self, held: &Held) -> Result<Consignment, DevnetError> {
        self.history(held.commitment, held.output.operation, Delivery::Outputs(vec![held.output.index]))
    }

    /// The consignment that delivers from any operation played here.
    pub fn history(
        &self,
        commitment: Commitment,
        tip: OpId,
        delivery: Delivery,
    ) -> Result<Consignment, DevnetError> {
        let steps = self.steps.values().filter(|step| step.transition().commitment == commitment).cloned();
        Ok(Consignment::new(self.genesis(&commitment)?.clone(), tip, steps, delivery)?)
    }

    /// Validates against the running chains, as a receiver that knows nothing yet.
    pub async fn validate(&self, consignment: &mut Consignment) -> Report {
        self.networks
            .validate(
                consignment,
                &Known::new(),
                &Options::default().with_proof_system(semel_groth16::Groth16),
            )
            .await
    }

    /// Writes a fixture for `consignment`, trusting what is final on the chains now.
    pub async fn record(&self, folder: &Path, consignment: &Consignment) -> Result<Fixture, DevnetError> {
        fs::create_dir_all(folder).map_err(DevnetError::file(folder))?;
        let chains: Vec<_> = self.chains.values().map(|account| &account.chain).collect();
        let mut trust = Settings::default();
        for chain in &chains {
            trust.networks.push(chain.trust(folder).await?);
        }
        let adapters: Vec<Arc<dyn Adapter>> = chains.iter().map(|chain| chain.adapter()).collect();
        let recorded_on: Vec<_> = chains.iter().map(|chain| chain.recorded_on()).collect();
        Fixture::write(folder, consignment.to_bytes(), trust, &recorded_on.join("; "), &adapters)
    }
}
