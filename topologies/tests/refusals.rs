//! What a wrong scenario is told.

use topologies::Scenario;

fn refusal(bytes: &[u8], overrides: &[&str]) -> String {
    let overrides: Vec<_> = overrides.iter().map(|&change| change.to_owned()).collect();
    match Scenario::parse("bad.toml", bytes, &overrides) {
        Ok(_) => "accepted".to_owned(),
        Err(error) => error.to_string(),
    }
}

/// Each case is a file, with ` | ` between its lines, and what the message must hold after the file's name.
#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|(file, expected)| {
        let message = refusal(file.replace(" | ", "\n").as_bytes(), &[]);
        let holds = message.starts_with("bad.toml:") && expected.split(" .. ").all(|part| message.contains(part));
        (!holds).then(|| format!("{file}\n  expected: {expected}\n  got: {message}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_message_has_file_line_key_and_remedy() {
    let message = refusal(b"seed = 1\n\n[gptp]\nresidense = \"1 ms\"\n", &[]);
    assert_eq!(
        message,
        "bad.toml:4: gptp.residense: unknown key; did you mean residence?\n  line 4: residense = \"1 ms\""
    );
}

#[test]
fn one_step_sync_needs_modelled_links() {
    assert_refused(&[(
        "links.n1-n2.timestamping = 'kernel' | gptp.one_step = true",
        ":2: gptp.one_step .. n1 has a kernel link",
    )]);
    assert_eq!(refusal(b"links.n1-n2.timestamping = 'kernel'", &["nodes.n0.gptp.one_step=true"]), "accepted");
}

#[test]
fn unknown_keys_and_names() {
    assert_refused(&[
        ("[topolgy]", ":1: topolgy: unknown key; did you mean topology?"),
        ("[gptp] | Sync_Interval = '1 s'", ":2: .. did you mean sync_interval?"),
        ("[gptp] | kp = 1", ":2: gptp.kp: .. filter.kp"),
        ("[filter] | kp = 1 | duration = '1 s'", ":3: filter.duration: .. did you mean duration"),
        ("[filter] | zzz = 1", "the nearest is .. kp, ki"),
        ("nodes = 5", "topology.nodes"),
        ("[links] | delay = '1 us'", ":2: links.delay: .. [link]"),
        ("clock.model = 'sinusodal'", "one of ideal, .. did you mean sinusoidal?"),
        ("[nodes.n3.clock]", ":1: nodes.n3: there is no n3; the nodes are n0 to n2"),
        ("[links.n0-n2]", "there is no link n0-n2; n0 has n0-n1"),
        ("[faults] | at = '1 s'", "[[faults]]"),
        ("format = 2 | new_key = 1", ":1: format: .. needs a newer one"),
    ]);
}

#[test]
fn slips_of_typing() {
    assert_refused(&[
        ("[link] | delay = 500", ":2: link.delay: \"500\" has no unit; expected a time in ps, ns, us, ms"),
        ("link.delay = '500'", "has no unit"),
        ("link.delay = '5 ppm'", "has the wrong unit; expected a time"),
        ("clock = { model = 'linear', drift = '3 ppm' }", "clock.drift: .. ppm/s"),
        ("link.delay = '0,5 us'", "has a comma: write a decimal point"),
        ("link.delay = '1,000 ns'", "has a comma"),
        ("[link] | loss = 0,5", ":2: link.loss: 0,5 has a comma"),
        ("[link] | delay = 500 ns", ":2: link.delay: .. in quotes: \"500 ns\""),
        ("[link] | delay = \u{201c}5 ns\u{201d}", ":2: .. typographic quotes"),
        ("```toml | seed = 1 | ```", ":1: a Markdown fence"),
        ("seed\u{a0}= 1", "U+00A0"),
        ("seed = 1 | seed = 2", ":2: seed: .. duplicate"),
        ("link.delay = ['2 us', '1 us']", "[low, high]"),
        ("link.delay = ['1 us']", "a pair"),
        ("gptp.pdelay_align = 'maybe'", "true or false"),
        ("topology.nodes = 2.5", "whole number"),
    ]);
}

#[test]
fn values_past_a_limit() {
    assert_refused(&[
        ("topology.nodes = 0", "the limits are 2 to 20000"),
        ("topology.nodes = 99999999999999999999999999999999999999999999", "2 to 20000"),
        ("topology.links = ['n0-n99999']", "20000"),
        ("duration = '0 s'", "1 ms to 72 h"),
        ("duration = '-1 s'", "1 ms to 72 h"),
        ("duration = '1e300 s'", "not finite"),
        ("duration = 'NaN s'", "finite"),
        ("filter.kp = nan", "finite"),
        ("filter.ki = inf", "finite"),
        ("filter.kp = 0", "the limits are"),
        ("link.loss = 1.5", "0 to 1"),
        ("gptp.sync_interval = '1 ms'", "7.8125 ms to 128 s"),
        ("gptp.nrr_window = 0", "1 to 1024"),
        ("seed = -1", "the limits are 0 to"),
        ("[[domains]] | number = 128", "0 to 127"),
        ("clock = { model = 'constant', offset = ['-500 ppm', '500 ppm'] }", "clock.offset: .. 975 ppm"),
        ("[clock] | model = 'temperature' | temperature.max = 300", ":3: .. 975 ppm"),
    ]);
    let star: Vec<_> = (1..=256).map(|node| format!("'n0-n{node}'")).collect();
    let faults = "[[faults]]\n".repeat(10_001);
    assert!(refusal(format!("topology.links = [{}]", star.join(",")).as_bytes(), &[]).contains("limit of 255"));
    assert!(refusal(faults.as_bytes(), &[]).contains("the limit is 10000"));
    assert!(refusal(&vec![b'\n'; (8 << 20) + 1], &[]).contains("limit of 8 MiB"));
}

#[test]
fn values_that_cannot_work_together() {
    assert_refused(&[
        ("duration = '10 s' | warmup = '10 s'", ":2: warmup: .. nothing to measure"),
        ("clock.offset = '5 ppm'", "the ideal clock model ignores it"),
        ("[nodes.n1.clock] | model = 'constant' | drift = '1 ppm/s'", ":3: nodes.n1.clock.drift: .. ignores it"),
        ("clock = { model = 'sinusoidal', offset = '-5 ppm' }", "amplitude"),
        ("clock = { model = 'random-walk', offset = '200 ppm' }", "within its limit"),
        (
            "[link] | jitter = '300 ns' | [links.n1-n2] | asymmetry = '-300 ns'",
            ":4: .. 600 ns, more than the delay of 500 ns",
        ),
        ("nodes.n1.gptp.roles = 'elected'", "n0 has fixed roles and n1 elected"),
        ("gptp.request_sync_interval = '100 ms'", "power of two"),
        ("gptp.is_synced = { counting = 'window', window = 4 }", "cannot exceed window"),
        ("gptp.residence = { mean = '1 ms' }", "all of { mean, sigma, min, max }"),
        ("topology = { shape = 'ring', nodes = 2 }", "at least 3"),
        ("topology = { shape = 'chain', links = ['n0-n1'] }", "makes its own links"),
        ("topology.links = ['n0-n1', 'n1-n0']", "linked twice"),
        ("topology.links = ['n0-n2']", "n1 has no link"),
        ("topology.links = ['n0-n1', 'n2-n3']", "n2 is in domain 0, but no path"),
        ("links.n0-n1.loss = 0.1 | links.n1-n0.loss = 0.2", ":2: .. given twice"),
        ("nodes.n1.command = ['x'] | links.n1-n2.timestamping = 'kernel'", "n1 has both kinds of link"),
        ("[nodes.'n1..n2'] | command = ['x'] | gptp.priority1 = 1", ":3: .. ignores it"),
        ("nodes.n1.measure = 'system'", "only a node with a command"),
        ("link.timestamping = 'kernel' | nodes.n2 = { command = ['x'], measure = 'none' }", "has kernel links"),
        ("nodes.n1 = { command = ['x'], interfaces = ['a'] }", "n1 has 2 ports, and this names 1"),
        ("nodes.n1 = { command = ['x'], interfaces = ['a', 'a'] }", "a is named twice"),
        ("nodes.n0 = { command = ['x'], interfaces = ['a/b'] }", "an interface's name"),
        ("nodes.n0 = { command = ['x'], extra_commands = ['y'] }", "a program and its arguments as a list"),
        ("nodes.'switch-*'.clock.model = 'ideal'", "matches no node"),
        ("nodes.'n1..n7'.clock.model = 'ideal'", "there is no n7"),
        ("link.timestamping = 'kernel' | [nodes.n2] | command = ['x'] | filter.kp = 1", ":4: .. ignores it"),
    ]);
}

#[test]
fn domains_that_cannot_work() {
    let two = "[[domains]] | [[domains]] | grandmaster = 'n2'";
    assert_refused(&[
        ("[[domains]] | [[domains]] | number = 0", ":3: .. listed twice"),
        ("[[domains]] | nodes = ['n0', 'n2']", ":2: .. no path"),
        ("[[domains]] | nodes = ['n0-n2']", "n0..n32"),
        ("[[domains]] | nodes = ['n0..n1'] | grandmaster = 'n2'", ":3: .. not among"),
        ("[hot_standby]", ":1: hot_standby.secondary: there is no domain 1"),
        ("[[domains]] | [[domains]] | [hot_standby]", "two grandmasters"),
        (&format!("gptp.roles = 'elected' | {two} | [hot_standby]"), "fixed"),
        (
            "[[domains]] | nodes = 'n0..n1' | [[domains]] | grandmaster = 'n2' | [hot_standby]",
            "must also be in the primary",
        ),
        (
            "[[domains]] | nodes = 'n0' | [[domains]] | [[bridges]] | node = 'n2' | into = 1",
            ":5: .. does not get the time",
        ),
        (&format!("{two} | [[bridges]] | node = 'n1' | into = 0"), "into another"),
    ]);
}

#[test]
fn faults_and_expectations_that_would_mislead() {
    let drop = "[[faults]] | action = 'drop' | link = 'n0-n1'";
    assert_refused(&[
        ("[[faults]] | at = '1 s'", ":1: faults[0]: a fault needs an action"),
        ("[[faults]] | action = 'link-down'", "needs the key link"),
        (&format!("{drop} | by = '1 ms'"), ":4: faults[0].by: drop ignores it"),
        (&format!("{drop} | at = '60 s'"), ":4: .. the duration is only 60 s"),
        (&format!("{drop} | at = '5 s' | until = '5 s'"), ":5: .. end after it starts"),
        (&format!("{drop} | direction = 'n1->n2'"), "\"n0->n1\" or \"n1->n0\""),
        (&format!("{drop} | messages = []"), "names no message"),
        ("[[faults]] | action = 'frequency-step' | node = 'n1' | by = '1 ms'", ":4: .. ppm"),
        ("[[expect]] | from = '20 s'", "demands nothing"),
        ("[[expect]] | synced = true | until = '5 s'", "must end after it starts, at 10 s"),
        ("[[expect]] | synced = true | application = true", "[hot_standby]"),
        ("[[expect]] | synced = true | domain = 1", "there is no domain 1"),
        ("[[domains]] | nodes = 'n0..n1' | [[expect]] | synced = true | nodes = 'n2'", ":5: .. n2 is in no domain"),
    ]);
}

#[test]
fn an_override_is_blamed_for_what_it_breaks() {
    let file = b"link.jitter = '100 ns'\n[[expect]]\nsynced = true";
    for (change, expected) in [
        ("gptp.residense=1ms", "did you mean residence?"),
        ("gptp.residence", "expected KEY=VALUE"),
        ("gptp.residence=", "expected a time"),
        ("link.delay=50ns", "more than the delay"),
        ("warmup=60s", "nothing to measure"),
        ("expect.synced=false", "expect[0].synced"),
        ("expect[2].synced=false", "a new one would be 1"),
    ] {
        let message = refusal(file, &["seed=2", change]);
        assert!(message.starts_with(&format!("--set {change}: ")) && message.contains(expected), "{message}");
    }
}

#[test]
fn an_encoding_that_cannot_be_told_is_named() {
    assert!(refusal(b"seed = 1\nlink.delay = '1 \xb5s'", &[]).starts_with("bad.toml:2: byte 0xB5"));
    assert!(refusal(b"\xff\xfes\0e", &[]).contains("UTF-16"));
    assert!(refusal(b"\xff\xfe\0\0s\0\0\0", &[]).contains("UTF-32"));
}

#[test]
fn a_message_cannot_drive_the_terminal() {
    assert!(!refusal(b"clock.model = \"\\u001b[2J\" # \x1b[2J", &[]).contains('\x1b'));
    assert!(!refusal(b"\"\\u001b[2J\" = 1", &[]).contains('\x1b'));
}
