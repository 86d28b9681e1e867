//! The one error type: what went wrong, and what to type next.

use std::fmt;
use std::path::Path;

/// The result of anything that reads a repository or a policy.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a command could not run, or why it declined to.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    hints: Vec<String>,
    refusal: bool,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hints: Vec::new(), refusal: false }
    }

    pub(crate) fn refusal(message: impl Into<String>) -> Self {
        Self { refusal: true, ..Self::new(message) }
    }

    pub(crate) fn io(action: &str, path: &Path, cause: std::io::Error) -> Self {
        Self::new(format!("cannot {action} {}: {cause}", path.display()))
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// What to do next; usually a command to type.
    pub fn hints(&self) -> &[String] {
        &self.hints
    }

    /// True when the input was understood and the answer is no (exit 1), as opposed to a failure to run (exit 2).
    pub fn is_refusal(&self) -> bool {
        self.refusal
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Turns a dependency's error into ours without putting its type in the public API.
pub(crate) trait Context<T> {
    fn context(self, action: &str) -> Result<T>;
}

impl<T, E: fmt::Display> Context<T> for std::result::Result<T, E> {
    fn context(self, action: &str) -> Result<T> {
        self.map_err(|cause| Error::new(format!("cannot {action}: {cause}")))
    }
}
