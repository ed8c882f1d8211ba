//! The real `semel relayer` against anvil, on SQLite and on PostgreSQL.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

/// Makes a test on each database of each `async fn(Store)`.
macro_rules! on_both_databases {
    (needs_anvil: $($test:ident),+ $(,)?) => {
        on_both_databases!(@sqlite [#[ignore = "needs anvil"]] $($test)+);
        on_both_databases!(@postgres "needs anvil and PostgreSQL" $($test)+);
    };
    (no_node: $($test:ident),+ $(,)?) => {
        on_both_databases!(@sqlite [] $($test)+);
        on_both_databases!(@postgres "needs PostgreSQL" $($test)+);
    };
    (@sqlite $attributes:tt $($test:ident)+) => {
        mod sqlite {
            $(on_both_databases!(@test $attributes $test, crate::rig::Store::sqlite());)+
        }
    };
    (@postgres $needs:literal $($test:ident)+) => {
        mod postgres {
            $(on_both_databases!(@test [#[ignore = $needs]] $test, crate::rig::Store::postgres().await);)+
        }
    };
    (@test [$($attribute:tt)*] $test:ident, $store:expr) => {
        #[tokio::test]
        $($attribute)*
        async fn $test() {
            super::$test($store).await;
        }
    };
}

mod api;
mod chaos;
mod command;
mod frozen;
mod guard;
mod link;
mod mailbox;
mod replicas;
mod rig;
mod sending;
mod world;
