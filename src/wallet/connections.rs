//! TCP connections: how many are open, and how long a client may keep one waiting.

use std::{
    convert::Infallible,
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use axum::{
    Router,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::Response,
    serve::Listener,
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpListener,
    sync::Semaphore,
    time::{Sleep, sleep},
};

/// How long a client has to send the headers of its next request.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client has to read one reply or notification.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

/// Serves HTTP until dropped. Clients beyond `max_connections` wait to be accepted. A connection that becomes a
/// WebSocket gives up its place, and keeps its write timeout.
pub async fn serve(mut listener: TcpListener, router: Router, max_connections: usize) -> Infallible {
    let places = Arc::new(Semaphore::new(max_connections));
    let free_places = places.clone();
    let router = router.layer(map_response(move |response| {
        std::future::ready(close_if_full(response, free_places.available_permits()))
    }));
    loop {
        let place = places.clone().acquire_owned().await;
        let (stream, _) = Listener::accept(&mut listener).await;
        // Without this, small notifications are merely later.
        stream.set_nodelay(true).ok();
        let stream = TokioIo::new(TimedWrites::new(stream, WRITE_TIMEOUT));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(IDLE_TIMEOUT)
            .serve_connection(stream, TowerToHyperService::new(router.clone()))
            .with_upgrades();
        tokio::spawn(async move {
            let _place = place;
            connection.await
        });
    }
}

/// While clients may be waiting to be accepted, no connection stays open for a next request.
fn close_if_full(mut response: Response, free_places: usize) -> Response {
    if free_places == 0 && response.status() != StatusCode::SWITCHING_PROTOCOLS {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

/// A stream whose writes fail if the reader holds one message up for too long. A flush ends a message, so a
/// reader gains nothing by taking a byte now and then.
struct TimedWrites<S> {
    stream: S,
    timeout: Duration,
    /// Runs from the first write of a message that had to wait.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<S> TimedWrites<S> {
    fn new(stream: S, timeout: Duration) -> Self {
        Self { stream, timeout, deadline: None }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for TimedWrites<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for TimedWrites<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(cx, bytes) {
            return Poll::Ready(written);
        }
        let timeout = self.timeout;
        let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(timeout)));
        deadline.as_mut().poll(cx).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.deadline = None;
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt, duplex},
        net::TcpStream,
        time::timeout,
    };

    use super::*;

    #[tokio::test]
    async fn a_client_waits_for_a_place_and_does_not_keep_the_last_one() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(serve(listener, Router::new(), 1));
        let idle = TcpStream::connect(address).await.unwrap();
        let (mut waiting, mut reply) = (TcpStream::connect(address).await.unwrap(), String::new());
        waiting.write_all(b"GET / HTTP/1.1\r\nhost: localhost\r\n\r\n").await.unwrap();
        assert!(timeout(Duration::from_millis(200), waiting.read_u8()).await.is_err());

        drop(idle);
        waiting.read_to_string(&mut reply).await.unwrap();
        assert!(reply.contains("connection: close"), "{reply}");
    }

    #[tokio::test]
    async fn a_reader_that_takes_a_byte_now_and_then_is_cut_off() {
        let (ours, mut theirs) = duplex(1);
        tokio::spawn(async move {
            while theirs.read_u8().await.is_ok() {
                sleep(Duration::from_millis(5)).await;
            }
        });
        let written = TimedWrites::new(ours, Duration::from_millis(50)).write_all(&[0; 200]).await;
        assert_eq!(written.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }

    #[tokio::test]
    async fn each_message_has_its_own_time() {
        let (ours, mut theirs) = duplex(1);
        tokio::spawn(async move { while theirs.read_u8().await.is_ok() {} });
        let mut ours = TimedWrites::new(ours, Duration::from_millis(500));
        ours.write_all(&[0; 2]).await.unwrap();
        ours.flush().await.unwrap();
        sleep(Duration::from_millis(600)).await;
        ours.write_all(&[0; 2]).await.unwrap();
    }
}
