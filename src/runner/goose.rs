//! goose 3. Files are named from the root of pressly/goose.

use super::execution::wraps_go_files;
use super::files::{NO_OP, is_numbered};
use super::placeholders::Placeholders;
use super::{
    Claim, Concurrently, Config, Execution, Files, Folder, Ledger, Name, Naming, NewFile, NewFiles, OnPostgres,
    Options, Parts, Prepared, Provisional, Rejection, Runner, Settings, Signs, SqlFile, Transactions,
};
use crate::base::paths;
use crate::base::text::Text;
use crate::model::{Conduct, Lower, Version};
use crate::syntax::script::Script;

pub static RUNNER: Runner = Runner {
    id: "goose",
    title: "goose",
    // It keeps no checksum, and ignores what it has applied and no longer finds (up.go).
    conduct: Conduct { lower: Lower::Refused, ..Conduct::COUNTER },
    files: Some(Files {
        read_name,
        claim,
        manifests: &["go.mod"],
        is_dependency: |manifest| manifest.contains("/goose"),
        parts,
        is_order: |comment| order_in(comment).is_some(),
        rejection: Some(rejection),
        new_files,
        // `goose create -s` and `goose fix` (create.go, fix.go).
        first_number: "00001",
        ..Files::PLAIN
    }),
    signs: Signs { code: &["go"], configuration: Signs::SCRIPTS, words: &["goose"] },
    configure,
    // fix.go renames every timestamp, in order, to the counts after the highest one.
    provisional: Some(Provisional { is: is_timestamp, replaced_by: "goose fix" }),
    repair: Some("run goose with `-allow-missing`"),
    // migration_sql.go and internal/dialects/sqlite3.go
    execution: Execution {
        transactions: Transactions::EachMigration,
        opts_out,
        prepare: Some(prepare),
        is_rewriting_code: wraps_go_files,
        ledger: Some(Ledger {
            applied: "SELECT version_id FROM goose_db_version AS entry WHERE is_applied AND version_id > 0 \
                AND id = (SELECT max(id) FROM goose_db_version WHERE version_id = entry.version_id)",
        }),
        postgres: OnPostgres {
            ledger: "CREATE TABLE goose_db_version (id serial PRIMARY KEY, version_id bigint NOT NULL, \
                is_applied boolean NOT NULL, tstamp timestamp NOT NULL DEFAULT now())",
            concurrently: Concurrently::OnRequest,
        },
        own_tables: &["goose_db_version"],
        ..Execution::UNKNOWN
    },
};

/// What stands before the first `_` must be an integer above 0 (migration.go). Any other `.sql` file stops `goose up`
/// (migrate.go), and is passed over by a Provider (provider_collect.go). Both pass over other `.go` files.
fn read_name<'n>(name: &'n str, options: &Options) -> Naming<'n> {
    const EXPECTED: &str = "it expects a name like 00003_label.sql, with a number above 0";
    let Some((stem, extension)) = name.rsplit_once('.') else { return Naming::Other };
    let read = Name::before_underscore(stem).filter(|name| name.version > Version::ZERO);
    match (extension, read) {
        ("go", _) if stem.ends_with("_test") => Naming::Other,
        ("sql" | "go", Some(name)) => Naming::Migration(name),
        ("sql", None) if !options.is_lenient => Naming::Fatal(EXPECTED),
        ("sql", None) if is_numbered(stem) => Naming::Skipped(EXPECTED),
        (_, Some(_)) if paths::has_extension(name, "sql") => Naming::Skipped("its extension is not in lower case"),
        _ => Naming::Other,
    }
}

/// A mistake can be in any one file, so the first and the last of each kind are looked at.
fn claim(folder: &Folder<'_>) -> Claim {
    let shows = |extension: &str, mark: &str| {
        let mut names = folder.migrations.iter().map(|(name, _)| *name).filter(|name| name.ends_with(extension));
        [names.next(), names.next_back()].into_iter().flatten().any(|name| (folder.text)(name).contains(mark))
    };
    if shows(".sql", "+goose") || shows(".go", "/goose") { Claim::Distinct } else { Claim::No }
}

/// Only a valid time to the second counts as one (migrate.go).
fn is_timestamp(version: Version) -> bool {
    let digits = version.to_string();
    digits.len() == 14 && jiff::civil::DateTime::strptime("%Y%m%d%H%M%S", digits).is_ok()
}

