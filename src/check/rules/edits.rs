//! Finds and grades the edits to frozen migrations, for `shipped-edited` and `shipped-refactored`.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::base::paths::Place;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::git::Oid;
use crate::layout::{Grade, Migration, Role};
use crate::load::Reader;
use crate::model::upgrade::Stop;
use crate::model::{Checksum, Rule, Step, Version};
use crate::policy::Freeze;
use crate::runner::checksum::{self, Summed};
use crate::verdict::Draft;

pub const NO_BUILDS: &str =
    "There are no tags to say whether it is deployed; `freeze: merged` in the policy says that it is.";

pub struct Edit {
    step: Step,
    old: Rc<Migration>,
    new: Rc<Migration>,
    tree: Oid,
    /// In an audit, the trees that have the new text.
    stops: Vec<Stop>,
    /// What the runner does about it, if it keeps a checksum.
    pub checksum: Option<&'static str>,
    /// The version that its tree stamps on a database.
    stamp: Version,
    /// Whether all that changed is the export of a version that its tree has passed, which no runner looks at.
    pub is_old_export: bool,
    /// The texts that followed with nothing more of this grade. A waiver for one of them accepts this edit too.
    later: Vec<Rc<Migration>>,
}

impl Edit {
    pub fn has_shipped(&self) -> bool {
        self.stops.iter().any(|stop| matches!(stop, Stop::Build(_)))
    }

    /// `finish` adds the rule's own details and hint.
    pub fn draft(
        &self,
        subject: &Subject<'_, '_>,
        rule: &'static Rule,
        what: &str,
        finish: impl FnOnce(Draft) -> Draft,
    ) -> Draft {
        let since =
            subject.shipped_in(self.step).map_or("being merged".to_owned(), |build| format!("shipping in {build}"));
        let tree = subject.timeline.workspace().repo.tree(self.tree);
        let draft =
            Draft::new(rule, self.step.version, format!("{} {what} after {since}", subject.describe(self.step)))
                .key((self.step.id, self.new.fingerprint()));
        let place = first_difference(&subject.timeline.reader, &self.old, &self.new).unwrap_or(self.new.place());
        let mut draft = draft.at(tree, place).about(tree, &self.new);
        draft.formerly_about.extend(self.later.iter().map(|text| vec![text.clone()]));
        subject.with_reach(finish(draft), &self.stops)
    }
}

/// The edits of one grade.
pub fn find(subject: &Subject<'_, '_>, wanted: Grade) -> Result<Vec<Edit>> {
    let candidates = match (subject.change, subject.channel) {
        (Some(change), _) => in_change(subject, change)?,
        (None, Some(_)) => Vec::new(),
        (None, None) => in_history(subject),
    };
    let mut edits = Vec::new();
    for mut edit in candidates {
        let reader = &subject.timeline.reader;
        let (grade, mut checksum) = grade(reader, &edit.old, &edit.new)?;
        if checksum.is_some() && reader.stream.conduct.checksum == Checksum::Schema && edit.stamp > edit.step.version {
            edit.is_old_export = reader.content(&edit.old)?.grade_of(&*reader.content(&edit.new)?) != Grade::Logic;
            checksum = None;
        }

        // One finding for a migration: from its first edit on, and pinned to its latest text of this grade.
        match edits.iter_mut().find(|first: &&mut Edit| first.step == edit.step) {
            Some(first) if grade != wanted => first.later.push(edit.new),
            None if grade != wanted => {}

            Some(first) => {
                let is_old_export = first.is_old_export && edit.is_old_export;
                *first = Edit { stops: [&first.stops[..], &edit.stops].concat(), checksum, is_old_export, ..edit }
            }
            None => edits.push(Edit { checksum, ..edit }),
        }
    }
    Ok(edits)
}

fn in_change(subject: &Subject<'_, '_>, change: &Change<'_>) -> Result<Vec<Edit>> {
    let (reader, mut edits) = (&subject.timeline.reader, Vec::new());
    let freezes_merged = subject.timeline.workspace().policy.freeze == Freeze::Merged;
    for (step, new) in change.head.migrations() {
        let before = change.fork.find(step).map(|(_, old)| old);
        if before.is_some_and(|old| old.fingerprint() == new.fingerprint()) {
            continue;
        }
        // A database does not get past a migration that is above its build's version.
        let reaching = subject.timeline.builds.iter().rev().filter(|(_, build)| build.state.stamp >= step.version);
        let shipped: Vec<_> = reaching.filter_map(|(_, build)| build.get(step.id, step.version)).collect();
        let is_noticed = || before.map_or(Ok(None), |old| objection(reader, old, new)).map(|why| why.is_some());
        let is_frozen = !shipped.is_empty()
            || (change.base.has(step) && (freezes_merged || (subject.may_deploy_from_trunk() && is_noticed()?)));
        if !is_frozen {
            continue;
        }
        // A backport may be adapted to its branch, unless the runner would notice.
        let old = match (before, shipped.first()) {
            (Some(old), _) => old,
            (None, Some(&latest)) if subject.history.conduct.checksum != Checksum::None => latest,
            _ => continue,
        };
        let less_stable = subject.tips[change.channel + 1..].iter().filter_map(|tip| tip.get(step.id, step.version));
        let upstream = if change.is_merge_day { less_stable.collect() } else { Vec::new() };
        let mut is_accepted = false;
        // Going back to a text that shipped is a repair, and merge day only passes on what was judged before.
        for known in shipped.first().copied().into_iter().chain(shipped.last().copied()).chain(upstream) {
            is_accepted |= grade(reader, known, new)?.0 == Grade::Cosmetic;
        }
        if !is_accepted {
            edits.push(Edit {
                step,
                old: old.clone(),
                new: new.clone(),
                tree: change.head.tree.id,
                stamp: change.head.state.stamp,
                is_old_export: false,
                stops: Vec::new(),
                checksum: None,
                later: Vec::new(),
            });
        }
    }
    Ok(edits)
}

