//! A migration's places in the files that it shares with others.

use std::ops::Range;

use crate::base::paths::Place;
use crate::base::text::{line_around, splice_within};
use crate::git::Oid;
use crate::layout::Position;

/// The kind of list in a shared file that an entry stands in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Import,
    /// A statement that runs for older databases.
    Guard,
    /// An item of a comma-separated list that registers or holds the migration.
    Item,
    /// A number in a list of all versions.
    VersionList,
    Declaration,
    /// A constant with SQL that the migration's own function runs.
    Constant,
    /// The same in one of Go's `const ( ... )` groups, where it has no keyword of its own.
    Grouped,
    /// A declaration that is in no list, mostly because it has a file to itself.
    OwnFile,
    /// The label of the arm that takes it back. It is renumbered where it stands, and is merged as app code.
    Downgrade,
    /// An edge whose code the framework generates.
    Automatic,
    /// The class that tells the framework what such an edge deletes or renames.
    Spec,
}

impl Slot {
    /// Whether its entries are taken out of a list, and put into one, with their migration.
    pub fn is_listed(self) -> bool {
        !matches!(self, Self::OwnFile | Self::Downgrade)
    }

    pub fn has_commas(self) -> bool {
        matches!(self, Self::Item | Self::VersionList | Self::Automatic)
    }
}

/// A migration's part of a file that it shares with others.
#[derive(Debug, Clone)]
pub struct Entry {
    pub slot: Slot,
    pub path: String,
    pub blob: Oid,
    pub line: usize,
    /// From the end of what precedes it, through its own comments, to the end of its last line.
    pub span: Range<usize>,
    pub code: Range<usize>,
    /// The part of a block's code that does its work, where the rest only says when it runs.
    pub work: Option<Range<usize>>,
    /// The offset of the comma that follows the code.
    pub comma: Option<usize>,
    pub numbers: Vec<Number>,
    /// Whether this is what the migration does, not just a mention of it.
    pub is_body: bool,
    /// False for a link in an `else if` chain, which cannot be taken out.
    pub movable: bool,
    pub text_hash: u64,
}

impl Entry {
    /// The edits that give it a new number.
    pub fn renumbering(&self, content: &str, to: Position) -> Vec<(Range<usize>, String)> {
        let edit = |number: &Number| {
            let value = match number.meaning {
                Meaning::Version => to.version,
                Meaning::OneBelow => to.version.minus(1),
                Meaning::From => to.from,
            };
            (number.digits.clone(), value.written_like(&content[number.digits.clone()]))
        };
        self.numbers.iter().map(edit).collect()
    }

    pub fn renumbered_code(&self, content: &str, to: Position) -> String {
        splice_within(content, self.code.clone(), &self.renumbering(content, to))
    }

    /// The white space that sets a sibling off in the same way: a line end and the indent, or a space.
    pub fn lead(&self, content: &str) -> String {
        let before = &content[line_around(content, self.code.start).start..self.code.start];
        if before.trim().is_empty() { format!("\n{before}") } else { " ".into() }
    }

    pub fn place(&self) -> Place {
        Place { path: self.path.clone(), line: self.line }
    }
}

/// Digits that must follow the migration's number.
#[derive(Debug, Clone)]
pub struct Number {
    pub digits: Range<usize>,
    pub meaning: Meaning,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Version,
    /// One less than the version, as in `<= 8` for 9.
    OneBelow,
    /// The version before it in the sequence, as in `case 8:` or `from8To9`.
    From,
}

#[derive(Debug, Clone)]
pub struct Anchor {
    pub slot: Slot,
    pub path: String,
    pub offset: usize,
    pub indent: String,
}
