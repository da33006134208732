//! A program's start, output and end.

use std::process::ExitCode;

use anyhow::Result;

use super::{config::FileSettings, logging, options::Common};

/// Starts the log, runs a command to its end, and reports its error.
pub fn run(common: &Common, file: &FileSettings, command: impl Future<Output = Result<()>>) -> ExitCode {
    logging::start(common.log_format, common.log_level);
    let runtime = tokio::runtime::Runtime::new().map_err(anyhow::Error::from);
    let Err(error) = runtime.and_then(|runtime| runtime.block_on(command)) else { return ExitCode::SUCCESS };
    logging::fatal(common.log_format, &file.explain(error));
    ExitCode::FAILURE
}

/// Prints a command's result. Unlike `println!`, it takes a closed pipe for a reader that has seen enough.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{text}\n")) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

/// Resolves on SIGINT or SIGTERM, from the moment that it is called.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
