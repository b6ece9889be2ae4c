//! The parts that pages are made of. All text goes through maud, which escapes it.

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};

/// Nothing is loaded from anywhere, except that the live page fetches itself.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; connect-src 'self'";

/// The colour of a verdict or a figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tone {
    Plain,
    Good,
    Warn,
    Bad,
}

impl Tone {
    pub(super) fn bad_if(bad: bool) -> Self {
        if bad { Self::Bad } else { Self::Plain }
    }

    pub(super) fn class(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Good => "good",
            Self::Warn => "warn",
            Self::Bad => "bad",
        }
    }

    pub(super) fn text(self, text: impl Render) -> Markup {
        html! { span class=(self.class()) { (text) } }
    }
}

/// A whole page. One with `refresh_ms` is live.
pub(super) fn document(title: &str, refresh_ms: Option<u32>, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) " · gptp-lab" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body data-refresh-ms=[refresh_ms] {
                (body)
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    page.into_string()
}

/// The top of a page: the verdict, what ran, and how.
pub(super) fn headline((tone, verdict): (Tone, &str), name: &str, facts: &str, description: &str) -> Markup {
    html! {
        .headline { span class={ "verdict " (tone.class()) } { (verdict) } h1 { (name) } span.note { (facts) } }
        @if !description.is_empty() { p.description { (description) } }
    }
}

/// One headline figure.
pub(super) fn tile(name: &str, tone: Tone, value: &str, detail: &str) -> Markup {
    html! { div { dt { (name) } dd { (tone.text(value)) small { (detail) } } } }
}

pub(super) fn table<Cell: Render>(head: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Markup {
    html! {
        table {
            thead { tr { @for name in head { th { (name) } } } }
            tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
        }
    }
}

/// The cells of a row, from anything that maud can show.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$(maud::html! { ($cell) }),*] };
}
pub(super) use row;

/// A section that starts closed.
pub(super) fn folded(title: &str, content: Markup) -> Markup {
    html! { details.card { summary { (title) } (content) } }
}

/// A scenario's text as a closed section, if the result has it. The copies of its files, which can be
/// megabytes, are left out.
pub(super) fn scenario(title: &str, text: Option<&str>) -> Markup {
    let shorten = |text: &str| match text.split_once("\n[[files]]\n") {
        Some((keys, _)) => format!("{keys}\n# The result's scenario.toml also has the [[files]]."),
        None => text.to_owned(),
    };
    html! { @if let Some(text) = text.map(shorten) { (folded(title, html! { pre { (text) } })) } }
}

/// The charts of a page, each with the name under which it is saved.
#[derive(Debug, Default)]
pub(super) struct Charts(pub(super) Vec<(String, String)>);

impl Charts {
    /// A chart that shares its row.
    pub(super) fn figure(&mut self, name: &str, svg: String, caption: &str) -> Markup {
        self.figure_with("", html! {}, name, svg, caption)
    }

    pub(super) fn figure_with(&mut self, class: &str, tools: Markup, name: &str, svg: String, caption: &str) -> Markup {
        let figure = html! {
            figure id=(name) class=(class) {
                .tools { (tools) button.save type="button" { "Save SVG" } }
                .chart data-part=(name) { (PreEscaped(&svg)) }
                figcaption data-part={ (name) "-caption" } { (caption) }
            }
        };
        self.0.push((name.to_owned(), svg));
        figure
    }
}

/// A note that the charts leave some lines out, if there are more lines than distinct pens.
pub(super) fn left_out(lines: usize) -> Markup {
    let shown = super::plot::Pen::DISTINCT;
    html! { @if lines > shown { p.note { "The charts show the first " (shown) " of " (lines) " lines." } } }
}
