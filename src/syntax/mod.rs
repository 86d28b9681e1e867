//! Source text as tokens, so that a comment or a string is never taken for code.

mod code;
mod index;
mod languages;
mod members;
mod parser;
mod parts;
pub mod queries;
mod quoting;
pub mod schema;
pub mod schema_merge;
pub mod script;
pub mod sql;
mod strings;

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

pub use languages::Language;
pub use parser::Parser;
use parts::Parts;
pub use strings::{Piece, pieces};

use crate::base::text::Text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Name,
    Keyword,
    Number,
    /// A whole string literal, quotes included.
    Text,
    Symbol,
}

#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    start: u32,
    end: u32,
    /// For an opening bracket, the one that closes it. Otherwise the bracket that is open after this token.
    link: Option<u32>,
}

impl Token {
    fn new(kind: Kind, range: Range<usize>) -> Self {
        // Files are far smaller than 4 GiB; see `limits::FILE_BYTES`.
        Self { kind, start: range.start as u32, end: range.end as u32, link: None }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What the parser knows of a stretch of source beyond its tokens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Construct {
    /// An import or package line. It has no tokens.
    Import,
    If,
    Loop,
    /// Any other code that may not run: a `when`, a `try`.
    Branch,
    Function,
    /// A class, object, field or property.
    Declaration,
}

#[derive(Debug, Clone)]
pub struct Source {
    pub text: Rc<Text>,
    pub language: Language,
    pub tokens: Vec<Token>,
    pub comments: Vec<Range<usize>>,
    /// In order of their start; an outer one comes before those inside it.
    pub constructs: Vec<(Construct, Range<usize>)>,
    line_ends: OnceCell<Vec<usize>>,
    index: OnceCell<index::Index>,
}

impl Source {
    fn of_sql(text: Rc<Text>) -> Self {
        let (tokens, comments) = sql::tokenize(&text.content);
        let mut parts = Parts { tokens, comments, constructs: Vec::new() };
        parts.link_brackets(&text.content);
        Self::new(text, Language::Sql, parts)
    }

    fn new(text: Rc<Text>, language: Language, Parts { tokens, comments, constructs }: Parts) -> Self {
        Self { text, language, tokens, comments, constructs, line_ends: OnceCell::new(), index: OnceCell::new() }
    }

    pub fn content(&self) -> &str {
        &self.text.content
    }

    /// The text of the token at `index`; empty past either end.
    #[inline]
    pub fn word(&self, index: usize) -> &str {
        self.tokens.get(index).map_or("", |token| &self.content()[token.range()])
    }

    pub fn before(&self, index: usize) -> &str {
        self.word(index.wrapping_sub(1))
    }

    pub fn is(&self, index: usize, kind: Kind) -> bool {
        self.tokens.get(index).is_some_and(|token| token.kind == kind)
    }

    /// The bytes of the token at `index`; empty past the end.
    pub fn range(&self, index: usize) -> Range<usize> {
        self.tokens.get(index).map_or(self.content().len()..self.content().len(), |token| token.range())
    }

    /// The line of the token at `index`, from 1.
    pub fn line(&self, index: usize) -> usize {
        self.line_at(self.range(index).start)
    }

    /// The line of the byte at `offset`, from 1.
    pub fn line_at(&self, offset: usize) -> usize {
        let ends = self.line_ends.get_or_init(|| memchr::memchr_iter(b'\n', self.content().as_bytes()).collect());
        ends.partition_point(|&end| end < offset) + 1
    }

    /// The text from the first of `tokens` to the last.
    pub fn code(&self, tokens: Range<usize>) -> &str {
        if tokens.is_empty() { "" } else { &self.content()[self.bytes(&tokens)] }
    }

    /// The bytes from the first of `tokens` to the last. There must be one.
    pub fn bytes(&self, tokens: &Range<usize>) -> Range<usize> {
        self.range(tokens.start).start..self.range(tokens.end - 1).end
    }

    pub fn all(&self) -> Range<usize> {
        0..self.tokens.len()
    }

    pub fn integer(&self, index: usize) -> Option<u64> {
        let digits = self.word(index).trim_end_matches(['L', 'l', 'u', 'U']).replace('_', "");
        self.is(index, Kind::Number).then(|| digits.parse::<i64>().ok())?.map(i64::unsigned_abs)
    }

    /// The indices of the tokens that start inside `bytes`.
    pub fn within(&self, bytes: &Range<usize>) -> Range<usize> {
        let from = |offset: usize| self.tokens.partition_point(|token| token.range().start < offset);
        from(bytes.start)..from(bytes.end)
    }

    /// The index of the bracket that closes the one at `open`, or of the last token. Any other token closes itself.
    pub fn closing(&self, open: usize) -> usize {
        match self.tokens.get(open) {
            Some(token) if self.opens(open) => token.link.map_or(self.tokens.len() - 1, |close| close as usize),
            _ => open,
        }
    }

    /// The index of the bracket that is open at `index`.
    pub fn enclosing(&self, index: usize) -> Option<usize> {
        let previous = index.min(self.tokens.len()).checked_sub(1)?;
        if self.opens(previous) { Some(previous) } else { self.tokens[previous].link.map(|open| open as usize) }
    }

    /// The index after the annotation whose `@` is at `at`.
    pub fn annotation_end(&self, at: usize) -> usize {
        let mut end = at + 2;
        while matches!(self.word(end), ":" | ".") {
            end += 2;
        }
        if self.word(end) == "(" { self.closing(end) + 1 } else { end }
    }

    fn opens(&self, index: usize) -> bool {
        matches!(self.word(index), "(" | "[" | "{")
    }

    /// Splits `tokens` at each `separator` that is outside brackets. Empty parts are left out.
    pub fn split(&self, tokens: Range<usize>, separator: &str) -> Vec<Range<usize>> {
        let (mut parts, mut start, mut index) = (Vec::new(), tokens.start, tokens.start);
        while index < tokens.end {
            if self.word(index) == separator {
                parts.push(start..index);
                start = index + 1;
            }
            index = self.closing(index) + 1;
        }
        parts.push(start..tokens.end);
        parts.retain(|part| !part.is_empty());
        parts
    }

    /// The comma-separated items inside the bracket at `open`.
    pub fn items(&self, open: usize) -> Vec<Range<usize>> {
        self.split(open + 1..self.closing(open), ",")
    }

    pub fn all_of(&self, wanted: Construct) -> impl DoubleEndedIterator<Item = &Range<usize>> {
        self.constructs.iter().filter(move |(construct, _)| *construct == wanted).map(|(_, bytes)| bytes)
    }

    /// Each function: the index of its name, and its tokens.
    pub fn functions(&self) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        self.all_of(Construct::Function).filter_map(|bytes| {
            let tokens = self.within(bytes);
            let names =
                |&index: &usize| self.is(index, Kind::Name) && self.word(index + 1) == "(" && self.before(index) != "@";
            Some((tokens.clone().find(names)?, tokens))
        })
    }

    pub fn comment_at(&self, offset: usize) -> Option<&Range<usize>> {
        self.comments
            .get(self.comments.partition_point(|comment| comment.end <= offset))
            .filter(|comment| comment.contains(&offset))
    }

    pub fn token_at(&self, offset: usize) -> Option<usize> {
        let index = self.tokens.partition_point(|token| token.range().end <= offset);
        self.range(index).contains(&offset).then_some(index)
    }
}

#[cfg(test)]
pub fn parse_str(content: &str, language: Language) -> Source {
    Parser::default().parse(Rc::new(Text::decode(content.as_bytes())), language, "").unwrap()
}
