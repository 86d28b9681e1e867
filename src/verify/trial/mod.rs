//! Runs the paths to one tree, and turns what happens into findings and coverage.

mod comparison;

use std::collections::{BTreeMap, BTreeSet};

pub use comparison::difference_lines;

use super::paths::{self, Path, Start};
use super::{Progress, Settings, round_trip, rules};
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::base::text::{count, join};
use crate::engine::dialect;
use crate::engine::route::{self, Database, Leg, Legs, Visitor};
use crate::engine::sandbox::{Cause, Failure};
use crate::engine::schema::{Inspector, Schema};
use crate::layout::{LayoutKind, Migration};
use crate::load::View;
use crate::model::{MigrationId, Step, StepKind, Version};
use crate::syntax::script::Script;
use crate::verdict::{Arrival, Column, Coverage, Draft, PathResult, Status, Verification};

/// A tree to verify.
pub struct Head<'w> {
    pub name: String,
    pub view: View<'w>,
    pub starts: Vec<Start<'w>>,
    /// Migrations that some databases run twice, each with whether those are users'.
    pub repeats: Vec<(MigrationId, bool)>,
    /// Why its fresh-install schema is not to be compared with.
    pub schema_unknown: Option<String>,
}

/// How one migration fared over all paths.
#[derive(Default)]
pub struct Tally {
    ran_whole: bool,
    ran_some: bool,
    failed: bool,
    reasons: BTreeSet<String>,
    pub survives: Option<bool>,
}

pub struct Trial<'a, 'w> {
    pub legs: &'a Legs<'a, 'w>,
    pub head: &'a Head<'w>,
    pub settings: Settings,
    pub inspector: Inspector,
    pub tallies: BTreeMap<(Version, MigrationId), Tally>,
    drafts: Vec<(Draft, usize)>,
    paths: Vec<Path>,
    arrivals: Vec<Option<Arrival>>,
    /// The schema of a fresh install, and why it may not be the real one.
    fresh: Option<(Schema, Option<String>)>,
    schema_place: Place,
    progress: Progress<'a>,
}

pub fn run<'w>(
    legs: &Legs<'_, 'w>,
    head: &Head<'w>,
    settings: Settings,
    progress: Progress<'_>,
    report: &mut Verification,
) -> Result<Vec<Draft>> {
    let (view, stream) = (&head.view, legs.timeline.stream());
    let (mut paths, refused) = paths::to(legs, &head.starts, view, &head.name)?;
    let own = legs.of(view, &view.state.steps)?;
    // With no database to start from, the statements can at least be tried for their syntax.
    if paths.iter().all(|path| path.legs.len() == path.lead) && !own.is_empty() {
        let unknown = Script::unknown("no build is old enough to have a database from before it");
        paths.push(Path {
            name: format!("an unknown database -> {}", head.name),
            builds: Vec::new(),
            version: Default::default(),
            legs: [vec![Leg::creating(unknown)], own.clone()].concat(),
            lead: 1,
        });
    }
    let arrivals = vec![None; paths.len()];
    let schema_place = view.snapshot.migrations.last().map(|last| last.place()).unwrap_or_default();
    let mut trial = Trial {
        legs,
        head,
        settings,
        inspector: Inspector::new(stream.site.layout == LayoutKind::Room),
        tallies: BTreeMap::new(),
        drafts: Vec::new(),
        paths,
        arrivals,
        fresh: None,
        schema_place,
        progress,
    };
    trial.install_fresh()?;
    let routes: Vec<Vec<Leg>> = trial.paths.iter().map(|path| path.legs.clone()).collect();
    route::explore(&routes, legs.options(settings.time_limit), &mut trial)?;

    let fails = trial.drafts.iter().any(|(draft, _)| draft.rule.id == rules::MIGRATION_FAILS.id)
        || trial.tallies.values().any(|tally| !tally.ran_whole);
    if let Some(engine) = dialect::other_engine(&stream.site.dir, &own).filter(|_| fails) {
        let reason = format!("it is written for {engine}");
        report.migrations.extend(view.state.steps.iter().map(|&step| Coverage {
            status: Status::NotVerified,
            reasons: vec![reason.clone()],
            ..trial.coverage(step)
        }));
        let draft = Draft::new(
            &rules::NOT_VERIFIED,
            None,
            format!("{} is written for {engine}, and uplift runs only SQLite", stream.name),
        );
        return Ok(vec![
            draft
                .detail("None of its SQL was verified.")
                .at(view.tree, own.first().and_then(|leg| Some(leg.migration.as_ref()?.1.place())).unwrap_or_default())
                .hint("run the migrations on that engine; `uplift check` and `uplift audit` cover their numbers"),
        ]);
    }
    if let Some(longest) = trial
        .paths
        .iter()
        .rev()
        .max_by_key(|path| path.legs.len() - path.lead)
        .map(|path| (path.legs.clone(), path.lead))
    {
        round_trip::run(&mut trial, &longest.0, longest.1)?;
    }
    if !refused.is_empty() {
        let draft = Draft::new(
            &rules::NOT_VERIFIED,
            None,
            format!("the runner refuses to upgrade {}, such as {}", count(refused.len(), "build"), refused[0]),
        );
        trial.report(draft.at(view.tree, trial.schema_place.clone()).hint("`uplift audit` says why"), 1);
    }
    Ok(trial.finish(report))
}

