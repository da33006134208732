//! The client's network link, imitated on loopback: a relay in front of each prover that limits the rate,
//! adds latency and counts bytes. All connections share the one link.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};

pub const DOWN_MBIT: u32 = 100;
pub const UP_MBIT: u32 = 10;
const CHUNK_BYTES: usize = 16 << 10;

pub struct Link {
    round_trip: Duration,
    up: Lane,
    down: Lane,
}

struct Lane {
    mbit: u32,
    traffic: Mutex<Traffic>,
}

struct Traffic {
    bytes: u64,
    busy_until: Instant,
}

impl Link {
    pub fn new(round_trip: Duration) -> Self {
        let lane =
            |mbit| Lane { mbit, traffic: Mutex::new(Traffic { bytes: 0, busy_until: Instant::now() }) };
        Self { round_trip, up: lane(UP_MBIT), down: lane(DOWN_MBIT) }
    }

    /// All that has crossed it, both ways.
    pub fn bytes(&self) -> u64 {
        self.up.traffic().bytes + self.down.traffic().bytes
    }

    pub async fn relay(self: Arc<Self>, listener: TcpListener, server: SocketAddr) -> io::Result<()> {
        loop {
            let (client, _) = listener.accept().await?;
            tokio::spawn(self.clone().connect(client, server));
        }
    }

    async fn connect(self: Arc<Self>, client: TcpStream, server: SocketAddr) -> io::Result<()> {
        // TCP's handshake.
        sleep(self.round_trip).await;
        let server = TcpStream::connect(server).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let ((from_client, to_client), (from_server, to_server)) = (client.into_split(), server.into_split());
        let delay = self.round_trip / 2;
        let up = self.up.carry(from_client, to_server, delay);
        tokio::try_join!(up, self.down.carry(from_server, to_client, delay)).map(drop)
    }
}

impl Lane {
    async fn carry(
        &self,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        delay: Duration,
    ) -> io::Result<()> {
        let (sender, mut in_flight) = mpsc::unbounded_channel();
        let send = async move {
            let mut buffer = vec![0; CHUNK_BYTES];
            loop {
                let length = from.read(&mut buffer).await?;
                if length == 0
                    || sender.send((self.queue(length) + delay, buffer[..length].to_vec())).is_err()
                {
                    return io::Result::Ok(());
                }
            }
        };
        let deliver = async move {
            while let Some((due, chunk)) = in_flight.recv().await {
                sleep_until(due).await;
                to.write_all(&chunk).await?;
            }
            Ok(())
        };
        tokio::try_join!(send, deliver).map(drop)
    }

    /// When the last of these bytes will have left.
    fn queue(&self, bytes: usize) -> Instant {
        let mut traffic = self.traffic();
        traffic.bytes += bytes as u64;
        let takes = Duration::from_micros(8 * bytes as u64) / self.mbit;
        traffic.busy_until = traffic.busy_until.max(Instant::now()) + takes;
        traffic.busy_until
    }

    fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
