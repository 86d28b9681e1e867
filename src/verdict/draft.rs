//! A finding before the policy has had its say.

use std::rc::Rc;

use crate::base::paths::Place;
use crate::base::text::join;
use crate::git::{Oid, Tree};
use crate::layout::Migration;
use crate::model::upgrade::Stop;
use crate::model::{Rule, Severity, Version};

#[derive(Clone)]
pub struct Draft {
    pub rule: &'static Rule,
    pub version: Option<Version>,
    /// Tells apart findings of one rule and version, and is the same before and after a change.
    pub key: String,
    pub headline: String,
    pub details: Vec<String>,
    pub diff: Vec<String>,
    pub hint: String,
    pub place: Place,
    /// The tree that holds the place.
    pub tree: Option<Oid>,
    /// The migrations that a waiver is pinned to.
    pub about: Vec<Rc<Migration>>,
    /// Lowers the severity for a milder case of the rule.
    pub at_most: Severity,
    /// In an audit, the first build with the fault.
    pub first_build: Option<FirstBuild>,
    /// In an audit, that build, or else the first tip with the fault.
    pub first_stop: Option<Stop>,
    /// In an audit, whether it is too late for any branch to mend it.
    pub is_history: bool,
    /// What `about` was in other builds with the fault. A waiver written in their day still holds.
    pub formerly_about: Vec<Vec<Rc<Migration>>>,
}

#[derive(Clone)]
pub struct FirstBuild {
    pub name: String,
    pub time: i64,
}

impl Draft {
    pub fn new(rule: &'static Rule, version: impl Into<Option<Version>>, headline: String) -> Self {
        let (key, details, diff, hint, place, about) = Default::default();
        Self {
            rule,
            version: version.into(),
            key,
            headline,
            details,
            diff,
            hint,
            place,
            tree: None,
            about,
            at_most: Severity::Error,
            first_build: None,
            first_stop: None,
            is_history: false,
            formerly_about: Vec::new(),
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

    pub fn with_diff(self, [minus, plus]: [&str; 2], lines: Vec<String>) -> Self {
        Self { diff: [vec![format!("--- {minus}"), format!("+++ {plus}")], lines].concat(), ..self }
    }

    /// The start of the diff as sentences, for formats that show only the message.
    pub fn diff_in_words(&self) -> String {
        let [minus, plus, lines @ ..] = &self.diff[..] else { return String::new() };
        let side = |(sign, name): (char, &String)| {
            let facts = join(
                lines
                    .iter()
                    .filter_map(|line| line.strip_prefix(sign))
                    .take(4)
                    .map(|fact| format!("{:.80}", fact.trim())),
                "; ",
            );
            if facts.is_empty() { facts } else { format!(" {}: {facts}.", &name[4..]) }
        };
        [('-', minus), ('+', plus)].map(side).concat()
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

    /// Says that no branch can mend the fault, and what is left to do.
    pub fn beyond_mending(self, hint: impl Into<String>) -> Self {
        Self { is_history: true, ..self.hint(hint) }
    }

    pub fn at_most(self, at_most: Severity) -> Self {
        Self { at_most, ..self }
    }
}
