//! Scopes, conditions and grants for Semel rights.
