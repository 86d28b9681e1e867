//! The atoms of strings, of calls that run SQL, and of calls to helpers.

use std::ops::Range;

use super::{SQL, Scope, Tracer, entry};
use crate::base::text::{join, words};
use crate::syntax::script::value::UNKNOWN;
use crate::syntax::{Kind, Language, Piece, pieces, sql};

/// Stands in SQL for a part that is known only at run time. It is a word, so the spaces beside it count.
const HOLE: &str = "__hole__";

enum Hole {
    Tokens(Range<usize>),
    Inserted(String),
}

/// Only a whole query is safe to reformat: any other text may be a value.
pub fn text_atom(text: &str) -> String {
    let normalised = sql::normalised(text);
    let is_query = normalised.starts_with("select ") && normalised.contains(" from ");
    format!("<text>{}", if is_query { &normalised } else { text })
}

impl Tracer<'_> {
    /// A literal, with those that are added to it.
    pub(super) fn string(&mut self, at: usize, scope: &Scope<'_>) -> usize {
        let source = self.source;
        let mut end = at + 1;
        while source.word(end) == "+" && source.is(end + 1, Kind::Text) && source.word(end + 2) != "." {
            end += 2;
        }
        let (text, holes) = self.template(at..end, scope);
        self.atoms.push(text_atom(&text));
        self.fill(holes, scope);
        end
    }

    /// A call that runs SQL or a helper. Gives the token after it.
    pub(super) fn call(&mut self, start: usize, scope: &Scope<'_>) -> Option<usize> {
        let source = self.source;
        let first = start + usize::from(source.word(start) == "await");
        let is_own = scope.handle == Some(source.word(first)) || source.word(first) == "this";
        let name = if is_own && source.word(first + 1) == "." { first + 2 } else { first };
        if !source.is(name, Kind::Name) || source.word(name + 1) != "(" {
            return None;
        }
        let is_left_running = source.language == Language::Dart
            && first == start
            && matches!(source.before(start), ";" | "{" | "}" | ")");
        let before = self.atoms.len();
        self.sql_call(name, scope).or_else(|| self.helper_call(first, name, scope))?;
        if is_left_running {
            self.atoms.insert(before, "<not awaited>".to_owned());
        }
        Some(source.closing(name + 1) + 1)
    }

    fn sql_call(&mut self, name: usize, scope: &Scope<'_>) -> Option<()> {
        let source = self.source;
        let call = source.language.sql_call(source.word(name))?;
        let items = source.items(name + 1);
        let (text, holes) = self.template(items.get(call.argument)?.clone(), scope);
        let is_redefined = self.evaluator.function(call.name).is_some();
        if is_redefined || text.starts_with(HOLE) || (call.is_ambiguous && !sql::looks_like_sql(&text)) {
            return None;
        }
        let statements = sql::statements(&text).into_iter().map(|statement| sql::normalised(statement.text));
        if call.runs_all {
            self.atoms.extend(statements.map(|statement| format!("{SQL}{statement}")));
        } else {
            let only_prepares = matches!(call.name, "compileStatement" | "prepareStatement" | "addBatch");
            self.atoms.extend(only_prepares.then(|| call.name.to_owned()));
            self.atoms.push(format!("{SQL}{}", join(statements, "; ")));
        }
        self.fill(holes, scope);
        for bound in &items[call.argument + 1..] {
            self.push("<bound>");
            self.trace(bound.clone(), scope);
        }
        Some(())
    }

    /// Puts the helper's body in place of the call, if each argument is the database or a known value.
    fn helper_call(&mut self, first: usize, name: usize, scope: &Scope<'_>) -> Option<()> {
        let source = self.source;
        let named = self.evaluator.functions.iter().filter(|(at, _)| source.word(*at) == source.word(name));
        let [(declared, function)] = named.collect::<Vec<_>>()[..] else { return None };
        let items = source.items(name + 1);
        let is_given = |item: &Range<usize>| {
            item.len() == 1 && (scope.handle == Some(source.word(item.start)) || source.word(item.start) == "ctx")
        };
        let mut arguments = self.evaluator.bind(*declared, name + 1, &scope.arguments, 0);
        arguments.retain(|_, value| !value.contains(UNKNOWN));
        let accounted = arguments.len() + items.iter().filter(|item| is_given(item)).count();
        let has_defaults = items.len() != source.items(declared + 1).len();
        if *declared == name || source.before(first) == "." || accounted != items.len() || has_defaults {
            return None;
        }
        let body = entry::body(source, *declared, function)?;
        // Its `return` ends the helper and not the migration. Go's only passes an error on.
        let returns = |index: usize| source.word(index) == "return" && source.word(index + 1) != "err";
        let ends_early = (body.start..body.end.saturating_sub(2)).any(returns);
        self.atoms.extend(ends_early.then(|| "<helper>".to_owned()));
        self.nested(body, arguments);
        self.atoms.extend(ends_early.then(|| "</helper>".to_owned()));
        Some(())
    }

    /// The text of an expression, with a hole for each part that cannot be worked out.
    fn template(&self, tokens: Range<usize>, scope: &Scope<'_>) -> (String, Vec<Hole>) {
        let source = self.source;
        let (mut text, mut holes) = (String::new(), Vec::new());
        for term in source.split(tokens, "+") {
            let value = self.evaluator.text(term.clone(), &scope.arguments, 0);
            let is_trimmed = term.len() == 5 && matches!(source.word(term.start + 2), "trimIndent" | "trim");
            if !value.contains(UNKNOWN) {
                text += &value;
            } else if source.is(term.start, Kind::Text) && (term.len() == 1 || is_trimmed) {
                for piece in pieces(source.word(term.start), source.language) {
                    match piece {
                        Piece::Literal(literal) => text += &literal,
                        Piece::Inserted(name) => {
                            match self.evaluator.variable(&name, term.start, &scope.arguments, 0) {
                                Some(value) if !value.contains(UNKNOWN) => text += &value,
                                _ => {
                                    text += HOLE;
                                    holes.push(Hole::Inserted(name));
                                }
                            }
                        }
                    }
                }
            } else {
                text += HOLE;
                holes.push(Hole::Tokens(term));
            }
        }
        (text, holes)
    }

    fn fill(&mut self, holes: Vec<Hole>, scope: &Scope<'_>) {
        for hole in holes {
            self.push(HOLE);
            match hole {
                Hole::Tokens(tokens) => self.trace(tokens, scope),
                Hole::Inserted(expression) => {
                    for token in sql::tokenize(&expression).0 {
                        self.push(&expression[token.range()]);
                    }
                    // The tokenizer is SQL's, to which this starts a comment.
                    if expression.contains("--") {
                        self.push(&expression);
                    }
                    for word in words(&expression) {
                        self.atoms.extend(scope.arguments.get(word).map(|value| text_atom(value)));
                        self.include(word);
                    }
                }
            }
        }
    }
}
