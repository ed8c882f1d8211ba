use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use futures_util::future::join;
use semel_core::{NetworkId, Record};
use semel_engine::adapter::{Claim, Network, Node, NodeError, Sealer, Verifier, Wanted, async_trait};

use super::{
    attesters::Attesters, followed::Followed, package, proof_source::ProofSource, rest::Rest,
    sealer::AptosSealer,
};
use crate::{
    Deployment, SealId,
    verify::{AptosVerifier, Unproven},
};

/// What the receiver trusts.
pub(super) struct Anchors {
    pub(super) deployment: Deployment,
    pub(super) followed: Followed,
    pub(super) attesters: Option<Attesters>,
}

impl Anchors {
    fn verifier(&self) -> Result<AptosVerifier, NodeError> {
        let epochs = self.followed.epochs()?;
        let has_validators = epochs.range().is_some();
        let mut verifier = AptosVerifier::new(&self.deployment, epochs)
            .map_err(|error| NodeError::Local(error.to_string()))?;
        if let Some(attesters) = &self.attesters {
            verifier.attesters = Some(attesters.id());
            let word = attesters.describe();
            verifier.source = if has_validators { format!("{}, or {word}", verifier.source) } else { word };
        }
        Ok(verifier)
    }
}

pub(super) struct AptosNetwork {
    pub(super) id: NetworkId,
    pub(super) anchors: Arc<Anchors>,
    pub(super) node: Option<AptosNode>,
}

impl Network for AptosNetwork {
    fn id(&self) -> &NetworkId {
        &self.id
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        Ok(Box::new(self.anchors.verifier()?))
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self.node.as_ref()?)
    }
}

pub(super) struct AptosNode {
    pub(super) anchors: Arc<Anchors>,
    pub(super) rest: Rest,
    pub(super) proofs: Option<ProofSource>,
    /// An immutable package need be checked only once.
    pub(super) checked: AtomicBool,
}

type Gathered = Vec<Option<Vec<Record>>>;

impl AptosNode {
    async fn check_once(&self) -> Result<(), NodeError> {
        if self.checked.load(Ordering::Relaxed) { Ok(()) } else { self.check_network().await }
    }

    async fn catch_up(&self) -> Option<Result<(), NodeError>> {
        Some(self.anchors.followed.catch_up(self.proofs.as_ref()?).await)
    }

    async fn prove(&self, source: &ProofSource, claims: &[Claim<'_>]) -> Result<Gathered, NodeError> {
        let seals: Vec<_> = claims.iter().filter_map(seal_of).collect();
        let mut found = source.closings(self.rest.closings_table().await?, &seals).await?.into_iter();
        let gathered: Gathered =
            claims.iter().map(|claim| seal_of(claim).and_then(|_| found.next()?)).collect();

        // After the proofs, so that the epoch they are signed in is known.
        self.anchors.followed.catch_up(source).await?;
        let offered = claims.iter().zip(&gathered);
        let offered: Vec<_> =
            offered.filter_map(|(claim, records)| Some(claim.with_evidence(records.as_ref()?))).collect();
        match self.anchors.verifier()?.check(&offered).into_iter().find_map(Result::err) {
            Some(reason) => Err(NodeError::BadReply(reason.to_string())),
            None => Ok(gathered),
        }
    }
}

/// Drops records that the receiver cannot check where its nodes attest instead, so that it forwards none.
async fn make_way_for(attesters: &Attesters, claims: &[Claim<'_>]) -> Gathered {
    let with_records = |claim: &Claim| seal_of(claim).filter(|_| !claim.evidence.is_empty());
    let outcomes = attesters.ask(claims.iter().filter_map(with_records).collect()).await;
    claims.iter().map(|claim| outcomes.get(&with_records(claim)?)?.is_ok().then(Vec::new)).collect()
}

fn seal_of(claim: &Claim) -> Option<SealId> {
    SealId::from_locator(&claim.seal.locator)
}

#[async_trait]
impl Node for AptosNode {
    async fn check_network(&self) -> Result<(), NodeError> {
        package::check(&self.rest).await?;
        self.checked.store(true, Ordering::Relaxed);
        Ok(())
    }

    async fn verifier(&self, wanted: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        let (checked, proof_source) = join(self.check_once(), self.catch_up()).await;
        checked?;
        let mut verifier = self.anchors.verifier()?;
        verifier.unproven = match (proof_source, &self.anchors.attesters) {
            // A proof is better than an attestation, and `gather` can get one.
            (Some(Ok(())), _) => Unproven::Missing,
            (_, Some(attesters)) => {
                let unproven = wanted.claims.iter().filter(|claim| claim.evidence.is_empty());
                Unproven::Attested(attesters.ask(unproven.filter_map(seal_of).collect()).await)
            }
            (Some(Err(error)), None) => return Err(error),
            (None, None) => Unproven::NotAllowed,
        };
        Ok(Box::new(verifier))
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Gathered, NodeError> {
        let Some(source) = &self.proofs else {
            return Ok(match &self.anchors.attesters {
                Some(attesters) => make_way_for(attesters, claims).await,
                None => vec![None; claims.len()],
            });
        };
        self.prove(source, claims).await
    }

    fn sealer(&self, seed: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        Ok(Box::new(AptosSealer::new(self.rest.clone(), seed)))
    }
}
