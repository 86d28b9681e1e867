//! Finds and grades the edits to frozen migrations, for `shipped-edited` and `shipped-refactored`.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::difference::first_difference;
use super::exports::{self, Overwritten};
use super::{evened, fresh_branch, regrouped};
use crate::base::error::Result;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::git::Oid;
use crate::layout::{Grade, Judgement, Migration, Role, Snapshot};
use crate::load::{Reader, View};
use crate::model::upgrade::Stop;
use crate::model::{Checksum, Rule, Step, Version};
use crate::policy::Freeze;
use crate::runner::checksum::{self, Summed};
use crate::verdict::Draft;

pub const NO_BUILDS: &str =
    "There are no tags to say whether it is deployed; `freeze: merged` in the policy says that it is.";

const OTHER_RUNNER: &str =
    "It passed to another runner, and only its transactions differ: see whether both runners treat it alike.";

/// Two texts of one frozen migration.
struct Rewrite {
    step: Step,
    old: Text,
    new: Text,
    tree: Oid,
    /// The version that its tree stamps on a database.
    stamp: Version,
    /// In an audit, the trees that have the new text.
    stops: Vec<Stop>,
}

/// A migration, with the others of its tree.
#[derive(Clone)]
struct Text {
    migration: Rc<Migration>,
    among: Rc<Snapshot>,
}

impl Text {
    fn new(migration: &Rc<Migration>, view: &View<'_>) -> Self {
        Self { migration: migration.clone(), among: view.snapshot.clone() }
    }
}

impl Rewrite {
    fn new(step: Step, old: Text, new: &Rc<Migration>, view: &View<'_>) -> Self {
        let new = Text::new(new, view);
        Self { step, old, new, tree: view.tree.id, stamp: view.state.stamp, stops: Vec::new() }
    }
}

/// What a runner's checksum makes of an edit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notice {
    None,
    /// What the runner does about it.
    Objects(&'static str),
    /// All that changed is in a checksum that the runner has stopped comparing.
    Outdated,
}

pub struct Edit {
    rewrite: Rewrite,
    /// The text before the first of the edits that this stands for.
    original: Rc<Migration>,
    pub judgement: Judgement,
    pub notice: Notice,
    /// The export whose change is the edit.
    pub export: Option<Overwritten>,
    /// The texts that followed with nothing more of this grade. A waiver for one of them accepts this edit too.
    later: Vec<Rc<Migration>>,
}

impl Edit {
    pub fn has_shipped(&self) -> bool {
        self.rewrite.stops.iter().any(|stop| matches!(stop, Stop::Build(_)))
    }

    /// `finish` adds the rule's own details and hint.
    pub fn draft(
        &self,
        subject: &Subject<'_, '_>,
        rule: &'static Rule,
        what: &str,
        finish: impl FnOnce(Draft) -> Draft,
    ) -> Draft {
        let Rewrite { step, old: Text { migration: old, .. }, new: Text { migration: new, .. }, .. } = &self.rewrite;
        let since = subject.shipped_in(*step).map_or("being merged".to_owned(), |build| format!("shipping in {build}"));
        let tree = subject.timeline.workspace().repo.tree(self.rewrite.tree);
        let draft = Draft::new(rule, step.version, format!("{} {what} after {since}", subject.describe(*step)))
            .key((step.id, new.fingerprint()));
        let in_export = self.export.as_ref().map(|export| export.place.clone());
        let place = in_export.or_else(|| first_difference(&subject.timeline.reader, old, new)).unwrap_or(new.place());
        let mut draft = finish(draft.at(tree, place).about(tree, new));
        draft.formerly_about.extend(self.later.iter().map(|text| vec![text.clone()]));
        draft.details.extend(self.judgement.reason.clone());
        draft.details.extend(self.export.iter().map(|export| export.sentence.clone()));
        subject.with_reach(draft, &self.rewrite.stops)
    }

    fn of(subject: &Subject<'_, '_>, rewrite: Rewrite) -> Result<Self> {
        let (reader, old, new) = (&subject.timeline.reader, &rewrite.old, &rewrite.new);
        let mut judgement = judge(reader, &old.migration, &new.migration)?;
        let version = rewrite.step.version;
        let notice = match objection(reader, &old.migration, &new.migration)? {
            Some(why) if checksum::is_compared(reader.stream.conduct.checksum, version, rewrite.stamp) => {
                Notice::Objects(why)
            }
            Some(_) if judgement.grade != Grade::Logic => Notice::Outdated,
            _ => Notice::None,
        };
        if notice != Notice::None {
            judgement = Judgement::plain(Grade::Logic);
        } else if judgement.grade == Grade::Logic && only_suits_another_runner(reader, old, new)? {
            judgement = Judgement::because(Grade::Unclear, OTHER_RUNNER);
        } else if judgement.grade == Grade::Logic && regrouped::explains(subject, &old.among, &new.among, version)? {
            judgement = Judgement::because(Grade::Unclear, regrouped::REASON);
        } else if judgement.grade == Grade::Logic {
            let evened = evened::judge(subject, (&old.migration, &old.among), (&new.migration, &new.among))?;
            judgement = evened.unwrap_or(judgement);
        }
        // Evidence in the code comes with its own reason.
        let is_unexplained = judgement.grade == Grade::Logic && judgement.reason.is_none();
        let repo = reader.workspace.repo;
        let export = if is_unexplained { exports::of_migration(repo, &old.migration, &new.migration)? } else { None };
        Ok(Self { original: old.migration.clone(), rewrite, judgement, notice, export, later: Vec::new() })
    }

