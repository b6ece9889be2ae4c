//! The shipped configuration, rules and dashboards, with a real Prometheus scraping a live testbed.

use std::fs::File;
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::Value;

use super::servers::{Server, eventually, get};
use super::{HOSTILE, grafana, scenario};
use crate::support::{Finished, Lab, error_ns};

/// Prometheus takes five seconds to find a target, so nothing happens before that. The part after the warm-up fits
/// in the window of the peak gauge.
const TOP: &str = "duration = \"25 s\"\nwarmup = \"6 s\"";
const TABLES: &str = r#"
    [topology]
    nodes = 5
    [gptp]
    pdelay_interval = "125 ms"
    [links.n0-n1]
    asymmetry = "300 ns"
    [[faults]]
    at = "9 s"
    until = "17 s"
    action = "link-down"
    link = "n2-n3"
    [[faults]]
    at = "19 s"
    action = "node-kill"
    node = "n4"
"#;

struct Prometheus {
    server: Server,
    /// When it started, in seconds since 1970.
    started: u64,
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

impl Prometheus {
    fn scraping(lab: &Lab, testbed: &str) -> Self {
        let target = format!("[\"{testbed}\"]\n        labels: {{ instance: \"{}\" }}", grafana::INSTANCE);
        lab.write("files/prometheus.yml", lab.read("files/prometheus.yml").replace("[\"127.0.0.1:9802\"]", &target));
        let mut command = Command::new("prometheus");
        command.current_dir(lab.path("files"));
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"]);
        Self { server: Server::start(command, lab.path("prometheus.log"), "address=127.0.0.1:"), started: now() }
    }

    /// The series of a query, from the start until now.
    #[track_caller]
    fn series(&self, query: &str) -> Vec<Value> {
        let encoded: String = query.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let path = format!("/api/v1/query_range?start={}&end={}&step=1&query={encoded}", self.started, now() + 1);
        let answer = get(self.server.port, &path).unwrap_or_else(|| panic!("Prometheus refused {query}"));
        serde_json::from_value(serde_json::from_str::<Value>(&answer).unwrap()["data"]["result"].take()).unwrap()
    }

    #[track_caller]
    fn values(&self, query: &str) -> Vec<f64> {
        let series = self.series(query);
        let points = series.iter().flat_map(|one| one["values"].as_array().unwrap());
        let values: Vec<f64> = points.map(|point| point[1].as_str().unwrap().parse().unwrap()).collect();
        assert!(values.iter().any(|value| value.is_finite()), "no data from {query}");
        values
    }

