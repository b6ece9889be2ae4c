//! report.html of each engine, and the `report` command.

use super::browser::Browser;
use super::servers::eventually;
use super::{HOSTILE, scenario};
use crate::support::{Lab, error_ns};

const TOP: &str = "duration = \"30 s\"\nwarmup = \"5 s\"";
const STEPPED_RING: &str = r#"
    [topology]
    shape = "ring"
    nodes = 12
    [[domains]]
    number = 0
    [[domains]]
    number = 1
    grandmaster = "n3"
    [[faults]]
    at = "15 s"
    action = "clock-step"
    node = "n0"
    by = "1 s"
    [[expect]]
    max_abs_error = "1 us"
"#;

/// A lab with a small simulated result in `chain`.
fn with_chain() -> Lab {
    let lab = Lab::new();
    lab.write("chain.toml", scenario(TOP, "[topology]\nnodes = 8"));
    lab.run("simulate chain.toml --out chain").expect_status(0);
    lab
}

#[test]
fn reports_of_every_engine_hold_data_and_work_in_a_browser() {
    let lab = with_chain();
    let browser = Browser::new(&lab);
    let open = |file: &str| browser.open(&format!("file://{}", lab.path(file).display()));

    lab.write("ring.toml", scenario(TOP, STEPPED_RING));
    lab.run("simulate ring.toml --out ring").expect_status(1);
    open("ring/report.html");
    assert_eq!((browser.text(".verdict"), browser.text(".description")), ("Failed".into(), HOSTILE.into()));
    assert!(browser.points("error-by-hop-domain-0") >= 6 && browser.points("mtie") >= 6 && browser.points("tdev") >= 4);
    assert!(browser.count("#heat-map-domain-0 .cells path") >= 3);
    assert!(browser.text("#heat-map-domain-0").contains("clock-step n0"));
    assert_eq!(browser.count("#topology-domain-0 [data-node]"), 12);

    browser.click("#history-domain-0 option[value=n2]");
    let history = browser.text("#history-domain-0 svg");
    assert!(history.contains("History of n2, hop 2") && history.contains("log past"), "{history}");
    assert!(browser.points("history-domain-0") > 100);
    browser.click("#time option[value='1']");
    browser.click_at("#topology-domain-1 [data-node=n5]");
    assert!(browser.text(".network:not([hidden]) .history svg").contains("History of n5, hop 2"));
    browser.click("#history-domain-1 button.save");
    let saved = eventually("the download", || {
        std::fs::read_to_string(lab.path("history-domain-1.svg")).ok().filter(|svg| svg.ends_with("</svg>"))
    });
    assert!(saved.contains("History of n5") && saved.contains("Time (s)"));
    browser.expect_clean();

    lab.run("budget mccall --runs 2000 --out budget").expect_status(0);
    open("budget/report.html");
    assert_eq!((browser.points("error-by-hop"), browser.points("sources-by-hop") > 90), (100, true));
    assert!(browser.text("#breakdown svg").contains("neighbor rate ratio"));
    browser.expect_clean();

    lab.run("sweep chain.toml --vary gptp.residence=1ms,4ms,10ms --out sweep").expect_status(0);
    open("sweep/report.html");
    assert_eq!(browser.points("sweep-rms"), 3);
    assert!(browser.points("rms-by-hop") >= 7 && browser.text("#sweep-rms svg").contains("gptp.residence"));
    browser.expect_clean();

    lab.run("report chain ring budget sweep").expect_status(0);
    open("comparison.html");
    assert_eq!(browser.count("tbody tr"), 1 + 2 + 1 + 3);
    assert!(browser.points("rms-by-hop") > 90 && browser.points("worst-over-time") > 50);
    browser.expect_clean();

    lab.run("report ring --svg slides").expect_status(0);
    for chart in std::fs::read_dir(lab.path("slides")).unwrap() {
        browser.open(&format!("file://{}", chart.unwrap().path().display()));
        assert!(browser.count("svg text") > 5 && browser.count("parsererror") == 0);
    }
}

#[test]
fn a_redrawn_report_is_the_same_and_shows_the_summarys_figures() {
    let lab = with_chain();
    let first = lab.read("chain/report.html");
    std::fs::remove_file(lab.path("chain/report.html")).unwrap();
    assert_eq!(lab.run("report chain").expect_status(0).stdout.trim(), "chain/report.html");
    assert_eq!(lab.read("chain/report.html"), first);

    let summary = serde_json::from_str(&lab.read("chain/summary.json")).unwrap();
    let shown = first.split("History of n7, hop 7: rms ").nth(1).unwrap().split(" ns").next().unwrap();
    assert!((shown.parse::<f64>().unwrap() / error_ns(&summary, "n7", "rms") - 1.0).abs() < 0.005);
}

