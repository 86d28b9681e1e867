//! Android's `SQLiteOpenHelper`. Files are named as in the platform's `android.database.sqlite`.
//!
//! It calls `onUpgrade` once, with the database's version, and throws on a downgrade (SQLiteOpenHelper.java).

use super::{Execution, Runner, Transactions};

/// One transaction holds the whole upgrade and the new version (SQLiteOpenHelper.java).
/// The platform's SQLite is built with `SQLITE_DEFAULT_LEGACY_ALTER_TABLE` (external/sqlite, dist/Android.bp).
pub(super) const ANDROID: Execution = Execution {
    transactions: Transactions::WholeUpgrade,
    legacy_alter_table: true,
    own_tables: &["android_metadata"],
    ..Execution::UNKNOWN
};

pub static RUNNER: Runner =
    Runner { id: "open-helper", title: "SQLiteOpenHelper", execution: ANDROID, ..Runner::PLAIN };

/// Whether a file that registers migrations shows that they run on Android.
pub fn is_shown_by(registry: &str) -> bool {
    ["SQLiteOpenHelper", "android.database", "SupportSQLiteDatabase"].iter().any(|sign| registry.contains(sign))
}
