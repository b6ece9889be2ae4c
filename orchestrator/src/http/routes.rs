//! What each path answers, and the limit on the processor time that it takes.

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

use super::live_state::LiveState;
use super::metrics;
use super::page::{self, Choice};

/// How long an answer is reused. Nodes report less often than this.
const FRESH: Duration = Duration::from_millis(200);
/// After rendering, a path pauses for this many times the rendering time, so it takes a tenth of a core at most.
const PAUSE_FACTOR: u32 = 9;
/// The longest pause. A rendering that would earn more was held up by the host.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

struct Answer<Key> {
    key: Key,
    body: Bytes,
    paused_until: Instant,
    stale: Instant,
}

/// The last answer of a path. Clients that ask for the same share one copy and one rendering; the others take turns.
struct RateLimited<Key>(Mutex<Option<Answer<Key>>>);

impl<Key: PartialEq> RateLimited<Key> {
    fn new() -> Self {
        Self(Mutex::new(None))
    }

    async fn get(&self, key: Key, render: impl FnOnce(&Key) -> String) -> Bytes {
        let mut last = self.0.lock().await;
        match &*last {
            Some(answer) if answer.key == key && Instant::now() < answer.stale => return answer.body.clone(),
            Some(answer) if Instant::now() < answer.paused_until => sleep_until(answer.paused_until).await,
            _ => {}
        }
        *last = None;
        let start = Instant::now();
        let body = Bytes::from(render(&key));
        let (now, pause) = (Instant::now(), (start.elapsed() * PAUSE_FACTOR).min(LONGEST_PAUSE));
        *last = Some(Answer { key, body: body.clone(), paused_until: now + pause, stale: now + pause.max(FRESH) });
        body
    }
}

struct Site {
    live_state: LiveState,
    metrics: RateLimited<()>,
    page: RateLimited<Choice>,
}

pub(super) fn router(live_state: LiveState) -> Router {
    let site = Site { live_state, metrics: RateLimited::new(), page: RateLimited::new() };
    Router::new().route("/", get(live_page)).route("/metrics", get(scrape)).with_state(Arc::new(site))
}

async fn scrape(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let body = site.metrics.get((), |()| metrics::render(&site.live_state)).await;
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], body)
}

async fn live_page(State(site): State<Arc<Site>>, Query(choice): Query<Choice>) -> impl IntoResponse {
    let body = site.page.get(choice, |choice| page::render(&site.live_state, choice)).await;
    ([(CONTENT_TYPE, "text/html; charset=utf-8"), (CACHE_CONTROL, "no-store")], body)
}