impl Trial<'_, '_> {
    /// Adds a finding, or counts more paths for one that is there.
    pub fn report(&mut self, draft: Draft, paths: usize) {
        match self.drafts.iter_mut().find(|(known, _)| known.identity() == draft.identity()) {
            Some((_, known)) => *known += paths,
            None => self.drafts.push((draft, paths)),
        }
    }

    pub fn describe(&self, step: Step) -> String {
        let label = self.head.view.get(step.id, step.version).map_or("", |migration| &migration.label);
        if label.is_empty() { step.version.to_string() } else { format!("{} ({label})", step.version) }
    }

    /// The finding for a statement that failed.
    pub fn failure(&self, leg: &Leg, failure: &Failure, path: &str) -> Draft {
        let step = leg.migration.as_ref().map(|(step, _)| *step);
        let name = step.map_or("the fresh-install schema".to_owned(), |step| self.describe(step));
        let (rule, verb, hint) = match failure.cause {
            Cause::Forbidden => {
                (&rules::SQL_REFUSED, "was stopped", "a migration has no business with files or extensions")
            }
            Cause::OverLimit => (&rules::SQL_REFUSED, "was stopped", "if it really needs longer, raise `--time-limit`"),
            _ if step.is_some_and(|step| step.kind == StepKind::Replay) => (
                &rules::REPEAT_FAILS,
                "fails on its second run",
                "make it idempotent: IF NOT EXISTS, or look before you change",
            ),
            _ => (&rules::MIGRATION_FAILS, "fails", "mend the statement, or the order of the migrations"),
        };
        let draft = Draft::new(rule, step.map(|step| step.version), format!("{name} {verb}: {}", failure.message))
            .key(&failure.message);
        let draft = draft
            .detail(format!("At `{}`. Path: {path}.", failure.statement.brief()))
            .at(self.head.view.tree, failure.statement.place.clone())
            .hint(hint);
        leg.migration.iter().fold(draft, |draft, (_, migration)| draft.about(self.head.view.tree, migration))
    }

    fn install_fresh(&mut self) -> Result<()> {
        let legs = self.legs.fresh(&self.head.view)?;
        if let Some(statement) =
            legs.first().filter(|leg| leg.migration.is_none()).and_then(|leg| leg.script.statements.first())
        {
            self.schema_place = statement.place.clone();
        }
        let mut database = Database::empty(self.legs.options(self.settings.time_limit))?;
        match database.run_all(&legs)? {
            // A migration that fails here fails on the path from an empty database too, and is reported there.
            Some((leg, _)) if leg.migration.is_some() || self.head.schema_unknown.is_some() => {}
            Some((leg, failure)) => self.report(self.failure(leg, &failure, &format!("a fresh {}", self.head.name)), 1),
            None => {
                self.fresh =
                    Some((self.inspector.read(&database.sandbox)?, self.head.schema_unknown.clone().or(database.doubt)))
            }
        }
        Ok(())
    }

