//! Follows code from an entry point through its helpers, and collects the SQL in call order.

use std::ops::Range;

use super::flow::{self, Moments, Scope};
use super::value::{Arguments, Evaluator, UNKNOWN};
use super::{Attempt, Condition, Control, Script, Statement, migrator};
use crate::base::paths::{self, Place};
use crate::base::text::{mentions_any, words};
use crate::syntax::languages::go;
use crate::syntax::{Construct, Kind, Language, Source, sql};

const CHANGES_ROWS: &[&str] =
    &["update", "insert", "insertOrThrow", "insertWithOnConflict", "replace", "delete", "into"];
const DATABASE_NAMES: &[&str] =
    &["db", "database", "connection", "conn", "m", "migrator", "driver", "tx", "txn", "transaction", "pool"];
/// A call with one of these in its name shows or builds text, and does not run it.
const ONLY_TALKS: &[&str] =
    &["print", "format", "log", "error", "debug", "warn", "info", "assert", "replace", "contains", "expect"];
/// Starts a statement that stands for a SQL file which the code loads. The file's name follows.
pub const LOADS: &str = "-- loads ";
pub const HANDS_OVER: &str = "it hands the database to code in another file";

struct Walker<'s> {
    evaluator: Evaluator<'s>,
    path: &'s str,
    script: &'s mut Script,
    /// The functions being read, by the index of their names.
    stack: Vec<usize>,
    moments: Moments,
    /// When the code gets to the call being read, and what catches its failure.
    reach: (Condition, Option<Attempt>),
}

/// Reads `tokens`: a block, or something that declares functions, of which `caller` names those that it calls.
pub fn read(source: &Source, path: &str, tokens: Range<usize>, caller: &str, script: &mut Script) {
    let evaluator = Evaluator::new(source);
    let inside: Vec<_> = evaluator.functions.iter().filter(|(name, _)| tokens.contains(name)).cloned().collect();
    let is_named = |(name, _): &&(usize, Range<usize>)| words(caller).any(|word| word == source.word(*name));
    let is_uncalled = |(name, own): &&(usize, Range<usize>)| {
        tokens.clone().all(|index| own.contains(&index) || source.word(index) != source.word(*name))
    };
    let mut roots: Vec<_> = inside.iter().filter(is_named).collect();
    if roots.is_empty() {
        roots = inside.iter().filter(is_uncalled).collect();
    }
    let is_narrowed = flow::is_narrowed(source, &tokens);
    let reach = (if is_narrowed { Condition::Unknown } else { Condition::Is(true) }, None);
    let mut walker = Walker { evaluator, path, script, stack: Vec::new(), moments: Moments::default(), reach };
    let is_block = matches!(source.word(tokens.start), "if" | "elif" | "case");
    let before = walker.script.statements.len() + walker.script.gaps.len();
    if source.language == Language::Go && tokens == source.all() {
        walker.walk_registered();
    } else if source.word(tokens.start) == "@" && source.word(tokens.start + 1) == "AutoMigration"
        || source.word(tokens.start) == "AutoMigration"
    {
        walker.script.add_gap("Room generates it at build time", true);
    } else if let Some((name, body)) = walker.evaluator.function(source.word(tokens.end.wrapping_sub(1))).cloned()
        && tokens.len() <= 3
    {
        // An item of a list that only names its function.
        walker.call(name, body.end, &Arguments::new(), false);
    } else if roots.is_empty() || is_block {
        // The block's own `if` is its registration, not a guard.
        walker.walk(tokens.start + usize::from(is_block)..tokens.end, &Arguments::new(), is_narrowed);
    } else {
        roots.into_iter().for_each(|(name, body)| walker.call(*name, body.end, &Arguments::new(), false));
    }
    if walker.evaluator.fuel.get() == 0 {
        walker.script.add_gap("its helpers are too intricate to follow", true);
    }
    let has_calls = tokens.into_iter().any(|index| source.is(index, Kind::Name) && source.word(index + 1) == "(");
    if walker.has_open_vocabulary() && has_calls && walker.script.statements.len() + walker.script.gaps.len() == before
    {
        walker.script.add_gap("its work is in calls that show no SQL", true);
    }
}

