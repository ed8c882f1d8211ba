//! OAuth access tokens, by RFC 9068.
