//! The calls in code: messages, helpers, writes, and those that lead out of sight.

use std::ops::Range;

use super::spelling::HOLE;
use super::texts::term_end;
use super::walk::{Frame, Walker};
use super::{Act, ActKind, vocabulary};
use crate::syntax::script::migrator;
use crate::syntax::{Kind, Language};

struct Call<'s> {
    at: usize,
    name: &'s str,
    receiver: &'s str,
    /// From its opening bracket to the token after the closing one.
    brackets: Range<usize>,
    items: Vec<Range<usize>>,
}

impl<'s> Walker<'s> {
    /// Reads the call whose name is at `at`, if there is one. Gives the token after it.
    pub(super) fn call(&mut self, at: usize, frame: &Frame) -> Option<usize> {
        if let Some(end) = self.message_end(at) {
            let outer = std::mem::replace(&mut self.is_in_message, true);
            let inside = (at..end).find(|&index| matches!(self.source.word(index), "(" | "{")).unwrap_or(end);
            self.walk(inside..end, frame);
            self.is_in_message = outer;
            return Some(end);
        }
        let call = self.call_at(at).filter(|call| self.source.word(call.brackets.start) == "(")?;
        match self.helper(&call, frame) {
            Some((name, function)) => self.helper_call(&call, name, &function, frame),
            None => self.outside_call(&call, frame),
        }
        Some(call.brackets.end)
    }

