//! Umzug, which runs a folder of JavaScript files. It has no names of its own, so a series shows it.

use super::{Execution, Runner};
use crate::model::{Conduct, Lower};

pub static RUNNER: Runner = Runner {
    id: "umzug",
    title: "Umzug",
    // It runs each file whose name is not recorded.
    conduct: Conduct { lower: Lower::Applied, ..Conduct::COUNTER },
    execution: Execution { own_tables: &["SequelizeMeta"], ..Execution::UNKNOWN },
    ..Runner::PLAIN
};
