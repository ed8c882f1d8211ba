use std::{
    fmt::Display,
    sync::{Arc, atomic::AtomicBool},
};

use semel_core::text;
use semel_engine::{
    adapter::Context,
    settings::{NetworkSettings, SettingsError},
};
use serde::Deserialize;

use super::{
    attesters::Attesters,
    followed::Followed,
    network::{Anchors, AptosNetwork, AptosNode},
    proof_source::ProofSource,
    rest::Rest,
};
use crate::{Deployment, verify::Epochs, wire::EpochState};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    chain_id: u8,
    module: String,
    #[serde(default)]
    validators: Vec<String>,
    rpc_url: Option<String>,
    proof_url: Option<String>,
    attest_urls: Option<Vec<String>>,
    attest_quorum: Option<usize>,
}

pub(super) fn open(settings: &NetworkSettings, context: &Context) -> Result<AptosNetwork, SettingsError> {
    let keys: Keys = settings.parse()?;
    let fault = |key: &str, problem: &dyn Display| settings.error(format!("`{key}`: {problem}"));
    let module = keys.module.parse().map_err(|error| fault("module", &error))?;
    let deployment = Deployment { chain_id: keys.chain_id, module };
    let connect = |key, url: &String| Rest::new(url, deployment).map_err(|error| fault(key, &error));
    let epochs = read_validators(&keys.validators).map_err(|problem| fault("validators", &problem))?;

    let rest = keys.rpc_url.as_ref().map(|url| connect("rpc_url", url)).transpose()?;
    let proofs = keys.proof_url.as_ref().map(|url| connect("proof_url", url)).transpose()?.map(ProofSource);
    let attesting = match &keys.attest_urls {
        Some(urls) => urls.iter().map(|url| connect("attest_urls", url)).collect::<Result<_, _>>()?,
        None => Vec::from_iter(rest.clone()),
    };
    if rest.is_none() && (proofs.is_some() || keys.attest_urls.is_some()) {
        return Err(settings.error("`proof_url` and `attest_urls` need an `rpc_url` beside them"));
    }
    if proofs.is_some() && epochs.range().is_none() {
        return Err(settings.error("`proof_url` needs `validators`, a trusted set to check its proofs from"));
    }
    let attesters = keys.attest_quorum.map(|quorum| Attesters::new(attesting, quorum));
    let attesters = attesters.transpose().map_err(|problem| settings.error(problem))?;

    let id = deployment.network_id().map_err(|error| settings.error(error))?;
    let anchors = Arc::new(Anchors { deployment, followed: Followed::new(epochs, &id, context), attesters });
    let node = rest.map(|rest| AptosNode {
        anchors: anchors.clone(),
        rest,
        proofs,
        checked: AtomicBool::new(false),
    });
    Ok(AptosNetwork { id, anchors, node })
}

fn read_validators(sets: &[String]) -> Result<Epochs, String> {
    let mut epochs = Epochs::default();
    for set in sets {
        let bytes = text::from_hex(set).map_err(|error| error.to_string())?;
        let state: EpochState = bcs::from_bytes(&bytes)
            .map_err(|error| format!("expected the BCS form of an EpochState: {error}"))?;
        // A mistyped key would otherwise make honest evidence look forged.
        if let Some(validator) = state
            .validators
            .iter()
            .find(|validator| blst::min_pk::PublicKey::uncompress(&validator.public_key).is_err())
        {
            return Err(format!(
                "the validator {} of epoch {} has no valid key",
                validator.address, state.epoch
            ));
        }
        epochs.trust(state).map_err(|error| error.to_string())?;
    }
    Ok(epochs)
}
