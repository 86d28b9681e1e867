use std::collections::BTreeMap;

use super::next_number;
use crate::base::error::Result;
use crate::base::text::excerpt;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::load::View;
use crate::model::upgrade::Stop;
use crate::model::{KnownBy, Rule, Severity, Step, StepKind, Unknown, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "collision",
    severity: Severity::Error,
    summary: "One number means two migrations.",
    explanation: "The head and the base, or two channels, have different migrations under one number. A database \
        that has run one counts the number as done and never runs the other. On a topic branch, `uplift \
        renumber` moves yours. Between channels, `uplift plan` finds a number that is free on all of them, \
        and moves what has not shipped.",
    checked: Some("Each number means one migration, on every channel"),
};

const BOTH_SHIPPED: &str = "both have shipped, so neither can move: add a migration that brings either kind of \
    database up to date, then waive this";

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    if subject.history.conduct.known_by == KnownBy::Name {
        return Ok(Vec::new());
    }
    let is_ours = |holder: Holder| subject.change.is_some_and(|change| change.brings(holder.step));
    let mut drafts = Vec::new();
    for holders in holders_by_version(subject).values() {
        for (index, &first) in holders.iter().enumerate() {
            for &second in holders[index + 1..].iter().filter(|second| !is_excused(subject, first, **second)) {
                let (ours, theirs) = if is_ours(second) && !is_ours(first) { (second, first) } else { (first, second) };
                drafts.push(report(subject, ours, theirs));
            }
        }
    }
    Ok(drafts)
}

/// A migration under a number, and the first tip or build that has it there.
#[derive(Clone, Copy)]
struct Holder {
    step: Step,
    stop: Stop,
}

fn holders_by_version(subject: &Subject<'_, '_>) -> BTreeMap<Version, Vec<Holder>> {
    let on_tips = subject
        .branch_tips()
        .flat_map(|stop| subject.view(stop).state.steps.iter().map(move |&step| Holder { step, stop }));
    let shipped = subject.shipped.iter().flat_map(|(&(id, version), &build)| {
        let steps = subject.history.builds[build].state.at(version).iter().filter(move |step| step.id == id);
        steps.map(move |&step| Holder { step, stop: Stop::Build(build) })
    });
    let mut holders: BTreeMap<Version, Vec<Holder>> = BTreeMap::new();
    for holder in on_tips.chain(shipped).filter(|holder| holder.step.kind != StepKind::Placeholder) {
        let known = holders.entry(holder.step.version).or_default();
        if known.iter().all(|other| other.step.id != holder.step.id) {
            known.push(holder);
        }
    }
    holders
}

/// Two in one real tree are a `duplicate`. And an uplift may reach the trunk before the channel whose number it reuses.
fn is_excused(subject: &Subject<'_, '_>, first: Holder, second: Holder) -> bool {
    let real_view = |stop| match subject.change {
        Some(change) if stop == Stop::Tip(change.channel) => &change.head,
        _ => subject.view(stop),
    };
    let has_both =
        |view: &View<'_>| [first.step, second.step].iter().all(|step| view.get(step.id, step.version).is_some());
    let base = subject.change.map(|change| &change.base);
    let side_by_side = [first.stop, second.stop].map(real_view).into_iter().chain(base).any(has_both);
    let is_uplifts =
        subject.change.is_some_and(|change| change.is_uplift() && second.stop == Stop::Tip(change.channel));
    let first_will_move = subject.shipped_in(first.step).is_none()
        && first.stop < second.stop
        && subject.view(second.stop).state.has(first.step.id);
    side_by_side || (is_uplifts && first_will_move)
}

