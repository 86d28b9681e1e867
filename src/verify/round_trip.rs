//! Along one path: up, down and up for each migration with a down script, and a second run for each that a plan repeats.

use super::rules;
use super::trial::{Trial, difference_lines};
use crate::base::error::Result;
use crate::engine::route::{Database, Leg};
use crate::engine::sandbox::Cause;
use crate::layout::scripts;
use crate::model::{Severity, Step, StepKind};
use crate::verdict::Draft;

pub fn run(trial: &mut Trial<'_, '_>, legs: &[Leg], lead: usize) -> Result<()> {
    let (options, sources) = (trial.legs.options(trial.settings.time_limit), &trial.legs.timeline.workspace().sources);
    let mut downs = Vec::new();
    for leg in legs {
        let down =
            leg.migration.as_ref().map(|(_, migration)| scripts::down(sources, migration)).transpose()?.flatten();
        downs.push(down.filter(|down| !down.statements.is_empty()));
    }
    if trial.head.repeats.is_empty() && downs.iter().all(Option::is_none) {
        return Ok(());
    }
    let mut database = Database::empty(options)?;
    for (index, (leg, down)) in legs.iter().zip(downs).enumerate() {
        let step = leg.migration.as_ref().map(|(step, _)| *step).filter(|_| index >= lead);
        let before = down.as_ref().map(|_| trial.inspector.read(&database.sandbox)).transpose()?;
        if database.run(leg)?.is_err() {
            step.filter(|step| step.kind == StepKind::Replay)
                .into_iter()
                .for_each(|step| trial.tallies.entry((step.version, step.id)).or_default().survives = Some(false));
            return Ok(());
        }
        let Some(step) = step.filter(|_| database.doubt.is_none()) else { continue };
        if let Some(&(_, hurts_users)) = trial.head.repeats.iter().find(|(id, _)| *id == step.id) {
            repeat(trial, &database, leg, step, hurts_users)?;
        }
        // Undoing a replay would undo the original too.
        let Some((down, before)) = down.zip(before).filter(|_| step.kind != StepKind::Replay) else { continue };
        let (name, tree) = (trial.describe(step), trial.head.view.tree);
        let draft = |headline: String| {
            Draft::new(&rules::DOWN_MISMATCH, step.version, headline).at(tree, down.statements[0].place.clone())
        };
        let fault = match database.sandbox.run(&down, &|_| false) {
            Err(failure) if failure.cause == Cause::Unavailable => None,
            Err(failure) => {
                Some(draft(format!("the down of {name} fails: {}", failure.message)).at(tree, failure.statement.place))
            }
            Ok(_) => {
                let after = trial.inspector.read(&database.sandbox)?;
                let lines =
                    difference_lines(&Vec::from_iter(before.beyond(&after)), &Vec::from_iter(after.beyond(&before)));
                match (lines.is_empty(), database.run(leg)?) {
                    (true, Ok(_)) => continue,
                    (true, Err(failure)) => {
                        Some(draft(format!("{name} fails when run again after its down: {}", failure.message)))
                    }
                    (false, _) => Some(
                        draft(format!("the down of {name} does not restore the schema"))
                            .with_diff(["Lost", "Left behind"], lines),
                    ),
                }
            }
        };
        for (draft, (_, migration)) in fault.into_iter().zip(&leg.migration) {
            trial.report(
                draft.about(tree, migration).hint("make the down script reverse exactly what the up script does"),
                1,
            );
        }
        // The database is in a state that no user has, so the path is taken again without the detour.
        database = Database::empty(options)?;
        database.run_all(&legs[..=index])?;
    }
    Ok(())
}

fn repeat(trial: &mut Trial<'_, '_>, database: &Database, leg: &Leg, step: Step, hurts_users: bool) -> Result<()> {
    // Users run the copy second, and it may have been made idempotent where the original cannot be.
    let has_copy = trial.head.view.state.steps.iter().any(|other| other.id == step.id && other.version > step.version);
    if has_copy {
        return Ok(());
    }
    let result = database.duplicate()?.run(leg)?;
    let is_whole = leg.script.gaps.is_empty() && result.as_ref().is_ok_and(Vec::is_empty);
    trial.tallies.entry((step.version, step.id)).or_default().survives =
        if result.is_err() { Some(false) } else { is_whole.then_some(true) };
    if let Err(failure) = result {
        let headline = format!("{} fails on its second run: {}", trial.describe(step), failure.message);
        let draft =
            Draft { rule: &rules::REPEAT_FAILS, headline, details: Vec::new(), ..trial.failure(leg, &failure, "") };
        trial.report(
            match hurts_users {
                true => draft.hint("make it idempotent: IF NOT EXISTS, or look before you change"),
                false => draft
                    .at_most(Severity::Note)
                    .detail("Only development databases repeat it.")
                    .hint("recreate those, or make it idempotent"),
            },
            1,
        );
    }
    Ok(())
}
