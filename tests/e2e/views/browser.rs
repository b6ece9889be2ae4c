//! Headless Chromium, driven over WebDriver.

use std::process::Command;

use serde_json::{Value, json};

use super::servers::{Server, request};
use crate::support::Lab;

pub(super) struct Browser {
    driver: Server,
    session: String,
}

impl Browser {
    /// Downloads go to the lab's folder.
    pub(super) fn new(lab: &Lab) -> Self {
        let mut command = Command::new("chromedriver");
        command.arg("--port=0");
        let driver = Server::start(command, lab.path("chromedriver.log"), "successfully on port ");
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --window-size=1400,1300";
        let mut arguments: Vec<_> = quiet.split_whitespace().map(str::to_owned).collect();
        arguments.push(format!("--user-data-dir={}", lab.path("profile").display()));
        arguments.extend(nix::unistd::geteuid().is_root().then(|| "--no-sandbox".to_owned()));
        let options = json!({"args": arguments, "prefs": {"download.default_directory": lab.path("")}});
        let wanted = json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let mut browser = Self { driver, session: "/session".to_owned() };
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let (status, answer) =
            request(self.driver.port, &format!("POST {}{path}", self.session), &body.to_string()).unwrap();
        assert_eq!(status, 200, "{body}: {answer}");
        serde_json::from_str::<Value>(&answer).unwrap()["value"].take()
    }

    pub(super) fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    #[track_caller]
    pub(super) fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The text of everything that a selector matches.
    pub(super) fn text(&self, selector: &str) -> String {
        let all = format!("[...document.querySelectorAll({})].map(it => it.textContent).join('')", json!(selector));
        self.evaluate(&all).as_str().unwrap().to_owned()
    }

    pub(super) fn count(&self, selector: &str) -> u64 {
        self.evaluate(&format!("document.querySelectorAll({}).length", json!(selector))).as_u64().unwrap()
    }

    /// The points of the longest line or band of a figure.
    pub(super) fn points(&self, figure: &str) -> u64 {
        let shapes = format!("[...document.querySelectorAll('#{figure} :is(polyline, polygon)')]");
        self.evaluate(&format!("Math.max(0, ...{shapes}.map(it => it.points.length))")).as_u64().unwrap()
    }

    /// Clicks an element as a user would. It must be one that a refresh does not replace.
    pub(super) fn click(&self, selector: &str) {
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/click"), json!({}));
    }

    /// Clicks the place where an element is.
    pub(super) fn click_at(&self, selector: &str) {
        let place = self.evaluate(&format!(
            "(it => (it.scrollIntoView({{block: 'center'}}), it.getBoundingClientRect()))(document.querySelector({}))",
            json!(selector)
        ));
        let middle =
            |from: &str, size: &str| (place[from].as_f64().unwrap() + place[size].as_f64().unwrap() / 2.0) as i64;
        let steps = json!([
            {"type": "pointerMove", "x": middle("x", "width"), "y": middle("y", "height")},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerUp", "button": 0},
        ]);
        self.post("/actions", json!({"actions": [{"type": "pointer", "id": "mouse", "actions": steps}]}));
    }

    /// Demands a console without errors, no script but ours, and nothing loaded from elsewhere.
    #[track_caller]
    pub(super) fn expect_clean(&self) {
        assert_eq!(self.post("/se/log", json!({"type": "browser"})), json!([]));
        assert_eq!(self.count("script"), 1);
        assert_eq!(self.count("[src], link:not([href^='data:'])"), 0);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        request(self.driver.port, &format!("DELETE {}", self.session), "");
    }
}
