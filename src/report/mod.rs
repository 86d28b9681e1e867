//! Turns results into text, Markdown and JSON. Nothing here prints.

pub mod ci;
mod document;
pub mod edits;

pub mod findings;
pub mod plan;
pub mod status;
mod verification;

pub use document::{Document, Style};
