//! The live page, reports, metrics and monitoring files, seen through a real browser and a real Prometheus.

mod browser;
mod grafana;
mod live_page;
mod monitoring;
mod plants;
mod prometheus;
mod reports;
mod servers;

/// A description that would break a page, a label or a query if it were not kept as text.
const HOSTILE: &str = "</p><script>document.title = 1</script> \"q\" \\ & {x}\nsecond line";

/// A scenario with that description, and noisy enough to draw.
fn scenario(top: &str, tables: &str) -> String {
    let description = serde_json::to_string(HOSTILE).unwrap();
    let noise =
        "[clock]\nmodel = \"sinusoidal\"\noffset = \"50 ppm\"\ndrift = \"1 ppm/s\"\n[timestamps]\nerror = \"4 ns\"";
    format!("description = {description}\n{top}\n{noise}\n{tables}")
}
