//! Tells prose, SQL and code apart, at a cost that does not grow with the line.

use std::ops::Range;

use crate::syntax::{Kind, Language, Source, sql};

/// How many bytes on each side of a mention are read. A fixture or a bundle can be one line of megabytes.
const REACH: usize = 400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Medium {
    /// A comment, or a string that is not SQL.
    Prose,
    Sql,
    Code,
}

/// The line that holds `mention`, as far as [`REACH`] goes.
pub fn line_near(content: &str, mention: &Range<usize>) -> Range<usize> {
    let first = content.floor_char_boundary(mention.start.saturating_sub(REACH));
    let last = content.floor_char_boundary(mention.end + REACH);
    let start = content[first..mention.start].rfind('\n').map_or(first, |at| first + at + 1);
    start..content[mention.end..last].find(['\r', '\n']).map_or(last, |at| mention.end + at)
}

/// The medium at each offset of one file.
pub struct Media<'a> {
    content: &'a str,
    source: Option<&'a Source>,
    /// The latest string's token and medium, so that a long one is read once for all its mentions.
    latest_string: Option<(usize, Medium)>,
}

impl<'a> Media<'a> {
    pub fn new(content: &'a str, source: Option<&'a Source>) -> Self {
        Self { content, source, latest_string: None }
    }

    pub fn at(&mut self, offset: usize) -> Medium {
        let Some(source) = self.source else { return self.guessed(offset) };
        match source.token_at(offset) {
            _ if source.comment_at(offset).is_some() => Medium::Prose,
            _ if source.language == Language::Sql => Medium::Sql,
            Some(index) if source.is(index, Kind::Text) => self.of_string(source, index),
            _ => Medium::Code,
        }
    }

    fn of_string(&mut self, source: &Source, index: usize) -> Medium {
        let medium = match self.latest_string {
            Some((latest, medium)) if latest == index => medium,
            _ if sql::looks_like_sql(source.word(index)) => Medium::Sql,
            _ => Medium::Prose,
        };
        self.latest_string = Some((index, medium));
        medium
    }

    /// Without a parser, the start of the line has to tell. Where that is out of reach, nothing counts as prose.
    fn guessed(&self, offset: usize) -> Medium {
        let before = &self.content[line_near(self.content, &(offset..offset)).start..offset];
        if before.len() >= REACH {
            return Medium::Code;
        }
        let in_comment = before.contains("//") || before.trim_start().starts_with(['#', '*', ';', '-']);
        let in_string = before.matches('"').count() % 2 == 1;
        match before.rsplit_once('"') {
            Some((_, quoted)) if in_string && !in_comment && sql::looks_like_sql(quoted) => Medium::Sql,
            _ if in_string || in_comment => Medium::Prose,
            _ => Medium::Code,
        }
    }
}
