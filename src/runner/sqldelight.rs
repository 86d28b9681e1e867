//! SQLDelight 2. Files are named as in the compiler and the Gradle plugin of sqldelight/sqldelight.

use super::files::SchemaFiles;
use super::{
    Claim, Config, Execution, Files, Name, Naming, NewFile, NewFiles, Options, Runner, Settings, Signs, Transactions,
};
use crate::base::paths;
use crate::base::text::{digit_runs, splice};
use crate::model::{Conduct, Gaps, Version};
use crate::syntax::script::Script;
use crate::syntax::{Kind, sql};

pub static RUNNER: Runner = Runner {
    id: "sqldelight",
    title: "SQLDelight",
    // Only the verify task refuses gaps, and `gradle check` runs it (VerifyMigrationTask.kt).
    conduct: Conduct { gaps: Gaps::Refused, ..Conduct::COUNTER },
    files: Some(Files {
        read_name,
        claim: |folder| if folder.fits() { Claim::Distinct } else { Claim::No },
        enters: |_| true,
        // N.sqm takes a database from N to N + 1 (DatabaseGenerator.kt).
        offset: 1,
        starts_empty: false,
        schema_files: Some(SchemaFiles { root, extension: "sq", export_extension: "db", creation }),
        to_plain_sql: plain,
        references,
        new_files,
        first_number: "1",
        ..Files::PLAIN
    }),
    signs: Signs { code: &[], configuration: &["gradle", "kts"], words: &["deriveSchemaFromMigrations"] },
    configure,
    // Its drivers put the whole upgrade in one transaction (AndroidSqliteDriver.kt, JdbcSqliteSchema.kt).
    execution: Execution { transactions: Transactions::WholeUpgrade, may_run_on_android: true, ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

/// Up to 2.3 it joins every digit in the name. Later it joins those from the first on that only `,:.-_T` and spaces
/// part. A name without digits is 0, which no upgrade runs (MigrationFile.kt).
fn read_name<'n>(name: &'n str, options: &Options) -> Naming<'n> {
    let Some(stem) = name.strip_suffix(".sqm") else {
        let has_other_case = paths::has_extension(name, "sqm");
        return if has_other_case { Naming::Skipped("its extension is not in lower case") } else { Naming::Other };
    };
    let (Some(first), Some(last)) = (digit_runs(stem).next(), digit_runs(stem).last()) else {
        return if options.is_lenient {
            Naming::Other
        } else {
            Naming::Skipped("it has no number, so no upgrade runs it")
        };
    };
    let digits = first.start..last.end;
    if stem[digits.clone()].contains(|c: char| !c.is_ascii_digit() && !",:.-_T ".contains(c)) {
        return Naming::Skipped(
            "up to SQLDelight 2.3 every digit in the name is part of the number; keep digits out of the label",
        );
    }
    let number: String = stem[digits.clone()].chars().filter(char::is_ascii_digit).collect();
    let label = stem[digits.end..].trim_start_matches(['_', '-', ' ']);
    match Version::parse(&number).zip(Name::at(stem, first)) {
        Some((number, name)) => Naming::Migration(Name { version: number.plus(1), digits, label, ..name }),
        None => Naming::Skipped("its number is too long, so no upgrade runs it"),
    }
}

/// A derived schema has no verify task, and takes in files without a number (SqlDelightDatabase.kt).
fn configure(config: &Config<'_>, settings: &mut Settings) {
    let is_own_module = paths::relative(config.dir, paths::parent(config.path)).is_some();
    if is_own_module && let Some(place) = settings.switched(config, "deriveSchemaFromMigrations", true) {
        let options = settings.adopt(place, "SQLDelight derives the schema from the migrations, so gaps are fine");
        (options.gaps, options.is_lenient) = (Some(Gaps::Fine), true);
    }
}

/// `AfterVersion(N)` runs right after N.sqm (DatabaseGenerator.kt).
fn references(number: Version) -> Vec<String> {
    ["", " ", "afterVersion = "].map(|lead| format!("AfterVersion({lead}{number}")).to_vec()
}

