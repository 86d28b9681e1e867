//! Runs the upgrades again on made-up rows.
//!
//! The tables are filled where a build starts, and the rows go along up to the next build, which is filled anew. So each
//! migration runs about once, and on what the migrations before it in the same release have left.

mod experiment;
mod intent;

use std::collections::BTreeSet;

use experiment::Trouble;
use intent::Intent;

use super::paths::Path;
use super::rules;
use super::trial::Trial;
use crate::base::error::Result;
use crate::engine::route::{self, Database, Leg, Visitor};
use crate::engine::rows::Sort;
use crate::engine::sandbox::Failure;
use crate::model::Version;
use crate::verdict::Draft;

/// The beginning of a path's upgrade.
struct Stretch<'p> {
    path: &'p Path,
    legs: &'p [Leg],
    /// False if only development databases start there.
    has_users: bool,
}

pub fn run(trial: &mut Trial<'_, '_>, paths: &[Path]) -> Result<()> {
    let stretches = stretches(trial, paths);
    if stretches.is_empty() {
        return Ok(());
    }
    let leads: Vec<Vec<Leg>> =
        stretches.iter().map(|stretch| stretch.path.legs[..stretch.path.lead].to_vec()).collect();
    let mut starts = Starts { stretches: &stretches, found: Vec::new() };
    route::explore(&leads, trial.legs.options(trial.settings.time_limit), &mut starts)?;

    starts.found.sort_by_key(|(stretch, ..)| (!stretch.has_users, stretch.path.version));
    let mut reported = BTreeSet::new();
    for (stretch, leg, trouble) in starts.found {
        let Some(draft) = draft(trial, stretch, leg, &trouble) else { continue };
        if reported.insert((draft.version, draft.key.clone())) {
            if let (Trouble::FailsOnAny(failure), Some((step, _)), true) = (&trouble, &leg.migration, stretch.has_users)
            {
                trial.tally(*step).record_failure(failure);
            }
            trial.report(draft, 1);
        }
    }
    Ok(())
}

fn stretches<'p>(trial: &Trial<'_, '_>, paths: &'p [Path]) -> Vec<Stretch<'p>> {
    let shipped: BTreeSet<&String> =
        trial.head.starts.iter().filter(|start| start.has_users).map(|start| &start.name).collect();
    let is_shipped = |path: &Path| path.builds.iter().any(|build| shipped.contains(build));
    let refills: BTreeSet<Version> = paths.iter().filter(|path| is_shipped(path)).map(|path| path.version).collect();
    let mut seen = BTreeSet::new();
    let mut stretches = Vec::new();
    // A database that is being created has no rows.
    for path in paths.iter().filter(|path| path.version > Version::ZERO && path.doubt.is_none()) {
        let onward = &path.legs[path.lead..];
        let next = refills.iter().find(|&&version| version > path.version);
        let is_beyond =
            |leg: &Leg| leg.migration.as_ref().zip(next).is_some_and(|((step, _), next)| step.version > *next);
        let legs = &onward[..onward.iter().position(is_beyond).unwrap_or(onward.len())];
        let Some(last) = legs.iter().rposition(|leg| Intent::of(leg).meets_rows()) else { continue };
        // With no builds to go by, any state may be someone's.
        let stretch = Stretch { path, legs: &legs[..=last], has_users: is_shipped(path) || refills.is_empty() };
        if seen.insert((stretch.legs.iter().map(|leg| leg.key).collect::<Vec<_>>(), stretch.has_users)) {
            stretches.push(stretch);
        }
    }
    stretches
}

/// Experiments on each database that a stretch starts from.
struct Starts<'s, 'p> {
    stretches: &'s [Stretch<'p>],
    found: Vec<(&'s Stretch<'p>, &'p Leg, Trouble)>,
}

impl Visitor for Starts<'_, '_> {
    fn ran(&mut self, _: &Leg, _: &[usize], _: &Result<Vec<Failure>, Failure>, _: &Database) {}

    fn arrived(&mut self, routes: &[usize], database: &Database) -> Result<()> {
        for &route in routes {
            let stretch = &self.stretches[route];
            let found = experiment::run(database, stretch.legs)?;
            self.found.extend(found.into_iter().map(|(leg, trouble)| (stretch, leg, trouble)));
        }
        Ok(())
    }
}

fn draft(trial: &Trial<'_, '_>, stretch: &Stretch<'_>, leg: &Leg, trouble: &Trouble) -> Option<Draft> {
    let (step, migration) = leg.migration.as_ref()?;
    let (name, path, tree) = (trial.describe(*step), &stretch.path.name, trial.head.view.tree);
    let failing = |rule, rows: &str, failure: &Failure| Draft {
        rule,
        headline: format!("{name} fails on {rows}: {}", failure.message),
        ..trial.failure(leg, failure, path)
    };
    Some(match trouble {
        Trouble::FailsOnAny(failure) => {
            let rule = if stretch.has_users { &rules::MIGRATION_FAILS } else { &rules::FAILS_ON_DATA };
            failing(rule, "a table that has any row", failure)
                .hint("give the column a constant default, or fill it before it must have a value")
        }
        Trouble::FailsOn(failure, row) => {
            let (what, hint) = match row.sort {
                Sort::Sparse => ("this row", "fill or delete the NULLs first"),
                Sort::Repeat => ("a second row with these values", "remove the repeats first"),
                Sort::First | Sort::Second => ("rows like this", "make it cope with the rows that users have"),
            };
            failing(&rules::FAILS_ON_DATA, "some data", failure)
                .detail(format!("The schema before it allows {what}: {row}."))
                .hint(hint)
        }
        Trouble::Loses { row, before, after } => {
            let headline = format!("{name} loses rows of {}, which it does not delete itself", row.table);
            Draft::new(&rules::ROWS_LOST, step.version, headline)
                .key(&row.table)
                .detail(format!("Of {before} rows such as {row}, it leaves {after}. Path: {path}."))
                .about(tree, migration)
                .hint("dropping a parent cascades while foreign keys are on; turn them off outside any transaction")
        }
        Trouble::Untried(fault) => {
            Draft::new(&rules::NOT_VERIFIED, step.version, format!("{name} was not run on rows: {fault}"))
                .key(&fault.message)
                .about(tree, migration)
                .hint("run it on a real database with `uplift verify --db`")
        }
    })
}
