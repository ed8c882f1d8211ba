//! What must hold of a chain, whatever it is asked for.

use semel_core::SignatureCheck;

use super::{Chain, Origin};
use crate::{Denial, DenialCode, Extent, Place, Revocations, evaluate::check_window, limits};

impl Chain {
    /// The rules that need no clock. `request` is the last audience's signature, verified in the same batch.
    pub(crate) fn check_links(&self, request: Option<SignatureCheck>) -> Result<(), Denial> {
        let (mut room, mut name_above) = (limits::DEPTH + 1, None);
        for (index, link) in self.links.iter().enumerate() {
            let place = Place::Link(index);
            if link.remaining_depth() >= room {
                return Err(DenialCode::TooDeep.at(place, "it takes more depth than was left to it"));
            }
            if let Some((name, parent)) = link.name().zip(name_above)
                && !name.is_below(parent)
            {
                return Err(DenialCode::BrokenChain.at(place, format!("{name} is not below {parent}")));
            }
            let leans_on_parent = matches!(link.policy().extent(), Extent::Inherit | Extent::SubIntents(_));
            if index == 0 && self.origin == Origin::Issuer && leans_on_parent {
                return Err(DenialCode::BrokenChain.at(place, "it has nothing to inherit"));
            }
            (room, name_above) = (link.remaining_depth(), link.name());
        }

        let signatures: Vec<_> = self.links.iter().map(|link| link.signed).chain(request).collect();
        let Some(bad) = SignatureCheck::verify_all(&signatures).position(|valid| !valid) else {
            return Ok(());
        };
        Err(match self.links.get(bad) {
            Some(link) => {
                DenialCode::BadSignature.at(Place::Link(bad), format!("{} did not sign it", link.signer()))
            }
            None => {
                DenialCode::WrongAudience.at(Place::Link(bad - 1), "its audience did not sign the request")
            }
        })
    }

    /// Whether every link is in force now.
    pub(crate) fn check_standing(&self, now: u64, revocations: &Revocations) -> Result<(), Denial> {
        if matches!(&self.origin, Origin::Right(right) if revocations.is_spent(right)) {
            return Err(DenialCode::Revoked.at(Place::Link(0), "the right is spent"));
        }
        self.links.iter().enumerate().try_for_each(|(index, link)| {
            let place = Place::Link(index);
            check_window(place, Some(link.not_before()), Some(link.expires_at()), now)?;
            revocations.cause(link).map_or(Ok(()), |cause| Err(DenialCode::Revoked.at(place, cause)))
        })
    }
}
