//! What code does, as a list of atoms that a refactoring leaves alone.
//!
//! SQL that can be worked out stands as its statements, and helpers stand where they are called. Every other token
//! stays, so two effects are equal only if their conditions and their writes are.

mod calls;
pub(super) mod entry;
mod noise;

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::value::{Arguments, Evaluator, UNKNOWN};
use crate::syntax::{Construct, Kind, Language, Source};

/// Tokens that one language needs and another does not.
const PUNCTUATION: &[&str] = &[";", "new", "val", "var", "final", "const", "!!"];
const HANDLE: &str = "<database>";
/// Closes an `if` or a loop, which may have no braces to do so.
const END: &str = "<end>";
const SQL: &str = "<sql>";

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Effect {
    atoms: Vec<String>,
}

impl Effect {
    /// None where the code is too intricate to say.
    pub fn of(source: &Source, tokens: Range<usize>) -> Option<Self> {
        let mut tracer = Tracer::new(source, tokens.clone());
        let entry = entry::find(source, tokens)?;
        tracer.atoms.extend(entry.without_transaction.then(|| "<no transaction>".to_owned()));
        for body in entry.bodies {
            tracer.trace(body.clone(), &Scope::of(source, &body, Arguments::new()));
        }
        let is_complete = tracer.evaluator.fuel.get() > 0;
        is_complete.then(|| Self { atoms: noise::tidied(tracer.atoms) })
    }

    pub fn append(&mut self, other: Self) {
        self.atoms.extend(other.atoms);
    }
}

/// What names mean in one function.
struct Scope<'s> {
    arguments: Arguments,
    /// What it calls the database.
    handle: Option<&'s str>,
}

impl<'s> Scope<'s> {
    fn of(source: &'s Source, body: &Range<usize>, arguments: Arguments) -> Self {
        Self { arguments, handle: entry::handle(source, body) }
    }
}

struct Tracer<'s> {
    source: &'s Source,
    evaluator: Evaluator<'s>,
    /// The constants, fields and classes of the file, apart from those around the migration.
    declarations: Vec<(&'s str, Range<usize>)>,
    /// The names that are given a value somewhere.
    assigned: FxHashSet<&'s str>,
    /// How many conditions and loops end before each token.
    ends: FxHashMap<usize, Vec<usize>>,
    /// The definitions that are in the atoms already, by their first token.
    included: BTreeSet<usize>,
    depth: usize,
    atoms: Vec<String>,
}

impl<'s> Tracer<'s> {
    fn new(source: &'s Source, migration: Range<usize>) -> Self {
        let (mut declarations, mut ends) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for (construct, bytes) in &source.constructs {
            let tokens = source.within(bytes);
            match construct {
                Construct::If | Construct::Loop => ends.entry(tokens.end).or_default().push(tokens.start),
                Construct::Declaration if !tokens.contains(&migration.start) => {
                    declarations.extend(entry::declared_name(source, &tokens).map(|name| (source.word(name), tokens)));
                }
                _ => {}
            }
        }
        let is_assigned = |&index: &usize| {
            matches!(source.word(index + 1), "=" | ":=")
                || (source.word(index + 1) == ":" && source.word(index + 3) == "=")
        };
        let assigned = source.all().filter(is_assigned).map(|index| source.word(index)).collect();
        let (included, atoms) = Default::default();
        Self { source, evaluator: Evaluator::new(source), declarations, assigned, ends, included, depth: 0, atoms }
    }

    fn push(&mut self, atom: &str) {
        self.atoms.push(atom.to_owned());
    }

    fn trace(&mut self, tokens: Range<usize>, scope: &Scope<'_>) {
        let mut index = tokens.start;
        while index < tokens.end && self.evaluator.spend() {
            let next = noise::statement_end(&self.evaluator, index, scope.handle)
                .or_else(|| self.declaration(index, scope))
                .or_else(|| self.call(index, scope))
                .unwrap_or_else(|| self.token(index, scope));
            index = next.max(index + 1);
            let closed = self.ends.get(&index).into_iter().flatten().filter(|&&start| start >= tokens.start);
            self.atoms.extend(closed.map(|_| END.to_owned()));
        }
    }

