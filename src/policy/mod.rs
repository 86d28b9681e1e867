//! The policy file: what it may say. Anything it leaves out is detected.

mod append;
mod parse;
mod render;
mod source;

use std::collections::BTreeMap;

pub use render::commented;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use source::{DEFAULT_PATH, PolicyFile};

use crate::layout::{ConstantRef, LayoutKind};
use crate::model::numbering::Numbering;
use crate::model::{Checksum, Conduct, Gaps, Lower, Unknown, Version};

/// The format version that this release writes.
pub const FORMAT: u32 = 1;

/// How a repository's train and migrations are laid out, and which rules apply.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Policy {
    /// The format version of this file: 1.
    pub uplift: u32,
    /// The channels of the train, least stable first. Default: detected from branch names.
    #[serde(default)]
    pub channels: Vec<ChannelSpec>,
    /// The numbered sequences of migrations. Default: all that are detected.
    #[serde(default)]
    pub streams: Vec<StreamSpec>,
    /// A tag. Earlier builds are ignored.
    pub history_begins: Option<String>,
    /// When a migration stops being editable. Default: `shipped`.
    #[serde(default)]
    pub freeze: Freeze,
    /// A ref whose last commit is this many days older than the change claims no number. Default: 90.
    pub stale_after_days: Option<u32>,
    /// A severity for any rule id: `error`, `warning`, `note` or `off`.
    #[serde(default)]
    pub rules: BTreeMap<String, Level>,
    /// Findings that are known and accepted.
    #[serde(default)]
    pub waivers: Vec<Waiver>,
    #[serde(skip)]
    pub file: PolicyFile,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ChannelSpec {
    /// What the channel is called in output and in `--target`.
    pub name: String,
    /// Its branch, or a glob whose matches are release lines. Default: the name.
    pub branch: Option<String>,
    /// Globs for its release lines, one for each spelling. With these it has a branch of its own only if `branch` names one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<String>,
    /// True for a channel that has builds and no branch.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub tags_only: bool,
    /// Whether its builds reach users. Default: true for all but the first channel.
    pub public: Option<bool>,
    /// Globs for its tags. Default: releases go to the last channel, pre-releases to the public one before it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// It, or a line of it, is dormant if its last commit and build are this many days older than the newest build. Default: never.
    pub dormant_after_days: Option<u32>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StreamSpec {
    /// What the stream is called in output, `--stream` and waivers. Default: from its folder.
    pub name: Option<String>,
    /// How it is written down. Default: detected.
    pub layout: Option<LayoutKind>,
    /// The folder of its migrations, from the repository's root. Only `guards`, `dispatch` and `list` can leave it to `registry`.
    #[serde(default)]
    pub dir: String,
    /// Further folders of the same sequence.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub more_dirs: Vec<String>,
    /// The name of a class, or of a file, up to the number.
    pub prefix: Option<String>,
    /// The source file that registers or holds the migrations.
    pub registry: Option<String>,
    /// The variable that guards compare, such as `oldVersion`.
    pub guard: Option<String>,
    /// For `guards`, `dispatch` and `list`: the function or list in `registry` that holds the migrations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    /// The version constant, in a file of any language.
    pub constant: Option<ConstantRef>,
    /// The file that a fresh install is created from.
    pub schema: Option<String>,
    /// The function in `schema` that creates it, when that is source code.
    pub schema_function: Option<String>,
    /// A folder to look in for tests named after a migration. Default: every test folder.
    pub tests: Option<String>,
    /// Globs for files that look as if they held a migration, and do not.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignore: Vec<String>,
    /// The distance between numbers. Default: that of the latest migrations.
    pub step: Option<std::num::NonZeroU32>,
    /// Which number a hotfix takes. Default: `line` on a release line where the history numbers backports so, else `top`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub numbering: Option<Numbering>,
    /// Databases below this version are recreated, not upgraded.
    pub recreate_below: Option<Version>,
    /// A tag. Earlier builds are ignored for this stream.
    pub history_begins: Option<String>,
    /// Where the runner differs from the layout's default.
    pub runner: Option<RunnerSpec>,
    /// Whether every migration after the first needs a down file.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_down: bool,
    /// Fields that each migration's opening comment must fill in, such as `Author`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub header: Vec<String>,
    /// The text of a new migration, with `{version}`, `{label}`, `{class}`, `{method}`, `{package}`, `{author}` and `{date}`.
    pub template: Option<String>,
    /// The command to print when generated files must be rebuilt. It is never run.
    pub regenerate: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RunnerSpec {
    /// An unapplied migration below the database's version is `skipped`, `refused` or `applied`.
    pub lower: Option<Lower>,
    /// Gaps are `fine`, `refused`, or need `edges`.
    pub gaps: Option<Gaps>,
    /// An applied migration that the build lacks is `ignored` or `refused`, or only the `current-refused`.
    pub unknown: Option<Unknown>,
    /// Edits are detected by `none`, `bytes`, `lines` or `schema`.
    pub checksum: Option<Checksum>,
    /// True if the runner goes on when a statement fails because its table, index or column is there already.
    pub ignores_existing: Option<bool>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Freeze {
    #[default]
    Shipped,
    Merged,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Level {
    Off,
    Note,
    Warning,
    Error,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Waiver {
    /// The rule's id.
    pub rule: String,
    /// The stream's name or folder.
    pub stream: String,
    /// The version that the finding names.
    pub version: Option<Version>,
    /// For a finding that names no version, its `key`.
    pub key: Option<String>,
    /// Why this is accepted.
    pub reason: String,
    /// The finding's `content` digest. When the migration changes, the waiver lapses.
    pub content: String,
}

impl RunnerSpec {
    pub fn applied_to(self, found: Conduct) -> Conduct {
        Conduct {
            lower: self.lower.unwrap_or(found.lower),
            gaps: self.gaps.unwrap_or(found.gaps),
            unknown: self.unknown.unwrap_or(found.unknown),
            checksum: self.checksum.unwrap_or(found.checksum),
            ..found
        }
    }
}
