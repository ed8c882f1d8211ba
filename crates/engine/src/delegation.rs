use semel_core::{PublicKey, RightId};

use crate::{Reason, reason::INVALID_GRANT};

/// The last audience of a grant chain that starts at `owner` and names `right`.
pub(crate) fn delegate(_grants: &[u8], _owner: &PublicKey, _right: &RightId) -> Result<PublicKey, Reason> {
    Err(INVALID_GRANT.because("this release knows no grant format"))
}
