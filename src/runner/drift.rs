//! Drift 2. Files are named as in `drift/lib/src/runtime` of simolus3/drift.
//!
//! It calls `onUpgrade` once, with the database's version (api/db_base.dart). `stepByStep` loops over its steps, and
//! throws at a version that has none (drift_dev, schema_version_writer.dart).

use super::{Config, Execution, Runner, Settings, Signs, Transactions};
use crate::base::text::words;

pub static RUNNER: Runner = Runner {
    id: "drift",
    title: "Drift",
    signs: Signs { code: &["dart"], configuration: &[], words: &["destructiveFallback"] },
    configure,
    // It opens no transaction (executor/helpers/engines.dart). Its SQLite is built with `SQLITE_DQS=0` (Platforms/vm.md).
    execution: Execution { transactions: Transactions::Never, double_quoted_strings: false, ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

/// Whether a `pubspec.yaml` lists it, under this name or its former one.
pub fn is_dependency(pubspec: &str) -> bool {
    words(pubspec).any(|word| word.starts_with("drift") || word.starts_with("moor"))
}

/// `destructiveFallback` drops and creates every table whenever the version changes (query_builder/migration.dart).
fn configure(config: &Config<'_>, settings: &mut Settings) {
    let is_ours = words(config.text).any(|word| word == config.database);
    if is_ours && let Some(place) = config.first_mention(&["=> destructiveFallback"]) {
        let options = settings.adopt(place, "Drift wipes the database whenever its version changes");
        (options.wipes_older, options.wipes_newer) = (true, true);
    }
}
