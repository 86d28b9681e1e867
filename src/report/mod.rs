//! Turns results into text, Markdown and JSON. Nothing here prints.

pub mod audit;
mod brief;
pub mod ci;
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
