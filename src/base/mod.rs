//! Errors, limits, paths, text and versioned files. Knows nothing of git or migrations.

pub mod error;
pub mod escape;
pub mod limits;
pub mod parallel;
pub mod paths;
pub mod recent;
pub mod stored;
pub mod text;
