//! What Semel's HTTP services share.
