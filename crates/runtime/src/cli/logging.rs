//! Logs go to standard error, as text or as one JSON object a line.

use std::io::{IsTerminal, stderr};

use clap::ValueEnum;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

pub fn start(format: Format, level: LevelFilter) {
    let layer = fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let layer = match format {
        Format::Text => {
            layer.with_ansi(stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()).boxed()
        }
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    // Only the events of our own crates, whose names all begin with this: a library's could show a URL whole.
    tracing_subscriber::registry().with(layer.with_filter(Targets::new().with_target("popos", level))).init();
}

pub fn fatal(format: Format, error: &anyhow::Error) {
    match format {
        Format::Text => eprintln!("error: {error:#}"),
        Format::Json => tracing::error!("{error:#}"),
    }
}
