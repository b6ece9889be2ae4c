//! What `budget` prints, writes and refuses.

use super::{assert_within, last_hop, number};
use crate::support::Lab;

const SMALL: &str = "budget mccall --set topology.nodes=6";

#[test]
fn every_hop_has_its_figures_and_a_breakdown_that_adds_up() {
    let summary = Lab::new().summary(SMALL);
    assert_eq!((&summary["engine"], summary.get("nodes")), (&"budget".into(), None));
    let hops = summary["hops"].as_array().unwrap();
    assert_eq!(hops.len(), 5);
    for (number_of_hop, hop) in (1..).zip(hops) {
        assert_eq!(hop["hop"], number_of_hop);
        assert_within(number(&hop["seven_sigma_ns"]), 7.0 * number(&hop["sigma_ns"]), 1e-12);
        let quantiles = ["0.5", "0.9", "0.99", "0.999", "0.9999"].map(|at| number(&hop["quantiles_ns"][at]));
        assert!(quantiles.is_sorted() && quantiles[4] <= number(&hop["max_abs_ns"]));
        assert!(number(&hop["components"]["residence.rate_ratio.nrr.timestamps"]) > 0.0);
        assert_eq!(hop["components"].get("end_station").is_some(), number_of_hop == 5);

        let shares = hop["shares"].as_object().unwrap();
        let children = |parent: &str| -> Vec<f64> {
            let is_child = |name: &str| name.rsplit_once('.').map_or("", |(above, _)| above) == parent;
            shares.iter().filter(|(name, _)| is_child(name)).map(|(_, share)| number(share)).collect()
        };
        assert_within(children("").iter().sum(), 1.0, 1e-12);
        for (name, share) in shares.iter().filter(|(name, _)| !children(name).is_empty()) {
            assert_within(children(name).iter().sum(), number(share), 1e-9);
        }
    }
}

#[test]
fn the_result_depends_on_the_seed_and_not_on_the_jobs_and_runs_again_from_its_folder() {
    let lab = Lab::new();
    let first = lab.summary(&format!("{SMALL} --runs 70001 --jobs 1 --out first"));
    assert_eq!(lab.summary(&format!("{SMALL} --runs 70001 --jobs 3")), first);
    assert_eq!(lab.summary("budget first/scenario.toml")["hops"], first["hops"]);
    assert_ne!(lab.summary(&format!("{SMALL} --runs 70001 --seed 2"))["hops"], first["hops"]);
    assert!(lab.read("first/report.html").contains("<svg"));
}

#[test]
fn the_terminal_names_the_largest_source_and_its_setting() {
    let lab = Lab::new();
    for (options, source, setting) in [
        ("--set topology.nodes=41", "residence.rate_ratio.drift", "gptp.pdelay_interval"),
        ("--set clock.drift=0ppm/s", "residence.timestamps", "timestamps.error"),
        ("--set link.asymmetry=100ns", "link_delay.asymmetry", "link.asymmetry"),
        ("--set clock.drift=0ppm/s --set link.jitter=100ns", "link_delay.timestamps", "link.jitter"),
    ] {
        let text = lab.run(&format!("{SMALL} --runs 10000 {options}")).expect_status(0).stdout;
        assert!(text.contains(&format!("Largest source: {source} ")), "{text}");
        assert!(text.contains(&format!("governs it: {setting} ")), "{text}");
    }
}

#[test]
fn it_says_when_seven_sigma_means_nothing() {
    assert_eq!(last_hop("--runs 20000")["normal"], true);
    let only_the_grandmaster = r#"--set clock.drift=0ppm/s --set nodes.n0.clock.drift=["-3ppm/s","3ppm/s"]"#;
    let finished = Lab::new().run(&format!("{SMALL} {only_the_grandmaster} --json")).expect_status(0);
    assert_eq!(finished.json()["hops"][4]["shape"], "light-tailed");
    assert!(finished.stderr.contains("not normal"), "{}", finished.stderr);
}

