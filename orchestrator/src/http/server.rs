//! The server's thread, and the limits that keep clients from slowing the run.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::live_state::LiveState;
use super::routes;

const MAX_CONNECTIONS: usize = 64;
/// The file descriptors that the server may hold: its connections, one that waits, the listener and the runtime's.
pub(crate) const MAX_DESCRIPTORS: usize = MAX_CONNECTIONS + 8;
/// A connection carries one request, and has this long for it.
const CONNECTION_TIME: Duration = Duration::from_secs(5);
/// At the limit on connections, one older than this is closed to make room for a new one.
const GRACE: Duration = Duration::from_millis(250);
/// The least time between two connections, which bounds the cost of a flood of cheap requests.
const ACCEPT_PAUSE: Duration = Duration::from_millis(1);
const MAX_REQUEST_BYTES: usize = 16 << 10;

/// A running server. Dropping it closes the listener.
#[derive(Debug)]
pub(crate) struct Server {
    _stop: oneshot::Sender<()>,
}

/// Serves `live_state` on a thread of its own.
pub(crate) fn serve(listener: std::net::TcpListener, live_state: LiveState) -> io::Result<Server> {
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
    let listener = {
        let _context = runtime.enter();
        TcpListener::from_std(listener)?
    };
    let (stop, stopped) = oneshot::channel();
    std::thread::Builder::new().name("http".to_owned()).spawn(move || {
        runtime.spawn(accept(listener, routes::router(live_state)));
        let _ = runtime.block_on(stopped);
    })?;
    Ok(Server { _stop: stop })
}

async fn accept(listener: TcpListener, router: Router) {
    let mut open: VecDeque<(Instant, JoinHandle<()>)> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of descriptors, most likely; they may come back.
            sleep(GRACE).await;
            continue;
        };
        loop {
            open.retain(|(_, task)| !task.is_finished());
            match open.front() {
                Some((since, task)) if open.len() >= MAX_CONNECTIONS => {
                    if since.elapsed() >= GRACE {
                        task.abort();
                    }
                    sleep(ACCEPT_PAUSE).await;
                }
                _ => break,
            }
        }
        open.push_back((Instant::now(), tokio::spawn(answer(stream, router.clone()))));
        sleep(ACCEPT_PAUSE).await;
    }
}

async fn answer(stream: TcpStream, router: Router) {
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .max_buf_size(MAX_REQUEST_BYTES)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    // A client that fails or stalls is dropped without a message.
    let _ = timeout(CONNECTION_TIME, connection).await;
}
