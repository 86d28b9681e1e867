//! Cuts an [`Entry`] out of a source file: its code, with the comments that belong to it.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;

use super::{Anchor, Entry, Meaning, Number, Reading, Slot};
use crate::base::error::Result;
use crate::base::text::{digit_runs, line_around};
use crate::git::Oid;
use crate::model::Version;
use crate::syntax::{Language, Source};

/// A parsed file that several migrations share.
pub struct Host {
    pub path: String,
    pub blob: Oid,
    pub source: Rc<Source>,
    /// The constants of other files that its guards use, where a reader has looked for them.
    pub foreign: BTreeMap<String, u64>,
}

impl Host {
    pub fn open(at: Reading<'_>, path: &str) -> Result<Option<Self>> {
        let Some(node) = at.tree.file(path)? else { return Ok(None) };
        let source = at.sources.get(node.id, path)?;
        Ok(Some(Self { path: path.to_owned(), blob: node.id, source, foreign: BTreeMap::new() }))
    }

    /// The first of the site's registries, if this tree has it.
    pub fn of_registry(at: Reading<'_>) -> Result<Option<Self>> {
        at.site.registries.first().map_or(Ok(None), |path| Self::open(at, path))
    }

    pub fn line(&self, offset: usize) -> usize {
        self.source.line_at(offset)
    }

    /// The digits of the token at `index`.
    pub fn number(&self, index: usize, meaning: Meaning) -> Number {
        let start = self.source.range(index).start;
        Number { digits: start..start + self.source.word(index).trim_end_matches(char::is_alphabetic).len(), meaning }
    }

    pub fn entry(&self, slot: Slot, tokens: Range<usize>, version: Version, numbers: Vec<Number>) -> Entry {
        let source = &self.source;
        let code = source.range(tokens.start).start..source.range(tokens.end.saturating_sub(1).max(tokens.start)).end;
        let comma = (slot.has_commas() && source.word(tokens.end) == ",").then(|| source.range(tokens.end).start);
        Entry { comma, numbers, ..self.entry_of(slot, code.clone(), comma.map_or(code.end, |at| at + 1), version) }
    }

    /// The imports of the class called `name`.
    pub fn imports_of(&self, name: &str, version: Version) -> Vec<Entry> {
        let entry = |bytes: &Range<usize>| self.entry_of(Slot::Import, bytes.clone(), bytes.end, version);
        self.source.imports_with(name).iter().map(entry).collect()
    }

    /// An anchor after the last thing inside the bracket that opens at token `open`.
    pub fn anchor_in(&self, slot: Slot, open: usize) -> Anchor {
        let content = self.source.content();
        let close = self.source.range(self.source.closing(open)).start;
        let line = &content[line_around(content, close)];
        let unit = if self.source.language == Language::Dart { "  " } else { "    " };
        let indent = format!("{}{unit}", &line[..line.len() - line.trim_start().len()]);
        Anchor { slot, path: self.path.clone(), offset: content[..close].trim_end().len(), indent }
    }

    fn entry_of(&self, slot: Slot, code: Range<usize>, end: usize, version: Version) -> Entry {
        let content = self.source.content();
        let mut hasher = DefaultHasher::new();
        content[code.clone()].hash(&mut hasher);
        Entry {
            slot,
            path: self.path.clone(),
            blob: self.blob,
            line: self.line(code.start),
            span: self.start_with_comments(code.start, version)..self.end_with_comment(end),
            code,
            work: None,
            comma: None,
            numbers: Vec::new(),
            is_body: false,
            movable: true,
            text_hash: hasher.finish(),
        }
    }

    /// Takes in the comment lines directly above, unless they are about another version, and then the white space.
    fn start_with_comments(&self, mut start: usize, version: Version) -> usize {
        let content = self.source.content();
        loop {
            let before = content[..start].trim_end().len();
            let above = before.checked_sub(1).and_then(|last| self.source.comment_at(last)).filter(|comment| {
                let alone = content[line_around(content, comment.start).start..comment.start].trim().is_empty();
                alone
                    && content[before..start].matches('\n').count() <= 1
                    && !is_about_another(&content[(*comment).clone()], version)
            });
            match above {
                Some(comment) => start = comment.start,
                None => return before,
            }
        }
    }

    fn end_with_comment(&self, end: usize) -> usize {
        let rest = &self.source.content()[end..];
        let next = end + rest.len() - rest.trim_start_matches([' ', '\t']).len();
        self.source.comment_at(next).map_or(end, |comment| comment.end)
    }
}

/// True of `// 77: no longer needed` or a commented-out guard, above the entry for 78.
fn is_about_another(comment: &str, version: Version) -> bool {
    let is_own = |run: &Range<usize>| Version::parse(&comment[run.clone()]) == Some(version);
    let heads_it = |run: Range<usize>| {
        let before = comment[..run.start].trim_matches(['/', '*', ' ']);
        (before.is_empty() && comment[run.end..].starts_with(':'))
            || (before.starts_with("if") && before.ends_with('<'))
    };
    !digit_runs(comment).any(|run| is_own(&run)) && digit_runs(comment).next().is_some_and(heads_it)
}