    /// Passes over the type of a local, or all of it if it is a text that stands wherever it is used.
    fn declaration(&mut self, at: usize, scope: &Scope<'_>) -> Option<usize> {
        let source = self.source;
        let (_, tokens) = self.declarations.iter().find(|(_, tokens)| tokens.start == at)?;
        let name = entry::declared_name(source, tokens)?;
        let equals = (name..tokens.end).find(|&index| matches!(source.word(index), "=" | ":="))?;
        if matches!(source.before(name), "class" | "object") || source.word(name + 1) == "by" {
            return None;
        }
        if self.text_of(name, scope).is_some() {
            return Some(tokens.end);
        }
        let is_list = source.word(name + 1) == ",";
        if is_list {
            return None;
        }
        self.push(source.word(name));
        Some(equals)
    }

    /// The text that the name at `at` stands for.
    fn text_of(&self, at: usize, scope: &Scope<'_>) -> Option<String> {
        let name = self.source.word(at);
        if !self.assigned.contains(name) || self.source.before(at) == "." {
            return None;
        }
        let text = self.evaluator.text(at..at + 1, &scope.arguments, 0);
        let is_number = text.starts_with(|c: char| c.is_ascii_digit());
        (!text.contains(UNKNOWN) && !is_number).then_some(text)
    }

    fn token(&mut self, at: usize, scope: &Scope<'_>) -> usize {
        let (source, word) = (self.source, self.source.word(at));
        let is_member = source.before(at) == ".";
        let is_context = source.language == Language::Go && word == "ctx" && source.word(at + 1) == ",";
        let is_trailing_comma = word == "," && matches!(source.word(at + 1), ")" | "]" | "}");
        let is_getter = is_member && source.word(at + 1) == "(" && source.word(at + 2) == ")";
        if source.is(at, Kind::Text) {
            return self.string(at, scope);
        } else if is_context {
            return at + 2;
        } else if PUNCTUATION.contains(&word) || is_trailing_comma {
        } else if !source.is(at, Kind::Name) {
            self.push(if word == ":=" { "=" } else { word });
        } else if is_getter && let Some(property) = property_of(word) {
            self.atoms.push(property);
            self.include(word);
            return at + 3;
        } else if !is_member && scope.handle == Some(word) {
            self.push(HANDLE);
        } else if let Some(text) = self.text_of(at, scope) {
            self.atoms.push(calls::text_atom(&text));
        } else if !is_member && let Some(value) = scope.arguments.get(word) {
            self.atoms.push(calls::text_atom(value));
        } else {
            let is_with_context = matches!(word, "QueryContext" | "QueryRowContext" | "PrepareContext");
            self.push(if is_with_context { word.trim_end_matches("Context") } else { word });
            self.include(word);
        }
        at + 1
    }

    /// Adds whatever the file defines under this name, the first time that it is used.
    fn include(&mut self, name: &str) {
        let source = self.source;
        let functions = self.evaluator.functions.iter().filter(|(at, _)| source.word(*at) == name);
        let functions = functions.map(|(at, tokens)| entry::definition(source, *at, tokens));
        let is_local = |tokens: &Range<usize>| source.around(Construct::Function, tokens.start).is_some();
        let values = self.declarations.iter().filter(|(declared, tokens)| *declared == name && !is_local(tokens));
        for tokens in functions.chain(values.map(|(_, tokens)| tokens.clone())).collect::<Vec<_>>() {
            if self.included.insert(tokens.start) {
                self.push("<definition>");
                self.nested(tokens, Arguments::new());
                self.push("</definition>");
            }
        }
    }

    fn nested(&mut self, tokens: Range<usize>, arguments: Arguments) {
        self.depth += 1;
        if self.depth > 30 {
            self.evaluator.fuel.set(0);
        }
        self.trace(tokens.clone(), &Scope::of(self.source, &tokens, arguments));
        self.depth -= 1;
    }
}

/// Kotlin reads Java's `getCount()` as `count`.
fn property_of(getter: &str) -> Option<String> {
    let mut letters = getter.strip_prefix("get")?.chars();
    let first = letters.next().filter(char::is_ascii_uppercase)?;
    Some(format!("{}{}", first.to_ascii_lowercase(), letters.as_str()))
}