#[test]
fn a_comparison_replaces_neither_a_result_nor_an_earlier_comparison() {
    let lab = with_chain();
    let report = lab.read("chain/report.html");
    lab.run("report chain chain --out chain").expect_status(2);
    assert_eq!(lab.read("chain/report.html"), report);
    let written = [(); 2].map(|()| lab.run("report chain chain").expect_status(0).stdout);
    assert_eq!(written, ["comparison.html\n", "comparison-2.html\n"]);
}

#[test]
fn a_damaged_result_is_named_and_keeps_its_report() {
    let lab = with_chain();
    let report = lab.read("chain/report.html");
    assert!(lab.run("report nowhere").expect_status(2).stderr.contains("nowhere/summary.json"));
    lab.write("chain/samples.csv", lab.read("chain/samples.csv") + "cut,off");
    assert!(lab.run("report chain").expect_status(2).stderr.contains("samples.csv"));
    assert_eq!(lab.read("chain/report.html"), report);
}

#[test]
fn absurd_figures_in_a_summary_cause_no_panic() {
    let lab = Lab::new();
    for size in ["0", "-1", "1e-300", "1e300"] {
        let error = format!(r#"{{"mean": {size}, "rms": {size}, "max_abs": {size}}}"#);
        let rest = format!(
            r#""duration_s": {size}, "warmup_s": {size}, "sample_bin_s": {size},
            "nodes": [{{"name": "n0", "hop": 0}}, {{"name": "", "hop": 4294967295, "time_error_ns": {error}}}],
            "ports": [{{"node": "n0", "peer": "n0"}}, {{"node": "x", "peer": "y"}}], "faults": [{{"at_s": {size}}}],
            "stability": [{{"mtie": [{{"tau_s": {size}, "ns": {size}}}]}}],
            "hops": [{{"sigma_ns": {size}, "components": {{"a": {size}}}, "shares": {{"a.b": {size}}}}}]"#
        );
        lab.write("samples.csv", format!("time_s,node,time_error_ns\n{size},n0,{size}\nNaN,n0,inf\n1,n0,3e38\n"));
        for kind in [r#""live""#, r#""budget""#, r#""budget", "sweep": {"points": [{"rms_ns": 1e300}]}"#] {
            lab.write("summary.json", format!(r#"{{"format": 1, "engine": {kind}, {rest}}}"#));
            lab.run("report .").expect_status(0);
            lab.run("report . . --out both.html").expect_status(0);
        }
    }
}

#[test]
fn a_result_without_expectations_reads_not_judged_everywhere() {
    let lab = with_chain();
    let verdict = |file: &str| {
        let page = lab.read(file);
        page.split("<span class=\"verdict ").nth(1).unwrap().split('<').next().unwrap().replace("\">", ": ")
    };
    let plain = lab.run("simulate chain.toml --out plain").expect_status(0);
    assert!(plain.stdout.contains("Not judged") && lab.read("plain/summary.json").contains("\"passed\": true"));
    assert_eq!(verdict("plain/report.html"), "plain: Not judged");
    let skipped =
        |folder: &str| lab.read(&format!("{folder}/junit.xml")).matches("<skipped message=\"not judged").count();

    // A budget cannot judge `synced`.
    let budget = lab.run("budget mccall --runs 100 --set expect=[{synced=true}] --out budget").expect_status(0);
    assert!(budget.stdout.contains("Not judged") && verdict("budget/report.html") == "plain: Not judged");

    let sweep = lab.run("sweep chain.toml --vary seed=1,2 --out sweep").expect_status(0);
    assert_eq!(sweep.stdout.matches("not judged").count(), 2);
    assert!(verdict("sweep/report.html") == "plain: Not judged" && !lab.read("sweep/report.html").contains("passed"));
    lab.run("sweep chain.toml --vary expect=[],[{synced=true}] --out mixed").expect_status(0);
    assert_eq!(verdict("mixed/report.html"), "plain: Partly judged");
    assert!(lab.read("mixed/report.html").contains("1 of 1 passed, 1 not judged"));
    lab.run("sweep chain.toml --set expect=[{synced=true}] --vary seed=1,2 --out held").expect_status(0);
    assert_eq!(verdict("held/report.html"), "good: Passed");
    assert_eq!(["plain", "budget", "sweep", "mixed", "held"].map(skipped), [1, 1, 2, 1, 0]);

    for (folder, expected) in [("sweep", "plain: Not judged"), ("held", "good: Passed")] {
        // As in a summary from before points said whether they were judged.
        let summary = format!("{folder}/summary.json");
        lab.write(&summary, lab.read(&summary).replace("\"judged\"", "\"unknown\""));
        lab.run(&format!("report {folder}")).expect_status(0);
        assert_eq!(verdict(&format!("{folder}/report.html")), expected);
    }
    for (folders, expected) in [
        ("plain sweep", "plain: Not judged"),
        ("plain held", "plain: 1 of 1 passed, 1 not judged"),
        ("held held", "good: 2 of 2 passed"),
    ] {
        lab.run(&format!("report {folders} --out both.html")).expect_status(0);
        assert_eq!(verdict("both.html"), expected);
    }
}