/// up.go, provider_options.go and cmd/goose/main.go
fn configure(config: &Config<'_>, settings: &mut Settings) {
    let allows = config.first_mention(&["-allow-missing", "WithAllowMissing("]);
    if let Some(place) = allows.or_else(|| settings.switched(config, "WithAllowOutofOrder", true)) {
        settings.adopt(place, "goose applies migrations below the database's version").lower = Some(Lower::Applied);
    }
    if !config.mentions("goose.NewProvider(").is_empty() {
        settings.options.is_lenient = true;
    }
    if let Some(place) = config.first_mention(&["WithExcludeNames(", "WithExcludeVersions("]) {
        settings.adopt(place, "goose leaves out some migrations; uplift takes all of them to run");
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Order {
    Up,
    Down,
    Begin,
    End,
    NoTransaction,
    Substitution(bool),
    Invalid,
}

/// Any comment line with `+goose` in it is an order, and must be a valid one (internal/sqlparser/parser.go).
fn order_in(line: &str) -> Option<Order> {
    if !line.trim_start().starts_with("--") || !line.contains("+goose") {
        return None;
    }
    Some(match line.replace("--", "").replacen("+goose", "", 1).trim().to_ascii_lowercase().as_str() {
        _ if line.starts_with([' ', '\t']) => Order::Invalid,
        "up" => Order::Up,
        "down" => Order::Down,
        "statementbegin" => Order::Begin,
        "statementend" => Order::End,
        "no transaction" => Order::NoTransaction,
        "envsub on" => Order::Substitution(true),
        "envsub off" => Order::Substitution(false),
        _ => Order::Invalid,
    })
}

fn parts(text: &str) -> Parts {
    let up: usize =
        text.split_inclusive('\n').take_while(|line| order_in(line) != Some(Order::Down)).map(str::len).sum();
    Parts { up: 0..up, down: (up < text.len()).then_some(up..text.len()) }
}

fn opts_out(text: &str) -> bool {
    text.lines().any(|line| order_in(line) == Some(Order::NoTransaction))
}

/// It sends each stretch by itself: up to a line that ends in `;`, or a whole block (internal/sqlparser/parser.go).
fn prepare(file: &SqlFile<'_>) -> Prepared {
    let mut script = Script { without_transaction: opts_out(file.text), ..Script::default() };
    let (mut start, mut end, mut in_block) = (file.part.start, file.part.start, false);
    for line in file.text[file.part.clone()].split_inclusive('\n') {
        let order = order_in(line);
        end += line.len();
        in_block = order == Some(Order::Begin) || (in_block && order != Some(Order::End));
        if order == Some(Order::End) || (!in_block && ends_statement(line)) || end == file.part.end {
            script.add_sql(file.text, start..end, file.path);
            start = end;
        }
    }
    if file.text.lines().any(|line| order_in(line) == Some(Order::Substitution(true))) {
        substitute(file.text, &mut script);
    }
    script.into()
}

/// Between `ENVSUB ON` and `OFF` it puts in environment variables. Of those, the text shows only defaults.
fn substitute(text: &str, script: &mut Script) {
    let switch = |line| if let Order::Substitution(is_on) = order_in(line)? { Some(is_on) } else { None };
    let placeholders = Placeholders {
        without_braces: true,
        applies_to: &|statement| {
            let switches = text.lines().take(statement.place.line).filter_map(switch);
            statement.sql.lines().any(|line| order_in(line) == Some(Order::Substitution(true)))
                || switches.last() == Some(true)
        },
        value_of: &|name| name.split_once('-').map(|(_, default)| default.to_owned()),
    };
    placeholders.fill(script);
}

/// Where the parser is in a file.
#[derive(Default)]
struct Parser {
    section: Option<Order>,
    in_block: bool,
    /// Whether a statement has begun and has not reached a line that ends in `;`.
    is_unfinished: bool,
}

impl Parser {
    const UNFINISHED: &str = "a statement does not end with a semicolon";

    fn take(&mut self, line: &str) -> Result<(), &'static str> {
        match (order_in(line), self.section) {
            (Some(Order::Invalid), _) => {
                return Err("a comment with `+goose` in it must be one of its orders, at the start of the line");
            }
            (Some(Order::Up), None) => self.section = Some(Order::Up),
            (Some(Order::Up), Some(_)) => return Err("`-- +goose Up` stands twice, or after `-- +goose Down`"),
            (Some(Order::Down), Some(Order::Up)) if self.in_block => return Err("`-- +goose StatementEnd` is missing"),
            (Some(Order::Down), Some(Order::Up)) if self.is_unfinished => return Err(Self::UNFINISHED),
            (Some(Order::Down), Some(Order::Up)) => self.section = Some(Order::Down),
            (Some(Order::Down), _) => return Err("`-- +goose Down` must stand once, after `-- +goose Up`"),
            (Some(Order::Begin), Some(_)) if !self.in_block => self.in_block = true,
            (Some(Order::End), _) if self.in_block => (self.in_block, self.is_unfinished) = (false, false),
            (Some(Order::Begin | Order::End), _) => return Err("`StatementBegin` and `StatementEnd` do not pair up"),
            (Some(Order::NoTransaction | Order::Substitution(_)), _) => {}
            (None, _) if line.trim().is_empty() || line.trim_start().starts_with("--") => {}
            (None, None) => return Err("`-- +goose Up` must stand before the SQL"),
            (None, Some(_)) => self.is_unfinished = !ends_statement(line),
        }
        Ok(())
    }

    fn finish(&self) -> Result<(), &'static str> {
        match self {
            Self { section: None, .. } => Err("it has no `-- +goose Up`"),
            Self { in_block: true, .. } => Err("`-- +goose StatementEnd` is missing"),
            Self { is_unfinished: true, .. } => Err(Self::UNFINISHED),
            _ => Ok(()),
        }
    }
}

