//! A read-only web page about one bridge.
//!
//! A [`Watcher`] reads the bridge and publishes a `Page` as JSON. The [`router`] serves that beside the
//! files in `assets`, which draw it.

mod chronicle;
mod page;
mod scanner;
mod server;
mod watcher;

pub use server::{Messages, router};
pub use watcher::Watcher;
