//! One WebSocket: answers its requests and sends its notifications.
//!
//! The two take turns, so a subscription's id always comes before its notifications. Nothing is queued for a client:
//! the next notifications are read from the chain only once the last ones are sent.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use axum::extract::ws::{CloseFrame, Message, WebSocket, close_code};
use futures::{FutureExt, future::join_all};
use tokio::time::{Instant, sleep_until};

use super::{service::Service, subscriptions::Subscriptions};

/// How many of one client's messages are answered side by side.
const MESSAGES_AT_ONCE: usize = 8;
/// A ping makes the operating system notice a client that has vanished.
const PING_EVERY: Duration = Duration::from_secs(30);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A notification cannot carry an error, so a client learns of one that lasts this long by losing its connection.
const MAX_STALL: Duration = Duration::from_secs(300);
const STALLED: &str = "popos cannot verify the blocks that a subscription needs";

struct Session {
    socket: WebSocket,
    service: Service,
    subscriptions: Arc<Subscriptions>,
    /// When to poll the subscriptions again, if the last poll left blocks unreported.
    retry_at: Option<Instant>,
    failing_since: Option<Instant>,
}

/// Serves a client until it leaves, breaks a limit or stops reading.
pub async fn serve(socket: WebSocket, service: Service) -> Result<()> {
    let mut heads = service.heads.clone();
    let mut session =
        Session { socket, service, subscriptions: Arc::default(), retry_at: None, failing_since: None };
    let mut ping_at = Instant::now() + PING_EVERY;
    loop {
        tokio::select! {
            message = session.socket.recv() => match message {
                Some(message) => session.answer(message?).await?,
                None => return Ok(()),
            },
            Ok(()) = heads.changed() => session.notify().await?,
            () = sleep_until(session.retry_at.unwrap_or(ping_at)), if session.retry_at.is_some() => {
                session.notify().await?;
            }
            () = sleep_until(ping_at) => {
                session.socket.send(Message::Ping(Default::default())).await?;
                // The heads do not change when they grow stale, so nothing else would notice.
                session.notify().await?;
                ping_at = Instant::now() + PING_EVERY;
            }
        }
        if session.failing_since.is_some_and(|since| since.elapsed() > MAX_STALL) {
            let frame = CloseFrame { code: close_code::ERROR, reason: STALLED.into() };
            return Ok(session.socket.send(Message::Close(Some(frame))).await?);
        }
    }
}

impl Session {
    /// Answers a message, and those that have already arrived behind it.
    async fn answer(&mut self, first: Message) -> Result<()> {
        let mut messages = vec![first];
        while messages.len() < MESSAGES_AT_ONCE
            && let Some(Some(message)) = self.socket.recv().now_or_never()
        {
            messages.push(message?);
        }

        let (service, subscriptions) = (&self.service, &self.subscriptions);
        let mut replies = Vec::new();
        for message in messages {
            if let Message::Text(_) | Message::Binary(_) = message {
                replies.push(async move {
                    service
                        .respond(service.turn().await, message.into_data(), Some(subscriptions.clone()))
                        .await
                });
            }
        }
        for reply in join_all(replies).await {
            if let Some(reply) = reply? {
                self.socket.send(Message::text(reply)).await?;
            }
        }
        Ok(())
    }

    /// Sends what has changed for each subscription.
    async fn notify(&mut self) -> Result<()> {
        let view = Arc::new(self.service.view());
        let (mut is_complete, mut has_failed) = (true, false);
        for id in self.subscriptions.ids() {
            let (view, subscriptions) = (view.clone(), self.subscriptions.clone());
            let Ok(changes) = self.service.turn().await.run(move || subscriptions.poll(&view, id)).await?
            else {
                (is_complete, has_failed) = (false, true);
                continue;
            };
            is_complete &= changes.is_complete;
            for notification in changes.items {
                self.socket.send(Message::text(notification.to_string())).await?;
            }
        }
        self.retry_at = (!is_complete).then(|| Instant::now() + RETRY_AFTER);
        self.failing_since = has_failed.then(|| self.failing_since.unwrap_or_else(Instant::now));
        Ok(())
    }
}
