//! Answers light clients over HTTP.

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::get,
};
use popos_core::source::Checkpoint;
use tokio::sync::watch;

use super::{
    Archive,
    wire::{MAX_COMMITTEES, MAX_LEVELS, MEDIA_TYPE, Request, VERSION, max_handovers},
};

/// Answers each request from the latest archive.
pub fn router<C: Checkpoint>(archive: watch::Receiver<Arc<Archive<C>>>) -> Router {
    Router::new().fallback(get(answer)).with_state(archive)
}

async fn answer<C: Checkpoint>(
    State(archive): State<watch::Receiver<Arc<Archive<C>>>>,
    uri: Uri,
) -> Response {
    let most = max_handovers::<C::Evidence>();
    let is_too_long =
        |request: &Request| matches!(request, Request::Handovers { count, .. } if *count > most);
    let Some(request) =
        Request::parse(uri.path().trim_start_matches('/')).filter(|request| !is_too_long(request))
    else {
        let why = format!(
            "no such request: this prover speaks {VERSION}, with at most {most} handovers, \
             {MAX_COMMITTEES} committees or {MAX_LEVELS} levels at once"
        );
        return (StatusCode::BAD_REQUEST, why).into_response();
    };
    let archive = Arc::clone(&archive.borrow());
    match archive.answer(request) {
        Some(reply) => ([(header::CONTENT_TYPE, MEDIA_TYPE)], reply).into_response(),
        None => (StatusCode::NOT_FOUND, "that lies outside this prover's tree").into_response(),
    }
}
