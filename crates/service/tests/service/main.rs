//! Databases and serving, through the public API.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod database;
mod serve;
