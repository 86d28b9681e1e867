//! sqlx 0.8 and 0.9. Files are named from `sqlx-core/src/migrate` in launchbadge/sqlx.

use super::checksum::Summed;
use super::files::is_numbered;
use super::{
    Concurrently, Config, Execution, Files, Ledger, Name, Naming, OnPostgres, Options, Prepared, Rejection, Runner,
    Settings, Signs, SqlFile, Transactions,
};
use crate::base::paths;
use crate::model::{Checksum, Conduct, Gaps, Lower, Unknown};

/// A file's very first bytes must be these (source.rs).
const NO_TRANSACTION: &str = "-- no-transaction";

pub static RUNNER: Runner = Runner {
    id: "sqlx",
    title: "sqlx",
    // migrator.rs
    conduct: Conduct {
        lower: Lower::Applied,
        gaps: Gaps::Fine,
        unknown: Unknown::Refused,
        checksum: Checksum::Bytes,
        ..Conduct::COUNTER
    },
    files: Some(Files {
        read_name,
        claim: |folder| folder.if_used(),
        manifests: &["Cargo.toml"],
        is_dependency,
        is_pointed_at,
        // source.rs reads each file as a string.
        rejection: Some(|_, text| {
            (text.encoding.is_guessed() || text.encoding.is_utf16())
                .then_some(Rejection { line: 1, why: "it is not UTF-8" })
        }),
        is_order: |comment| comment.starts_with(NO_TRANSACTION),
        ..Files::PLAIN
    }),
    signs: Signs {
        code: &["rs"],
        configuration: Signs::SCRIPTS,
        words: &["migrate!(", "sqlx migrate", "sqlx::migrate", "ignore_missing", "sqlx.toml"],
    },
    configure,
    repair: Some("correct their rows in `_sqlx_migrations` before sqlx starts"),
    // sqlx-sqlite/src/migrate.rs and options/mod.rs
    execution: Execution {
        transactions: Transactions::EachMigration,
        opts_out: |text| text.starts_with(NO_TRANSACTION),
        prepare: Some(prepare),
        enforces_foreign_keys: true,
        ledger: Some(Ledger { applied: "SELECT version FROM _sqlx_migrations WHERE success" }),
        postgres: OnPostgres {
            ledger: "CREATE TABLE _sqlx_migrations (version bigint PRIMARY KEY, description text NOT NULL, \
                installed_on timestamptz NOT NULL DEFAULT now(), success boolean NOT NULL, checksum bytea NOT NULL, \
                execution_time bigint NOT NULL)",
            concurrently: Concurrently::OnRequest,
        },
        own_tables: &["_sqlx_migrations"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// A name needs a `_` and `.sql` in lower case, or it is passed over. What stands before the `_` must then be an
/// integer (source.rs). Only `.up.sql` and `.down.sql` in lower case give a direction (migration_type.rs).
fn read_name<'n>(name: &'n str, _: &Options) -> Naming<'n> {
    let Some((stem, (number, _))) = name.strip_suffix(".sql").zip(name.split_once('_')) else {
        return match is_numbered(name) && paths::has_extension(name, "sql") {
            true => Naming::Skipped("it expects a name like 3_label.sql, with the `_`, and `.sql` in lower case"),
            false => Naming::Other,
        };
    };
    match Name::before_underscore(stem) {
        Some(name) => Naming::Migration(name.with_direction()),
        None if number.parse::<i64>().is_ok() => Naming::Unread("its number is negative"),
        None => Naming::Fatal("what stands before the first `_` must be a whole number"),
    }
}

/// SQLite's driver heeds the order only from 0.9 on (CHANGELOG.md).
fn prepare(file: &SqlFile<'_>) -> Prepared {
    let is_before_nine = |declaration: &str| {
        let mut literals = declaration.split('"').map(|literal| literal.trim_start_matches(['^', '~', '=']));
        let minor = literals.find_map(|literal| literal.strip_prefix("0.")?.split('.').next()?.parse::<u32>().ok());
        minor.is_some_and(|minor| minor < 9)
    };
    let is_heeded = !file.on_sqlite || !declarations(file.manifest).any(is_before_nine);
    let mut script = file.script();
    script.without_transaction = is_heeded && file.text.starts_with(NO_TRANSACTION);
    script.into()
}

/// `migrate` is a default feature. An app that turns it off runs migrations by rules of its own.
fn is_dependency(manifest: &str) -> bool {
    declarations(manifest)
        .any(|text| text.contains("migrate") || !text.replace([' ', '-', '_'], "").contains("defaultfeatures=false"))
}

fn declarations(manifest: &str) -> impl Iterator<Item = &str> {
    let starts = manifest.match_indices("sqlx").map(|(at, _)| at);
    let declaration = move |at: usize| {
        let (before, rest) = manifest.split_at(at);
        let after = rest["sqlx".len()..].trim_start();
        if before.ends_with("dependencies.") && after.starts_with(']') {
            return rest.split("\n[").next();
        }
        let starts_line = before.trim_end_matches(' ').ends_with('\n') && after.starts_with(['=', '.']);
        let line = rest.lines().next()?;
        starts_line.then(|| if line.contains('{') { rest.split('}').next() } else { Some(line) })?
    };
    starts.filter_map(declaration)
}

/// `migrate!` takes a path from its crate's root (sqlx-macros-core/src/migrate.rs), and the command line `--source`.
fn is_pointed_at(config: &Config<'_>) -> bool {
    let leads_here = |path: &str| {
        paths::ancestors(paths::parent(config.path))
            .any(|root| paths::resolve(root, path).as_deref() == Some(config.dir))
    };
    let arguments = config.mentions("migrate!(").into_iter().filter_map(|at| config.text[at..].split(')').next());
    let by_macro = arguments.map(|call| call.split('"').nth(1).unwrap_or("migrations")).any(leads_here);
    let by_setting = config.assignments("migrations-dir").iter().any(|dir| leads_here(dir.text()));
    let folder = paths::file_name(config.dir);
    let by_command = config.first_mention(&["sqlx migrate run", "Migrator::new("]).is_some()
        && (folder == "migrations" || config.text.contains(folder));
    by_macro || by_setting || by_command
}

/// `sqlx.toml` (../config/migrate.rs), and `Migrator::set_ignore_missing`.
fn configure(config: &Config<'_>, settings: &mut Settings) {
    if let Some(list) = config.assignments("ignored-chars").first().filter(|list| list.value.starts_with('[')) {
        let chars = quoted_chars(list.value);
        let says = format!("sqlx leaves {chars:?} out of its checksums");
        settings.adopt(list.place.clone(), says).ignored_chars = chars;
    }
    let flag = if config.text.contains("sqlx") { config.first_mention(&["--ignore-missing"]) } else { None };
    let in_code = config.path.ends_with(".rs") && config.text.contains("igrat");
    if let Some(place) = flag.or_else(|| in_code.then(|| settings.switched(config, "ignore_missing", true))?) {
        settings.adopt(place, "sqlx ignores applied migrations that a build lacks").unknown = Some(Unknown::Ignored);
    }
}

/// The characters in a TOML list such as `["\r", "\uFEFF", ' ']`.
fn quoted_chars(list: &str) -> Vec<char> {
    let code = list.lines().map(|line| line.split(" #").next().unwrap_or(line));
    let character = |item: &str| {
        let item = item.trim_start_matches(['[', ' ', '\t']).trim_end();
        let literal = item.strip_prefix('\'').map(str::to_owned);
        literal.or_else(|| serde_json::from_str::<String>(item).ok())?.chars().next()
    };
    code.flat_map(|line| line.split(',')).filter_map(character).collect()
}

/// SHA-384 of the up file, less the ignored characters. The name and the down file do not count (migration.rs).
pub(super) fn objection(options: &Options, old: &Summed<'_>, new: &Summed<'_>) -> Option<&'static str> {
    let summed = |migration: &Summed<'_>| {
        let bytes = migration.file.map(|(_, text)| text.encoding.encode(&text.content))?;
        Some(match String::from_utf8(bytes) {
            Ok(text) => text.replace(&options.ignored_chars[..], "").into_bytes(),
            Err(error) => error.into_bytes(),
        })
    };
    (summed(old) != summed(new))
        .then_some("The runner checksums every byte, and refuses databases that have run the old text.")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::{assert_reads, configured};

    #[test]
    fn names() {
        let cases = [
            ("0_.sql", "0 Up"),
            ("+3_a.down.sql", "3 Down a"),
            ("3_a.DOWN.sql", "3 Up a.DOWN"),
            ("-1_a.sql", "unread"),
            ("seed_data.sql", "fatal"),
            ("2024-01-02_a.sql", "fatal"),
            ("3.sql", "skipped"),
            ("3_a.SQL", "skipped"),
            ("schema.sql", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }

    #[test]
    fn the_migrate_feature_decides() {
        let cases = [
            ("sqlx = \"0.8\"", true),
            ("sqlx.workspace = true", true),
            ("sqlx = { version = \"0.8\", default-features=false, features = [\n\"sqlite\",\n] }", false),
            ("sqlx = { default-features = false, features = [\n\"migrate\",\n] }", true),
            ("[dependencies.sqlx]\ndefault-features = false\n[features]\nmigrate = []", false),
            ("sqlx-core = \"0.8\"", false),
        ];
        for (line, expected) in cases {
            assert_eq!(is_dependency(&format!("[dependencies]\n{line}\n")), expected, "{line}");
        }
    }

    #[test]
    fn settings() {
        let toml = "[migrate]\nignored-chars = [\n  \"\\r\", # Windows\n  ' ', \"\\uFEFF\"\n]\n";
        assert_eq!(configured(&RUNNER, "sqlx.toml", toml).options.ignored_chars, ['\r', ' ', '\u{feff}']);
        let code = "migrate!().set_ignore_missing(true).run(&pool)";
        assert_eq!(configured(&RUNNER, "main.rs", code).options.unknown, Some(Unknown::Ignored));
        assert_eq!(configured(&RUNNER, "main.rs", &format!("// {code}")).options.unknown, None);
    }
}