/// The last word before any comment decides. Quotes mean nothing here.
fn ends_statement(line: &str) -> bool {
    line.split_whitespace().take_while(|word| !word.starts_with("--")).last().is_some_and(|word| word.ends_with(';'))
}

/// A Go file may be registered from anywhere, so only SQL is judged.
fn rejection(name: &str, file: &Text) -> Option<Rejection> {
    if !name.ends_with(".sql") {
        return None;
    }
    if file.encoding.is_marked() {
        return Some(Rejection { line: 1, why: "it starts with a byte-order mark" });
    }
    let text = &file.content;
    let mut parser = Parser::default();
    let on_a_line =
        text.lines().zip(1..).find_map(|(text, line)| Some(Rejection { line, why: parser.take(text).err()? }));
    on_a_line.or_else(|| Some(Rejection { line: text.lines().count().max(1), why: parser.finish().err()? }))
}

fn new_files(new: &NewFile<'_>) -> NewFiles {
    let text = format!("{}\n-- +goose Up\n{}{NO_OP}\n-- +goose Down\n{NO_OP}", new.header, new.up);
    NewFiles { up: (format!("{}_{}.sql", new.number, new.label), text), down: None }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::{assert_reads, configured};

    #[test]
    fn names() {
        let cases = [
            ("00003_a.go", "3 Up a"),
            ("3_a.up.sql", "3 Up a.up"),
            ("00003_a_test.go", "other"),
            ("3.go", "other"),
            ("0_init.sql", "fatal"),
            ("3.sql", "fatal"),
            ("schema.sql", "fatal"),
            ("3_a.SQL", "skipped"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
        let provider = configured(&RUNNER, "db.go", "p, err := goose.NewProvider(d, db, fsys)").options;
        assert_reads(&RUNNER, &provider, &[("schema.sql", "other"), ("0_init.sql", "skipped")]);
    }

    #[test]
    fn its_parser_is_followed() {
        let cases = [
            ("-- Why.\n-- +goose NO TRANSACTION\n--+goose up\nSELECT 1; -- x\n-- +goose Down\n", None),
            ("-- +goose Up\n-- +goose StatementBegin\nSELECT 1\n-- +goose StatementEnd\n", None),
            ("SELECT 1;\n", Some(1)),
            ("-- Nothing.\n", Some(1)),
            ("-- +goose Up\n  -- +goose Down\n", Some(2)),
            ("-- +goose Up\n-- see the +goose docs\n", Some(2)),
            ("-- +goose Up\nSELECT 1\n-- +goose Down\n", Some(3)),
            ("-- +goose Up\n-- +goose StatementBegin\nSELECT 1;\n", Some(3)),
            ("-- +goose Down\n-- +goose Up\n", Some(1)),
        ];
        for (text, line) in cases {
            assert_eq!(rejection("1_a.sql", &Text::decode(text.as_bytes())).map(|found| found.line), line, "{text}");
        }
        assert_eq!(parts("-- +goose Up\nSELECT '+goose Down';\n--+gooseDown\n").up.end, 35);
    }

    #[test]
    fn each_way_to_allow_lower_numbers() {
        for text in
            ["goose -allow-missing up", "goose.Up(db, d, goose.WithAllowMissing())", "goose.WithAllowOutofOrder(true),"]
        {
            assert_eq!(configured(&RUNNER, "db.go", text).options.lower, Some(Lower::Applied), "{text}");
        }
        assert_eq!(configured(&RUNNER, "db.go", "goose.WithAllowOutofOrder(false)").options.lower, None);
    }
}
