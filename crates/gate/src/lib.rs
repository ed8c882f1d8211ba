//! Turns a redeemed Semel right into an OAuth access token.
