//! Token formats that Semel reads and writes.
