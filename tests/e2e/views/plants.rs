//! Named nodes and large plants, in a browser and in the metrics.

use serde_json::json;

use super::browser::Browser;
use super::servers::{Server, eventually, get};
use crate::plant::{self, NAMES};
use crate::support::Lab;

/// The names in the topology that overlap another or leave the drawing, as the browser lays them out.
const UNREADABLE: &str = "(svg => {
    const [frame, names] = [svg.getBoundingClientRect(), [...svg.querySelectorAll('g text')]];
    const boxes = names.map(name => name.getBoundingClientRect());
    const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const outside = box => box.left < frame.left || box.right > frame.right || box.bottom > frame.bottom;
    const bad = box => box.height < 11 || outside(box) || boxes.some(other => overlap(box, other));
    return names.filter((_, index) => bad(boxes[index])).map(name => name.textContent);
})(document.querySelector('#topology svg'))";

/// A ring of ten switches, each with seven lines of seven drives.
fn large_plant() -> String {
    let mut rows = "from,to\n".to_owned();
    for cell in 0..10 {
        rows += &format!("switch-{cell},switch-{}\n", (cell + 1) % 10);
        for (line, place) in (0..7).flat_map(|line| (0..7).map(move |place| (line, place))) {
            let drive = |place| format!("Cell {cell} drive {line}.{place}");
            rows +=
                &format!("{},{}\n", if place == 0 { format!("switch-{cell}") } else { drive(place - 1) }, drive(place));
        }
    }
    rows
}

#[test]
fn names_stay_text_and_500_of_them_can_be_read() {
    let lab = Lab::new();
    let browser = Browser::new(&lab);
    lab.write("large.csv", large_plant());
    lab.write("large.toml", "duration = '2 s'\ntopology.file = 'large.csv'");
    lab.run("simulate large.toml --out large").expect_status(0);
    browser.open(&format!("file://{}", lab.path("large/report.html").display()));
    assert_eq!((browser.count("#topology [data-node]"), browser.evaluate(UNREADABLE)), (500, json!([])));
    browser.click_at("[data-node='Cell 7 drive 3.4'] text");
    assert!(browser.text("#history").contains("History of Cell 7 drive 3.4, hop 8"));

    let testbed = Server::testbed(&lab, &plant::scenario(&lab, "duration = '120 s'"));
    lab.run("simulate lab.toml --duration 4s --out small").expect_status(0);
    for page in
        [format!("file://{}", lab.path("small/report.html").display()), format!("http://127.0.0.1:{}/", testbed.port)]
    {
        browser.open(&page);
        assert_eq!(
            (browser.text("#topology [data-node] text"), browser.evaluate(UNREADABLE)),
            (NAMES.concat(), json!([]))
        );
        for node in [2, 4, 5] {
            browser.click(&format!("select.node option:nth-child({})", node + 1));
            let is_shown = || browser.text("#history").contains(&format!("History of {}", NAMES[node]));
            eventually(NAMES[node], || (is_shown() && browser.points("history") > 0).then_some(()));
        }
        browser.expect_clean();
    }
    let metrics = get(testbed.port, "/metrics").unwrap();
    let escaped = r#"轴 \"Z\", Bob's \\"#;
    for label in [format!("node=\"{escaped}\""), format!("peer=\"{escaped}\""), "grandmaster=\"PLC\"".to_owned()] {
        assert!(metrics.contains(&label), "no {label} in:\n{metrics}");
    }
}
