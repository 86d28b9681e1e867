//! One block of code that leads to one version, whichever shape it is written in.

use std::ops::Range;

use super::dispatch;
use crate::base::text::{digit_runs, line_around, mentions_any, name_parts};
use crate::layout::entries::Host;
use crate::layout::{Entry, Meaning, Number, Slot};
use crate::model::Version;
use crate::syntax::{Kind, Language, Source};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    If,
    /// A link of an `else if` chain, after the first.
    ElseIf,
    Arm,
    /// A call of a helper that makes the test.
    Call,
    /// An item of a list, with its number.
    Keyed,
    /// An item of a list, known by its position.
    Positional,
}

/// How a step's number is to be taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// `< 7`, `toVersion: 7`.
    Version,
    /// `<= 6`, `fromVersion: 6`.
    OneBelow,
    /// `== 6`, `case 6`: the version that it starts from or that it leads to, which only the whole chain shows.
    Open,
}

#[derive(Debug, Clone)]
pub struct Step {
    pub form: Form,
    pub tokens: Range<usize>,
    /// The tokens after its condition or label.
    pub body: Range<usize>,
    /// What is tested. None in a list, and where a helper makes the test.
    pub variable: Option<String>,
    pub number: u64,
    /// The token that gives the number: a literal or a constant's name.
    pub written: Option<usize>,
    pub key: Key,
    /// Whether it runs for one version only.
    pub is_exact: bool,
    pub is_movable: bool,
    /// Whether a new step can be given a copy of its head.
    pub is_model: bool,
    /// Whether its head says nothing but the version.
    pub has_plain_head: bool,
    /// Its number's other places.
    pub echoes: Vec<Number>,
}

impl Step {
    pub fn new(form: Form, tokens: Range<usize>, number: u64, key: Key) -> Self {
        let (body, is_exact) = (tokens.clone(), key == Key::Open);
        let (variable, written, echoes) = Default::default();
        let (is_movable, is_model, has_plain_head) = (true, true, form == Form::Arm);
        Self {
            form,
            tokens,
            body,
            variable,
            number,
            written,
            key,
            is_exact,
            is_movable,
            is_model,
            has_plain_head,
            echoes,
        }
    }

    pub fn version(&self) -> Version {
        Version::new(self.number).plus(u64::from(self.key == Key::OneBelow))
    }

    pub fn meaning(&self) -> Meaning {
        if self.key == Key::OneBelow { Meaning::OneBelow } else { Meaning::Version }
    }

    pub fn is_item(&self) -> bool {
        matches!(self.form, Form::Keyed | Form::Positional)
    }

    /// The constant that stands for its number.
    pub fn named_by(&self, source: &Source) -> Option<usize> {
        self.written.filter(|&token| source.integer(token).is_none())
    }

    /// The function that does its work from within the condition, as in `if (old < 7 && !migrate_to_7()) fail()`.
    pub fn called_in_head(&self, source: &Source) -> Option<usize> {
        let is_its_own = |&at: &usize| {
            let name = source.word(at);
            let ends_in_version = || digit_runs(name).last().and_then(|run| Version::parse(&name[run]));
            source.word(at + 1) == "(" && source.is(at, Kind::Name) && ends_in_version() == Some(self.version())
        };
        (self.tokens.start..self.body.start).find(is_its_own)
    }

    pub fn entry(&self, host: &Host) -> Entry {
        let literal = self.written.filter(|&token| host.source.integer(token).is_some());
        let numbers = literal.map(|token| host.number(token, self.meaning())).into_iter().chain(self.echoes.clone());
        let slot = if self.is_item() { Slot::Item } else { Slot::Guard };
        let entry = host.entry(slot, self.tokens.clone(), self.version(), numbers.collect());
        let work = self.has_plain_head.then(|| self.work(&host.source));
        let bytes = |tokens: Range<usize>| if tokens.is_empty() { 0..0 } else { host.source.bytes(&tokens) };
        Entry { is_body: true, movable: self.is_movable, work: work.map(bytes), ..entry }
    }

    /// Its body without the braces around it, and without the `break` or jump that ends an arm.
    pub fn work(&self, source: &Source) -> Range<usize> {
        let mut tokens = self.body.clone();
        loop {
            let is_braced = source.word(tokens.start) == "{" && source.closing(tokens.start) + 1 == tokens.end;
            let inner = match self.form {
                _ if is_braced => tokens.start + 1..tokens.end - 1,
                Form::Arm => tokens.start..dispatch::end_of_work(source, &tokens),
                _ => tokens.clone(),
            };
            if inner == tokens || inner.is_empty() {
                return inner;
            }
            tokens = inner;
        }
    }
}

/// The statements among `tokens`, by their semicolons and their indent.
pub fn statements(source: &Source, tokens: Range<usize>) -> Vec<Range<usize>> {
    let opens = |&at: &usize| {
        let is_aligned = starts_line(source, at) && indent_at(source, at) == indent_at(source, tokens.start);
        let follows_end = source.before(at) == ";" && !matches!(source.language, Language::Go | Language::Python);
        let goes_on = matches!(source.word(at), "." | "{" | "else" | "catch" | "except");
        at == tokens.start || ((is_aligned || (follows_end && !starts_line(source, at))) && !goes_on)
    };
    let starts: Vec<usize> = top_level(source, tokens.clone()).filter(opens).collect();
    starts.iter().zip(starts.iter().skip(1).chain([&tokens.end])).map(|(&start, &end)| start..end).collect()
}

/// The white space at the start of the line that holds `token`.
pub fn indent_at(source: &Source, token: usize) -> &str {
    let line = &source.content()[line_around(source.content(), source.range(token).start)];
    &line[..line.len() - line.trim_start().len()]
}

pub fn starts_line(source: &Source, token: usize) -> bool {
    token == 0 || source.content()[source.range(token - 1).end..source.range(token).start].contains('\n')
}

/// The tokens of `tokens` that are in no bracket of their own.
pub fn top_level(source: &Source, tokens: Range<usize>) -> impl Iterator<Item = usize> + '_ {
    std::iter::successors(Some(tokens.start), |&at| Some(source.closing(at) + 1)).take_while(move |&at| at < tokens.end)
}

pub fn bytes_of(source: &Source, tokens: &Range<usize>) -> Range<usize> {
    source.range(tokens.start).start..source.range(tokens.end.saturating_sub(1).max(tokens.start)).end
}

pub fn text_of<'s>(source: &'s Source, tokens: &Range<usize>) -> &'s str {
    &source.content()[bytes_of(source, tokens)]
}

/// Whether one of the words that make up the identifier is among `wanted`.
pub fn has_part(name: &str, wanted: &[&str]) -> bool {
    name_parts(name).iter().any(|part| wanted.contains(&part.as_str()))
}

/// Whether the variable could hold a database's version, and not that of a server, a protocol or a platform.
pub fn is_version_like(name: &str) -> bool {
    const OTHERS: &[&str] = &[
        "server", "sdk", "api", "protocol", "pg", "postgres", "mysql", "engine", "major", "minor", "os", "format",
        "lib", "library", "python", "java", "android", "ios", "http", "tls",
    ];
    let is_telling = mentions_any(name, &["version"])
        || has_part(name, &["v", "ver", "vers", "old", "from", "current", "schema", "rev", "revision", "upgrade"]);
    is_telling && !has_part(name, OTHERS)
}
