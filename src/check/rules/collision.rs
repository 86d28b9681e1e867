use std::collections::BTreeMap;

use super::*;
use crate::base::text::excerpt;
use crate::model::Unknown;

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

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut holders: BTreeMap<Version, Vec<(Step, Stop)>> = BTreeMap::new();
    let on_tips =
        subject.branch_tips().flat_map(|stop| subject.view(stop).state.steps.iter().map(move |step| (*step, stop)));
    let shipped = subject.shipped.iter().flat_map(|(&(id, version), &build)| {
        subject.history.builds[build]
            .state
            .at(version)
            .iter()
            .filter(move |step| step.id == id)
            .map(move |step| (*step, Stop::Build(build)))
    });
    for (step, stop) in on_tips.chain(shipped).filter(|(step, _)| step.kind != StepKind::Placeholder) {
        let known = holders.entry(step.version).or_default();
        known.extend(Some((step, stop)).filter(|_| known.iter().all(|(other, _)| other.id != step.id)));
    }
    let mut drafts = Vec::new();
    for holders in holders.values().filter(|holders| holders.len() > 1) {
        for (index, &first) in holders.iter().enumerate() {
            for &second in holders[index + 1..].iter().filter(|second| !is_excused(subject, first, **second)) {
                let is_ours = |(step, _): (Step, Stop)| subject.change.is_some_and(|change| change.brings(step));
                drafts.push(if is_ours(second) && !is_ours(first) {
                    report(subject, second, first)
                } else {
                    report(subject, first, second)
                });
            }
        }
    }
    Ok(drafts)
}

/// Two in one real tree are a `duplicate`. And an uplift may reach the trunk before the channel whose number it reuses.
fn is_excused(subject: &Subject<'_, '_>, (a, at_a): (Step, Stop), (b, at_b): (Step, Stop)) -> bool {
    let real_view = |stop| {
        subject
            .change
            .filter(|change| stop == Stop::Tip(change.channel))
            .map_or(subject.view(stop), |change| &change.head)
    };
    let views = [at_a, at_b].map(real_view).into_iter().chain(subject.change.map(|change| &change.base));
    let side_by_side =
        views.into_iter().any(|view| view.get(a.id, a.version).is_some() && view.get(b.id, b.version).is_some());
    let is_uplifts = subject.change.is_some_and(|change| change.is_uplift() && at_b == Stop::Tip(change.channel));
    side_by_side || (is_uplifts && subject.shipped_in(a).is_none() && at_a < at_b && subject.view(at_b).state.has(a.id))
}

fn report(subject: &Subject<'_, '_>, (ours, at_ours): (Step, Stop), (theirs, mut at_theirs): (Step, Stop)) -> Draft {
    let (history, version) = (&subject.history, ours.version);
    let change = subject.change.filter(|change| change.brings(ours));
    if let Some(change) = change.filter(|change| change.base.get(theirs.id, version).is_some()) {
        at_theirs = Stop::Tip(change.channel);
    }
    // A migration without a label is best known by its first line.
    let called = |step: Step, stop| match history.title(step.id) {
        "" => {
            let text = subject
                .view(stop)
                .get(step.id, version)
                .and_then(|found| subject.timeline.reader.text(found).ok())
                .unwrap_or_default();
            format!("`{}`", excerpt(&text, 81))
        }
        title => title.to_owned(),
    };
    let holder = |step, stop| {
        subject.shipped_in(step).map_or(subject.name(stop).to_owned(), |build| match stop {
            Stop::Tip(_) => format!("{} (shipped in {build})", subject.name(stop)),
            Stop::Build(_) => build.to_owned(),
        })
    };
    let (our_name, their_name) = (called(ours, at_ours), called(theirs, at_theirs));
    let we = if change.is_some() { "this change".to_owned() } else { holder(ours, at_ours) };
    let mut draft = Draft::new(&RULE, version, format!("version {version} is taken on {}", subject.name(at_theirs)))
        .key((ours.id.min(theirs.id), ours.id.max(theirs.id)))
        .detail(format!(
            "{} has {their_name} at {version}; {we} has {}.",
            holder(theirs, at_theirs),
            if our_name == their_name { "another" } else { &our_name }
        ))
        .detail(match history.conduct.unknown {
            Unknown::Refused => "A database that has run one cannot be upgraded by a build with the other.",
            _ => "A database that has run one never gets the other.",
        });
    for (step, stop) in [(ours, at_ours), (theirs, at_theirs)] {
        let view = change.filter(|_| step == ours).map_or(subject.view(stop), |change| &change.head);
        draft =
            view.get(step.id, version).into_iter().fold(draft, |draft, migration| draft.about(view.tree, migration));
    }
    let channels = [at_ours, at_theirs].map(|stop| subject.channel_of(stop));
    let public = change
        .map(|change| change.channel)
        .filter(|&channel| history.channels[channel].public && channel < history.trunk());
    draft.hint(match (subject.shipped_in(ours), subject.shipped_in(theirs), public) {
        (Some(_), Some(_), _) => "both have shipped, so neither can move: add a migration that brings either kind of database up to date, then waive this".to_owned(),
        (None, _, Some(channel)) => format!("`{}` finds a number that is free on every channel", subject.plan_command(channel, version)),
        (None, _, None) if change.is_some() && channels[0] == channels[1] => format!("`uplift renumber` moves it to {}", next_number(subject, ours)),
        (None, _, None) if change.is_some() => format!("reconcile with `{}`; then `uplift renumber` moves this one", subject.plan_command(channels[1], version)),
        (ours_shipped, ..) => {
            let keeper = if ours_shipped.is_some() || subject.shipped_in(theirs).is_none() { channels[0] } else { channels[1] };
            format!("`{}` moves what has not shipped", subject.plan_command(keeper, version))
        }
    })
}
