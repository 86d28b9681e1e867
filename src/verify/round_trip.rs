//! Along one path: up, down and up for each migration with a down script, and a second run for each that a plan repeats.

use super::rules;
use super::trial::{Trial, difference_lines};
use crate::base::error::Result;
use crate::engine::connection::Cause;
use crate::engine::route::{Database, Leg};
use crate::engine::schema::Schema;
use crate::model::{Severity, Step, StepKind};
use crate::syntax::script::Script;
use crate::verdict::Draft;

pub fn run(trial: &mut Trial<'_, '_>, legs: &[Leg], lead: usize) -> Result<()> {
    let downs = legs.iter().map(|leg| down_script(trial, leg)).collect::<Result<Vec<_>>>()?;
    if trial.head.repeats.is_empty() && downs.iter().all(Option::is_none) {
        return Ok(());
    }
    let options = trial.legs.options(trial.settings.time_limit);
    let mut database = Database::empty(options.clone())?;
    for (index, (leg, down)) in legs.iter().zip(downs).enumerate() {
        let under_test = if index < lead { None } else { leg.migration.as_ref() };
        let before = if down.is_some() { Some(trial.inspector.read(&database.sandbox)?) } else { None };
        if database.run(leg)?.is_err() {
            if let Some((step, _)) = under_test.filter(|(step, _)| step.kind == StepKind::Replay) {
                trial.tally(*step).survives = Some(false);
            }
            return Ok(());
        }
        let (Some(&(step, ref migration)), None) = (under_test, &database.doubt) else { continue };
        if let Some(found) = trial.head.repeats.iter().find(|repeat| repeat.id == step.id) {
            repeat(trial, &database, leg, step, found.hurts_users)?;
        }
        // Undoing a replay would undo the original too.
        if step.kind == StepKind::Replay {
            continue;
        }
        let Some((down, before)) = down.zip(before) else { continue };
        match down_and_up(trial, &mut database, leg, step, &down, &before)? {
            Trip::Restored => continue,
            Trip::Unavailable => {}
            Trip::Broken(draft) => {
                let draft = draft.about(trial.head.view.tree, migration);
                trial.report(draft.hint("make the down script reverse exactly what the up script does"), 1);
            }
        }
        // The database is in a state that no user has, so the path is taken again without the detour.
        database = Database::empty(options.clone())?;
        database.run_all(&legs[..=index])?;
    }
    Ok(())
}

fn down_script(trial: &Trial<'_, '_>, leg: &Leg) -> Result<Option<Script>> {
    let Some((_, migration)) = &leg.migration else { return Ok(None) };
    Ok(trial.legs.down(migration)?.filter(|down| !down.statements.is_empty() && down.gaps.is_empty()))
}

enum Trip {
    Restored,
    /// The down script needs what the sandbox lacks.
    Unavailable,
    Broken(Box<Draft>),
}

/// Undoes the leg that `database` has just run, expecting the schema from `before` it, and runs it again.
fn down_and_up(
    trial: &Trial<'_, '_>,
    database: &mut Database,
    leg: &Leg,
    step: Step,
    down: &Script,
    before: &Schema,
) -> Result<Trip> {
    let (name, tree) = (trial.describe(step), trial.head.view.tree);
    let draft = |headline: String| {
        Draft::new(&rules::DOWN_MISMATCH, step.version, headline).at(tree, down.statements[0].place.clone())
    };
    if let Err(failure) = database.sandbox.run(down, &|_| false) {
        if failure.cause == Cause::Unavailable {
            return Ok(Trip::Unavailable);
        }
        let draft = draft(format!("the down of {name} fails: {}", failure.message));
        return Ok(Trip::Broken(draft.at(tree, failure.statement.place).into()));
    }
    let after = trial.inspector.read(&database.sandbox)?;
    let lines = difference_lines(&Vec::from_iter(before.beyond(&after)), &Vec::from_iter(after.beyond(before)));
    let draft = match (lines.is_empty(), database.run(leg)?) {
        (true, Ok(_)) => return Ok(Trip::Restored),
        (true, Err(failure)) => draft(format!("{name} fails when run again after its down: {}", failure.message)),
        (false, _) => {
            draft(format!("the down of {name} does not restore the schema")).with_diff(["Lost", "Left behind"], lines)
        }
    };
    Ok(Trip::Broken(draft.into()))
}

fn repeat(trial: &mut Trial<'_, '_>, database: &Database, leg: &Leg, step: Step, hurts_users: bool) -> Result<()> {
    // Users run the copy second, and it may have been made idempotent where the original cannot be.
    let has_copy = trial.head.view.state.steps.iter().any(|other| other.id == step.id && other.version > step.version);
    if has_copy {
        return Ok(());
    }
    let result = database.duplicate()?.run(leg)?;
    let is_whole = leg.script.gaps.is_empty() && result.as_ref().is_ok_and(Vec::is_empty);
    trial.tally(step).survives = if result.is_err() { Some(false) } else { is_whole.then_some(true) };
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
