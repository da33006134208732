//! What the three programs' command lines share: settings, logging, keys, and the flags of a bot.

pub mod bot;
pub mod config;
pub mod key;
mod logging;
pub mod options;
mod program;

pub use program::{print, run, stop_signal};
