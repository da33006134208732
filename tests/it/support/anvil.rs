//! A real anvil for one test.

pub use popos::devnet::anvil::{Anvil, account};

/// Starts the anvil that `script/setup` installed.
pub async fn start(args: &[&str]) -> Anvil {
    Anvil::start(concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/anvil").as_ref(), args).await.unwrap()
}
