//! The place where a stream's files each state their own number, or the one before. The files themselves show it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::inside::word_around;
use crate::base::text::{digit_runs, is_word_char, line_around, mentions_any, name_parts, words};
use crate::layout::{Meaning, Number, Role};
use crate::model::Version;

/// Words between a name and its value, as in `id: number = 4` or `id() { return 4`.
const FILLERS: [&str; 22] = [
    "return", "number", "int", "integer", "long", "uint", "string", "str", "bigint", "usize", "u", "i", "self", "get",
    "const", "static", "override", "values", "to", "new", "of", "some",
];
const LOGGING: [&str; 7] = ["log.", "logger", "logging", "console.", "print", "errorf", "debug"];
/// How far before a number its name is looked for, in bytes.
const REACH: usize = 200;

/// One file of a migration.
pub struct Sheet<'a> {
    pub version: Version,
    /// The version before it in the stream.
    pub previous: Version,
    pub label: &'a str,
    pub role: Role,
    pub text: &'a str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Says {
    Own,
    Previous,
}

pub struct Habit {
    /// What leads up to the number, such as `id:number=`.
    lead: String,
    pub says: Says,
    role: Role,
    indent: usize,
}

impl Sheet<'_> {
    fn meaning(&self, digits: &Range<usize>) -> Option<Meaning> {
        let written = Version::parse(&self.text[digits.clone()])?;
        match written {
            _ if written.plain().is_some() != self.version.plain().is_some() => None,
            _ if written == self.version => Some(Meaning::Version),
            _ if written == self.previous => Some(Meaning::From),
            _ => (written == self.version.minus(1)).then_some(Meaning::OneBelow),
        }
    }

    /// The numbers that could be the migration's, each with what leads up to it.
    fn candidates(&self) -> impl Iterator<Item = (String, Says, Number)> {
        literals(self.text).filter_map(|digits| {
            let meaning = self.meaning(&digits)?;
            let says = if meaning == Meaning::Version { Says::Own } else { Says::Previous };
            Some((self.lead(&digits)?, says, Number { digits, meaning }))
        })
    }

    /// The text back to the name that the number is given to, less what differs from file to file.
    fn lead(&self, digits: &Range<usize>) -> Option<String> {
        if !is_a_value(self.text, digits) {
            return None;
        }
        let mut rest = self.text[..digits.start].trim_end_matches(['"', '\'']);
        let mut lead = String::new();
        while digits.start - rest.len() < REACH {
            rest = rest.trim_end();
            let last = rest.chars().next_back()?;
            let end = rest.len() - last.len_utf8();
            if is_word_char(last) {
                let word = word_around(rest, rest.len()..rest.len());
                rest = &rest[..rest.len() - word.len()];
                let letters: String = word.to_lowercase().chars().filter(|c| c.is_alphabetic()).collect();
                let is_name = !letters.is_empty() && !FILLERS.contains(&letters.as_str());
                // `to: 4` and `number = 4` are names, but after a colon the word is a type.
                if is_name || (matches!(letters.as_str(), "to" | "number") && !rest.trim_end().ends_with(':')) {
                    return Some(letters.replace(&name_parts(self.label).concat(), "") + &lead);
                }
            } else if matches!(last, '"' | '\'') {
                let (before, text) = rest[..end].rsplit_once(last)?;
                if lead.starts_with([':', '=', ']']) {
                    return Some(text.to_lowercase() + &lead);
                }
                rest = before;
            } else {
                lead.insert(0, last);
                rest = &rest[..end];
            }
        }
        None
    }

    /// The numbers that are written as the stream's habits have it.
    pub fn numbers(&self, habits: &[Habit]) -> Vec<Number> {
        habits.iter().flat_map(|habit| self.following(habit)).collect()
    }

    /// The outermost ones only: deeper down, `id: 4` is some row's.
    fn following(&self, habit: &Habit) -> Vec<Number> {
        let fits = |(lead, says, _): &(String, Says, Number)| {
            self.role == habit.role && *lead == habit.lead && *says == habit.says
        };
        let mut numbers: Vec<_> = self.candidates().filter(fits).map(|(_, _, number)| number).collect();
        let least = numbers.iter().map(|number| indent(self.text, number.digits.start)).min();
        numbers.retain(|number| Some(indent(self.text, number.digits.start)) == least);
        numbers
    }

    /// Another number in the habit's place.
    pub fn departure(&self, habit: &Habit) -> Option<Range<usize>> {
        if self.role != habit.role || !self.following(habit).is_empty() {
            return None;
        }
        literals(self.text).find(|digits| {
            self.lead(digits).as_ref() == Some(&habit.lead) && indent(self.text, digits.start) == habit.indent
        })
    }
}

