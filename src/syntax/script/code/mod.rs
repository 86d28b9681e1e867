//! Follows code from an entry point through its helpers, and collects the SQL in call order.

mod calls;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use calls::{HANDS_OVER, is_handed_database};

use super::flow::{self, Moments, Scope};
use super::value::{Arguments, Evaluator, UNKNOWN};
use super::{Attempt, Condition, Control, Script, Statement, migrator};
use crate::base::paths::{self, Place};
use crate::base::text::{mentions_any, words};
use crate::syntax::languages::go;
use crate::syntax::{Construct, Kind, Language, Source, sql};

/// Starts a statement that stands for a SQL file which the code loads. The file's name follows.
pub const LOADS: &str = "-- loads ";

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