    /// One finding for a migration: from its first edit on, pinned to its latest text, and as grave as the gravest.
    fn go_on_to(&mut self, mut next: Self) {
        next.rewrite.stops.splice(0..0, self.rewrite.stops.drain(..));
        if next.judgement.grade < self.judgement.grade {
            next.judgement = self.judgement.clone();
        }
        if next.notice == Notice::Outdated && self.notice != Notice::Outdated {
            next.notice = Notice::None;
        }
        *self = Self { original: self.original.clone(), ..next };
    }

    /// Whether `next` goes back to what the migration did at first, if in other words.
    fn is_undone_by(&self, reader: &Reader<'_>, next: &Self) -> Result<bool> {
        let are_errors = self.judgement.grade == Grade::Logic && next.judgement.grade == Grade::Logic;
        let (first, last) = (&self.original, &next.rewrite.new.migration);
        Ok(are_errors
            && objection(reader, first, last)?.is_none()
            && judge(reader, first, last)?.grade <= Grade::Refactored)
    }

    /// The trees with the text of `repair` are not among those with the fault.
    fn end_at(&mut self, repair: Self) {
        self.rewrite.stops.retain(|stop| !repair.rewrite.stops.contains(stop));
        self.later.push(repair.rewrite.new.migration);
    }
}

/// The edits of these grades.
pub fn find(subject: &Subject<'_, '_>, wanted: &[Grade]) -> Result<Vec<Edit>> {
    let rewrites = match (subject.change, subject.channel) {
        (Some(change), _) => in_change(subject, change)?,
        (None, Some(_)) => Vec::new(),
        (None, None) => in_history(subject),
    };
    let mut edits: Vec<Edit> = Vec::new();
    for rewrite in rewrites {
        let edit = Edit::of(subject, rewrite)?;
        let first = edits.iter_mut().find(|first| first.rewrite.step == edit.rewrite.step);
        match (first, wanted.contains(&edit.judgement.grade)) {
            (Some(first), true) if first.is_undone_by(&subject.timeline.reader, &edit)? => first.end_at(edit),
            (Some(first), true) => first.go_on_to(edit),
            (Some(first), false) => first.later.push(edit.rewrite.new.migration),
            (None, true) => edits.push(edit),
            (None, false) => {}
        }
    }
    Ok(edits)
}

fn in_change(subject: &Subject<'_, '_>, change: &Change<'_>) -> Result<Vec<Rewrite>> {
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
            is_accepted |=
                objection(reader, known, new)?.is_none() && judge(reader, known, new)?.grade == Grade::Cosmetic;
        }
        if !is_accepted {
            edits.push(Rewrite::new(step, Text::new(old, &change.fork), new, &change.head));
        }
    }
    Ok(edits)
}

/// Each new text of a shipped migration, against the one that shipped last before it.
fn in_history(subject: &Subject<'_, '_>) -> Vec<Rewrite> {
    let mut edits: Vec<Rewrite> = Vec::new();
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
                        latest.insert(key, Text::new(new, view))
                    } else {
                        latest.get(&key).cloned()
                    }?;
                    edits.push(Rewrite::new(step, old, new, view));
                    Some(edits.len() - 1)
                })
            };
            let is_reached = |step: Step| step.version <= view.state.stamp || matches!(stop, Stop::Tip(_));
            let counts = |step: Step| step.version > subject.history.floor && is_reached(step);
            view.migrations().filter(|(step, _)| counts(*step)).filter_map(examine).collect()
        });
        found.iter().for_each(|&index| edits[index].stops.push(stop));
    }
    // A later text of the same migration still has the earlier edit in it.
    for index in (0..edits.len()).rev() {
        let later = edits[index + 1..]
            .iter()
            .find(|later| Rc::ptr_eq(&later.old.migration, &edits[index].new.migration))
            .map(|later| later.stops.clone());
        edits[index].stops.extend(later.unwrap_or_default());
    }
    edits
}

/// By what the two texts do, whatever the runner's checksum says.
fn judge(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Result<Judgement> {
    if old.fingerprint() == new.fingerprint() {
        return Ok(Judgement::plain(Grade::Cosmetic));
    }
    let whole = reader.content(old)?.judge(&*reader.content(new)?);
    Ok(if whole.grade == Grade::Logic { fresh_branch::judge(reader, old, new)?.unwrap_or(whole) } else { whole })
}

/// Each runner has its own way to ask for a transaction or for none, so across two that is no evidence of an edit.
fn only_suits_another_runner(reader: &Reader<'_>, old: &Text, new: &Text) -> Result<bool> {
    if old.among.site.layout == new.among.site.layout {
        return Ok(false);
    }
    let (old, new) = (reader.content(&old.migration)?, reader.content(&new.migration)?);
    Ok(old.without_orders().grade_of(&new.without_orders()) < Grade::Logic)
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
