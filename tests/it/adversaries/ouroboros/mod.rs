//! The games on the example chain.

#[path = "../games/mod.rs"]
mod games;
mod source;
