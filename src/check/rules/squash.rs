//! A squash puts one baseline in place of the oldest migrations. It is one finding, and its weight is who is stranded.

use std::collections::BTreeSet;

use super::shipped_removed;
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{count, words};
use crate::check::subject::Subject;
use crate::load::View;
use crate::model::upgrade::{Fault, Harm, Stop, upgrade};
use crate::model::{Build, Checksum, Severity, Step, Version};
use crate::runner::rails;
use crate::verdict::Draft;

/// What other rules make of a baseline that is itself a migration.
const ABOUT_THE_BASELINE: [&str; 6] =
    ["collision", "shipped-edited", "shipped-refactored", "shipped-renumbered", "out-of-order", "skipped"];
/// Without a word from the runner, the loss of fewer migrations is no squash.
const FEWEST_REMOVED: usize = 2;

struct Squash<'s, 'w> {
    /// The last tree with the migrations.
    before: &'s View<'w>,
    /// The first without them.
    after: Stop,
    /// What the baseline stands for, in order. Never empty.
    covered: Vec<Step>,
    baseline: Baseline,
}

struct Baseline {
    place: Place,
    /// None where the runner keeps it for empty databases.
    step: Option<Step>,
    /// Whether it leaves a table alone that is there already.
    is_guarded: bool,
}

/// Replaces the findings that each squash causes with one.
pub fn fold(subject: &Subject<'_, '_>, mut drafts: Vec<Draft>) -> Result<Vec<Draft>> {
    if !drafts.iter().any(is_removal) || !subject.timeline.stream().layout().is_only_files() {
        return Ok(drafts);
    }
    let absences = shipped_removed::absences(subject);
    let mut folded = Vec::new();
    for after in absences.iter().map(|faults| faults[0].to).collect::<BTreeSet<_>>() {
        let Some(squash) = Squash::find(subject, &absences, after)? else { continue };
        let Some(draft) = squash.report(subject, &absences, &drafts) else { continue };
        drafts.retain(|draft| !squash.causes(subject, draft));
        folded.push(draft);
    }
    drafts.extend(folded);
    Ok(drafts)
}

fn is_removal(draft: &Draft) -> bool {
    draft.rule.id == shipped_removed::RULE.id
}

impl<'s, 'w> Squash<'s, 'w> {
    fn find(subject: &'s Subject<'_, 'w>, absences: &[Vec<&Fault>], after: Stop) -> Result<Option<Self>> {
        let arriving = absences.iter().flatten().filter(|fault| fault.to == after);
        let builds = arriving.map(|fault| fault.from).filter(|from| matches!(from, Stop::Build(_)));
        let fullest = builds.map(|from| subject.view(from)).max_by_key(|view| view.snapshot.top());
        let Some(before) = subject.change.map(|change| &change.base).or(fullest) else { return Ok(None) };
        let view = subject.view(after);
        let found = match declared(before, view) {
            None => as_first_migration(subject, before, view)?,
            found => found,
        };
        Ok(found.map(|(covered, baseline)| Self { before, after, covered, baseline }))
    }

    fn last(&self) -> Version {
        self.covered.last().map_or(Version::ZERO, |step| step.version)
    }

    fn causes(&self, subject: &Subject<'_, '_>, draft: &Draft) -> bool {
        let first_build = matches!(self.after, Stop::Build(_)).then(|| subject.name(self.after));
        let is_at = |step: &Step| draft.version == Some(step.version);
        let is_part = match draft.rule.id {
            "downgrade" => draft.version == Some(subject.view(self.after).state.stamp),
            rule if ABOUT_THE_BASELINE.contains(&rule) => self.baseline.step.iter().any(is_at),
            "missing-upstream" => self.covered.iter().any(is_at),
            _ => is_removal(draft) && self.covered.iter().any(is_at),
        };
        is_part && draft.first_build.as_ref().map(|build| build.name.as_str()) == first_build
    }

    /// The finding keeps the number and the text of the first removal, so that a waiver for that one covers it.
    fn report(&self, subject: &Subject<'_, '_>, absences: &[Vec<&Fault>], drafts: &[Draft]) -> Option<Draft> {
        let removals = drafts.iter().filter(|draft| is_removal(draft) && self.causes(subject, draft));
        let first = removals.min_by_key(|draft| draft.version)?;
        let is_its = |fault: &Fault| fault.to == self.after && fault.harm.step().map(|it| it.version) == first.version;
        let faults = absences.iter().find(|faults| is_its(faults[0]))?;
        let headline = format!(
            "{} squashes {} up to {} into {}",
            if subject.change.is_some() { "this change" } else { subject.name(self.after) },
            count(self.covered.len(), "migration"),
            self.last(),
            paths::file_name(&self.baseline.place.path)
        );
        let draft = Draft { headline, details: Vec::new(), ..first.clone() };
        let draft = self.weighed(subject, draft.at(subject.view(self.after).tree, self.baseline.place.clone()));
        let severity = draft.at_most.min(first.at_most);
        Some(subject.of_faults(draft.at_most(severity), faults))
    }

