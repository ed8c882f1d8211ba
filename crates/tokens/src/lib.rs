//! Other systems' token formats, read into and written from Semel's scopes.
//!
//! Readers are stricter than the formats' own: a token is accepted only if every link of it is verified,
//! and a field that is not understood is refused rather than skipped. Only a passed check builds a verified
//! type. The crate does no I/O, and the clock is passed in.

pub mod aif;
pub mod cap;
pub mod jwt;
pub mod receipt;
