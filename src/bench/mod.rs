//! The measurements behind the figures in the docs.

pub mod clients;
pub mod gas;
mod plot;
pub mod verify;
