//! `junit.xml`, for the test tab of a CI system: one case for the run itself, and one per expectation or point of a sweep.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use crate::Summary;

const NOT_JUDGED: &str = "not judged: there was no expectation to judge";

/// One test case.
#[derive(Debug)]
pub struct Case {
    name: String,
    problem: Option<&'static str>,
    message: String,
}

impl Case {
    /// `problem` is `error`, `failure` or `skipped`, unless it passed.
    pub fn new(name: &str, problem: Option<&'static str>, message: &str) -> Self {
        Self { name: printable(name), problem, message: printable(message) }
    }
}

/// XML has no way to hold most control characters, escaped or not.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}

fn cases(summary: &Summary) -> Vec<Case> {
    let case = Case::new;
    let run_failure = summary.run_failure();
    let mut cases = vec![case(
        "the run completes",
        run_failure.as_ref().map(|_| "error"),
        &run_failure.unwrap_or_else(|| summary.notices.join("; ")),
    )];
    for (number, expectation) in (1..).zip(&summary.expectations) {
        let name = format!("expectation {number}: {}", expectation.name);
        // A CI system shows a failure's own text only, and the notices say why a node had no time.
        let causes = summary.notices.iter().filter(|_| !expectation.passed).map(|notice| format!(". Note: {notice}"));
        let message = expectation.message.clone() + &causes.collect::<String>();
        cases.push(case(&name, (!expectation.passed).then_some("failure"), &message));
    }
    if let Some(sweep) = &summary.sweep {
        cases.extend(sweep.points.iter().map(|point| match point.is_unjudged() {
            true => case(&sweep.name(point), Some("skipped"), NOT_JUDGED),
            false => case(&sweep.name(point), (!point.passed).then_some("failure"), &point.failures.join("; ")),
        }));
    } else if summary.expectations.is_empty() {
        cases.push(case("expectations", Some("skipped"), NOT_JUDGED));
    }
    cases
}

/// Writes a summary's verdicts as JUnit XML.
pub fn write_junit(file: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    write_cases(file, &format!("{}.{}", summary.engine.name(), summary.scenario), &cases(summary))
}

/// Writes one suite as JUnit XML.
pub fn write_cases(file: &mut dyn Write, suite: &str, cases: &[Case]) -> io::Result<()> {
    let count = |kind| cases.iter().filter(|case| case.problem == Some(kind)).count().to_string();
    let suite = printable(suite);
    let (tests, failures, errors, skipped) =
        (cases.len().to_string(), count("failure"), count("error"), count("skipped"));
    let totals = [
        ("name", suite.as_str()),
        ("tests", &tests),
        ("failures", &failures),
        ("errors", &errors),
        ("skipped", &skipped),
    ];
    let mut xml = Writer::new_with_indent(&mut *file, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("testsuites").with_attributes(totals).write_inner_content(|xml| {
        let element = xml.create_element("testsuite").with_attributes(totals);
        element.write_inner_content(|xml| cases.iter().try_for_each(|case| write_case(xml, &suite, case))).map(drop)
    })?;
    writeln!(file)
}

fn write_case(xml: &mut Writer<impl Write>, suite: &str, case: &Case) -> io::Result<()> {
    let element = xml.create_element("testcase").with_attributes([("classname", suite), ("name", &case.name)]);
    element.write_inner_content(|xml| {
        let detail = xml.create_element(case.problem.unwrap_or("system-out"));
        let detail = detail.with_attributes(case.problem.map(|_| ("message", case.message.as_str())));
        detail.write_text_content(BytesText::new(&case.message)).map(drop)
    })?;
    Ok(())
}
