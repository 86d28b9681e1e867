//! golang-migrate 4. Files are named from the root of golang-migrate/migrate.

use super::execution::wraps_go_files;
use super::files::is_numbered;
use super::{
    Concurrently, Config, Direction, Execution, Files, Ledger, Name, Naming, NewFile, NewFiles, OnPostgres, Options,
    Runner, Settings, Signs, Transactions,
};
use crate::base::paths;
use crate::model::{Conduct, Unknown};

pub static RUNNER: Runner = Runner {
    id: "golang-migrate",
    title: "golang-migrate",
    // It keeps one version, which must exist as a file. No setting changes that (migrate.go).
    conduct: Conduct { unknown: Unknown::CurrentRefused, ..Conduct::COUNTER },
    files: Some(Files {
        read_name,
        claim: |folder| folder.if_used(),
        manifests: &["go.mod"],
        is_dependency: |manifest| manifest.contains("golang-migrate/migrate") || manifest.contains("mattes/migrate"),
        is_pointed_at,
        new_files: |new| NewFiles::single_or_pair(&NewFile { is_paired: true, separator: "_", ..*new }),
        // `create -seq` (internal/cli/commands.go).
        first_number: "000001",
        ..Files::PLAIN
    }),
    signs: Signs {
        code: &["go"],
        configuration: Signs::SCRIPTS,
        words: &[
            "golang-migrate",
            // Its Docker image.
            " migrate/migrate",
            "\"migrate/migrate",
            "migrate/migrate:",
            "migrate -path",
            "migrate -source",
            "migrate -database",
            "x-no-tx-wrap",
        ],
    },
    configure,
    repair: Some("set their version with `migrate force`"),
    // database/sqlite3/sqlite3.go
    execution: Execution {
        transactions: Transactions::EachMigration,
        is_rewriting_code: wraps_go_files,
        ledger: Some(Ledger { applied: "SELECT version FROM schema_migrations" }),
        postgres: OnPostgres {
            ledger: "CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL)",
            concurrently: Concurrently::WhenAlone,
        },
        own_tables: &["schema_migrations"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// Digits, `_`, any label, `.up.` or `.down.` in lower case, and any extension at all (source/parse.go).
/// Everything else is passed over in silence (source/iofs/iofs.go).
fn read_name<'n>(name: &'n str, _: &Options) -> Naming<'n> {
    let directions = [(".up.", Direction::Up), (".down.", Direction::Down)];
    let last = directions
        .into_iter()
        .filter_map(|(mark, direction)| Some((name.rfind(mark)?, direction)))
        .max_by_key(|(at, _)| *at);
    let read = last.and_then(|(at, direction)| {
        let (number, label) = name[..at].split_once('_')?;
        (is_numbered(number) && number.parse::<u64>().is_ok()).then_some((number, label, direction))
    });
    match read {
        Some((number, label, direction)) => Name::at(name, 0..number.len())
            .map_or(Naming::Unread("its number is above what uplift counts to"), |name| {
                Naming::Migration(Name { label, direction, paired: true, ..name })
            }),
        None if last.is_some() || (is_numbered(name) && paths::has_extension(name, "sql")) => Naming::Skipped(
            "it expects a name like 3_label.up.sql or 3_label.down.sql, with `up` and `down` in lower case",
        ),
        None => Naming::Other,
    }
}

/// Its command line or its image, in a script that names the folder.
fn is_pointed_at(config: &Config<'_>) -> bool {
    !config.mentions(paths::file_name(config.dir)).is_empty()
}

fn configure(config: &Config<'_>, settings: &mut Settings) {
    let in_url = config.first_mention(&["x-no-tx-wrap=true"]);
    if let Some(place) = in_url.or_else(|| settings.switched(config, "NoTxWrap", true)) {
        settings.adopt(place, "golang-migrate opens no transaction").without_transactions = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::assert_reads;

    #[test]
    fn names() {
        let cases = [
            ("0_a.up.sql", "0 Up a"),
            ("30_a.up..sql", "30 Up a"),
            ("3_.down.cql", "3 Down"),
            ("3_a.up.sql.orig", "3 Up a"),
            ("3_a.up.SQL", "3 Up a"),
            ("1700000000123456789_a.up.sql", "1700000000123456789 Up a"),
            ("18000000000000000000_a.up.sql", "unread"),
            ("3_a.UP.sql", "skipped"),
            ("3_a.sql", "skipped"),
            ("3.up.sql", "skipped"),
            ("v3_a.up.sql", "skipped"),
            ("3_postmigrate.go", "other"),
            ("schema.sql", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }
}