    fn coverage(&self, step: Step) -> Coverage {
        let is_behind_all = self.paths.iter().all(|path| path.version >= step.version);
        let why =
            if is_behind_all { "no build is old enough to need it" } else { "no path that could be run reaches it" };
        let unreached = Tally { reasons: [why.to_owned()].into(), ..Tally::default() };
        let tally = self.tallies.get(&(step.version, step.id)).unwrap_or(&unreached);
        let status = match tally {
            Tally { failed: true, .. } => Status::Failed,
            Tally { ran_whole: true, .. } => Status::Verified,
            Tally { ran_some: true, .. } => Status::PartlyVerified,
            _ => Status::NotVerified,
        };
        Coverage {
            stream: self.legs.timeline.stream().name.clone(),
            version: step.version,
            label: self
                .head
                .view
                .get(step.id, step.version)
                .map(|migration| migration.label.clone())
                .unwrap_or_default(),
            status,
            reasons: tally.reasons.iter().filter(|_| status != Status::Verified).cloned().collect(),
            survives_second_run: tally.survives,
        }
    }

    fn finish(mut self, report: &mut Verification) -> Vec<Draft> {
        let (view, stream) = (&self.head.view, &self.legs.timeline.stream().name);
        let coverage: Vec<_> = view.state.steps.iter().map(|&step| (step, self.coverage(step))).collect();
        for (step, found) in
            coverage.iter().filter(|(_, found)| matches!(found.status, Status::PartlyVerified | Status::NotVerified))
        {
            let how = if found.status == Status::NotVerified { "not" } else { "partly" };
            let draft = Draft::new(
                &rules::NOT_VERIFIED,
                step.version,
                format!("{} is {how} verified: {}", self.describe(*step), join(&found.reasons, "; ")),
            )
            .key(step.id);
            self.report(
                view.get(step.id, step.version)
                    .into_iter()
                    .fold(draft.hint("test it in the app"), |draft, migration| draft.about(view.tree, migration)),
                1,
            );
        }
        let fresh = self.fresh.take();
        if let Some((_, Some(why))) =
            fresh.as_ref().filter(|_| self.legs.creation(view).is_ok_and(|script| script.is_some()))
        {
            let draft =
                Draft::new(&rules::NOT_VERIFIED, None, format!("no upgrade was compared with a fresh install: {why}"));
            self.report(
                draft
                    .at(view.tree, self.schema_place.clone())
                    .hint("name a runnable schema with `schema` in the policy, or compare them in the app"),
                1,
            );
        }
        for (table, column) in fresh.iter().flat_map(|(schema, _)| schema.unconstrained()) {
            report.unconstrained.push(Column {
                stream: stream.clone(),
                table: table.to_owned(),
                column: column.to_owned(),
            });
            let draft = Draft::new(
                &rules::MISSING_FOREIGN_KEY,
                view.state.stamp,
                format!("{table}.{column} looks like a reference, and has no foreign key"),
            )
            .key((table, column));
            if self.settings.strict_foreign_keys {
                self.report(
                    draft.at(view.tree, self.schema_place.clone()).hint("add REFERENCES, or name it otherwise"),
                    1,
                );
            }
        }
        report.migrations.extend(coverage.into_iter().map(|(_, found)| found));
        let result = |(path, arrival): (Path, Option<Arrival>)| PathResult {
            stream: stream.clone(),
            path: path.name,
            builds: path.builds,
            version: path.version,
            result: arrival.unwrap_or(Arrival::Unknown),
        };
        report.paths.extend(self.paths.into_iter().zip(self.arrivals).map(result));
        self.drafts
            .into_iter()
            .map(|(draft, paths)| {
                if paths > 1 { draft.detail(format!("The same on {}.", count(paths - 1, "more path"))) } else { draft }
            })
            .collect()
    }

