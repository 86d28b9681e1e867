//! Once the paths have run: what was covered, and findings for what was not.

use super::Trial;
use super::claims::Ending;
use super::tally::Tally;
use crate::base::error::Error;
use crate::base::text::{count, join};
use crate::engine::route::Leg;
use crate::engine::schema::Schema;
use crate::model::Step;
use crate::verdict::{Column, Coverage, Draft, PathResult, Status, Verification};
use crate::verify::rules;

impl Trial<'_, '_> {
    pub(super) fn finish(mut self, report: &mut Verification) -> Vec<Draft> {
        for &step in &self.head.view.state.steps {
            let coverage = self.coverage(step);
            self.report_unverified(step, &coverage);
            report.migrations.push(coverage);
        }
        if let Some(fresh) = self.fresh.take() {
            if let Some(why) = &fresh.doubt {
                self.report_uncompared(why);
            }
            self.report_unconstrained(&fresh.schema, report);
        }
        for (path, ending) in self.paths.into_iter().zip(self.arrivals) {
            let Ending { arrival, reason } = ending.unwrap_or_else(|| Ending::unknown("it was not run"));
            report.paths.push(PathResult {
                stream: self.legs.timeline.stream().name.clone(),
                path: path.name,
                builds: path.builds,
                version: path.version,
                result: arrival,
                reason,
            });
        }
        let with_count = |(draft, paths): (Draft, usize)| {
            if paths > 1 { draft.detail(format!("The same on {}.", count(paths - 1, "more path"))) } else { draft }
        };
        self.drafts.into_iter().map(with_count).collect()
    }

    /// Without the engine that the SQL is written for, one finding stands for all.
    pub(super) fn finish_for_other_engine(
        self,
        engine: &str,
        absence: &Error,
        own: &[Leg],
        report: &mut Verification,
    ) -> Draft {
        let (view, stream) = (&self.head.view, &self.legs.timeline.stream().name);
        report.migrations.extend(view.state.steps.iter().map(|&step| Coverage {
            status: Status::NotVerified,
            reasons: vec![format!("it is written for {engine}")],
            ..self.coverage(step)
        }));
        let first = own.first().and_then(|leg| leg.migration.as_ref());
        Draft::new(&rules::NOT_VERIFIED, None, format!("{stream} is written for {engine}, and {absence}"))
            .detail("None of its SQL was verified.")
            .at(view.tree, first.map(|(_, migration)| migration.place()).unwrap_or_default())
            .hint(join(absence.hints(), "; "))
    }

    pub(super) fn report_refused(&mut self, builds: &[String]) {
        let Some(first) = builds.first() else { return };
        let headline = format!("the runner refuses to upgrade {}, such as {first}", count(builds.len(), "build"));
        let draft = Draft::new(&rules::NOT_VERIFIED, None, headline).hint("`uplift audit` says why");
        self.report(self.at_schema(draft), 1);
    }

    fn coverage(&self, step: Step) -> Coverage {
        let is_behind_all = self.paths.iter().all(|path| path.version >= step.version);
        let why =
            if is_behind_all { "no build is old enough to need it" } else { "no path that could be run reaches it" };
        let unreached = Tally::unreached(why);
        let tally = self.tallies.get(&(step.version, step.id)).unwrap_or(&unreached);
        let migration = self.head.view.get(step.id, step.version);
        Coverage {
            stream: self.legs.timeline.stream().name.clone(),
            version: step.version,
            label: migration.map(|migration| migration.label.clone()).unwrap_or_default(),
            status: tally.status(),
            reasons: tally.reasons(),
            survives_second_run: tally.survives,
        }
    }

    fn report_unverified(&mut self, step: Step, coverage: &Coverage) {
        let how = match coverage.status {
            Status::NotVerified => "not",
            Status::PartlyVerified => "partly",
            Status::Verified | Status::Failed => return,
        };
        let headline = format!("{} is {how} verified: {}", self.describe(step), join(&coverage.reasons, "; "));
        let mut draft = Draft::new(&rules::NOT_VERIFIED, step.version, headline).key(step.id);
        if let Some(migration) = self.head.view.get(step.id, step.version) {
            draft = draft.about(self.head.view.tree, migration);
        }
        self.report(draft.hint("test it in the app"), 1);
    }

    fn report_uncompared(&mut self, why: &str) {
        if self.has_creation_script() {
            let headline = format!("no upgrade was compared with a fresh install: {why}");
            let draft = Draft::new(&rules::NOT_VERIFIED, None, headline)
                .hint("name a runnable schema with `schema` in the policy, or compare them in the app");
            self.report(self.at_schema(draft), 1);
        }
    }

    fn report_unconstrained(&mut self, schema: &Schema, report: &mut Verification) {
        for (table, column) in schema.unconstrained() {
            let stream = self.legs.timeline.stream().name.clone();
            report.unconstrained.push(Column { stream, table: table.to_owned(), column: column.to_owned() });
            if self.settings.strict_foreign_keys {
                let headline = format!("{table}.{column} looks like a reference, and has no foreign key");
                let draft = Draft::new(&rules::MISSING_FOREIGN_KEY, self.head.view.state.stamp, headline)
                    .key((table, column))
                    .hint("add REFERENCES, or name it otherwise");
                self.report(self.at_schema(draft), 1);
            }
        }
    }
}
