use semel_core::{
    Hash, UseRules,
    codec::{DecodeError, Reader, Writer},
};
use serde::{Deserialize, Serialize};

use crate::{Condition, Intent, IntentTree, RuleError, Scopes, SubScopeProof, limits, text::from_document};

const VERSION: u64 = 1;

/// What a policy covers.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// Whatever the link or the terms above it cover.
    Inherit,
    /// These scopes. None at all grant nothing.
    Scopes(Scopes),
    /// The intents under the root of an [`IntentTree`].
    Intents(Hash),
    /// Some of the intents of the set above it.
    SubIntents(SubScopeProof),
}

/// An extent and its conditions, checked. It is what terms and links carry.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "PolicyDraft", into = "PolicyDraft")]
pub struct Policy {
    extent: Extent,
    conditions: Vec<Condition>,
}

impl Policy {
    /// Checks every condition's bounds, and the size of the whole.
    pub fn new(extent: Extent, conditions: Vec<Condition>) -> Result<Self, RuleError> {
        conditions.iter().try_for_each(|condition| condition.rule.check_bounds())?;
        // Reading it back applies each limit exactly as a verifier will.
        Ok(Self::from_bytes(&Self { extent, conditions }.to_bytes())?)
    }

    /// Passes on everything, with no new condition.
    pub fn inherit() -> Self {
        Self { extent: Extent::Inherit, conditions: Vec::new() }
    }

    /// The policy in a right's terms. Terms that have none restrict nothing.
    pub fn of_terms(rules: &UseRules) -> Result<Self, DecodeError> {
        if rules.policy.is_empty() { Ok(Self::inherit()) } else { Self::from_bytes(&rules.policy) }
    }

    /// What it covers.
    pub fn extent(&self) -> &Extent {
        &self.extent
    }

    /// What must hold, all of it.
    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    /// The bytes for [`UseRules::policy`].
    pub fn to_bytes(&self) -> Vec<u8> {
        self.write(Writer::new().number(VERSION)).finish()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, and no other spelling of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        limits::BYTES.check(bytes.len() as u64)?;
        Reader::whole(bytes, |input| input.version(VERSION).and_then(|_| Self::read(input)))
    }

    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        match &self.extent {
            Extent::Inherit => out.number(0),
            Extent::Scopes(scopes) => scopes.write(out.number(1)),
            Extent::Intents(root) => out.number(2).raw(root.as_bytes()),
            Extent::SubIntents(proof) => proof.write(out.number(3)),
        }
        .list(&self.conditions, |out, condition| condition.write(out))
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let extent = match input.number()? {
            0 => Extent::Inherit,
            1 => Extent::Scopes(Scopes::read(input)?),
            2 => Extent::Intents(input.hash()?),
            3 => Extent::SubIntents(SubScopeProof::read(input)?),
            _ => return Err(DecodeError::Invalid("kind of scope")),
        };
        Ok(Self { extent, conditions: input.list(limits::CONDITIONS, Condition::read)? })
    }
}

impl From<Scopes> for Policy {
    fn from(scopes: Scopes) -> Self {
        Self { extent: Extent::Scopes(scopes), conditions: Vec::new() }
    }
}

/// A policy as a file spells it, not checked yet. It needs exactly one way of saying what it covers.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PolicyDraft {
    /// Covers what its parent does.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inherit: bool,
    /// Covers these scopes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scopes: Option<Scopes>,
    /// Covers these intents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intents: Option<Vec<Intent>>,
    /// The parent's whole set, if `intents` are part of one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent_intents: Option<Vec<Intent>>,
    /// Covers the intents under this root, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intent_root: Option<String>,
    /// Covers the intents of a proof that was built already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sub_scope: Option<SubScopeProof>,
    /// What must hold.
    pub conditions: Vec<Condition>,
}

from_document!(Policy, PolicyDraft);

impl TryFrom<PolicyDraft> for Policy {
    type Error = RuleError;

    fn try_from(draft: PolicyDraft) -> Result<Self, RuleError> {
        let hashes = |intents: Vec<Intent>| intents.iter().map(Intent::hash).collect::<Vec<_>>();
        let intents = match (draft.intents.map(hashes), draft.parent_intents.map(hashes)) {
            (Some(own), None) => Some(Extent::Intents(IntentTree::new(own)?.root())),
            (Some(own), Some(all)) => {
                Some(Extent::SubIntents(SubScopeProof::build(&IntentTree::new(all)?, &own)?))
            }
            (None, Some(_)) => return Err(RuleError::NoIntents),
            (None, None) => None,
        };
        let root =
            |hex: String| hex.parse().map_err(|_| RuleError::value("root", &hex, "is not 64 hex digits"));
        let stated = [
            draft.inherit.then_some(Extent::Inherit),
            draft.scopes.map(Extent::Scopes),
            intents,
            draft.intent_root.map(root).transpose()?.map(Extent::Intents),
            draft.sub_scope.map(Extent::SubIntents),
        ];
        let mut stated = stated.into_iter().flatten();
        match (stated.next(), stated.next()) {
            (Some(extent), None) => Self::new(extent, draft.conditions),
            _ => Err(RuleError::Extent),
        }
    }
}

impl From<Policy> for PolicyDraft {
    fn from(Policy { extent, conditions }: Policy) -> Self {
        let mut draft = Self { conditions, ..Self::default() };
        match extent {
            Extent::Inherit => draft.inherit = true,
            Extent::Scopes(scopes) => draft.scopes = Some(scopes),
            Extent::Intents(root) => draft.intent_root = Some(root.to_string()),
            Extent::SubIntents(proof) => draft.sub_scope = Some(proof),
        }
        draft
    }
}
