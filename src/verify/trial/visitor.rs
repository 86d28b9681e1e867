//! Records what happens as the paths are run.

use super::claims::Ending;
use super::{Trial, uncertain};
use crate::base::error::Result;
use crate::engine::connection::Cause;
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
            // A shortcut says nothing about the migration that ends where it does.
            (Some(step), Ok(passed_over)) if leg.shortcut_from.is_none() => {
                let doubt = self.doubt.clone();
                self.tally(step).record_run(leg, passed_over, database, doubt);
            }
            (_, Ok(_)) => {}
            (Some(step), Err(failure)) => self.failed(leg, step, routes, failure),
            (None, Err(failure)) => {
                self.report(self.setup_failure(failure, path), routes.len());
                self.settle(routes, &Ending::unknown(format!("it could not be set up: {}", failure.message)));
            }
        }
    }

    fn arrived(&mut self, routes: &[usize], database: &Database) -> Result<()> {
        let schema = self.inspector.read(&database.sandbox)?;
        let problems =
            if database.doubt.is_none() { database.sandbox.connection.problems(&schema) } else { Vec::new() };
        for &route in routes {
            let (mut ending, mismatch) = self.compare(&schema, database, route)?;
            let doubt = self.doubt_about(&self.paths[route]);
            for problem in &problems {
                let draft = self.integrity_failure(problem, &self.paths[route]);
                self.report(doubt.iter().fold(draft, |draft, why| uncertain(draft, why)), 1);
                ending = doubt.clone().map_or(Arrival::Fails.into(), Ending::unknown);
            }
            mismatch.into_iter().for_each(|draft| self.report(draft, 1));
            self.settle(&[route], &ending);
        }
        Ok(())
    }
}

impl Trial<'_, '_> {
    fn failed(&mut self, leg: &Leg, step: Step, routes: &[usize], failure: &Failure) {
        let path = &self.paths[routes[0]];
        let draft = self.failure(leg, failure, &path.name);
        let doubt = match failure.cause {
            Cause::State => self.doubt_about(path),
            Cause::Syntax => self.doubt.clone(),
            _ => None,
        };
        self.report(doubt.iter().fold(draft, |draft, why| uncertain(draft, why)), routes.len());
        self.settle(routes, &doubt.clone().map_or(Arrival::Fails.into(), Ending::unknown));
        match doubt {
            _ if leg.shortcut_from.is_some() => {}
            Some(why) => self.tally(step).record_doubt(failure, &why),
            None => self.tally(step).record_failure(failure),
        }
    }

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

    fn settle(&mut self, routes: &[usize], ending: &Ending) {
        routes.iter().for_each(|&route| self.arrivals[route] = Some(ending.clone()));
        (self.progress)(self.arrivals.iter().flatten().count(), self.arrivals.len());
    }
}
