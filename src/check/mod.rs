//! The rules, run over one change (`check`) or over the whole history (`audit`).

mod absence;
mod accept;
mod cause;
mod change;
mod claims;
mod defaults;
mod fresh;
mod governing;
mod proposed;
mod remains;
pub mod rules;
mod sides;
mod streams;
mod subject;
mod unversioned;

use std::collections::BTreeSet;

pub use accept::{Accepted, accept};
use cause::Traced;
use change::Change;
pub use proposed::{Request, check};
use subject::Subject;

use crate::base::error::Result;
use crate::edit::apply::trace;
use crate::layout::FlawKind;
use crate::load::{Reader, Stream, Timeline, View, Workspace};
use crate::verdict::{Draft, Judge, Verdict};

/// Every fault in every tip and build.
pub fn audit(workspace: &Workspace<'_>) -> Result<Verdict> {
    audit_tracing(workspace, Traced::Newest)
}

/// The same, with the commit behind even the oldest findings.
pub fn audit_in_full(workspace: &Workspace<'_>) -> Result<Verdict> {
    audit_tracing(workspace, Traced::All)
}

fn audit_tracing(workspace: &Workspace<'_>, traced: Traced) -> Result<Verdict> {
    let verdicts = workspace.each_stream(|workspace, stream| audit_stream(workspace, stream, traced))?;
    let mut judge = Judge::new(&workspace.policy, &[]);
    for verdict in verdicts {
        let Verdict { findings, waived, .. } = verdict?;
        judge.verdict.findings.extend(findings);
        judge.verdict.waived.extend(waived);
    }
    Ok(judge.verdict())
}

fn audit_stream<'w>(workspace: &'w Workspace<'w>, stream: &'w Stream, traced: Traced) -> Result<Verdict> {
    let mut timeline = Timeline::load(Reader::new(workspace, stream))?;
    for index in timeline.tips.indices() {
        timeline.tips[index] = undoubled(&timeline, &timeline.tips[index])?;
    }
    let subject = Subject::of_history(&timeline)?;
    let drafts = subject.run_rules()?;
    if let Some(corrected) = defaults::corrected(&timeline, &drafts)? {
        return audit_stream(workspace, &corrected, traced);
    }
    let mut judge = Judge::new(&workspace.policy, &[]);
    let mut admitted = Vec::new();
    for draft in drafts {
        if judge.admit(&timeline.reader, &draft)? {
            admitted.push(draft);
        }
    }
    cause::add(&subject, &admitted, &mut judge.verdict.findings, traced);
    Ok(judge.verdict)
}

/// Two blocks under one guard are one migration if they came together, and two if one came later.
fn undoubled<'w>(timeline: &Timeline<'w>, tip: &View<'w>) -> Result<View<'w>> {
    let doubled = tip
        .snapshot
        .flaws
        .iter()
        .filter(|flaw| flaw.kind == FlawKind::Doubled)
        .filter_map(|flaw| tip.at(flaw.version?).next());
    for (step, _) in doubled.rev().take(3) {
        let Some(span) = trace(timeline, tip, step)?.span else { continue };
        let separated = timeline.view_beside(tip.tree, tip.commit, &timeline.view_of(span.head)?)?;
        if separated.at(step.version).count() > 1 {
            return Ok(separated);
        }
    }
    Ok(tip.clone())
}

/// What the rules find after the change and not before it.
fn introduced<'w>(timeline: &Timeline<'w>, change: &Change<'w>) -> Result<Vec<Draft>> {
    let before = Subject::before(timeline, change)?.run_rules()?;
    let known: BTreeSet<_> = before.iter().map(Draft::identity).collect();
    let after = Subject::after(timeline, change)?.run_rules()?;
    Ok(after.into_iter().filter(|draft| !known.contains(&draft.identity())).collect())
}