fn report(subject: &Subject<'_, '_>, ours: Holder, mut theirs: Holder) -> Draft {
    let version = ours.step.version;
    let change = subject.change.filter(|change| change.brings(ours.step));
    if let Some(change) = change.filter(|change| change.base.get(theirs.step.id, version).is_some()) {
        theirs.stop = Stop::Tip(change.channel);
    }
    let (our_title, their_title) = (title(subject, ours), title(subject, theirs));
    let our_title = if our_title == their_title { "another" } else { &our_title };
    let we = if change.is_some() { "this change".to_owned() } else { whereabouts(subject, ours) };
    let mut draft = Draft::new(&RULE, version, format!("version {version} is taken on {}", subject.name(theirs.stop)))
        .key((ours.step.id.min(theirs.step.id), ours.step.id.max(theirs.step.id)))
        .detail(format!("{} has {their_title} at {version}; {we} has {our_title}.", whereabouts(subject, theirs)))
        .detail(match subject.history.conduct.unknown {
            Unknown::Refused => "A database that has run one cannot be upgraded by a build with the other.",
            _ => "A database that has run one never gets the other.",
        });
    let our_view = change.map_or(subject.view(ours.stop), |change| &change.head);
    for (view, step) in [(our_view, ours.step), (subject.view(theirs.stop), theirs.step)] {
        if let Some(migration) = view.get(step.id, version) {
            draft = draft.about(view.tree, migration);
        }
    }
    let draft = draft.hint(hint(subject, change, ours, theirs));
    match [ours, theirs].map(|holder| subject.shipped.get(&(holder.step.id, version))) {
        [Some(&one), Some(&other)] => subject.since(Draft { is_history: true, ..draft }, one.max(other)),
        _ => draft,
    }
}

/// A migration without a label is best known by its first line.
fn title(subject: &Subject<'_, '_>, Holder { step, stop }: Holder) -> String {
    let label = subject.history.title(step.id);
    if !label.is_empty() {
        return label.to_owned();
    }
    let sides = subject.change.into_iter().flat_map(|change| [&change.base, &change.head]);
    let migration = std::iter::once(subject.view(stop)).chain(sides).find_map(|view| view.get(step.id, step.version));
    let text = migration.and_then(|found| subject.timeline.reader.text(found).ok()).unwrap_or_default();
    if text.trim().is_empty() { "an empty migration".to_owned() } else { format!("`{}`", excerpt(&text, 81)) }
}

fn whereabouts(subject: &Subject<'_, '_>, Holder { step, stop }: Holder) -> String {
    match (subject.shipped_in(step), stop) {
        (None, _) => subject.name(stop).to_owned(),
        (Some(build), Stop::Tip(_)) => format!("{} (shipped in {build})", subject.name(stop)),
        (Some(build), Stop::Build(_)) => build.to_owned(),
    }
}

/// `change` is the one that brings `ours`, if any does.
fn hint(subject: &Subject<'_, '_>, change: Option<&Change<'_>>, ours: Holder, theirs: Holder) -> String {
    let history = &subject.history;
    let plan = |channel| subject.plan_command(channel, ours.step.version);
    let (our_channel, their_channel) = (subject.channel_of(ours.stop), subject.channel_of(theirs.stop));
    let has_shipped = |holder: Holder| subject.shipped_in(holder.step).is_some();
    let is_hotfix = |change: &Change<'_>| history.channels[change.channel].public && change.channel < history.trunk();
    let is_retired = !subject.is_on_tip(their_channel, theirs.step);
    match (has_shipped(ours), has_shipped(theirs), change) {
        (true, true, _) => BOTH_SHIPPED.to_owned(),
        (false, _, Some(change)) if is_hotfix(change) => {
            format!("`{}` finds a number that is free on every channel", plan(change.channel))
        }
        (false, _, Some(_)) if our_channel == their_channel || is_retired => {
            format!("`uplift renumber` moves it to {}", next_number(subject, ours.step))
        }
        (false, _, Some(_)) => {
            format!("reconcile with `{}`; then `uplift renumber` moves this one", plan(their_channel))
        }
        (false, true, None) if is_retired => format!("move the one that has not shipped to {}", history.next_free()),
        (false, true, None) => format!("`{}` moves what has not shipped", plan(their_channel)),
        _ => format!("`{}` moves what has not shipped", plan(our_channel)),
    }
}
