//! What each path answers, and the ration of processor time for it.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use super::board::Board;
use super::metrics;

/// How long an answer is given again. Nodes report less often than this.
const FRESH: Duration = Duration::from_millis(200);
/// After rendering, the same path rests this many times as long, so it takes a tenth of a core at most.
const REST: u32 = 9;

/// The last answer of a path. However many clients ask, they share one copy and one rendering.
#[derive(Default)]
struct Cached(Mutex<Option<(Instant, Bytes)>>);

impl Cached {
    async fn get(&self, render: impl FnOnce() -> String) -> Bytes {
        let mut last = self.0.lock().await;
        let start = Instant::now();
        if let Some((_, body)) = last.as_ref().filter(|(until, _)| start < *until) {
            return body.clone();
        }
        *last = None;
        let body = Bytes::from(render());
        *last = Some((Instant::now() + FRESH.max(start.elapsed() * REST), body.clone()));
        body
    }
}

struct Site {
    board: Board,
    metrics: Cached,
}

pub(super) fn router(board: Board) -> Router {
    let site = Site { board, metrics: Cached::default() };
    Router::new().route("/metrics", get(scrape)).with_state(Arc::new(site))
}

async fn scrape(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let body = site.metrics.get(|| metrics::render(&site.board)).await;
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], body)
}
