//! Token formats that Semel reads and writes.

pub mod jwt;
