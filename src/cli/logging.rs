//! Logs go to standard error, as text or as one JSON object a line.

use std::io::{IsTerminal, stderr};

use clap::ValueEnum;
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use super::options::Common;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

pub fn start(common: &Common) {
    let layer = fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let layer = match common.log_format {
        Format::Text => {
            layer.with_ansi(stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()).boxed()
        }
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    // Only our own events: a library's could show a URL whole.
    tracing_subscriber::registry()
        .with(layer.with_filter(Targets::new().with_target("popos", common.log_level)))
        .init();
}

pub fn fatal(common: &Common, error: &anyhow::Error) {
    match common.log_format {
        Format::Text => eprintln!("error: {error:#}"),
        Format::Json => tracing::error!("{error:#}"),
    }
}
