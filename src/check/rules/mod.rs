//! One rule a file. Each holds its id, default severity and explanation, and finds its cases in a [`Subject`].

mod app_dependency;
mod bad_registration;
mod claimed;
mod collision;
mod destructive;
mod difference;
mod downgrade;
mod duplicate;
mod edits;
mod evened;
mod exports;
mod fresh_branch;
mod full_resync;
mod gap;
mod migration_missing;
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
mod regrouped;
mod schema_not_updated;
mod shipped_edited;
mod shipped_refactored;
mod shipped_removed;
mod shipped_renumbered;
mod skipped;
mod squash;
mod twin_missing;
mod unreadable;
mod unregistered;
mod unsafe_repeat;
mod version_mismatch;
mod version_step;

use std::ops::Range;
use std::rc::Rc;

pub(super) use shipped_removed::RULE as SHIPPED_REMOVED;
pub use shipped_renumbered::RULE as SHIPPED_RENUMBERED;
pub(super) use squash::fold as fold_squashes;
pub use unreadable::RULE as UNREADABLE;

use super::change::Added;
use super::subject::Subject;
use crate::base::error::Result;
use crate::layout::Role;
use crate::model::{Rule, Step, Version};
use crate::syntax::Source;
use crate::verdict::{Draft, WAIVER_ADDED};
use crate::verify;

type Run = fn(&Subject<'_, '_>) -> Result<Vec<Draft>>;

/// The rules that `check` and `audit` run, in the order of their findings.
pub(super) static CHECKS: &[(&Rule, Run)] = &[
    (&collision::RULE, collision::run),
    (&duplicate::RULE, duplicate::run),
    (&version_mismatch::RULE, version_mismatch::run),
    (&unregistered::RULE, unregistered::run),
    (&bad_registration::RULE, bad_registration::run),
    (&misnamed::RULE, misnamed::run),
    (&missing_half::RULE, missing_half::run),
    (&out_of_order::RULE, out_of_order::run),
    (&skipped::RULE, skipped::run),
    (&downgrade::RULE, downgrade::run),
    (&missing_upstream::RULE, missing_upstream::run),
    (&unsafe_repeat::RULE, unsafe_repeat::run),
    (&shipped_removed::RULE, shipped_removed::run),
    (&shipped_renumbered::RULE, shipped_renumbered::run),
    (&shipped_edited::RULE, shipped_edited::run),
    (&shipped_refactored::RULE, shipped_refactored::run),
    (&gap::RULE, gap::run),
    (&missing_header::RULE, missing_header::run),
    (&unreadable::RULE, unreadable::run),
    (&claimed::RULE, claimed::run),
    (&version_step::RULE, version_step::run),
    (&schema_not_updated::RULE, schema_not_updated::run),
    (&migration_missing::RULE, migration_missing::run),
    (&twin_missing::RULE, twin_missing::run),
    (&no_test::RULE, no_test::run),
    (&no_comment::RULE, no_comment::run),
    (&network_call::RULE, network_call::run),
    (&app_dependency::RULE, app_dependency::run),
    (&not_idempotent::RULE, not_idempotent::run),
    (&destructive::RULE, destructive::run),
    (&public_migration::RULE, public_migration::run),
    (&full_resync::RULE, full_resync::run),
];

/// Every rule, wherever its findings are made.
pub fn all() -> impl Iterator<Item = &'static Rule> {
    CHECKS.iter().map(|(rule, _)| *rule).chain(verify::rules::ALL.iter().copied()).chain([&WAIVER_ADDED])
}

pub fn find(id: &str) -> Option<&'static Rule> {
    all().find(|rule| rule.id == id)
}

/// The number that `uplift renumber` would give to a migration of the change.
fn next_number(subject: &Subject<'_, '_>, step: Step) -> Version {
    let history = &subject.history;
    let Some(change) = subject.change else { return history.next_free() };
    let others = history
        .channels
        .indices()
        .filter(|&channel| channel != change.channel && channel != history.trunk())
        .map(|channel| history.version_of(channel));
    let earlier =
        change.head.migrations().filter(|(other, _)| change.brings(*other) && other.version < step.version).count()
            as u64;
    if history.numbers_in_line(change.channel) {
        let taken = history.numbers_in_use(Some(step.id));
        let on_base = change.base.state.highest.plus(earlier);
        if let Some(number) = history.next_in_line(change.channel, on_base, &taken) {
            return number;
        }
    }
    others.fold(change.base.state.highest, Ord::max).plus(history.step * (earlier + 1))
}

/// A stretch of a source file.
struct Part {
    source: Rc<Source>,
    bytes: Range<usize>,
    path: String,
}

/// What an added migration consists of.
fn parts(subject: &Subject<'_, '_>, added: &Added) -> Result<Vec<Part>> {
    let sources = &subject.timeline.workspace().sources;
    let files = added
        .migration
        .files
        .iter()
        .filter(|file| file.role == Role::Up)
        .map(|file| (file.node.id, &file.path, 0..usize::MAX));
    let entries = added.migration.entries.iter().map(|entry| (entry.blob, &entry.path, entry.span.clone()));
    files
        .chain(entries)
        .map(|(blob, path, bytes)| Ok(Part { source: sources.get(blob, path)?, bytes, path: path.clone() }))
        .collect()
}

#[cfg(test)]
mod tests {
    use crate::model::RULE_IDS;

    #[test]
    fn a_policy_may_name_exactly_the_rules_that_there_are() {
        assert_eq!(super::all().map(|rule| rule.id).collect::<Vec<_>>(), RULE_IDS);
    }
}