/// Each new text of a shipped migration, against the one that shipped last before it.
fn in_history(subject: &Subject<'_, '_>) -> Vec<Edit> {
    let mut edits: Vec<Edit> = Vec::new();
    let mut latest = BTreeMap::new();
    let mut by_text: FxHashMap<u64, Option<usize>> = Default::default();
    let mut by_snapshot: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for stop in subject.stops() {
        let view = subject.view(stop);
        let found = by_snapshot.entry(Rc::as_ptr(&view.snapshot)).or_insert_with(|| {
            let examine = |(step, new): (Step, &Rc<Migration>)| {
                *by_text.entry(new.fingerprint()).or_insert_with(|| {
                    let key = (step.id, step.version);
                    let old = if matches!(stop, Stop::Build(_)) {
                        latest.insert(key, new.clone())
                    } else {
                        latest.get(&key).cloned()
                    }?;
                    edits.push(Edit {
                        step,
                        old,
                        new: new.clone(),
                        tree: view.tree.id,
                        stamp: view.state.stamp,
                        is_old_export: false,
                        stops: Vec::new(),
                        checksum: None,
                        later: Vec::new(),
                    });
                    Some(edits.len() - 1)
                })
            };
            view.migrations().filter(|(step, _)| step.version > subject.history.floor).filter_map(examine).collect()
        });
        found.iter().for_each(|&index| edits[index].stops.push(stop));
    }
    // A later text of the same migration still has the earlier edit in it.
    for index in (0..edits.len()).rev() {
        let later = edits[index + 1..]
            .iter()
            .find(|later| Rc::ptr_eq(&later.old, &edits[index].new))
            .map(|later| later.stops.clone());
        edits[index].stops.extend(later.unwrap_or_default());
    }
    edits
}

fn grade(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Result<(Grade, Option<&'static str>)> {
    Ok(match objection(reader, old, new)? {
        Some(why) => (Grade::Logic, Some(why)),
        None if old.fingerprint() == new.fingerprint() => (Grade::Cosmetic, None),
        None => (reader.content(old)?.grade_of(&*reader.content(new)?), None),
    })
}

/// What the runner does about the edit, if its checksum shows it.
fn objection(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Result<Option<&'static str>> {
    let stream = reader.stream;
    if old.version != new.version || stream.conduct.checksum == Checksum::None {
        return Ok(None);
    }
    let text = |migration: &Migration, role| {
        migration.file(role).map(|file| reader.workspace.repo.text(file.node.id, &file.path)).transpose()
    };
    let texts =
        [(old, text(old, Role::Up)?, text(old, Role::Export)?), (new, text(new, Role::Up)?, text(new, Role::Export)?)];
    let [old, new] = texts.each_ref().map(|(migration, up, export)| Summed {
        label: &migration.label,
        file: migration.file(Role::Up).map(|file| file.path.as_str()).zip(up.as_deref()),
        export: export.as_ref().map(|text| text.content.as_str()),
    });
    Ok(checksum::objection(stream.conduct.checksum, &stream.site.options, &old, &new))
}

/// The first line of the new text that the old one lacks, imports and comments aside if there is another.
fn first_difference(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Option<Place> {
    let (old_text, new_text) = (reader.text(old).ok()?, reader.text(new).ok()?);
    let known: BTreeSet<&str> = old_text.lines().map(str::trim).collect();
    let fresh = || new_text.lines().map(str::trim).filter(|line| !known.contains(line) && !line.is_empty());
    let line = fresh()
        .find(|line| !["import ", "package ", "//", "/*", "*", "--"].iter().any(|start| line.starts_with(start)))
        .or(fresh().next())?;
    let place = new.place();
    let blob = new.file(Role::Up).map(|file| file.node.id).or(new.bodies().next().map(|entry| entry.blob))?;
    let file = reader.workspace.repo.text(blob, &place.path).ok()?;
    let offset = file.content.lines().skip(place.line - 1).position(|candidate| candidate.trim() == line)?;
    Some(Place { line: place.line + offset, ..place })
}
