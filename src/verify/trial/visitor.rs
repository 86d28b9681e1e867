//! Records what happens as the paths are run.

use super::Trial;
use crate::base::error::Result;
use crate::engine::route::{Database, Leg, Visitor};
use crate::engine::sandbox::Failure;
use crate::model::Step;
use crate::verdict::{Arrival, Draft};
use crate::verify::paths::Path;
use crate::verify::rules;

impl Visitor for Trial<'_, '_> {
    fn ran(&mut self, leg: &Leg, routes: &[usize], result: &Result<Vec<Failure>, Failure>, database: &Database) {
        let path = &self.paths[routes[0]];
        match (self.step_under_test(leg, path), result) {
            (Some(step), Ok(passed_over)) => self.tally(step).record_run(leg, passed_over, database),
            (Some(step), Err(failure)) => {
                self.report(self.failure(leg, failure, &path.name), routes.len());
                self.settle(routes, Arrival::Fails);
                self.tally(step).record_failure(failure);
            }
            (None, Ok(_)) => {}
            (None, Err(failure)) => {
                self.report(self.setup_failure(failure, path), routes.len());
                self.settle(routes, Arrival::Unknown);
            }
        }
    }

    fn arrived(&mut self, routes: &[usize], database: &Database) -> Result<()> {
        let (schema, path) = (self.inspector.read(&database.sandbox)?, &self.paths[routes[0]]);
        let problems =
            if database.doubt.is_none() { database.sandbox.connection.problems(&schema) } else { Vec::new() };
        let problems: Vec<Draft> = problems.iter().map(|problem| self.integrity_failure(problem, path)).collect();
        let (arrival, mismatch) = self.compare(&schema, database, path);
        self.settle(routes, if problems.is_empty() { arrival } else { Arrival::Fails });
        for draft in problems.into_iter().chain(mismatch) {
            self.report(draft, routes.len());
        }
        Ok(())
    }
}

impl Trial<'_, '_> {
    /// Legs of an old build only set the scene. If one of them fails, that is not this tree's fault.
    fn step_under_test(&self, leg: &Leg, path: &Path) -> Option<Step> {
        let (step, migration) = leg.migration.as_ref()?;
        let ours = self.head.view.get(step.id, step.version);
        let is_ours = ours.is_some_and(|ours| ours.fingerprint() == migration.fingerprint());
        (is_ours || path.legs[path.lead..].iter().any(|own| own.key == leg.key)).then_some(*step)
    }

    fn setup_failure(&self, failure: &Failure, path: &Path) -> Draft {
        let draft = Draft::new(&rules::NOT_VERIFIED, None, format!("a path could not be set up: {}", failure.message))
            .key(&failure.message)
            .detail(format!("At `{}`. Path: {}.", failure.statement.brief(), path.name));
        self.at_schema(draft).hint("that is an old build's own SQL; `history_begins` in the policy leaves it out")
    }

    fn integrity_failure(&self, problem: &str, path: &Path) -> Draft {
        let draft = Draft::new(&rules::INTEGRITY, self.head.view.state.stamp, problem.to_owned())
            .key(problem)
            .detail(format!("Path: {}.", path.name));
        self.at_schema(draft).hint("add a migration that mends it")
    }

    fn settle(&mut self, routes: &[usize], arrival: Arrival) {
        routes.iter().for_each(|&route| self.arrivals[route] = Some(arrival));
        (self.progress)(self.arrivals.iter().flatten().count(), self.arrivals.len());
    }
}
