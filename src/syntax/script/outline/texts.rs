//! The strings in code: statements, queries and values.

use std::ops::Range;

use super::spelling::{self, HOLE};
use super::walk::{self, Frame, Walker};
use super::{Act, ActKind, Atom, AtomKind, vocabulary};
use crate::base::text::words;
use crate::syntax::script::effect::entry;
use crate::syntax::{Construct, Kind, Piece, Source, pieces, sql};

impl Walker<'_> {
    /// Reads the string expression at the start of `tokens`, if there is one. Gives the token after it.
    pub(super) fn text(&mut self, tokens: Range<usize>, frame: &Frame) -> Option<usize> {
        let (text, terms) = self.template(tokens.clone(), frame)?;
        let whole = tokens.start..terms.last()?.end;
        if !self.is_in_message && !self.stands_where_used(whole.start, frame) {
            self.add_text(&text, &whole, frame);
        }
        for term in terms {
            self.read_holes(term, frame);
        }
        Some(whole.end)
    }

    /// The text of the expression at the start of `tokens`, and the terms that are added up to it.
    pub(super) fn template(&self, tokens: Range<usize>, frame: &Frame) -> Option<(String, Vec<Range<usize>>)> {
        let source = self.source;
        let mut terms = vec![self.first_term(tokens.clone(), frame)?];
        let mut text = self.value(terms[0].clone(), frame);
        let is_number = !source.is(tokens.start, Kind::Text) && text.parse::<f64>().is_ok();
        let mut end = terms[0].end;
        while !is_number && source.word(end) == "+" && end + 1 < tokens.end {
            let term = end + 1..term_end(source, end + 1).min(tokens.end);
            text += &self.value(term.clone(), frame);
            end = term.end;
            terms.push(term);
        }
        Some((text, terms))
    }

    /// A literal with what is called on it, or a name whose value is known at least in part.
    fn first_term(&self, tokens: Range<usize>, frame: &Frame) -> Option<Range<usize>> {
        let (source, start) = (self.source, tokens.start);
        if source.is(start, Kind::Text) {
            return Some(start..term_end(source, start).min(tokens.end));
        }
        let last = if source.word(start + 1) == "." && self.assigned.contains(source.word(start + 2)) {
            start + 2
        } else {
            start
        };
        let is_value = |name: &str| self.assigned.contains(name) || frame.arguments.contains_key(name);
        let is_read = source.before(start) != "." && !matches!(source.word(last + 1), "=" | ":=" | "+=" | "(");
        let is_declared =
            source.word(last + 1) == ":" && matches!(source.before(start), "val" | "var" | "let" | "const");
        if !source.is(start, Kind::Name) || !is_value(source.word(last)) || !is_read || is_declared {
            return None;
        }
        let is_known = self.value(start..last + 1, frame).contains(|c| c != HOLE);
        is_known.then_some(start..last + 1)
    }

    fn value(&self, term: Range<usize>, frame: &Frame) -> String {
        let text = self.evaluator.text(term.clone(), &frame.arguments, 0);
        let is_formatted = self.source.is(term.start, Kind::Text) && text.chars().eq([HOLE]);
        if is_formatted { self.evaluator.text(term.start..term.start + 1, &frame.arguments, 0) } else { text }
    }

    /// Reads the code that fills a term's holes.
    pub(super) fn read_holes(&mut self, term: Range<usize>, frame: &Frame) {
        let source = self.source;
        if !self.evaluator.text(term.clone(), &frame.arguments, 0).contains(HOLE) {
            return;
        }
        if !source.is(term.start, Kind::Text) {
            let is_partly_known = self.first_term(term.clone(), frame).is_some();
            if !is_partly_known {
                self.walk(term, frame);
            }
            return;
        }
        for piece in pieces(source.word(term.start), source.language) {
            let Piece::Inserted(code) = piece else { continue };
            for word in words(&code) {
                let is_number = word.starts_with(|c: char| c.is_ascii_digit());
                self.push(if is_number { AtomKind::Scalar } else { AtomKind::Name }, word.to_owned(), term.start);
            }
        }
        self.walk(term.start + 1..term.end, frame);
    }

    /// The name that the expression at `at` is the value of.
    fn declared_as(&self, at: usize) -> Option<usize> {
        let source = self.source;
        if !matches!(source.before(at), "=" | ":=") {
            return None;
        }
        let tokens = source.within(source.around(Construct::Declaration, at)?);
        let name = entry::declared_name(source, &tokens)?;
        let is_direct = (name..at - 1).all(|index| !matches!(source.word(index), "=" | "(" | "{"));
        (is_direct && source.before(name) != ".").then_some(name)
    }

    /// Whether the expression is the one value of a name that is used, so that it is read there.
    fn stands_where_used(&self, at: usize, frame: &Frame) -> bool {
        let source = self.source;
        let Some(name) = self.declared_as(at) else { return false };
        let is_use = |index: usize| index != name && source.word(index) == source.word(name);
        let is_known = self.value(name..name + 1, frame).contains(|c| c != HOLE);
        is_known && self.parts.iter().chain([&frame.tokens]).cloned().flatten().any(is_use)
    }

    /// Whether more may be added to the text before it is run.
    fn is_beginning(&self, tokens: &Range<usize>) -> bool {
        let source = self.source;
        let grows = |name: usize| {
            let is_added_to =
                |at: usize| source.word(at + 1) == "+=" || vocabulary::BUILDERS.contains(&source.word(at + 2));
            let is_extended = |at: usize| source.word(at + 1) == "=" && source.word(at + 2) == source.word(name);
            let block_end = source.enclosing(name).map_or(source.tokens.len(), |open| source.closing(open));
            (name..block_end).any(|at| source.word(at) == source.word(name) && (is_added_to(at) || is_extended(at)))
        };
        let is_joined = |open: usize| {
            let after = source.closing(open) + 1;
            vocabulary::BUILDERS.contains(&source.before(open))
                || source.word(after) == "+"
                || [source.before(open), source.before(open.saturating_sub(1)), source.word(after + 1)]
                    .iter()
                    .any(|word| word.to_lowercase().starts_with("join"))
        };
        self.declared_as(tokens.start).is_some_and(grows) || source.enclosing(tokens.start).is_some_and(is_joined)
    }

    fn add_text(&mut self, text: &str, tokens: &Range<usize>, frame: &Frame) {
        let (source, at) = (self.source, tokens.start);
        let open = source.enclosing(at).filter(|&open| source.word(open) == "(");
        let callee = open.map_or("", |open| source.before(open));
        let is_run = open.zip(source.language.sql_call(callee)).is_some_and(|(open, call)| {
            let is_its_sql = source.items(open).get(call.argument).is_some_and(|item| item.start == at);
            is_its_sql && (call.runs_all || !call.is_ambiguous)
        });
        let statements = sql::statements(text);
        let is_sql = |one: &sql::Statement<'_>| {
            spelling::is_write(one) || spelling::is_query(one) || spelling::is_transaction(one) && open.is_some()
        };
        if text.starts_with(HOLE) || !(is_run || statements.iter().any(is_sql)) {
            return self.add_value(text, at);
        }
        self.sql_seen += 1;
        let is_beginning = self.is_beginning(tokens);
        let is_in_place = open.is_some() && !is_beginning && !vocabulary::LIST_MAKERS.contains(&callee);
        // Android compiles one statement, and pays no heed to the rest.
        let count = if callee == "execSQL" { statements.len().min(1) } else { statements.len() };
        for (index, statement) in statements[..count].iter().enumerate() {
            let mut key = spelling::of_template(statement.text);
            if is_beginning && index + 1 == count {
                key.push(HOLE);
            }
            if spelling::is_query(statement) {
                self.outline.atoms.push(Atom { kind: AtomKind::Text, text: key, is_data: true });
            } else if !spelling::is_transaction(statement) {
                self.push(AtomKind::Statement, key.clone(), at);
                self.add(Act { is_in_place, ..Act::new(ActKind::Sql, key, statement.text) }, at, frame);
            }
        }
    }

    pub(super) fn add_value(&mut self, text: &str, at: usize) {
        let source = self.source;
        let is_list = |open: usize| {
            let is_made = vocabulary::LIST_MAKERS.contains(&source.before(open)) || source.before(open) == "]";
            (is_made || source.word(open) == "[") && source.items(open).len() > 1
        };
        let is_data = self.write.contains(&at) || source.enclosing(at).is_some_and(is_list);
        self.outline.atoms.push(if !source.is(at, Kind::Text) && text.starts_with(|c: char| c.is_ascii_digit()) {
            Atom { kind: AtomKind::Scalar, text: walk::scalar(text), is_data }
        } else if sql::looks_like_sql(text) || text.contains(['=', '?']) {
            Atom {
                kind: AtomKind::Text,
                text: spelling::of_template(text),
                is_data: is_data || sql::looks_like_sql(text),
            }
        } else {
            Atom { kind: AtomKind::Text, text: text.to_owned(), is_data }
        });
    }
}

/// The token after the operand at `start`, with the members and calls that follow it.
pub fn term_end(source: &Source, start: usize) -> usize {
    let mut end = source.closing(start) + 1;
    loop {
        end = match source.word(end) {
            "." | "?." | "::" => end + 2,
            "(" | "[" if source.line(end) == source.line(end - 1) => source.closing(end) + 1,
            "!!" => end + 1,
            // C++ has suffixes such as `_s`.
            suffix if suffix.starts_with('_') && source.range(end).start == source.range(end - 1).end => end + 1,
            _ => return end.min(source.tokens.len()),
        };
    }
}
