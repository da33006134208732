//! The measurements behind the figures in the docs.

pub mod chains;
pub mod clients;
pub mod flood;
pub mod gas;
mod plot;
mod process;
pub mod verify;
