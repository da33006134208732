//! The measurements behind the figures in the docs.

pub mod clients;
pub mod gas;
pub mod messages;
mod plot;
pub mod verify;
