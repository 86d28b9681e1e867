//! One rule a file. Each holds its id, default severity and explanation, and finds its cases in a [`Subject`].

mod app_dependency;
mod bad_registration;
mod claimed;
mod collision;
mod destructive;
mod downgrade;
mod duplicate;
mod edits;
mod full_resync;
mod gap;
mod misnamed;
mod missing_half;
mod missing_header;
mod missing_upstream;
mod network_call;
mod no_comment;
mod no_test;
mod not_idempotent;
mod out_of_order;
mod public_migration;
mod schema_not_updated;
mod shipped_edited;
mod shipped_refactored;
mod shipped_removed;
mod shipped_renumbered;
mod skipped;
mod unreadable;
mod unregistered;
mod version_mismatch;
mod version_step;

use std::ops::Range;
use std::rc::Rc;

use super::change::Added;
use super::subject::Subject;
use super::{Draft, Severity};
use crate::error::Result;
use crate::history::{Step, StepKind, Version};
use crate::load::View;
use crate::replay;
use crate::syntax::Source;
use crate::text::join;
use crate::upgrade::{Fault, Harm, Stop};

type Run = fn(&Subject<'_, '_>) -> Result<Vec<Draft>>;

pub struct Rule {
    pub id: &'static str,
    pub severity: Severity,
    pub summary: &'static str,
    pub explanation: &'static str,
    /// What holds when the rule finds nothing, for the checklist in a report.
    pub checked: Option<&'static str>,
    /// None for a rule whose findings are made elsewhere.
    pub(super) run: Option<Run>,
}

impl Rule {
    pub const fn described(
        id: &'static str,
        severity: Severity,
        summary: &'static str,
        explanation: &'static str,
    ) -> Self {
        Self { id, severity, summary, explanation, checked: None, run: None }
    }
}

pub static WAIVER_ADDED: Rule = Rule::described(
    "waiver-added",
    Severity::Warning,
    "A change waives one of its own findings.",
    "Rules are read from the base's policy, so a change cannot turn them off. It can add a waiver, which is honoured and \
     shown, so that a reviewer sees it. This rule's severity cannot be changed.",
);

pub static ALL: &[&Rule] = &[
    &collision::RULE,
    &duplicate::RULE,
    &version_mismatch::RULE,
    &unregistered::RULE,
    &bad_registration::RULE,
    &misnamed::RULE,
    &missing_half::RULE,
    &out_of_order::RULE,
    &skipped::RULE,
    &downgrade::RULE,
    &missing_upstream::RULE,
    &shipped_removed::RULE,
    &shipped_renumbered::RULE,
    &shipped_edited::RULE,
    &shipped_refactored::RULE,
    &gap::RULE,
    &missing_header::RULE,
    &unreadable::RULE,
    &claimed::RULE,
    &version_step::RULE,
    &schema_not_updated::RULE,
    &no_test::RULE,
    &no_comment::RULE,
    &network_call::RULE,
    &app_dependency::RULE,
    &not_idempotent::RULE,
    &destructive::RULE,
    &public_migration::RULE,
    &full_resync::RULE,
    &replay::rules::MIGRATION_FAILS,
    &replay::rules::SCHEMA_MISMATCH,
    &replay::rules::INTEGRITY,
    &replay::rules::DOWN_MISMATCH,
    &replay::rules::REPEAT_FAILS,
    &replay::rules::MISSING_FOREIGN_KEY,
    &replay::rules::SQL_REFUSED,
    &replay::rules::ROWS_LOST,
    &replay::rules::NOT_VERIFIED,
    &WAIVER_ADDED,
];

pub fn find(id: &str) -> Option<&'static Rule> {
    ALL.iter().copied().find(|rule| rule.id == id)
}

/// The number that `uplift renumber` would give to a migration of the change.
fn next_number(subject: &Subject<'_, '_>, step: Step) -> Version {
    let history = &subject.history;
    let Some(change) = subject.change else { return history.next_free() };
    let others =
        (0..history.trunk()).filter(|&channel| channel != change.channel).map(|channel| history.version_of(channel));
    let earlier =
        change.head.migrations().filter(|(other, _)| change.brings(*other) && other.version < step.version).count()
            as u64;
    others.fold(change.base.state.highest, Ord::max).plus(history.step * (earlier + 1))
}

/// A stretch of a source file, and the file's path.
type Part = (Rc<Source>, Range<usize>, String);

/// What an added migration consists of.
fn parts(subject: &Subject<'_, '_>, added: &Added) -> Result<Vec<Part>> {
    let sources = &subject.timeline.workspace().sources;
    let files = added
        .migration
        .files
        .iter()
        .filter(|file| file.role == crate::layout::Role::Up)
        .map(|file| (file.node.id, &file.path, 0..usize::MAX));
    let entries = added.migration.entries.iter().map(|entry| (entry.blob, &entry.path, entry.span.clone()));
    files.chain(entries).map(|(blob, path, bytes)| Ok((sources.get(blob, path)?, bytes, path.clone()))).collect()
}