/// The places where most of `sheets` agree with their names.
pub fn habits(sheets: &[Sheet<'_>]) -> Vec<Habit> {
    let mut votes = BTreeMap::new();
    for sheet in sheets {
        for (lead, says, number) in sheet.candidates() {
            let indent = indent(sheet.text, number.digits.start);
            let first = (Habit { lead: lead.clone(), says, role: sheet.role, indent }, BTreeSet::new());
            let (habit, agreeing) = votes.entry((lead, says, sheet.role == Role::Up)).or_insert(first);
            habit.indent = habit.indent.min(indent);
            agreeing.insert(sheet.version);
        }
    }
    let all = sheets.iter().map(|sheet| sheet.version).collect::<BTreeSet<_>>().len();
    let is_usual = |(habit, agreeing): &(Habit, BTreeSet<Version>)| {
        // Two small numbers can agree by chance, unless their name says what they are.
        let is_telling =
            habit.lead.starts_with("id") || mentions_any(&habit.lead, &["version", "migration", "number", "super"]);
        agreeing.len() >= if is_telling { 2 } else { 3 } && agreeing.len() * 2 > all
    };
    votes.into_values().filter(is_usual).map(|(habit, _)| habit).collect()
}

/// `4`, `4L` and `1.2.0`, but no part of a name.
fn literals(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut runs = digit_runs(text).peekable();
    let joined = std::iter::from_fn(move || {
        let mut run = runs.next()?;
        while let Some(next) = runs.next_if(|next| &text[run.end..next.start] == ".") {
            run.end = next.end;
        }
        Some(run)
    });
    joined.filter(|run| {
        let suffix = text[run.end..].split(|c| !is_word_char(c)).next().unwrap_or_default();
        let suffix = suffix.trim_start_matches('_').trim_end_matches(|c: char| c.is_ascii_digit());
        !text[..run.start].ends_with(|c| is_word_char(c) || c == '.')
            && (!text[run.end..].starts_with(is_word_char)
                || matches!(suffix, "L" | "UL" | "U" | "n" | "u" | "i" | "usize"))
    })
}

fn indent(text: &str, offset: usize) -> usize {
    let line = &text[line_around(text, offset)];
    line.len() - line.trim_start().len()
}

/// Whether the number is assigned, passed or returned. In a comment, a message or a comparison it is only spoken of.
pub fn is_a_value(text: &str, digits: &Range<usize>) -> bool {
    let reach = text.as_bytes()[..digits.start].iter().rev().take(REACH * 2).position(|&byte| byte == b'\n');
    let Some(length) = reach.or((digits.start <= REACH * 2).then_some(digits.start)) else { return false };
    let before = text[digits.start - length..digits.start].trim_start();
    let quote = text[digits.end..].chars().next().filter(|c| matches!(c, '"' | '\''));
    let before = quote.and_then(|quote| before.strip_suffix(quote)).unwrap_or(before).trim_end();
    let is_comment = before.starts_with('*') || ["//", "/*", "--", "# "].iter().any(|mark| before.contains(mark));
    let is_message = (is_quoted(before) && !writes_rows(before)) || mentions_any(before, &LOGGING);
    let is_compared = ["==", "<=", ">=", "!="].iter().any(|sign| before.ends_with(sign));
    let is_given = before.is_empty()
        || before.starts_with("#define")
        || ["=", ":", "(", ",", "{", "=>", "->", "return"].iter().any(|sign| before.ends_with(sign));
    is_given && !is_comment && !is_message && !is_compared
}

/// Whether a string is open at the end of `start`, which begins a line.
pub fn is_quoted(start: &str) -> bool {
    ['"', '\'', '`'].iter().any(|&quote| !start.matches(quote).count().is_multiple_of(2))
}

pub fn writes_rows(code: &str) -> bool {
    let verbs = ["update", "insert", "replace", "delete", "pragma"];
    words(code).any(|word| verbs.iter().any(|verb| word.eq_ignore_ascii_case(verb)))
}
