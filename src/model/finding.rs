//! One thing that is wrong: who is hurt, where, and what to type.

use schemars::JsonSchema;
use serde::Serialize;

/// How much a finding matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Severity {
    /// Worth a look.
    Note,
    /// Likely to hurt someone.
    Warning,
    /// Users will skip a migration, repeat one, or fail to upgrade.
    Error,
}

impl std::fmt::Display for Severity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// What a rule found.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// The rule's id, as `uplift explain` takes it.
    pub rule: &'static str,
    /// The rule's default, or what the policy says.
    pub severity: Severity,
    /// The stream's name.
    pub stream: String,
    /// The migration's version, without padding.
    pub version: Option<String>,
    /// The file, from the repository's root.
    pub path: String,
    /// The line, from 1.
    pub line: usize,
    /// What is wrong, and who is hurt.
    pub message: String,
    /// What to do; usually a command.
    pub hint: String,
    /// A digest of the migrations concerned, which a waiver must quote.
    pub content: String,
    /// For a difference between schemas: two lines that name the sides, then a `-` or `+` line for each fact.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub diff: Vec<String>,
    /// For a finding without a version: what a waiver quotes in the version's place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) key: Option<String>,
    /// The same for the findings of one rule and stream that came with one build, or one change, or have not shipped.
    pub(crate) group: String,
    /// For `audit`: true if it has shipped and no branch can mend it.
    pub(crate) history: bool,
    /// For `audit`: the first build with the fault, if it has shipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) first_build: Option<String>,
    /// For `audit`: the commit that caused it, where one was looked for and found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) commit: Option<Cause>,
    /// When the first build was made.
    #[serde(skip)]
    pub(crate) shipped_at: Option<i64>,
    /// How much of the message is its headline.
    #[serde(skip)]
    pub(crate) headline: usize,
    /// How much of it is left without its summary of the diff.
    #[serde(skip)]
    pub(crate) prose: usize,
    #[serde(skip)]
    pub(crate) source_line: Option<String>,
}

/// The commit that brought a fault in.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Cause {
    /// Its full id.
    pub id: String,
    /// The first line of its message.
    pub subject: String,
}

impl Finding {
    pub(crate) fn title(&self) -> &str {
        &self.message[..self.headline]
    }
}