    fn labels(&self, query: &str, label: &str) -> Vec<String> {
        self.series(query).iter().map(|one| one["metric"][label].as_str().unwrap().to_owned()).collect()
    }
}

#[track_caller]
fn expect_lint_free(lab: &Lab, metrics: &str) {
    lab.write("metrics.txt", metrics);
    let input = File::open(lab.path("metrics.txt")).unwrap();
    Finished::from(Command::new("promtool").args(["check", "metrics"]).stdin(input).output().unwrap()).expect_status(0);
}

#[test]
fn prometheus_feeds_every_panel_agrees_with_the_summary_and_alerts() {
    let lab = Lab::new();
    lab.run("monitoring files").expect_status(0);
    let mut testbed = Server::testbed(&lab, &scenario(TOP, TABLES));
    let address = format!("127.0.0.1:{}", testbed.port);
    let prometheus = Prometheus::scraping(&lab, &address);

    let metrics = eventually("the death of n4", || {
        assert!(testbed.is_running());
        get(testbed.port, "/metrics").filter(|metrics| metrics.contains("gptp_lab_dead_nodes 1"))
    });
    assert!(metrics.contains("node=\"n3\"") && !metrics.contains("node=\"n4\""), "{metrics}");
    expect_lint_free(&lab, &metrics);
    testbed.expect_success();

    for dashboard in ["overview", "node"] {
        let sent = grafana::queries(&lab, &format!("files/grafana/dashboards/{dashboard}.json"));
        // Grafana's server fills in the step.
        let values = |query: &Value| prometheus.values(&query["expr"].as_str().unwrap().replace("$__interval", "1s"));
        for query in ["panels", "variables"].iter().flat_map(|kind| sent[kind].as_array().unwrap()) {
            values(query);
        }
        let marked_s = values(&sent["annotations"][0]).len();
        assert!((11..=19).contains(&marked_s), "the faults last 14 s, and {marked_s} s are marked");
        let mut starts = values(&sent["annotations"][1]);
        starts.dedup();
        assert_eq!(starts, [9.0, 19.0]);
    }
    assert_eq!(prometheus.labels("gptp_lab_info", "description"), [HOSTILE]);
    let firing = |alert: &str| prometheus.labels(&format!("ALERTS{{alertstate='firing',alertname='{alert}'}}"), "node");
    assert_eq!(firing("GptpSyncLost"), ["n3", "n4"]);
    assert_eq!(firing("GptpPortNotAsCapable")[..2], ["n2", "n3"]);
    assert!(firing("GptpTimeErrorOverLimit").contains(&"n3".to_owned()));

    let summary: Value = serde_json::from_str(&lab.read("result/summary.json")).unwrap();
    let scraped = |metric: &str, node: &str| prometheus.values(&format!("{metric}{{node='{node}'}} * 1e9"));
    let agree = |scraped: f64, summed: f64, within: f64| {
        assert!((scraped - summed).abs() <= summed.abs() * within, "scraped {scraped} ns, summary {summed} ns");
    };
    // The fault sets n3's peak, well before the last scrape.
    agree(*scraped("gptp_time_error_peak_seconds", "n3").last().unwrap(), error_ns(&summary, "n3", "max_abs"), 1e-6);
    // The asymmetry sets n1's error, so that a few scrapes tell its mean.
    let latest = scraped("gptp_time_error_seconds", "n1");
    agree(latest.iter().sum::<f64>() / latest.len() as f64, error_ns(&summary, "n1", "mean"), 0.1);
    agree(*scraped("gptp_time_error_rms_seconds", "n1").last().unwrap(), error_ns(&summary, "n1", "rms"), 0.05);
}

#[test]
fn hot_standby_has_metrics_of_its_own() {
    let lab = Lab::new();
    let tables = r#"
        [topology]
        shape = "ring"
        nodes = 4
        [[domains]]
        number = 0
        [[domains]]
        number = 1
        grandmaster = "n1"
        [hot_standby]
        primary = 0
        secondary = 1
    "#;
    let testbed = Server::testbed(&lab, &scenario("duration = \"120 s\"", tables));
    let wanted = [
        r#"gptp_hot_standby_state{node="n2",hop="2",domain="0",state="redundant"} 1"#,
        r#"gptp_application_time_error_seconds{node="n2",hop="2",domain="0"} "#,
        r#"gptp_time_error_seconds{node="n2",hop="1",domain="1"} "#,
        r#"gptp_port_role{node="n0",hop="1",domain="1",port="0",peer="n1",role="time-receiver"} 1"#,
        r#"gptp_sync_interval_seconds{node="n0",hop="0",domain="0",port="0",peer="n1"} 0.125"#,
        r#"gptp_pdelay_interval_seconds{node="n0",hop="0",domain="0",port="0",peer="n1",convention="instance"}"#,
    ];
    let metrics = eventually("redundancy", || {
        get(testbed.port, "/metrics").filter(|metrics| wanted.iter().all(|line| metrics.contains(line)))
    });
    expect_lint_free(&lab, &metrics);
    let series: Vec<_> = metrics.lines().filter_map(|line| Some(line.rsplit_once(' ')?.0)).collect();
    assert_eq!(series.iter().collect::<std::collections::HashSet<_>>().len(), series.len(), "a series stands twice");
}

#[test]
fn a_split_domain_raises_its_alert_though_every_node_believes_that_it_is_synchronized() {
    let lab = Lab::new();
    lab.run("monitoring files").expect_status(0);
    let tables = r#"
        [topology]
        nodes = 4
        [gptp]
        roles = "elected"
        pdelay_interval = "125 ms"
        [[faults]]
        at = "0 s"
        action = "link-down"
        link = "n1-n2"
    "#;
    let testbed = Server::testbed(&lab, &scenario("duration = \"120 s\"\nwarmup = \"4 s\"", tables));
    let prometheus = Prometheus::scraping(&lab, &format!("127.0.0.1:{}", testbed.port));
    let firing = |alert: &str| format!("ALERTS{{alertstate='firing',alertname='{alert}'}}");
    let everyone_believes = format!("{} and on () sum(gptp_synced) == 4", firing("GptpDomainSplit"));
    eventually("Prometheus to answer", || get(prometheus.server.port, "/-/ready"));
    eventually("the alert", || prometheus.series(&everyone_believes).pop());
    assert_eq!(prometheus.labels(&firing("GptpSyncLost"), "node"), ["n2", "n3"]);
    assert_eq!(prometheus.values("gptp_grandmasters{domain='0'}").last(), Some(&2.0));
}