impl Walker<'_> {
    /// On the JVM and in Dart a few known calls run SQL. Elsewhere each app has its own.
    fn has_open_vocabulary(&self) -> bool {
        !matches!(self.evaluator.source.language, Language::Kotlin | Language::Java | Language::Dart)
    }

    /// A literal that names a SQL file, or that is SQL and stands by itself in a list or a field.
    fn visit_literal(&mut self, at: usize, arguments: &Arguments, guarded: bool) {
        let source = self.evaluator.source;
        let is_way_down =
            source.before(at) == ":" && mentions_any(source.before(at - 1), &["down", "rollback", "revert"]);
        let is_item = matches!(source.before(at), "[" | "{" | "," | ":" | "=>" | "")
            && matches!(source.word(at + 1), "]" | "}" | "," | ")" | "");
        if is_way_down {
            return;
        }
        if let Some(file) = sql_file_at(source, at) {
            self.push(format!("{LOADS}{file}"), at, guarded, None);
        } else if is_item && self.has_open_vocabulary() {
            let text = self.evaluator.text(at..at + 1, arguments, 0);
            if sql::looks_like_sql(&text) {
                self.add_if_whole(&text, at, guarded);
            }
        }
    }

    fn push(&mut self, sql: String, at: usize, guarded: bool, call: Option<migrator::Call>) {
        let source = self.evaluator.source;
        let place = Place { path: self.path.to_owned(), line: source.line(at) };
        let (condition, caught_by) = if self.has_open_vocabulary() { Default::default() } else { self.reach.clone() };
        let control = Control { position: self.script.statements.len(), condition, caught_by, call, rebuilds: None };
        self.script.statements.push(Statement { sql, place, guarded, control: control.into() });
    }

    fn walk_registered(&mut self) {
        match go::registration(self.evaluator.source) {
            Some(registration) => {
                self.script.without_transaction = registration.without_transaction;
                self.walk(registration.up, &Arguments::new(), false);
            }
            None => self.script.add_gap("its up function was not found", true),
        }
    }

    fn call(&mut self, name: usize, end: usize, arguments: &Arguments, guarded: bool) {
        if !self.stack.contains(&name) && self.stack.len() < 50 && self.evaluator.spend() {
            self.stack.push(name);
            self.walk(self.evaluator.source.closing(name + 1) + 1..end, arguments, guarded);
            self.stack.pop();
        }
    }

    fn walk(&mut self, tokens: Range<usize>, arguments: &Arguments, mut guarded: bool) {
        let source = self.evaluator.source;
        let start = source.range(tokens.start).start;
        let is_conditional = |index: usize| {
            let is_in_header = matches!(source.language, Language::Go | Language::Cpp | Language::Rust)
                && runs_before_its_test(source, index);
            !is_in_header
                && [Construct::If, Construct::Loop, Construct::Branch]
                    .iter()
                    .any(|kind| source.around(*kind, index).is_some_and(|bytes| bytes.start >= start))
        };
        let (mut index, outer) = (tokens.start, self.reach.clone());
        let mut alive = outer.0.clone();
        while index < tokens.end {
            if let Some((_, nested)) = self.evaluator.functions.iter().find(|(_, nested)| nested.start == index) {
                index = nested.end.max(index + 1);
                continue;
            }
            let scope = Scope::new(&self.evaluator, arguments, &self.moments);
            // After an early exit, the rest may not run.
            if flow::is_exit(source, tokens.start, index) && is_conditional(index) && !passes_error_on(source, index) {
                guarded = true;
                alive = alive.and(scope.path(tokens.start, index).negated());
            }
            let unrolled = scope.unroll(index);
            if unrolled.is_some() || self.may_run_sql(index) {
                let condition = alive.clone().and(scope.path(tokens.start, index));
                self.reach = (condition, scope.catcher(tokens.start, index).or(outer.1));
            }
            if source.word(index) == "try" || matches!(source.word(index + 1), "(" | "<") {
                self.moments.insert(index, self.script.statements.len());
            }
            if let Some(unrolled) = unrolled {
                let guarded = guarded || flow::is_nested(source, tokens.start, index);
                unrolled.rounds.iter().for_each(|round| self.walk(unrolled.body.clone(), round, guarded));
                index = unrolled.body.end;
                continue;
            }
            if source.is(index, Kind::Name) && source.word(index + 1) == "(" {
                let has_read_arguments = self.visit_call(index, arguments, guarded || is_conditional(index));
                if has_read_arguments && self.has_open_vocabulary() {
                    index = source.closing(index + 1);
                }
            } else if source.is(index, Kind::Text) {
                self.visit_literal(index, arguments, guarded || is_conditional(index));
            }
            index += 1;
        }
        self.reach = outer;
    }

    fn may_run_sql(&self, at: usize) -> bool {
        let (source, name) = (self.evaluator.source, self.evaluator.source.word(at));
        let runs = || {
            source.language.sql_call(name).is_some()
                || migrator::is_call(name)
                || self.evaluator.function(name).is_some()
        };
        (source.word(at + 1) == "(" && runs()) || sql_file_at(source, at).is_some()
    }

    /// The gap stands for the call as long as the tables are not known.
    fn add_migrator_call(&mut self, at: usize, arguments: &Arguments, guarded: bool) {
        let source = self.evaluator.source;
        match (migrator::Reader { evaluator: &self.evaluator, arguments }).call(at) {
            Some(call) if source.language == Language::Dart => {
                self.script.add_gap(format!("{} {}", migrator::PENDING, source.word(at)), true);
                self.push(String::new(), at, guarded, Some(call));
            }
            _ => self.script.add_gap(format!("only the running app knows what it hands to {}", source.word(at)), true),
        }
    }

    /// True if the call's arguments need no further reading.
    fn visit_call(&mut self, at: usize, arguments: &Arguments, guarded: bool) -> bool {
        let source = self.evaluator.source;
        let (name, items) = (source.word(at), source.items(at + 1));
        if (at..source.closing(at + 1)).any(|index| sql_file_at(source, index).is_some()) {
            return false;
        }
        let receiver = matches!(source.before(at), "." | "->").then(|| source.before(at - 1));
        let on_database = receiver.is_some_and(|receiver| DATABASE_NAMES.contains(&receiver));
        let call = source.language.sql_call(name);
        let text =
            call.and_then(|call| items.get(call.argument)).map(|sql| self.evaluator.text(sql.clone(), arguments, 0));
        let is_sql = |text: &String| {
            call.is_some_and(|call| !call.is_ambiguous)
                || sql::looks_like_sql(text)
                || (name != "update" && text.starts_with(UNKNOWN))
        };
        let is_framework_call = on_database && (migrator::is_call(name) || CHANGES_ROWS.contains(&name));

        let helper = if is_framework_call { None } else { self.evaluator.method(receiver, name).cloned() };
        let is_plain =
            |item: &&Range<usize>| !(**item).clone().any(|index| matches!(source.word(index), "{" | "[" | "=>" | "|"));
        let handed_over = || {
            items
                .iter()
                .filter(is_plain)
                .map(|item| self.evaluator.text(item.clone(), arguments, 0))
                .find(|text| sql::looks_like_sql(text))
        };

        if let Some(text) = text.filter(is_sql) {
            let first = self.script.statements.len();
            self.add(&text, at, guarded);
            // Android compiles one statement, and pays no heed to the rest.
            if name == "execSQL" && !text.contains(UNKNOWN) && self.script.statements.len() > first {
                self.script.dropped.extend(self.script.statements.split_off(first + 1));
            }
            return true;
        } else if let Some((declared, body)) = helper {
            let mut bound = self.evaluator.bind(declared, at + 1, arguments, 0);
            bound.extend(migrator::Reader { evaluator: &self.evaluator, arguments }.references(declared, at));
            self.call(declared, body.end, &bound, guarded);
            return items.iter().all(|item| is_plain(&item));
        } else if self.has_open_vocabulary() && mentions_any(name, ONLY_TALKS) {
            return true;
        } else if self.has_open_vocabulary()
            && let Some(text) = handed_over()
        {
            self.add_if_whole(&text, at, guarded);
            return true;
        } else if migrator::is_call(name) && (on_database || (source.language == Language::Dart && name.len() > 6)) {
            self.add_migrator_call(at, arguments, guarded);
        } else if CHANGES_ROWS.contains(&name) && (on_database || receiver.is_none()) {
            self.script.add_gap("it changes rows through the database API", false);
        } else if is_handed_database(source, at) {
            self.script.add_gap(HANDS_OVER, true);
        }
        false
    }

    /// Text that no known call runs may be only a part, such as a column's definition or a subquery.
    fn add_if_whole(&mut self, text: &str, at: usize, guarded: bool) {
        if sql::starts_statement(text) {
            self.add(text, at, guarded);
        } else {
            self.script.add_gap("it builds SQL at run time", true);
        }
    }

    fn add(&mut self, text: &str, at: usize, guarded: bool) {
        for statement in sql::statements(text) {
            if statement.text.contains(UNKNOWN) {
                let only_rows =
                    matches!(statement.word(0), "update" | "insert" | "delete" | "select" | "replace" | "with");
                self.script.add_gap("it builds SQL at run time", !only_rows);
            } else {
                self.push(statement.text.to_owned(), at, guarded, None);
            }
        }
    }
}

