//! A rule that argues from absence raises no error where something unread could fill it.

use std::collections::BTreeSet;

use super::remains;
use super::rules::{SHIPPED_REMOVED, SHIPPED_RENUMBERED, UNREADABLE};
use super::subject::Subject;
use crate::base::error::Result;
use crate::base::text::count;
use crate::layout::FlawKind;
use crate::load::View;
use crate::model::upgrade::Harm;
use crate::model::{Severity, Version};
use crate::verdict::Draft;

const FROM_ABSENCE: [&str; 6] = ["gap", "skipped", "shipped-removed", "unregistered", "downgrade", "missing-upstream"];

/// In a check such a finding becomes a warning. An audit leaves it out: `unreadable` names its cause, once.
pub fn weigh(subject: &Subject<'_, '_>, draft: Draft) -> Option<Draft> {
    if is_edit_of_a_path(subject, &draft) {
        let why = "A database takes only one of these blocks, so this one may have to do the new migration's work too.";
        return Some(draft.at_most(Severity::Warning).detail(why));
    }
    let (Some(version), true) = (draft.version, FROM_ABSENCE.contains(&draft.rule.id)) else { return Some(draft) };
    // A constant says the version, whatever else is unread.
    let hides = |view: &View<'_>| {
        view.snapshot.may_hide(version) && (draft.rule.id != "downgrade" || view.snapshot.constant.is_none())
    };
    let Some(channel) = subject.channel else {
        let mut views = subject.stops().into_iter().map(|stop| subject.view(stop));
        return (!views.any(|view| Some(view.tree.id) == draft.tree && hides(view))).then_some(draft);
    };
    let sides = subject.change.into_iter().flat_map(|change| [&change.head, &change.base]);
    if sides.chain([&subject.tips[channel]]).any(hides) {
        return Some(
            draft.at_most(Severity::Warning).detail("Part of the stream was not read, and may hold what is missed."),
        );
    }
    Some(draft)
}

/// Where older databases never reach a new block, the way to give them its work is to edit theirs.
fn is_edit_of_a_path(subject: &Subject<'_, '_>, draft: &Draft) -> bool {
    let (Some(change), "shipped-edited") = (subject.change, draft.rule.id) else { return false };
    let mut passed_by = change.head.snapshot.flaws_of(FlawKind::SkipsOlder).map(|flaw| flaw.version);
    passed_by.any(|version| version > draft.version && change.added.iter().any(|new| Some(new.step.version) == version))
}

/// Puts the truth in place of the findings that call a migration gone while its code is still there.
pub fn without_false_losses(subject: &Subject<'_, '_>, mut drafts: Vec<Draft>) -> Result<Vec<Draft>> {
    let sources = &subject.timeline.workspace().sources;
    let mut compared = BTreeSet::new();
    let removed: Vec<Version> = drafts.iter().filter(|draft| is_removal(draft)).filter_map(|it| it.version).collect();
    for (old, new) in removed.into_iter().filter_map(|version| sides_of_loss(subject, version)) {
        // Between two builds much differs, so there only the loss of the whole stream is looked into.
        let is_worth_it = subject.change.is_some() || new.snapshot.migrations.is_empty();
        if !is_worth_it || !compared.insert((old.tree.id, new.tree.id)) {
            continue;
        }
        let hidden = remains::out_of_sight(sources, old, new)?;
        let starts = hidden.iter().flat_map(|&version| old.snapshot.at(version)).filter_map(|lost| lost.from);
        let starts: Vec<Version> = starts.collect();
        let follows = |draft: &Draft| match draft.rule.id {
            "gap" if draft.version.is_some_and(|version| starts.contains(&version)) => true,
            "downgrade" => new.snapshot.constant.is_none() && draft.version == Some(new.state.stamp),
            rule => FROM_ABSENCE.contains(&rule) && draft.version.is_some_and(|version| hidden.contains(&version)),
        };
        if let Some(first) = hidden.first().and_then(|&version| old.snapshot.at(version).first()) {
            drafts.retain(|draft| !follows(draft));
            drafts.push(out_of_sight(hidden.len()).about(old.tree, first));
        }
    }
    fold_deleted_database(subject, &mut drafts)?;
    drafts.into_iter().map(|draft| as_renumbered(subject, draft)).collect()
}

/// A database that the app no longer opens is neither downgraded nor short of a migration.
fn fold_deleted_database(subject: &Subject<'_, '_>, drafts: &mut Vec<Draft>) -> Result<()> {
    let Some(change) = subject.change else { return Ok(()) };
    let is_from_absence = |draft: &Draft| FROM_ABSENCE.contains(&draft.rule.id);
    if !drafts.iter().any(is_from_absence) || !remains::is_database_deleted(&change.fork, &change.head)? {
        return Ok(());
    }
    drafts.retain(|draft| !is_from_absence(draft));
    let place = change.fork.snapshot.constant.as_ref().map(|constant| constant.place.clone()).unwrap_or_default();
    let headline = format!("this change removes the stream {}, which has shipped", subject.timeline.stream().name);
    let draft = Draft::new(&SHIPPED_REMOVED, None, headline)
        .key("stream removed")
        .detail("The code that declares its database is deleted, and was not found elsewhere.")
        .at(change.fork.tree, place)
        .at_most(Severity::Warning);
    drafts.push(
        draft.hint("if users still need its data, see that it is carried over, even for those who skip a release"),
    );
    Ok(())
}

fn is_removal(draft: &Draft) -> bool {
    draft.rule.id == "shipped-removed" && draft.at_most == Severity::Error
}

/// A tree that has the migration at `version`, and the one that lacks it.
fn sides_of_loss<'s, 'w>(subject: &'s Subject<'_, 'w>, version: Version) -> Option<(&'s View<'w>, &'s View<'w>)> {
    if let Some(change) = subject.change {
        return Some((&change.fork, &change.head));
    }
    let mut faults = subject.faults.iter();
    let fault = faults.find(|fault| matches!(fault.harm, Harm::Missing(step) if step.version == version))?;
    Some((subject.view(fault.from), subject.view(fault.to)))
}

fn out_of_sight(lost: usize) -> Draft {
    let headline = format!("{} can no longer be read, though the code is still in the tree", count(lost, "migration"));
    Draft::new(&UNREADABLE, None, headline)
        .key("out of sight")
        .detail("uplift cannot tell whether that code still runs, or under which numbers.")
        .hint("review it by hand; name its file as `registry` in the policy, or write it in a form that uplift reads")
}

/// A guard whose number was raised still runs, and for some a second time.
fn as_renumbered(subject: &Subject<'_, '_>, mut draft: Draft) -> Result<Draft> {
    let (Some(version), true) = (draft.version, is_removal(&draft)) else { return Ok(draft) };
    let Some((old, new)) = sides_of_loss(subject, version) else { return Ok(draft) };
    let Some(raised) = remains::raised_to(&subject.timeline.workspace().sources, old, new, version)? else {
        return Ok(draft);
    };
    draft.details.retain(|detail| !detail.starts_with("Users below"));
    draft.details.insert(0, format!("Users who ran it as {version} run it again."));
    let headline = format!("{version} has shipped, and its work is now part of {raised}");
    let hint = format!("give it back the number {version}; or see that it can run twice, then waive this");
    Ok(Draft { rule: &SHIPPED_RENUMBERED, headline, hint, ..draft })
}
