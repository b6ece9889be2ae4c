//! The HTTP side of a running testbed: the page in a browser, and clients that misbehave.

use std::io::{Read, Write};

use serde_json::Value;

use super::browser::Browser;
use super::servers::{Server, connect, eventually, get, request};
use super::{HOSTILE, scenario};
use crate::support::{Lab, entry};

#[test]
fn the_live_page_fills_follows_the_reader_and_tells_when_the_run_is_gone() {
    let lab = Lab::new();
    let browser = Browser::new(&lab);
    let tables = r#"
        [topology]
        nodes = 5
        [[domains]]
        number = 0
        [[domains]]
        number = 1
        grandmaster = "n4"
        [[faults]]
        at = "2 s"
        action = "link-down"
        link = "n3-n4"
    "#;
    let testbed = Server::testbed(&lab, &scenario("duration = \"120 s\"\nwarmup = \"1 s\"", tables));
    browser.open(&format!("http://127.0.0.1:{}/", testbed.port));
    let shows = |selector: &str, text: &str| eventually(text, || browser.text(selector).contains(text).then_some(()));

    shows("#topology", "port 0 to n3: disabled, not asCapable");
    shows("#topology", "port 0 to n0: time-receiver");
    shows(".tiles", "4 of 5");
    shows(".headline", "not judged");
    shows("#heat-map", "link-down n3-n4");
    assert!(browser.points("error-by-hop") >= 3);
    assert!(browser.count("#heat-map .cells path") >= 2);
    assert_eq!(browser.text(".description"), HOSTILE);

    browser.click("select.node option[value=n2]");
    shows("#history", "History of n2, hop 2");
    let before = browser.points("history");
    eventually("a longer history", || (browser.points("history") > before.max(8)).then_some(()));
    browser.click_at("[data-node=n1]");
    shows("#history", "History of n1, hop 1");
    browser.click("#time option[value='1']");
    shows("#history", "History of n1, hop 3");
    browser.expect_clean();

    drop(testbed);
    shows("#gone:not([hidden])", "does not answer");
}

#[test]
fn stalled_and_greedy_clients_cost_the_run_nothing() {
    let lab = Lab::new();
    let top = "duration = \"10 s\"\nwarmup = \"3 s\"";
    let tables = "[topology]\nnodes = 5\n[[expect]]\nmax_abs_error = \"1 us\"";
    let mut testbed = Server::testbed(&lab, &scenario(top, tables));
    let port = testbed.port;
    // More than the server has places for: silent, cut off in mid-request, and never reading their answer.
    let openings = ["", "GET /metr", "GET / HTTP/1.1\r\nHost: lab\r\n\r\n"];
    let stall = |opening: &&str| {
        let mut stream = connect(port).unwrap();
        stream.write_all(opening.as_bytes()).unwrap();
        stream
    };
    let mut stalled: Vec<_> = openings.iter().cycle().take(120).map(stall).collect();
    assert!(get(port, "/metrics").unwrap().contains("gptp_lab_nodes 5"));
    assert_eq!(stalled[0].read(&mut [0]).unwrap(), 0, "the oldest silent client gave way");

    let status = |target: &str| request(port, target, "").unwrap().0;
    assert_eq!(["POST /", "DELETE /metrics", "GET /lab.toml", "GET /?time=x"].map(status), [405, 405, 404, 400]);
    assert_eq!(status("GET /?time=99&node=nobody"), 200);

    std::thread::scope(|scope| {
        let greedy = ["/metrics", "/?node=n1", "/?node=n2"]
            .map(|path| scope.spawn(move || (0..20_000).map_while(|_| get(port, path)).count()));
        testbed.expect_success();
        assert!(greedy.into_iter().all(|client| client.join().unwrap() > 0));
    });
    let summary: Value = serde_json::from_str(&lab.read("result/summary.json")).unwrap();
    let simulated = lab.summary("simulate lab.toml");
    assert_eq!(entry(&summary, "n4", 0)["samples"], entry(&simulated, "n4", 0)["samples"]);
    assert!(lab.read("result/report.html").contains("The host ran the nodes late by"));
}

#[test]
fn a_split_domain_shows_in_the_badge_and_the_metrics() {
    let lab = Lab::new();
    let testbed = Server::testbed(
        &lab,
        "duration = '60 s'\nwarmup = '1 s'\ngptp = { roles = 'elected', pdelay_interval = '125 ms' }\n\
         faults = [{ action = 'drop', link = 'n1-n2', messages = ['announce'] }]",
    );
    let has = |metrics: &str, name: &str, node: &str, value: &str| {
        let is_series = |line: &&str| line.starts_with(&format!("{name}{{")) && line.contains(node);
        metrics.lines().find(is_series).is_some_and(|line| line.ends_with(value))
    };
    let is_settled = |metrics: &String| {
        has(metrics, "gptp_synchronized", "\"n1\"", " 1") && has(metrics, "gptp_time_error_seconds", "\"n2\"", "")
    };
    let metrics = eventually("n1 to synchronize", || get(testbed.port, "/metrics").filter(is_settled));
    assert!(
        has(&metrics, "gptp_synced", "\"n2\"", " 1") && has(&metrics, "gptp_synchronized", "\"n2\"", " 0"),
        "{metrics}"
    );
    assert!(has(&metrics, "gptp_grandmasters", "domain=\"0\"", " 2"), "{metrics}");
    let page = eventually("the warm-up to end", || get(testbed.port, "/").filter(|page| !page.contains("Warming up")));
    assert!(page.contains("Not synchronized") && page.contains("2 of 3"));
}