/// Whether the token names a call that gets the database. Drift's migrations are written inside it, so there it is `this`.
pub fn is_handed_database(source: &Source, at: usize) -> bool {
    let is_database = |item: &Range<usize>| {
        let name = source.word(item.end - 1);
        item.len() <= 3 && (DATABASE_NAMES.contains(&name) || (name == "this" && source.language == Language::Dart))
    };
    source.is(at, Kind::Name) && source.word(at + 1) == "(" && source.items(at + 1).iter().any(is_database)
}

/// The name of the SQL file, where the token is a literal with its path.
fn sql_file_at(source: &Source, at: usize) -> Option<&str> {
    let path = source.word(at).trim_matches(['"', '\'', '`']);
    (source.is(at, Kind::Text) && paths::has_extension(path, "sql") && !path.contains(' '))
        .then(|| paths::file_name(path))
}

/// In Go, `if _, err := run(); err != nil` runs whenever the code around it does, and so does C's `if (run() != OK)`.
fn runs_before_its_test(source: &Source, at: usize) -> bool {
    let offset = source.range(at).start;
    let is_around = |(construct, bytes): &&(Construct, Range<usize>)| {
        matches!(construct, Construct::If | Construct::Loop | Construct::Branch) && bytes.contains(&offset)
    };
    let [(Construct::If, bytes)] = source.constructs.iter().filter(is_around).collect::<Vec<_>>()[..] else {
        return false;
    };
    let start = source.within(bytes).start;
    let is_in_header = source.language != Language::Cpp || at < source.closing(start + 1);
    is_in_header && (start..at).all(|index| !matches!(source.word(index), "{" | ";" | "&&" | "||"))
}

