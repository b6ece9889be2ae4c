//! Statistics, result files and charts.

pub mod view;
