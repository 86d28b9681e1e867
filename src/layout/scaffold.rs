//! What a new migration is made from, and the text that comes of it.

use std::ops::Range;

use super::Slot;
use crate::base::error::Error;
use crate::base::text::words;
use crate::model::Version;
use crate::syntax::{Kind, Source, sql};

/// What a new migration says until its author fills it in.
pub const UNWRITTEN: &str = "TODO: write the migration.";

/// What no method can be called in Kotlin, Java, Dart or Go: their keywords, and what every object has already.
const RESERVED: &str = "abstract as assert await boolean break byte case catch chan char class clone const continue \
    default defer do double else enum equals extends fallthrough false final finalize finally float for fun func \
    getClass go goto hashCode if implements import in init instanceof int interface is long main map native new \
    noSuchMethod notify notifyAll null object package private protected public range rethrow return runtimeType \
    select short static strictfp struct super switch synchronized this throw throws toString transient true try type \
    typealias typeof val var void volatile wait when while with yield";

pub fn no_model(path: &str) -> Error {
    Error::new(format!("an empty migration cannot be modelled on {path}"))
        .hint("give its text as `template` in the policy")
}

/// Whether a string of SQL in the model is untouched by the `edits` that empty it, so that a copy could run it again.
pub fn leaves_sql(model: &Source, edits: &[(Range<usize>, String)]) -> bool {
    let is_edited =
        |bytes: Range<usize>| edits.iter().any(|(edit, _)| edit.start < bytes.end && bytes.start < edit.end);
    // A string that stands alone is a docstring.
    let is_value = |at: usize| matches!(model.before(at), "=" | ":" | "(" | "[" | "{" | "," | "=>" | "sql");
    let mut left = model.all().filter(|&at| model.is(at, Kind::Text) && is_value(at) && !is_edited(model.range(at)));
    let is_statement = |text: &str| sql::looks_like_sql(text) && sql::starts_statement(text) && words(text).count() > 2;
    left.any(|at| is_statement(model.word(at).trim_matches(['"', '\'', '`'])))
}

/// A migration's number, and that of the one before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    pub version: Version,
    pub from: Version,
}

/// An entry's text, from the white space before it to the end of its last line.
#[derive(Debug, Clone)]
pub struct EntryText {
    pub slot: Slot,
    /// The file it came from, or is meant for.
    pub path: String,
    /// Up to where a comma would go.
    pub head: String,
    pub tail: String,
}

/// A migration that does nothing yet, as text.
#[derive(Debug, Clone, Default)]
pub struct Scaffold {
    pub files: Vec<(String, String)>,
    pub entries: Vec<EntryText>,
}

/// What a scaffold is made from.
#[derive(Debug, Clone)]
pub struct Blank<'a> {
    pub position: Position,
    /// The label's words, in lower case.
    pub words: Vec<String>,
    pub is_placeholder: bool,
    /// The policy's template, with all but `{class}` and `{package}` filled in.
    pub template: Option<String>,
    /// The lines that the opening comment must have.
    pub header: &'a [String],
    pub needs_down: bool,
}

impl Blank<'_> {
    /// The label as the name of a method.
    pub fn camel_case(&self) -> String {
        let pascal = self.pascal_case();
        let camel: String = pascal.chars().take(1).flat_map(char::to_lowercase).chain(pascal.chars().skip(1)).collect();
        if RESERVED.split_whitespace().any(|word| word == camel) { format!("migrate{pascal}") } else { camel }
    }

    /// The label as a part of a class's name. It starts with a letter, so it cannot run into the number before it.
    pub fn pascal_case(&self) -> String {
        let capitalised = self
            .words
            .iter()
            .flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)));
        let pascal: String = capitalised.filter(|c| c.is_alphabetic() || c.is_ascii_digit()).collect();
        if pascal.starts_with(char::is_alphabetic) { pascal } else { format!("Migrate{pascal}") }
    }

    /// What the comment above it says.
    pub fn title(&self) -> String {
        self.words.join(" ")
    }

    /// The comment that stands for its body.
    pub fn body(&self) -> &'static str {
        if self.is_placeholder { "uplift: placeholder. It fills a number and must stay empty." } else { UNWRITTEN }
    }
}
