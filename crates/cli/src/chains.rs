//! The chains that this build supports.

use std::sync::Arc;

use semel_engine::adapter::Adapter;

pub(crate) fn adapters() -> Vec<Arc<dyn Adapter>> {
    vec![]
}
