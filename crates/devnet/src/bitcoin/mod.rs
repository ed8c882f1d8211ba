//! Bitcoin Core on regtest.
