//! What each path answers, and the ration of processor time for it.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use super::board::Board;
use super::metrics;
use super::page::{self, Choice};

/// How long an answer is given again. Nodes report less often than this.
const FRESH: Duration = Duration::from_millis(200);
/// After rendering, a path rests this many times as long, so it takes a tenth of a core at most.
const REST: u32 = 9;
/// A rendering that seems longer than this was held up by the host, and earns no longer rest.
const LONGEST_REST: Duration = Duration::from_secs(2);

struct Answer<Key> {
    key: Key,
    body: Bytes,
    rested: Instant,
    stale: Instant,
}

/// The last answer of a path. Clients that ask for the same share one copy and one rendering; the others take turns.
struct Rationed<Key>(Mutex<Option<Answer<Key>>>);

impl<Key: PartialEq> Rationed<Key> {
    fn new() -> Self {
        Self(Mutex::new(None))
    }

    async fn get(&self, key: Key, render: impl FnOnce(&Key) -> String) -> Bytes {
        let mut last = self.0.lock().await;
        match &*last {
            Some(answer) if answer.key == key && Instant::now() < answer.stale => return answer.body.clone(),
            Some(answer) if Instant::now() < answer.rested => sleep_until(answer.rested).await,
            _ => {}
        }
        *last = None;
        let start = Instant::now();
        let body = Bytes::from(render(&key));
        let (now, rest) = (Instant::now(), (start.elapsed() * REST).min(LONGEST_REST));
        *last = Some(Answer { key, body: body.clone(), rested: now + rest, stale: now + rest.max(FRESH) });
        body
    }
}

struct Site {
    board: Board,
    metrics: Rationed<()>,
    page: Rationed<Choice>,
}

pub(super) fn router(board: Board) -> Router {
    let site = Site { board, metrics: Rationed::new(), page: Rationed::new() };
    Router::new().route("/", get(live_page)).route("/metrics", get(scrape)).with_state(Arc::new(site))
}

async fn scrape(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let body = site.metrics.get((), |()| metrics::render(&site.board)).await;
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], body)
}

async fn live_page(State(site): State<Arc<Site>>, Query(choice): Query<Choice>) -> impl IntoResponse {
    let body = site.page.get(choice, |choice| page::render(&site.board, choice)).await;
    ([(CONTENT_TYPE, "text/html; charset=utf-8"), (CACHE_CONTROL, "no-store")], body)
}
