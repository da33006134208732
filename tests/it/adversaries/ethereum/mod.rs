//! The games on Ethereum, and those that only Ethereum has.

#[path = "../games/mod.rs"]
mod games;
mod only;
mod source;
