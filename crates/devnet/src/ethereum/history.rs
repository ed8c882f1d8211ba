//! Long histories, made quickly by registering their hops in batches.

use semel_ethereum::{CHAIN, Closing, Registration};

use super::Anvil;
use crate::{DevnetError, LocalChain, Prepared, Stage};

/// The registrations in a closing that was prepared on Ethereum.
pub fn registrations(prepared: &Prepared) -> Result<Vec<Registration>, DevnetError> {
    let closing = Closing::from_bytes(&prepared.closing.bytes);
    Ok(closing
        .map_err(|error| DevnetError::Scenario(format!("not an Ethereum closing: {error}")))?
        .registrations)
}

/// Issues a right, passes it on `count` times and makes that final. No evidence is gathered yet:
/// [`Stage::validate`] fetches one proof for all the hops.
pub async fn hops(stage: &mut Stage, anvil: &Anvil, count: usize) -> Result<Vec<Prepared>, DevnetError> {
    let mut held = stage.issue("Hops", CHAIN, 1).await?;
    let (mut hops, mut unsent) = (Vec::new(), Vec::new());
    for _ in 0..count {
        let transfer = stage.transfer(&[&held], &[(CHAIN, 1)]).await?;
        let hop = stage.prepare(&[transfer]).await?;
        held = hop.outputs[0].clone();
        unsent.extend(registrations(&hop)?);
        hops.push(hop);
    }
    for batch in unsent.chunks(Registration::MAX_BATCH) {
        anvil.register(batch).await?;
    }
    anvil.finalize().await?;
    Ok(hops)
}
