use crate::base::error::Result;
use crate::base::text::words;
use crate::check::subject::Subject;
use crate::layout::{Constant, Migration, PLACEHOLDER, Snapshot};
use crate::load::View;
use crate::model::upgrade::{Fault, Harm};
use crate::model::{Gaps, Rule, Severity, State, Version};
use crate::runner::sqldelight;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "gap",
    severity: Severity::Error,
    summary: "A number or an edge is missing, and the runner needs it.",
    explanation: "Some runners refuse to start when a number is left out. Others follow edges from version to \
        version, and crash where none leads on. Close the gap with `uplift renumber`, or bring the missing \
        migration along. `uplift plan` adds the placeholders or edges that an uplift needs.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = subject.in_each_tree(|_, view| Ok(in_tree(subject, view)))?;
    for (version, faults) in subject.grouped(&subject.faults, |fault| dead_end(subject, fault)) {
        if drafts.iter().all(|known| known.version != Some(version)) {
            drafts.push(report_dead_end(subject, version, &faults));
        }
    }
    Ok(drafts.into_iter().filter_map(|draft| with_fallback(subject, draft)).collect())
}

/// An app may wipe such databases on purpose. Where it names the version, that is no finding at all.
fn with_fallback(subject: &Subject<'_, '_>, draft: Draft) -> Option<Draft> {
    let options = &subject.timeline.stream().site.options;
    if draft.version.is_some_and(|version| options.wipes_at.contains(&version)) {
        return None;
    }
    if !options.wipes_older {
        return Some(draft);
    }
    let details = vec!["The app's destructive fallback wipes those databases.".to_owned()];
    let severity = if subject.channel.is_some() { Severity::Warning } else { Severity::Note };
    Some(Draft { details, ..draft }.at_most(severity).hint("if their data matters, add the migration"))
}

fn in_tree(subject: &Subject<'_, '_>, view: &View<'_>) -> Vec<Draft> {
    let running: Vec<_> = view.migrations().filter(|(_, migration)| migration.runs).collect();
    let mut drafts = Vec::new();
    for ((before, _), (after, migration)) in running.iter().zip(running.iter().skip(1)) {
        let Some(draft) = between(subject, view, before.version, after.version) else { continue };
        if takes_all_below(subject, migration) {
            continue;
        }
        let hint = match subject.channel.filter(|&channel| channel < subject.history.trunk()) {
            Some(channel) => format!("`{}` fills it", subject.plan_command(channel, after.version)),
            None if subject.change.is_some_and(|change| change.brings(*after)) => {
                "`uplift renumber` closes it".to_owned()
            }
            None if subject.history.conduct.gaps == Gaps::Edges => format!("add a migration from {}", before.version),
            None => how_to_fill(subject, before.version.plus(1), migration),
        };
        let draft = with_effect(subject, draft, before.version);
        drafts.push(draft.about(view.tree, migration).hint(hint));
    }
    drafts
}

/// A guard such as `old < 6` runs for every lower version, even after guards that each name one.
fn takes_all_below(subject: &Subject<'_, '_>, migration: &Migration) -> bool {
    let site = &subject.timeline.stream().site;
    let tests_a_range = |code: &str| {
        let head = code.split(['{', '\n']).next().unwrap_or_default();
        words(head).take(2).any(|word| word == "if") && head.contains('<') && !head.contains("==")
    };
    let repo = subject.timeline.workspace().repo;
    site.layout.is_blocks()
        && site.needs_every_number
        && migration.bodies().any(|entry| {
            repo.text(entry.blob, &entry.path).is_ok_and(|text| tests_a_range(&text.content[entry.code.clone()]))
        })
}

/// Only a marked no-op may arrive below what has shipped. `next` shows whether the layout has labels.
fn how_to_fill(subject: &Subject<'_, '_>, first: Version, next: &Migration) -> String {
    let mark = if next.label.is_empty() {
        format!("the comment `uplift: {PLACEHOLDER}`")
    } else {
        format!("the label `{PLACEHOLDER}`")
    };
    let skips_empty = subject.timeline.stream().runner().files.as_ref().is_some_and(|files| files.skips_empty_files);
    let content = if skips_empty { ", and `SELECT 1;` in its files" } else { "" };
    let files = if is_sqldelight(subject) { " (a file is named for the number before)" } else { "" };
    format!("fill each number from {first} with a migration{files}; give one that does nothing {mark}{content}")
}

fn is_sqldelight(subject: &Subject<'_, '_>) -> bool {
    subject.timeline.stream().runner().id == sqldelight::RUNNER.id
}

/// SQLDelight minds a gap only in a Gradle task. A project that has shipped with one does not run that.
fn with_effect(subject: &Subject<'_, '_>, draft: Draft, before: Version) -> Draft {
    if !is_sqldelight(subject) {
        return draft.detail(format!("Databases at {before} cannot upgrade."));
    }
    let has_gap = |state: &State| state.steps.windows(2).any(|pair| pair[1].version > pair[0].version.plus(1));
    let has_shipped_one = subject.history.builds.iter().any(|build| has_gap(&build.state));
    let draft = draft.detail("Upgrades pass over it, but SQLDelight's verify task fails, and `gradle check` with it.");
    if has_shipped_one { draft.at_most(Severity::Warning) } else { draft }
}

/// What the runner misses between two neighbours.
fn between(subject: &Subject<'_, '_>, view: &View<'_>, before: Version, after: Version) -> Option<Draft> {
    let leads_on = || view.state.edges.iter().any(|(from, _)| *from == before);
    match subject.history.conduct.gaps {
        Gaps::Refused if after > before.plus(1) => {
            let headline = format!("{before} is followed by {after}, and this runner refuses gaps");
            Some(Draft::new(&RULE, before.plus(1), headline))
        }
        Gaps::Edges if before < after && !leads_on() => {
            Some(Draft::new(&RULE, before, format!("no migration leads on from {before}")))
        }
        _ => None,
    }
}

/// The version at which the fault's databases are stuck.
fn dead_end(subject: &Subject<'_, '_>, fault: &Fault) -> Option<Version> {
    let follows_edges = subject.history.conduct.gaps == Gaps::Edges;
    // Between two migrations, a missing number is seen in the tree itself.
    let is_below_all = |version: Version| {
        subject.view(fault.to).state.steps.first().is_some_and(|first| version.plus(1) < first.version)
    };
    match fault.harm {
        _ if is_forerunner(subject.view(fault.to)) => None,
        Harm::NoPath(version) if (follows_edges || is_below_all(version)) && !subject.awaits_reconciling(fault) => {
            Some(version)
        }
        _ => None,
    }
}

/// A build from before the stream's framework. Only its version is read, and not how it upgrades.
fn is_forerunner(view: &View<'_>) -> bool {
    let Snapshot { migrations, constant, site, .. } = &*view.snapshot;
    let is_elsewhere = |constant: &Constant| site.shared_files().all(|path| path != constant.place.path);
    migrations.is_empty() && constant.as_ref().is_some_and(is_elsewhere)
}

fn report_dead_end(subject: &Subject<'_, '_>, version: Version, faults: &[&Fault]) -> Draft {
    let to = faults[0].to;
    let view = subject.view(to);
    let place = view.snapshot.constant.as_ref().map(|constant| constant.place.clone()).unwrap_or_default();
    let draft = Draft::new(&RULE, version, format!("no migration leads on from {version} in {}", subject.name(to)))
        .at(view.tree, place)
        .hint(format!("add a migration from {version}, or set `recreate_below` if such databases are wiped"));
    subject.of_faults(draft, faults)
}
