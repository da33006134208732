//! Asks the nodes, through the same code as the bots wherever there is such, and judges nothing.

pub mod destination;
pub mod source;
pub mod source_rpc;

use std::time::Duration;

use popos_core::show::show_seconds;

const QUESTION_TIMEOUT: Duration = Duration::from_secs(60);
/// For reading a whole bridge, or verifying all the history that it needs.
const LONG_TIMEOUT: Duration = Duration::from_secs(600);

/// What a node said, or why it did not. The error is fit to show: it is short and has no secret.
pub type Answer<T> = Result<T, String>;

async fn answer<T, E: Into<anyhow::Error>>(question: impl Future<Output = Result<T, E>>) -> Answer<T> {
    answer_within(QUESTION_TIMEOUT, question).await
}

async fn answer_within<T, E: Into<anyhow::Error>>(
    limit: Duration,
    question: impl Future<Output = Result<T, E>>,
) -> Answer<T> {
    match tokio::time::timeout(limit, question).await {
        Ok(reply) => reply.map_err(|error| format!("{:#}", error.into())),
        Err(_) => Err(format!("it took more than {} to answer", show_seconds(limit.into()))),
    }
}