/// Go's `if err != nil { return ... }` fails the migration, as an exception would.
fn passes_error_on(source: &Source, at: usize) -> bool {
    let test = (at.saturating_sub(4)..at).map(|index| source.word(index));
    test.eq(["err", "!=", "nil", "{"]) && source.word(at + 1) != "nil"
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::{Language, parse_str};

    /// Each statement, with `?` before a guarded one, then each gap.
    fn read_all(code: &str, language: Language) -> Vec<String> {
        let (source, mut script) = (parse_str(code, language), Script::default());
        read(&source, "file", source.all(), "go", &mut script);
        let statements =
            script.statements.iter().map(|found| format!("{}{}", if found.guarded { "?" } else { "" }, found.brief()));
        statements.chain(script.gaps.iter().map(|gap| format!("{} ({})", gap.reason, gap.may_change_schema))).collect()
    }

    #[test]
    fn kotlin_helpers_constants_and_raw_strings_are_followed_in_call_order() {
        let code = r#"
            private const val TABLE = "notes"
            class M(val db: Db) {
                fun last() = db.execSQL("""
                    |DROP TABLE
                    | $TABLE""".trimMargin())
                fun go() {
                    add("a")
                    if (old) add(name = "b")
                    last()
                    // db.execSQL("never")
                    db.execSQL(query(account.id))
                }
                fun add(name: String) { db.execSQL("ALTER TABLE " + TABLE + " ADD $name") }
                fun query(id: String): String { return "UPDATE t SET x = $id" }
            }"#;
        let expected = [
            "ALTER TABLE notes ADD a",
            "?ALTER TABLE notes ADD b",
            "DROP TABLE notes",
            "it builds SQL at run time (false)",
        ];
        assert_eq!(read_all(code, Language::Kotlin), expected);
    }

    #[test]
    fn a_method_is_its_owners_and_a_part_of_a_statement_is_not_run() {
        let code = r#"
            val A = object : M() {
                fun run(db: Db) { db.execSQL("DROP TABLE a") }
            }
            val B = object : M() {
                fun run(db: Db) { db.execSQL("DROP TABLE b") }
            }
            fun go(db: Db) { B.run(db); Elsewhere.run(db) }"#;
        let expected = ["DROP TABLE b", "it hands the database to code in another file (true)"];
        assert_eq!(read_all(code, Language::Kotlin), expected);
        let code = "function go() { addColumn('a', '(select 1)'); addColumn('b', 'TEXT NOT NULL') }";
        assert_eq!(read_all(code, Language::TypeScript), ["it builds SQL at run time (true)"]);
    }

    #[test]
    fn a_variable_that_changes_is_not_a_constant() {
        let code = r#"class M { static void go(Db db) { String s = "DROP TABLE a"; s += "b"; db.execSQL(s); Other.run(db); } }"#;
        assert_eq!(
            read_all(code, Language::Java),
            ["it builds SQL at run time (true)", "it hands the database to code in another file (true)"]
        );
    }

    #[test]
    fn dart_has_adjacent_strings_early_returns_and_the_migrator() {
        let code = "Future<void> go(Migrator m) async { await m.createTable(t); if (done) return; await customStatement('DROP ' 'TABLE a'); }";
        assert_eq!(
            read_all(code, Language::Dart),
            ["", "?DROP TABLE a", "it calls the Drift Migrator's createTable (true)"]
        );
    }

    #[test]
    fn each_language_hands_over_its_sql_in_its_own_way() {
        let cases = [
            (
                Language::Rust,
                r##"const A: &str = r#"DROP TABLE a"#; fn go(c: &C) { c.execute_batch(A)?; step(c, "DROP TABLE b", 3).await?; }"##,
            ),
            (
                Language::Swift,
                r#"func go(db: Db) { try db.execute(sql: "DROP TABLE a"); try db.executeUpdate("DROP TABLE b", values: nil) }"#,
            ),
            (
                Language::Cpp,
                r#"int go(sqlite3 *d) { if (sqlite3_exec(d, "DROP " "TABLE a", 0, 0, 0)) { log("x"); } q.exec(QStringLiteral("DROP TABLE b")); }"#,
            ),
            (
                Language::CSharp,
                r#"class M { void go() { Execute.Sql(@"DROP TABLE a"); var t = "b"; Execute.Sql($"DROP TABLE {t}"); } }"#,
            ),
            (
                Language::TypeScript,
                "function go(d) { const t = 'b'; console.log('DROP TABLE c'); return ['DROP TABLE a', `DROP TABLE ${t}`] }",
            ),
            (
                Language::Python,
                "def go(self):\n    self.cut('a')\n    self.c.executescript('DROP TABLE b')\ndef cut(self, t):\n    self.c.execute(f'DROP TABLE {t}')\n",
            ),
        ];
        for (language, code) in cases {
            assert_eq!(read_all(code, language), ["DROP TABLE a", "DROP TABLE b"], "{language:?}");
        }
        assert_eq!(
            read_all("class M { void go() { Alter.Table(\"a\"); } }", Language::CSharp),
            ["its work is in calls that show no SQL (true)"]
        );
    }

    proptest::proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn any_source_is_read_without_a_panic(
            code in r#"(fun go\(|void go\(|db\.execSQL\(|go\(|if \(|val x|x|return|"a;"|'|"""|\$|[(){}+=,.:@é\\]| |\n|//|/\*){0,30}"#,
            language in proptest::sample::select(vec![Language::Kotlin, Language::Java, Language::Dart, Language::Rust, Language::Cpp, Language::Python]),
        ) {
            proptest::prop_assert!(read_all(&code, language).iter().all(|line| !line.contains(UNKNOWN)));
        }
    }
}
