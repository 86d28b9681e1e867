//! Runs upgrade paths on a real database, and judges where they end.

mod paths;
mod rehearsal;
mod round_trip;
mod rows;

pub mod rules;

mod targets;
mod trial;

use std::time::Duration;

pub use rehearsal::rehearse;
pub use targets::{Target, update_schema, verify, verify_change};

use crate::base::limits;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub strict_foreign_keys: bool,
    /// For each migration.
    pub time_limit: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self { strict_foreign_keys: false, time_limit: limits::SQL_TIME }
    }
}

/// Told the number of paths that are done, and how many there are.
pub type Progress<'a> = &'a dyn Fn(usize, usize);
