//! WatermelonDB. Files are named as in its `src/Schema/migrations`.
//!
//! `schemaMigrations` sorts the list by `toVersion`, and outside production throws on a gap or a duplicate (index.js).

use super::Runner;
use crate::model::{Conduct, Gaps};

pub static RUNNER: Runner = Runner {
    id: "watermelon",
    title: "WatermelonDB",
    conduct: Conduct { gaps: Gaps::Refused, ..Conduct::COUNTER },
    ..Runner::PLAIN
};

/// Whether a file holds WatermelonDB's list of migrations.
pub fn is_shown_by(text: &str) -> bool {
    text.contains("schemaMigrations(") && text.contains("toVersion")
}
