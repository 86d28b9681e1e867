//! Turns results into text, Markdown and JSON. Nothing here prints.

pub mod audit;
mod brief;
pub mod ci;
mod comment;
mod document;
pub mod edits;
mod entry;
pub mod findings;
pub mod plan;
pub mod status;
mod verification;

pub use brief::Mentions;
pub use document::{Document, Style};
pub use entry::with_refactorings_joined;

/// How much of a long report to show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Brief,
    All,
}

impl Extent {
    pub fn of(all: bool) -> Self {
        if all { Self::All } else { Self::Brief }
    }
}
