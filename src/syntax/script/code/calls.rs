//! What one call does: it runs SQL, leads to a helper, or does something that its text does not show.

use std::ops::Range;

use super::{Walker, sql_file_at};
use crate::base::text::mentions_any;
use crate::syntax::script::migrator;
use crate::syntax::script::value::{Arguments, UNKNOWN};
use crate::syntax::{Kind, Language, Source, sql};

const CHANGES_ROWS: &[&str] =
    &["update", "insert", "insertOrThrow", "insertWithOnConflict", "replace", "delete", "into"];
const DATABASE_NAMES: &[&str] =
    &["db", "database", "connection", "conn", "m", "migrator", "driver", "tx", "txn", "transaction", "pool"];
/// A call with one of these in its name shows or builds text, and does not run it.
const ONLY_TALKS: &[&str] =
    &["print", "format", "log", "error", "debug", "warn", "info", "assert", "replace", "contains", "expect"];
pub const HANDS_OVER: &str = "it hands the database to code in another file";

impl Walker<'_> {
    /// True if the call's arguments need no further reading.
    pub(super) fn visit_call(&mut self, at: usize, arguments: &Arguments, guarded: bool) -> bool {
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
}

/// Whether the token names a call that gets the database. Drift's migrations are written inside it, so there it is `this`.
pub fn is_handed_database(source: &Source, at: usize) -> bool {
    let is_database = |item: &Range<usize>| {
        let name = source.word(item.end - 1);
        item.len() <= 3 && (DATABASE_NAMES.contains(&name) || (name == "this" && source.language == Language::Dart))
    };
    source.is(at, Kind::Name) && source.word(at + 1) == "(" && source.items(at + 1).iter().any(is_database)
}
