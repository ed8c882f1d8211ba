//! Files of the first release.
