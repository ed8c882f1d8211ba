//! Issues grants by policy: who may have which capability, given what their session has seen.
//!
//! A capability is an ordinary [`Grant`] whose scope is `operation:target`, and whose designations are
//! conditions.

mod backend;
mod capability_list;
mod exposure;
mod schema;
mod sessions;

use std::collections::{BTreeMap, HashMap};

pub use backend::{Anchor, Capability, IssueError, PolicyBackend};
pub use capability_list::CapabilityList;
pub use exposure::{ContextToken, Exposure};
use rand_core::CryptoRng;
pub use schema::{RESERVED_LABELS, Schemas};
use semel_core::{Hash, PublicKey, SecretKey};

use self::schema::{ANCHOR, FACET};
use crate::{
    Context, Decision, DenialCode, Extent, Grant, GrantId, GrantSpec, IdentitySpec, IdentityToken, Name,
    Place, Policy, Revocations, Rule, Scope, SignedRequest, Verifier, limits,
};

/// The capability asked for. The caller has authenticated the subject.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Mint {
    /// Who asks.
    pub subject: Name,
    /// The subject's key, which alone can use the capability.
    pub audience: PublicKey,
    /// The object.
    pub target: Name,
    /// What is to be done to it.
    pub operation: String,
    /// Labels that narrow it to one instance of the object.
    pub designations: BTreeMap<String, String>,
    /// The one principal that can verify it, unless the policy names one.
    pub anchor: Option<Name>,
    /// Seconds until it expires.
    pub lifetime: u64,
}

impl Mint {
    /// A capability for five minutes, with no designation.
    pub fn new(subject: Name, audience: PublicKey, target: Name, operation: impl Into<String>) -> Self {
        let (operation, designations) = (operation.into(), BTreeMap::new());
        Self { subject, audience, target, operation, designations, anchor: None, lifetime: 300 }
    }
}

/// A capability, and the session's context after it was exposed to the target.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Minted {
    /// The capability.
    pub grant: Grant,
    /// Replaces the context that was given, if one was.
    pub context: Option<ContextToken>,
}

/// Holds a signing key and a policy. Facets and sessions stay in its memory until some time after they expire.
#[derive(Debug)]
pub struct Issuer<P> {
    policy: P,
    key: SecretKey,
    schemas: Schemas,
    /// By the id of a capability's root link: its facet and its expiry. None if facets are off.
    facets: Option<HashMap<GrantId, (String, u64)>>,
    /// The latest token of each session.
    sessions: HashMap<Hash, ContextToken>,
}

impl<P: PolicyBackend> Issuer<P> {
    /// An issuer with no schemas and no facets.
    pub fn new(policy: P, key: SecretKey) -> Self {
        Self { policy, key, schemas: Schemas::default(), facets: None, sessions: HashMap::new() }
    }

    /// Refuses to issue a capability that lacks a designation that these require.
    pub fn with_schemas(self, schemas: Schemas) -> Self {
        Self { schemas, ..self }
    }

    /// Gives each capability a facet, so that only this issuer verifies it, and only until it is retired.
    pub fn with_facets(self) -> Self {
        Self { facets: Some(HashMap::new()), ..self }
    }

    /// The key that verifiers trust.
    pub fn public_key(&self) -> PublicKey {
        self.key.public_key()
    }

    /// The policy, which lists a subject's grants and says whether it may delegate.
    pub fn policy(&self) -> &P {
        &self.policy
    }

    /// Whether the policy would grant a capability, without issuing it.
    pub fn evaluate(
        &self,
        mint: &Mint,
        context: Option<&ContextToken>,
        now: u64,
    ) -> Result<Capability, IssueError> {
        let context = context.map(|context| self.latest(context, now)).transpose()?;
        if let Some(other) = context.as_ref().filter(|context| *context.subject() != mint.subject) {
            return Err(IssueError::ForeignContext(other.subject().clone()));
        }
        let exposure = context.as_ref().map(ContextToken::exposure);
        self.policy.evaluate(&mint.subject, &mint.target, &mint.operation, exposure)
    }