    fn settle(&mut self, routes: &[usize], arrival: Arrival) {
        routes.iter().for_each(|&route| self.arrivals[route] = Some(arrival));
        (self.progress)(self.arrivals.iter().flatten().count(), self.arrivals.len());
    }
}

impl Visitor for Trial<'_, '_> {
    fn ran(&mut self, leg: &Leg, routes: &[usize], result: &Result<Vec<Failure>, Failure>, database: &Database) {
        // Legs of an old build only set the scene. If one of them fails, that is not this tree's fault.
        let is_ours = |migration: &(Step, std::rc::Rc<Migration>)| {
            self.head
                .view
                .get(migration.0.id, migration.0.version)
                .is_some_and(|ours| ours.fingerprint() == migration.1.fingerprint())
        };
        let upgrades_with_it = |path: &Path| path.legs[path.lead..].iter().any(|own| own.key == leg.key);
        let step = leg
            .migration
            .as_ref()
            .filter(|migration| is_ours(migration) || upgrades_with_it(&self.paths[routes[0]]))
            .map(|(step, _)| *step);
        if let Err(failure) = result {
            self.settle(routes, if step.is_some() { Arrival::Fails } else { Arrival::Unknown });
            let draft = match step {
                Some(_) => self.failure(leg, failure, &self.paths[routes[0]].name),
                None => {
                    Draft::new(&rules::NOT_VERIFIED, None, format!("a path could not be set up: {}", failure.message))
                        .key(&failure.message)
                        .detail(format!("At `{}`. Path: {}.", failure.statement.brief(), self.paths[routes[0]].name))
                        .at(self.head.view.tree, self.schema_place.clone())
                        .hint("that is an old build's own SQL; `history_begins` in the policy leaves it out")
                }
            };
            self.report(draft, routes.len());
        }
        let Some(tally) = step.map(|step| self.tallies.entry((step.version, step.id)).or_default()) else { return };
        let passed_over = match result {
            Ok(passed_over) => passed_over,
            Err(failure) => return (tally.failed, tally.reasons) = (true, [failure.message.clone()].into()),
        };
        let mut reasons: BTreeSet<String> = leg.script.gaps.iter().map(|gap| gap.reason.clone()).collect();
        reasons.extend(
            leg.script
                .statements
                .iter()
                .any(|statement| statement.guarded)
                .then(|| "code decides whether some of its SQL runs".to_owned()),
        );
        for failure in passed_over.iter().filter(|failure| !failure.statement.guarded) {
            reasons.insert(if failure.cause == Cause::Unavailable {
                failure.message.clone()
            } else {
                format!(
                    "it needs what could not be built, because {}",
                    database.doubt.as_deref().unwrap_or("of an earlier step")
                )
            });
        }
        tally.ran_whole |= reasons.is_empty();
        tally.ran_some |= passed_over.len() < leg.script.statements.len();
        if !tally.failed && (tally.reasons.is_empty() || reasons.len() < tally.reasons.len()) {
            tally.reasons = reasons;
        }
    }

    fn arrived(&mut self, routes: &[usize], database: &Database) -> Result<()> {
        let (schema, path) = (self.inspector.read(&database.sandbox)?, &self.paths[routes[0]]);
        let problem = |problem: String| {
            let draft = Draft::new(&rules::INTEGRITY, self.head.view.state.stamp, problem.clone())
                .key(problem)
                .detail(format!("Path: {}.", path.name));
            draft.at(self.head.view.tree, self.schema_place.clone()).hint("add a migration that mends it")
        };
        let problems: Vec<Draft> =
            schema.problems(&database.sandbox).into_iter().filter(|_| database.doubt.is_none()).map(problem).collect();
        let (arrival, mismatch) = self.compare(&schema, database, path);
        self.settle(routes, if problems.is_empty() { arrival } else { Arrival::Fails });
        problems.into_iter().chain(mismatch).for_each(|draft| self.report(draft, routes.len()));
        Ok(())
    }
}
