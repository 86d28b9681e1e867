//! A rule that argues from absence raises no error where something unread could fill it.

use super::subject::Subject;
use crate::layout::FlawKind;
use crate::load::View;
use crate::model::Severity;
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