    /// Issues what the policy grants, and exposes the session to the target's classification.
    pub fn mint(
        &mut self,
        mut mint: Mint,
        context: Option<&ContextToken>,
        now: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<Minted, IssueError> {
        match self.evaluate(&mint, context, now)?.anchor {
            Some(Anchor::Subject) => mint.anchor = Some(mint.subject.clone()),
            Some(Anchor::Principal(principal)) => mint.anchor = Some(principal),
            None => {}
        }
        let grant = self.issue(&mint, now, rng)?;
        let context = context.map(|context| self.expose(context, &mint.target, now)).transpose()?;
        Ok(Minted { grant, context })
    }

    /// Issues without asking the policy, for a caller that has decided by itself. The schemas still apply.
    pub fn issue(&mut self, mint: &Mint, now: u64, rng: &mut impl CryptoRng) -> Result<Grant, IssueError> {
        self.schemas.check(&mint.target, &mint.operation, &mint.designations)?;
        let facet = self.facets.is_some().then(|| random_hash(rng).to_string());
        let mut designations = mint.designations.clone();
        designations.extend(mint.anchor.as_ref().map(|anchor| (ANCHOR.into(), anchor.to_string())));
        designations.extend(facet.clone().map(|facet| (FACET.into(), facet)));

        let scope = Scope::exact(&mint.operation, mint.target.as_str())?;
        let policy = designating(Extent::Scopes(scope.into()), designations)?;
        let mut spec = GrantSpec::new(mint.audience, policy, now, now.saturating_add(mint.lifetime));
        spec.depth = self.depth_of(&mint.subject);
        let grant = Grant::issue(&self.key, spec, rng)?;
        if let Some((facets, facet)) = self.facets.as_mut().zip(facet) {
            make_room(facets, |(_, expires_at)| *expires_at > now);
            facets.insert(grant.id(), (facet, grant.expires_at()));
        }
        Ok(grant)
    }

    /// Vouches for a subject's name. It can be delegated only if the policy lets the subject delegate.
    pub fn mint_identity(
        &self,
        mut spec: IdentitySpec,
        rng: &mut impl CryptoRng,
    ) -> Result<IdentityToken, IssueError> {
        spec.depth = spec.depth.min(self.depth_of(&spec.name));
        Ok(IdentityToken::issue(&self.key, spec, rng)?)
    }

    /// Authorizes a request under one of this issuer's capabilities, as [`Verifier::authorize`] does.
    ///
    /// It supplies the facet. The context gives the object's designations, and the verifier's own name as
    /// `anchor`.
    pub fn authorize(
        &self,
        grant: &Grant,
        (request, challenge): (&SignedRequest, &[u8]),
        now: u64,
        mut context: Context,
        revocations: &Revocations,
    ) -> Decision {
        context.designations.remove(FACET);
        if let Some(facets) = &self.facets {
            let Some((facet, _)) = facets.get(&root_id(grant)) else {
                return Decision::Deny(
                    DenialCode::Revoked.at(Place::Link(0), "its facet is retired or unknown"),
                );
            };
            context.designations.insert(FACET.into(), facet.clone());
        }
        Verifier::new(&[self.public_key()], now)
            .revocations(revocations)
            .authorize(grant, request, challenge, &context)
    }

    /// Ends a capability and all delegated from it: to revoke it, or to acknowledge its one use.
    ///
    /// Only the first call for a capability returns true, so serve a single use only then.
    #[must_use]
    pub fn retire(&mut self, grant: &Grant) -> bool {
        self.facets.as_mut().is_some_and(|facets| facets.remove(&root_id(grant)).is_some())
    }

    fn depth_of(&self, subject: &Name) -> u8 {
        if self.policy.can_delegate(subject) { limits::DEPTH } else { 0 }
    }
}

/// The policy for a link that narrows its parent to the object that has these labels.
pub fn designate(designations: BTreeMap<String, String>) -> Result<Policy, IssueError> {
    schema::check_unreserved(designations.keys())?;
    designating(Extent::Inherit, designations)
}

fn designating(extent: Extent, designations: BTreeMap<String, String>) -> Result<Policy, IssueError> {
    let conditions = designations.into_iter().map(|(label, value)| Rule::Designation { label, value }.into());
    Ok(Policy::new(extent, conditions.collect())?)
}

/// Drops expired entries only when the table is full, so that an insertion takes constant time on average.
fn make_room<K: Eq + std::hash::Hash, V>(table: &mut HashMap<K, V>, is_live: impl Fn(&V) -> bool) {
    if table.len() == table.capacity() {
        table.retain(|_, entry| is_live(entry));
        table.reserve(table.len());
    }
}

fn root_id(grant: &Grant) -> GrantId {
    grant.links()[0].id()
}

fn random_hash(rng: &mut impl CryptoRng) -> Hash {
    let mut bytes = [0; 32];
    rng.fill_bytes(&mut bytes);
    Hash::new(bytes)
}
