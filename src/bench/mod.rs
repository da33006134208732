//! The measurements behind the figures in the docs.

pub mod clients;
mod plot;