    fn call_at(&self, at: usize) -> Option<Call<'s>> {
        let source = self.source;
        let is_macro = source.language == Language::Rust && source.word(at + 1) == "!";
        let open = at + 1 + usize::from(is_macro);
        let is_lambda = source.language == Language::Kotlin && source.word(open) == "{";
        if !source.is(at, Kind::Name) || !(source.word(open) == "(" || is_lambda) {
            return None;
        }
        let receiver = if matches!(source.before(at), "." | "?." | "->" | "::") { source.before(at - 1) } else { "" };
        let brackets = open..source.closing(open) + 1;
        Some(Call { at, name: source.word(at), receiver, brackets, items: source.items(open) })
    }

    /// The token after the call that starts at `start`, with its receiver, if it only logs or makes an error.
    fn message_end(&self, start: usize) -> Option<usize> {
        let source = self.source;
        let mut name = start;
        while source.is(name, Kind::Name) && matches!(source.word(name + 1), "." | "?." | "::") {
            name += 2;
        }
        let call = self.call_at(name)?;
        let talks =
            vocabulary::only_talks(call.receiver, call.name) || vocabulary::reports_progress(call.receiver, call.name);
        let runs_sql = |at: usize| source.language.sql_call(source.word(at)).is_some();
        (talks && !self.is_handed_database(&call) && !(name..call.brackets.end).any(runs_sql))
            .then_some(call.brackets.end)
    }

    fn is_handed_database(&self, call: &Call<'_>) -> bool {
        call.items.iter().any(|item| item.len() <= 3 && self.databases.contains(self.source.word(item.end - 1)))
    }

    /// The function of this file that is called. Of several with its name, the migration's own that takes as much.
    fn helper(&self, call: &Call<'_>, frame: &Frame) -> Option<(usize, Range<usize>)> {
        let source = self.source;
        let sql_call = source.language.sql_call(call.name);
        // The app's own `execute` is taken at its word. What it does about errors is not the migration's work.
        let is_given_sql = sql_call
            .and_then(|sql_call| call.items.get(sql_call.argument))
            .is_some_and(|item| self.template(item.clone(), frame).is_some());
        let is_platforms = self.databases.contains(call.receiver)
            && (sql_call.is_some() || vocabulary::writes(call.receiver, call.name))
            && !self.is_extension(call.name);
        if is_given_sql || is_platforms || call.receiver == "super" {
            None
        } else if call.receiver.is_empty() {
            let named = self.evaluator.functions.iter().filter(|(name, _)| source.word(*name) == call.name);
            named
                .min_by_key(|(name, _)| (source.items(name + 1).len() != call.items.len(), !self.is_own(*name)))
                .cloned()
        } else {
            self.evaluator.method(Some(call.receiver), call.name).cloned()
        }
    }

    fn is_extension(&self, name: &str) -> bool {
        self.evaluator.function(name).is_some_and(|(declared, _)| self.source.before(*declared) == ".")
    }

    /// A text that is handed to a helper is read where the helper uses it.
    fn helper_call(&mut self, call: &Call<'_>, name: usize, function: &Range<usize>, frame: &Frame) {
        let source = self.source;
        let takes_any_number = (name..source.closing(name + 1)).any(|at| match source.word(at) {
            "*" => source.language == Language::Python,
            word => matches!(word, "vararg" | "..." | "params"),
        });
        let mut inner = self.frame_at(call.at, frame);
        if !takes_any_number {
            inner.arguments = self.evaluator.bind(name, call.brackets.start, &frame.arguments, 0);
        }
        for item in &call.items {
            let is_named = matches!(source.word(item.start + 1), "=" | ":") && item.len() > 2;
            let value = if is_named { item.start + 2..item.end } else { item.clone() };
            let text = self.template(value.clone(), frame).map(|(text, _)| text);
            match text.filter(|text| inner.arguments.values().any(|bound| bound == text)) {
                Some(text) if !self.is_in_message && text.contains(HOLE) => self.add_holes(value, frame),
                Some(text) if !self.is_in_message => self.add_value(&text, item.start),
                _ => self.walk(item.clone(), frame),
            }
        }
        self.enter_function(name, function, inner);
    }

    /// Reads an expression for the code in it, and not for its text.
    fn add_holes(&mut self, tokens: Range<usize>, frame: &Frame) {
        for term in self.source.split(tokens, "+") {
            self.read_holes(term, frame);
        }
    }

    fn outside_call(&mut self, call: &Call<'_>, frame: &Frame) {
        let source = self.source;
        let kind = self.kind_of(call, frame);
        if kind.is_some() && !self.write.contains(&call.at) {
            let end = term_end(source, call.at);
            self.write = call.at..if source.word(end) == "{" { source.closing(end) } else { end };
        }
        self.name(call.at);
        self.outline.hidden_tests += usize::from(vocabulary::HIDDEN_TESTS.contains(&call.name));
        let (acts, sql_seen) = (self.outline.acts.len(), self.sql_seen);
        self.walk(call.brackets.clone(), frame);
        let carries_work = self.outline.acts.len() > acts || self.sql_seen > sql_seen;

        if !self.is_in_message {
            self.outline.calls.insert(call.name.to_owned());
        }
        if carries_work {
            // What it is given is in sight, but not whether it runs that.
            let is_apps_own = source.language.sql_call(call.name).is_none() && self.is_handed_database(call);
            self.outline.hidden_tests += usize::from(is_apps_own);
        } else if let Some(kind) = kind {
            let start =
                if call.receiver.is_empty() || call.receiver == ")" { call.at } else { call.at.saturating_sub(2) };
            self.add(Act::new(kind, self.key(call, frame), source.code(start..call.brackets.end)), call.at, frame);
        } else if self.is_command(call) {
            self.outline.commands.insert(call.name.to_owned());
        }
    }

    fn kind_of(&self, call: &Call<'_>, frame: &Frame) -> Option<ActKind> {
        let has_database = self.databases.contains(call.receiver) || self.is_handed_database(call);
        let sql_call = self.source.language.sql_call(call.name);
        if self.is_migrator_call(call) {
            let is_variable = |name: &str| self.assigned.contains(name) || frame.arguments.contains_key(name);
            let is_named = !is_variable(self.subject(call)) && !self.frame_at(call.at, frame).is_repeated;
            Some(if is_named { ActKind::Schema } else { ActKind::Write })
        } else if vocabulary::writes(call.receiver, call.name) {
            Some(ActKind::Write)
        } else if let Some(sql_call) = sql_call {
            let is_meant = !sql_call.is_ambiguous || has_database || call.name.to_lowercase().starts_with("exec");
            (is_meant && call.name != "query" && call.items.len() > sql_call.argument).then_some(ActKind::Unseen)
        } else {
            let is_harmless = vocabulary::is_harmless(call.name) || vocabulary::only_talks(call.receiver, call.name);
            (has_database && !is_harmless).then_some(ActKind::Unseen)
        }
    }

    fn is_migrator_call(&self, call: &Call<'_>) -> bool {
        self.source.language == Language::Dart && migrator::is_call(call.name) && self.databases.contains(call.receiver)
    }

    /// What a call of the Migrator is about: `b` in `addColumn(a, schema.a.b)` and in `alterTable(TableMigration(b))`.
    fn subject(&self, call: &Call<'_>) -> &'s str {
        let source = self.source;
        let Some(last) = call.items.last() else { return "" };
        let inner = if source.word(last.start + 1) == "(" { source.items(last.start + 1) } else { Vec::new() };
        source.word(inner.first().unwrap_or(last).end - 1)
    }

    fn key(&self, call: &Call<'_>, frame: &Frame) -> String {
        let source = self.source;
        if self.is_migrator_call(call) {
            let verb = match call.name {
                "deleteTable" => "drop",
                name if name.starts_with("create") => "create",
                name => name,
            };
            return format!("{verb} {}", self.subject(call).replace(['_', '\'', '"'], "").to_lowercase());
        }
        let is_plumbing = |item: &&Range<usize>| {
            let last = source.word(item.end - 1);
            self.databases.contains(last) || last == "ctx"
        };
        let about = call.items.iter().find(|item| !is_plumbing(item)).map_or(String::new(), |item| {
            let text = self.evaluator.text(item.clone(), &frame.arguments, 0);
            if text.contains(HOLE) { source.word(item.end - 1).to_owned() } else { text }
        });
        format!("{} {about}", if source.language.sql_call(call.name).is_some() { "sql" } else { call.name })
    }

    /// Whether the call is a statement, or all that a condition or a result consists of.
    fn is_command(&self, call: &Call<'_>) -> bool {
        let source = self.source;
        let mut start = call.at;
        while start >= 2 && matches!(source.before(start), "." | "?." | "->" | "::") {
            let last = start - 2;
            start =
                if source.word(last) == ")" { source.enclosing(last).unwrap_or(last).saturating_sub(1) } else { last };
        }
        let is_on_new_line = start == 0 || source.line(start - 1) < source.line(start);
        let stands_alone = match source.before(start) {
            "(" | "," | "=" | "+" => false,
            before => {
                is_on_new_line || matches!(before, "{" | ";" | ")" | "!" | "await" | "try" | "return" | "=>" | "->")
            }
        };
        stands_alone && !self.is_in_message && !self.write.contains(&call.at) && !vocabulary::is_harmless(call.name)
    }
}
