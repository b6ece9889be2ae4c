//! `evidence.json`: what the report of a test draws for each case.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::FileError;

/// The diagrams of one case.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Evidence {
    /// The frames around its failure, in order.
    pub ladder: Vec<LadderRow>,
    /// What it measured.
    pub charts: Vec<CaseChart>,
}

impl Evidence {
    /// The file's name in a result folder. It has an object for each case's id.
    pub const FILE: &str = "evidence.json";

    /// A result whose file was not kept has none.
    pub(crate) fn open(folder: &Path) -> Result<BTreeMap<String, Self>, FileError> {
        let path = folder.join(Self::FILE);
        if path.exists() { super::read_json(&path) } else { Ok(BTreeMap::new()) }
    }
}

/// One row of a ladder diagram.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LadderRow {
    /// A frame.
    Frame(LadderFrame),
    /// So many frames are left out here.
    Gap(usize),
    /// The tester starts to do something.
    Step {
        /// When.
        at_s: f64,
        /// What.
        text: String,
    },
    /// The case fails.
    Failure {
        /// When.
        at_s: f64,
        /// What came.
        text: String,
    },
}

/// A frame between the tester and the device.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LadderFrame {
    /// Its number in the capture, from 1.
    pub number: usize,
    /// When the tester sent or got it.
    pub at_s: f64,
    /// The device's port, from 0.
    pub port: usize,
    /// Otherwise the tester sent it.
    pub from_device: bool,
    /// Its type and its main fields.
    pub label: String,
    /// What is deliberately wrong with it, or what the case found wrong.
    pub note: Option<String>,
}

/// Lines on common axes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CaseChart {
    /// What it shows.
    pub title: String,
    /// The titles of the horizontal and the vertical axis, with their units.
    pub axes: [String; 2],
    /// Which of them are logarithmic.
    pub is_log: [bool; 2],
    /// Each line's name and points.
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
    /// Levels on the vertical axis that the case judges by.
    pub limits: Vec<f64>,
}
