//! One thing that is wrong: who is hurt, where, and what to type.

use std::rc::Rc;

use schemars::JsonSchema;
use serde::Serialize;

use super::rules::Rule;
use crate::git::{Oid, Tree};
use crate::history::Version;
use crate::layout::{Migration, Place};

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
    /// How much of the message is its headline.
    #[serde(skip)]
    pub(crate) headline: usize,
    #[serde(skip)]
    pub(crate) source_line: Option<String>,
}

/// A finding before policy has had its say.
#[derive(Clone)]
pub struct Draft {
    pub rule: &'static Rule,
    pub version: Option<Version>,
    /// Tells apart findings of one rule and version, and is the same before and after a change.
    pub key: String,
    pub headline: String,
    pub details: Vec<String>,
    pub hint: String,
    pub place: Place,
    /// The tree that holds the place.
    pub tree: Option<Oid>,
    /// The migrations that a waiver is pinned to.
    pub about: Vec<Rc<Migration>>,
    /// Lowers the severity for a milder case of the rule.
    pub at_most: Severity,
}

impl Draft {
    pub fn new(rule: &'static Rule, version: impl Into<Option<Version>>, headline: String) -> Self {
        let (key, details, hint, place, about) = Default::default();
        Self {
            rule,
            version: version.into(),
            key,
            headline,
            details,
            hint,
            place,
            tree: None,
            about,
            at_most: Severity::Error,
        }
    }

    pub fn identity(&self) -> (&'static str, Option<Version>, String, Severity) {
        (self.rule.id, self.version, self.key.clone(), self.at_most)
    }

    pub fn key(self, key: impl std::fmt::Debug) -> Self {
        Self { key: format!("{key:?}"), ..self }
    }

    pub fn detail(mut self, sentence: impl Into<String>) -> Self {
        self.details.push(sentence.into());
        self
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: hint.into(), ..self }
    }

    pub fn at(self, tree: Tree<'_>, place: Place) -> Self {
        Self { place, tree: Some(tree.id), ..self }
    }

    /// Pins a waiver to the migration, and points at it unless there is a place already.
    pub fn about(mut self, tree: Tree<'_>, migration: &Rc<Migration>) -> Self {
        self.about.push(migration.clone());
        if self.tree.is_none() { self.at(tree, migration.place()) } else { self }
    }

    pub fn at_most(self, at_most: Severity) -> Self {
        Self { at_most, ..self }
    }
}