    fn weighed(&self, subject: &Subject<'_, '_>, draft: Draft) -> Draft {
        let (builds, last) = (&subject.history.builds, self.last());
        if let Some(fate) = self.fate_of_up_to_date(subject) {
            let hint = format!("put them back; or {}, and waive this", subject.repair());
            return draft.detail(format!("Even a database that has run them all {fate}.")).hint(hint);
        }
        let has_all = |build: &&Build| self.covered.iter().all(|step| build.state.holds(step.id, step.version));
        let Some(Build { name, .. }) = builds.iter().rfind(has_all) else {
            return draft
                .detail(format!("No build has them all, so nothing brings a database up to {last}."))
                .hint("squash only what has shipped");
        };
        let is_behind = |build: &Build| build.state.steps.last().is_some_and(|top| top.version < last);
        match builds.iter().rfind(|build| is_behind(build)) {
            Some(behind) => draft
                .at_most(Severity::Warning)
                .detail(format!(
                    "A database below {last}, such as one of {}, must be upgraded with {name} first, or it never gets the rest.",
                    behind.name
                ))
                .hint(format!("tell users to upgrade by way of {name}, then waive this")),
            None => draft
                .at_most(Severity::Note)
                .detail("No build that was read leaves a database below it.")
                .hint("nothing needs to be done"),
        }
    }

    /// What goes wrong for the databases that lack nothing.
    fn fate_of_up_to_date(&self, subject: &Subject<'_, '_>) -> Option<String> {
        let conduct = subject.history.conduct;
        let outcome = upgrade(conduct, &self.before.state, &[], &subject.view(self.after).state);
        let stop = outcome.harms.iter().find_map(|harm| match *harm {
            Harm::RefusedUnknown(step) if self.covered.contains(&step) => {
                Some(format!("is refused: the runner looks for {}, and it is gone", step.version))
            }
            Harm::RefusedLower(step) if self.baseline.step == Some(step) => {
                Some("is refused: the baseline is new to it, and below its version".to_owned())
            }
            Harm::Downgrade { from, to } => Some(format!("is at {from}, above the {to} that the numbers now end at")),
            _ => None,
        });
        let Some(step) = self.baseline.step else { return stop };
        let takes_a_number = !self.before.state.at(step.version).is_empty();
        stop.or_else(|| {
            if takes_a_number && conduct.checksum != Checksum::None {
                return Some(format!("is refused: the checksum of {} has changed", step.version));
            }
            let fails = outcome.runs.contains(&step) && !self.baseline.is_guarded;
            fails.then(|| "runs the baseline too, and has its tables already".to_owned())
        })
    }
}

/// A baseline that the runner knows as one: Flyway's `B` file, or the schema that Rails loads.
fn declared(before: &View<'_>, after: &View<'_>) -> Option<(Vec<Step>, Baseline)> {
    let (snapshot, steps) = (&after.snapshot, before.state.steps.iter().copied());
    let is_gone = |step: &Step| !after.state.has(step.id);
    let (covered, place, fewest): (Vec<Step>, _, _) = match (snapshot.baseline(), &snapshot.constant) {
        (Some(file), _) => {
            (steps.filter(|step| step.version <= file.version).filter(is_gone).collect(), Place::file(&file.path), 1)
        }
        (None, Some(schema)) if *snapshot.site.runner() == rails::RUNNER => {
            (steps.take_while(is_gone).collect(), schema.place.clone(), FEWEST_REMOVED)
        }
        _ => return None,
    };
    (covered.len() >= fewest).then_some((covered, Baseline { place, step: None, is_guarded: false }))
}

/// A first migration that is new or rewritten, and has most tables of those that are gone.
fn as_first_migration(
    subject: &Subject<'_, '_>,
    before: &View<'_>,
    after: &View<'_>,
) -> Result<Option<(Vec<Step>, Baseline)>> {
    let Some((first, migration)) = after.migrations().next() else { return Ok(None) };
    let is_as_it_was = before.find(first).is_some_and(|(_, old)| old.fingerprint() == migration.fingerprint());
    let covered: Vec<_> =
        before.migrations().take_while(|(step, _)| step.id == first.id || !after.state.has(step.id)).collect();
    if is_as_it_was || covered.iter().filter(|(step, _)| step.id != first.id).count() < FEWEST_REMOVED {
        return Ok(None);
    }
    let reader = &subject.timeline.reader;
    let mut old_tables = BTreeSet::new();
    for (_, old) in &covered {
        old_tables.extend(created_tables(&reader.text(old)?).into_iter().map(|table| table.name));
    }
    let new_tables = created_tables(&reader.text(migration)?);
    let kept = old_tables.iter().filter(|old| new_tables.iter().any(|new| new.name == **old)).count();
    let is_guarded = new_tables.iter().all(|table| table.is_guarded);
    let baseline = Baseline { place: migration.place(), step: Some(first), is_guarded };
    Ok((kept * 2 > old_tables.len()).then(|| (covered.iter().map(|(step, _)| *step).collect(), baseline)))
}

struct Table {
    name: String,
    is_guarded: bool,
}

fn created_tables(text: &str) -> Vec<Table> {
    let text = text.to_lowercase();
    let words: Vec<&str> = words(&text).filter(|word| !matches!(*word, "public" | "main" | "dbo")).collect();
    let table = |at: usize| match words[at..] {
        ["create", "table", "if", "not", "exists", name, ..] => Some(Table { name: name.into(), is_guarded: true }),
        ["create", "table", name, ..] => Some(Table { name: name.into(), is_guarded: false }),
        _ => None,
    };
    (0..words.len()).filter_map(table).collect()
}
