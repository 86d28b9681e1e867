//! Turns results into text, Markdown and JSON. Nothing here prints.

pub mod ci;
mod document;
pub mod edits;
mod escape;
pub mod findings;
pub mod plan;
pub mod status;
mod verification;

pub use document::{Document, Style};
pub use escape::{json, printable, printable_lines};