/// It accepts a file of comments, and Android refuses a query as a step.
fn new_files(new: &NewFile<'_>) -> NewFiles {
    NewFiles { up: (format!("{}{}.sqm", new.prefix, new.number), format!("{}{}", new.header, new.up)), down: None }
}

fn root(dir: &str) -> &str {
    paths::ancestors(dir).find(|dir| paths::file_name(dir).starts_with("sqldelight")).unwrap_or(paths::parent(dir))
}

/// The CREATE statements of the `.sq` files, tables first.
fn creation(script: Script) -> Script {
    let mut script = plain(script);
    // Named queries start with their name. A `}` that closes a group of them stands before what follows it.
    script.statements.iter_mut().for_each(|statement| statement.sql = statement.sql.trim_start_matches('}').to_owned());
    script
        .statements
        .retain(|statement| statement.parsed().is_some_and(|sql| sql.word(0) == "create" && sql.word(1) != ":"));
    script.statements.sort_by_key(|statement| {
        statement.parsed().is_some_and(|sql| !sql.words.iter().take(3).any(|word| word == "table"))
    });
    script
}

/// Without imports, and without the Kotlin types in `flags INTEGER AS List<Flag>`.
fn plain(mut script: Script) -> Script {
    script.statements.retain(|statement| !statement.sql.starts_with("import "));
    for statement in &mut script.statements {
        let tokens = sql::tokenize(&statement.sql).0;
        let word = |index: usize| tokens.get(index).map_or("", |token| &statement.sql[token.range()]);
        let is_type = |index: usize| {
            ["text", "integer", "real", "blob"].iter().any(|known| word(index).eq_ignore_ascii_case(known))
        };
        let mut cuts = Vec::new();
        // In a query, `text AS body` names a column.
        let columns_end = (0..tokens.len()).find(|&at| word(at).eq_ignore_ascii_case("select")).unwrap_or(tokens.len());
        for at in (1..columns_end).filter(|&at| word(at).eq_ignore_ascii_case("as") && is_type(at - 1)) {
            let (mut end, mut depth) = (after_annotations(&word, at + 1), 0);
            if tokens.get(end).is_none_or(|token| token.kind == Kind::Symbol) {
                continue;
            }
            while end + 1 < tokens.len() && (depth > 0 || matches!(word(end + 1), "." | "<") || word(end) == ".") {
                end += 1;
                depth += i32::from(word(end) == "<") - i32::from(word(end) == ">");
            }
            cuts.push((tokens[at].range().start..tokens[end].range().end, String::new()));
        }
        // FTS5 takes no types or constraints. SQLDelight wants them for its own sake, and drops them.
        if (0..tokens.len()).any(|at| word(at).eq_ignore_ascii_case("fts5")) {
            let is_noise = |&at: &usize| {
                (is_type(at) && tokens[at - 1].kind != Kind::Symbol)
                    || ["not", "null", "primary", "key"].iter().any(|known| word(at).eq_ignore_ascii_case(known))
            };
            let open = (0..tokens.len()).find(|&at| word(at) == "(").unwrap_or(tokens.len());
            cuts.extend((open + 1..tokens.len()).filter(is_noise).map(|at| (tokens[at].range(), String::new())));
        }
        statement.sql = splice(&statement.sql, cuts);
    }
    script
}

/// The token after any `@some.Annotation(arguments)` that start at `at`.
fn after_annotations<'s>(word: &impl Fn(usize) -> &'s str, mut at: usize) -> usize {
    while word(at) == "@" {
        at += 2;
        while word(at) == "." {
            at += 2;
        }
        let mut depth = 0;
        while word(at) == "(" || (depth > 0 && !word(at).is_empty()) {
            depth += i32::from(word(at) == "(") - i32::from(word(at) == ")");
            at += 1;
        }
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::assert_reads;

    #[test]
    fn names() {
        let cases = [
            ("14.sqm", "15 Up"),
            ("0.sqm", "1 Up"),
            ("v3_loans.sqm", "4 Up loans"),
            ("2.1.sqm", "22 Up"),
            ("3_2fa.sqm", "33 Up fa"),
            ("3_add_v2.sqm", "skipped"),
            ("init.sqm", "skipped"),
            ("Book.sq", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }
}
