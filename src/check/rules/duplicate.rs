use std::collections::BTreeSet;
use std::rc::Rc;

use super::next_number;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::listed;
use crate::check::subject::Subject;
use crate::layout::Migration;
use crate::load::View;
use crate::model::{KnownBy, Rule, Severity, Step, StepKind, Unknown};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "duplicate",
    severity: Severity::Error,
    summary: "One tree has a number twice, or a migration twice.",
    explanation: "Most runners refuse two migrations with one number, and the others run both only for databases \
        that had neither. It comes from a merge that saw no conflict. `uplift renumber` moves the one that \
        is yours. If both have been deployed and neither can be renamed, add a waiver. The rule also \
        reports a hotfix that a merge has left under both its old and its new number. Files of one name in \
        different flavours of a Gradle module are alternatives, and get a warning.",
    checked: Some("No number is taken twice"),
};

const ALTERNATIVES: &str = "They are in files of one name in different source sets, so each build may have only one.";

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.in_each_tree(|_, view| {
        let migrations: Vec<_> = view.migrations().collect();
        let shared_numbers = migrations
            .chunk_by(|(a, _), (b, _)| a.version == b.version)
            .filter(|group| is_duplicate(subject, group))
            .map(|group| number_twice(subject, view, group));
        let copies = migrations.iter().filter_map(|&(step, migration)| migration_twice(subject, view, step, migration));
        Ok(shared_numbers.chain(copies).collect())
    })
}

/// The migrations of one tree that have one number.
type Group<'v> = [(Step, &'v Rc<Migration>)];

/// A merged tree has a number twice whenever head and base collide, and that is the other rule's.
fn is_duplicate(subject: &Subject<'_, '_>, group: &Group<'_>) -> bool {
    let [(first, _), .., (last, _)] = group else { return false };
    subject.history.conduct.known_by == KnownBy::Number
        && subject
            .change
            .is_none_or(|change| [first, last].iter().all(|step| change.head.get(step.id, step.version).is_some()))
}

fn number_twice(subject: &Subject<'_, '_>, view: &View<'_>, group: &Group<'_>) -> Draft {
    let version = group[0].0.version;
    let places = group.iter().map(|(_, migration)| migration.place()).map(|place| match place.line {
        1 => paths::file_name(&place.path).to_owned(),
        line => format!("{}:{line}", paths::file_name(&place.path)),
    });
    let is_settled =
        |step| subject.shipped_in(step).is_some() || subject.change.is_some_and(|change| !change.brings(step));
    let mut newest_first = group.to_vec();
    newest_first.sort_by_key(|(step, _)| is_settled(*step));
    let times = if group.len() == 2 { "twice".to_owned() } else { format!("{} times", group.len()) };
    let draft = Draft::new(&RULE, version, format!("version {version} is taken {times}"))
        .key(group.iter().map(|(step, _)| step.id).collect::<BTreeSet<_>>())
        .detail(format!("By {}. A database that has run one never gets the other.", listed(places)))
        .hint(how_to_move(subject, newest_first[0].0));
    let draft = Draft { is_history: subject.shipped_in(newest_first[0].0).is_some(), ..draft };
    let draft = if spans_guessed_folders(subject, view, group) {
        Draft { at_most: Severity::Warning, ..draft }
            .detail("They are in folders that uplift took for one stream; if that is right, say so with `more_dirs`.")
    } else if are_alternatives(group) {
        Draft { details: vec![ALTERNATIVES.to_owned()], ..draft }
            .at_most(Severity::Warning)
            .hint("if no build has more than one of them, waive this")
    } else {
        draft
    };
    newest_first.iter().fold(draft, |draft, (_, migration)| draft.about(view.tree, migration))
}

/// Whether each is in another of the stream's folders, and only detection says that those are run together.
fn spans_guessed_folders(subject: &Subject<'_, '_>, view: &View<'_>, group: &Group<'_>) -> bool {
    let folder_of = |migration: &Migration| {
        let file = migration.files.first()?;
        view.snapshot.site.folders.iter().find(|dir| paths::relative(&file.path, dir).is_some())
    };
    let folders: BTreeSet<_> = group.iter().filter_map(|(_, migration)| folder_of(migration)).collect();
    let stream = subject.timeline.stream();
    stream.layout().is_only_files() && stream.spec.more_dirs.is_empty() && folders.len() == group.len()
}

/// Whether each is the same file in another flavour or platform of one Gradle module.
fn are_alternatives(group: &Group<'_>) -> bool {
    let places: Vec<_> = group.iter().map(|(_, migration)| migration.place()).collect();
    let differs_from_later =
        |at: usize| places[at + 1..].iter().all(|other| paths::are_variants(&places[at].path, &other.path));
    (0..places.len()).all(differs_from_later)
}

fn how_to_move(subject: &Subject<'_, '_>, newest: Step) -> String {
    if subject.shipped_in(newest).is_some() {
        "all of them have shipped, so none can move: waive this, with the reason".to_owned()
    } else if subject.change.is_some_and(|change| change.brings(newest)) {
        format!("`uplift renumber` moves this branch's to {}", next_number(subject, newest))
    } else {
        // Which number it gets depends on the order of the commits, which only `renumber` reads.
        "on its branch, `uplift renumber` moves the later one, and what follows it and has not shipped".to_owned()
    }
}

/// A hotfix that a merge has left under both its old and its new number.
fn migration_twice(subject: &Subject<'_, '_>, view: &View<'_>, copy: Step, migration: &Rc<Migration>) -> Option<Draft> {
    if copy.kind != StepKind::Replay {
        return None;
    }
    let first = *view.state.step_of(copy.id)?;
    let is_needed_by_line = || subject.history.conduct.unknown == Unknown::Refused && subject.is_number_of_line(first);
    let can_go = first.version < copy.version && subject.shipped_in(first).is_none() && !is_needed_by_line();
    let has_only_the_copy =
        |tip: &View<'_>| tip.state.holds(copy.id, copy.version) && !tip.state.holds(first.id, first.version);
    let sides = subject.change.into_iter().flat_map(|change| [&change.base, &change.head]);
    if !can_go || !subject.tips.iter().chain(sides).any(has_only_the_copy) {
        return None;
    }
    let draft = subject
        .says(&RULE, copy, format!("is here as {} too", first.version))
        .detail("Databases would run it twice.")
        .about(view.tree, migration);
    Some(draft.hint(format!("remove {}, which has not shipped", first.version)))
}