#[test]
fn asymmetry_counts_in_the_direction_that_time_flows() {
    let lab = Lab::new();
    let links = "[topology]\nshape = 'custom'\nnodes = 3\nlinks = ['n0-n2', 'n1-n2']\n";
    lab.write("path.toml", format!("{links}[links.n0-n2]\nasymmetry = '30 ns'\n[links.n1-n2]\nasymmetry = '100 ns'\n"));
    let (budget, simulated) = (lab.summary("budget path.toml"), lab.summary("simulate path.toml"));
    for (hop, node) in [(0, "n2"), (1, "n1")] {
        assert_within(
            number(&budget["hops"][hop]["mean_ns"]),
            crate::support::error_ns(&simulated, node, "mean"),
            1e-3,
        );
    }
}

#[test]
fn what_the_model_cannot_express_is_refused_with_the_reason() {
    let lab = Lab::new();
    let chain = "[topology]\nnodes = 4\n";
    for (text, reason) in [
        ("shape = 'ring'", "ring"),
        ("shape = 'custom'\nlinks = ['n0-n1', 'n1-n2', 'n1-n3', 'n2-n3']", "ring through"),
        ("[[faults]]\nat = '1 s'\naction = 'link-down'\nlink = 'n0-n1'", "faults"),
        ("[[domains]]\nnumber = 0\n[[domains]]\nnumber = 1", "2 domains"),
        ("[gptp]\nrate_ratio = 'sync'", "rate_ratio"),
        ("[nodes.n2.gptp]\nsync_interval = '250 ms'", "sync_interval"),
    ] {
        lab.write("bad.toml", format!("{chain}{text}\n"));
        let stderr = lab.run("budget bad.toml").expect_status(2).stderr;
        assert!(stderr.contains("cannot model") && stderr.contains(reason), "{stderr}");
    }
    let too_long = lab.run("budget mccall --set gptp.roles=elected --set topology.nodes=257").expect_status(2);
    assert!(too_long.stderr.contains("hop 255"), "{}", too_long.stderr);
    assert!(!lab.path("results").exists());
}

#[test]
fn what_it_approximates_or_leaves_out_is_named() {
    let lab = Lab::new();
    assert_eq!(lab.summary("budget mccall --runs 10000")["notices"], serde_json::json!([]));
    for (options, named) in [
        ("clock.model=sinusoidal --set clock.offset=50ppm --set clock.drift=3ppm/s", "sinusoidal"),
        ("clock.model=temperature", "temperature"),
        ("clock.model=random-walk --set clock.drift=1ppm/s", "random-walk"),
        ("gptp.link_delay_window=16", "link_delay_window"),
        ("gptp.rate_ratio=tracked", "tracked"),
        ("gptp.pdelay_align=true", "pdelay_alignment"),
        ("filter.kp=5", "filter"),
        ("link.loss=0.1", "loss"),
        ("clock.drift=0ppm/s", "partly cancel"),
        ("link.timestamping=kernel", "kernel"),
    ] {
        let finished = lab.run(&format!("{SMALL} --runs 1000 --json --set {options}")).expect_status(0);
        assert!(finished.stderr.contains(named) && finished.json()["notices"].to_string().contains(named), "{named}");
    }
}

#[test]
fn a_limit_on_the_error_decides_the_exit_status() {
    let lab = Lab::new();
    for (limit, status) in [("21 ns", 0), ("19 ns", 1)] {
        let expect = format!("[[expect]]\nnodes = ['n2']\nmax_abs_error = '{limit}'");
        lab.write("limit.toml", format!("[topology]\nnodes = 4\n[link]\nasymmetry = '10 ns'\n{expect}\n"));
        let stderr = lab.run("budget limit.toml").expect_status(status).stderr;
        assert_eq!(stderr.contains("n2 reached 20.0 ns"), status == 1, "{stderr}");
    }
}
