//! The CSV file of a trace clock: what it turns into, and what a wrong one is told.

use gptp::Span;
use topologies::Scenario;

const PLAIN: &str = "time,offset\n0,-1.5\n0.25,2\n90,12.25\n";

/// A scenario whose grandmaster replays `csv`.
fn with_trace(csv: &str, overrides: &[&str]) -> Result<Scenario, String> {
    let text = format!(
        "nodes.n0.clock = {{ model = 'trace', file = 'stored:a.csv' }}\nfiles = [{{ name = 'a.csv', text = '''{csv}''' }}]"
    );
    let overrides: Vec<_> = overrides.iter().map(|&change| change.to_owned()).collect();
    Scenario::parse("test.toml", text.as_bytes(), &overrides).map_err(|error| error.to_string())
}

#[test]
fn units_and_spreadsheet_habits_give_the_same_trace() {
    let plain = with_trace(PLAIN, &[]).unwrap();
    let trace = plain.network(0).nodes[0].clock.trace.clone().unwrap();
    assert_eq!((trace.time_range(), trace.offset_range_ppm()), ([Span::ZERO, Span::from_secs(90)], [-1.5, 12.25]));
    assert!((trace.offset_ppm(Span::from_millis(125)) - 0.25).abs() < 1e-12);
    assert_eq!(plain.notices(), [""; 0]);
    for csv in [
        "Oven run 3;;\n\nOffset;Note;TIME\n-1,5;cold;0\n;;\n2;;0,25\n12,25;;90\n",
        "time (ms),Frequency offset [ppb]\n0,-1500\n250,2000\n90000,12250\n",
        "time\toffset\n0 s\t-1500 ppb\n250 ms\t2\n1.5 min\t12.25 ppm\n",
    ] {
        let scenario = with_trace(csv, &[]).unwrap();
        assert_eq!(scenario.network(0), plain.network(0), "{csv}");
        let stored = Scenario::parse("again.toml", scenario.resolved_toml().as_bytes(), &[]).unwrap();
        assert_eq!(stored.network(0), plain.network(0), "{csv}");
    }
}

#[test]
fn a_wrong_trace_is_refused_with_its_row_and_cause() {
    let cases: [(&str, &[&str], &str); 9] = [
        ("time,offset\n0,1\n5,2\n4,3\n", &[], "a.csv, row 4, time: 4 s is not after the 5 s"),
        ("time,offset\n0,1\n0,2\n", &[], "row 3, time"),
        ("time,offset\n0,1\n5,20000\n", &[], "row 3, offset: 20000 ppm is beyond"),
        ("time,offset\n0,1\n1e300,2\n", &[], "row 3, time"),
        ("time,offset\n0,1\n", &[], "at least two rows"),
        ("time,offset\n1700000000,1\n1700000100,2\n", &[], "set clock.trace_start"),
        ("time,offset\n0,900\n90,-1\n", &["nodes.n1.clock={model=constant,offset=-100ppm}"], "1000 ppm from"),
        (PLAIN, &["nodes.n1.clock.model=trace"], "needs clock.file"),
        (PLAIN, &["nodes.n1.clock.file=a.csv"], "ignores it; set model to trace"),
    ];
    for (csv, overrides, expected) in cases {
        let message = with_trace(csv, overrides).expect_err(expected);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_trace_that_would_flatter_the_result_gets_a_notice() {
    let second = "nodes.n1.clock={model=trace,file='stored:a.csv'}";
    let cases: [(&str, &[&str], Option<&str>); 7] = [
        (PLAIN, &["duration=91s"], Some("it ends at 90 s")),
        (PLAIN, &["nodes.n0.clock.trace_start=[0s,31s]"], Some("it ends at 90 s")),
        ("time,offset\n20,1\n90,2\n", &[], Some("it starts at 20 s")),
        ("time,offset\n0,1e-5\n90,2e-5\n", &[], Some("under 1 ppb")),
        (PLAIN, &[second], Some("in step")),
        (PLAIN, &[second, "nodes.n1.clock.trace_start=[0s,30s]"], None),
        ("time,offset\n1700000000,1\n1700000100,2\n", &["nodes.n0.clock.trace_start=1700000000s"], None),
    ];
    for (csv, overrides, expected) in cases {
        match (with_trace(csv, overrides).unwrap().notices(), expected) {
            ([notice], Some(expected)) if notice.contains(expected) => {}
            ([], None) => {}
            (notices, _) => panic!("{overrides:?}: {notices:?}, and not {expected:?}"),
        }
    }
}

#[test]
fn a_trace_from_the_command_line_replaces_the_files_oscillator() {
    let overrides = ["clock.model=trace", "clock.file=stored:a.csv", "files[0].name=a.csv"].map(String::from);
    let overrides = [&overrides[..], &[format!("files[0].text={PLAIN:?}")]].concat();
    let clock = Scenario::load("tracked-100", &overrides).unwrap().network(0).nodes.remove(1).clock;
    assert_eq!((clock.offset_ppm, clock.drift_ppm_per_s, clock.trace.is_some()), (0.0, 0.0, true));
}
