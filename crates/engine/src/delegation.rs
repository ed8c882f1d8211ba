//! The part of a grant chain that a history's validity depends on. Clock and conditions are the redeemer's.

use semel_authority::Grant;
use semel_core::{PublicKey, RightId};

use crate::{Reason, reason::INVALID_GRANT};

/// The last audience of a grant chain that starts at `owner` and names `right`.
pub(crate) fn delegate(grants: &[u8], owner: &PublicKey, right: &RightId) -> Result<PublicKey, Reason> {
    // The consignment's version fixes the chain's version and limits, so no later reader could accept it.
    Grant::from_bytes(grants)
        .map_err(|error| INVALID_GRANT.because(format!("the grant chain cannot be read: {error}")))?
        .check_right(owner, right)
        .map_err(|denial| INVALID_GRANT.because(format!("the grant chain fails at {denial}")))
}
