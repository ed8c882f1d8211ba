//! Stands in for a program that embeds Semel. `check`, beside this, builds it in each way.
#![no_std]

#[cfg(feature = "aptos")]
pub use semel_aptos::verify::AptosVerifier;
#[cfg(feature = "bitcoin")]
pub use semel_bitcoin::verify::BitcoinVerifier;
pub use semel_core::Consignment;
#[cfg(any(feature = "aptos", feature = "bitcoin", feature = "ethereum", feature = "sui"))]
pub use semel_engine::{Plan, Trust};
#[cfg(feature = "ethereum")]
pub use semel_ethereum::EthereumVerifier;
#[cfg(feature = "sui")]
pub use semel_sui::verify::SuiVerifier;

/// std has a panic handler of its own, so this compiles only if no dependency links std.
#[cfg(feature = "bare")]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
