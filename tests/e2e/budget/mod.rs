//! End-to-end tests: budget.
