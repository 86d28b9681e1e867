//! Runs the paths to one tree, and turns what happens into findings and coverage.

mod claims;
mod comparison;
mod device;
mod inherited;
mod summary;
mod tally;
mod visitor;

use std::collections::BTreeMap;

use claims::Ending;
pub use comparison::difference_lines;
pub use inherited::{BASE, Inherited};
use tally::Tally;

use super::paths::{self, Choice, Path, Start};
use super::{Progress, Settings, round_trip, rows, rules};
use crate::base::error::{Error, Result};
use crate::base::paths::Place;
use crate::engine::connection::Cause;
use crate::engine::dialect;
use crate::engine::route::{self, Database, Leg, Legs};
use crate::engine::sandbox::Failure;
use crate::engine::schema::{Inspector, Schema};
use crate::load::View;
use crate::model::{MigrationId, Severity, Step, StepKind, Version};
use crate::runner::Comparison;
use crate::syntax::script::Script;
use crate::verdict::{Draft, Verification};

/// A tree to verify.
pub struct Head<'w> {
    pub name: String,
    pub view: View<'w>,
    pub starts: Vec<Start<'w>>,
    pub repeats: Vec<Repeat>,
    /// Why its fresh-install schema is not to be compared with.
    pub schema_unknown: Option<String>,
    /// The differences from a fresh install that are not this tree's doing.
    pub inherited: Inherited,
}

pub struct Outcome {
    pub drafts: Vec<Draft>,
    /// For a change to this tree to inherit.
    pub differences: Inherited,
}

impl From<Draft> for Outcome {
    fn from(draft: Draft) -> Self {
        Self { drafts: vec![draft], differences: Inherited::default() }
    }
}

/// A migration that some databases run twice.
pub struct Repeat {
    pub id: MigrationId,
    /// False if only development databases do.
    pub hurts_users: bool,
}

struct FreshInstall {
    schema: Schema,
    /// Why the schema may not be the real one.
    doubt: Option<String>,
}

pub struct Trial<'a, 'w> {
    pub legs: &'a Legs<'a, 'w>,
    pub head: &'a Head<'w>,
    pub settings: Settings,
    pub inspector: Inspector,
    tallies: BTreeMap<(Version, MigrationId), Tally>,
    drafts: Vec<(Draft, usize)>,
    paths: Vec<Path>,
    arrivals: Vec<Option<Ending>>,
    differences: Inherited,
    /// Why the SQL that runs here may not be what the app runs.
    doubt: Option<String>,
    fresh: Option<FreshInstall>,
    schema_place: Place,
    progress: Progress<'a>,
}

pub fn run<'w>(
    legs: &Legs<'_, 'w>,
    head: &Head<'w>,
    settings: Settings,
    progress: Progress<'_>,
    report: &mut Verification,
) -> Result<Outcome> {
    let (view, stream) = (&head.view, legs.timeline.stream());
    legs.adopt(view)?;
    let Choice { mut paths, refused } = paths::to(legs, &head.starts, view, &head.name)?;
    let own = legs.of(view, &view.state.steps)?;
    if paths.iter().all(|path| path.legs.len() == path.lead) && !own.is_empty() {
        paths.push(from_unknown_database(head, &own));
    }
    let arrivals = vec![None; paths.len()];
    let schema_place = view.snapshot.migrations.last().map(|last| last.place()).unwrap_or_default();
    let mut trial = Trial {
        legs,
        head,
        settings,
        inspector: Inspector::new(stream.runner().execution.comparison == Comparison::Declared),
        tallies: BTreeMap::new(),
        drafts: Vec::new(),
        paths,
        arrivals,
        differences: Inherited::default(),
        doubt: legs.setup.borrow().app.rewriter.as_ref().map(|path| format!("{path} rewrites the SQL at run time")),
        fresh: None,
        schema_place,
        progress,
    };
    if let Some(absence) = legs.engine.absence()? {
        return Ok(trial.finish_for_other_engine("PostgreSQL", &absence, &own, report).into());
    }
    trial.install_fresh()?;
    let routes: Vec<Vec<Leg>> = trial.paths.iter().map(|path| path.legs.clone()).collect();
    route::explore(&routes, legs.options(settings.time_limit), &mut trial)?;

    if !trial.ran_cleanly()
        && let Some(engine) = dialect::other_engine(&stream.site.dir, &own)
    {
        let absence = Error::new("uplift runs only SQLite and PostgreSQL")
            .hint("run the migrations on that engine; `uplift check` and `uplift audit` cover their numbers");
        return Ok(trial.finish_for_other_engine(engine, &absence, &own, report).into());
    }
    if let Some(longest) = trial.paths.iter().rev().max_by_key(|path| path.legs.len() - path.lead) {
        let (legs, lead) = (longest.legs.clone(), longest.lead);
        round_trip::run(&mut trial, &legs, lead)?;
    }
    let paths = std::mem::take(&mut trial.paths);
    rows::run(&mut trial, &paths)?;
    trial.paths = paths;
    trial.report_refused(&refused);
    let shortcuts = routes.into_iter().flatten().filter(|leg| leg.shortcut_from.is_some());
    trial.report_for_devices(&own.into_iter().chain(shortcuts).collect::<Vec<_>>());
    let differences = std::mem::take(&mut trial.differences);
    Ok(Outcome { drafts: trial.finish(report), differences })
}

/// With no database to start from, the statements can at least be tried for their syntax.
fn from_unknown_database(head: &Head<'_>, own: &[Leg]) -> Path {
    let unknown = Script::unknown("no build is old enough to have a database from before it");
    Path {
        name: format!("an unknown database -> {}", head.name),
        origin: "an unknown database".into(),
        builds: Vec::new(),
        version: Version::ZERO,
        legs: [&[Leg::creating(unknown)], own].concat(),
        lead: 1,
        doubt: None,
    }
}

/// Makes a note of a finding that may be true only here.
fn uncertain(draft: Draft, why: &str) -> Draft {
    if draft.at_most == Severity::Note {
        return draft;
    }
    draft.at_most(Severity::Note).detail(format!("This is not certain: {why}.")).hint("try it in the app")
}

impl Trial<'_, '_> {
    /// Adds a finding, or counts more paths for one that is there.
    pub fn report(&mut self, draft: Draft, paths: usize) {
        let is_above_doubt = [rules::NOT_VERIFIED.id, rules::SQL_REFUSED.id].contains(&draft.rule.id);
        let draft = match &self.doubt {
            Some(why) if !is_above_doubt => uncertain(draft, why),
            _ => draft,
        };
        match self.drafts.iter_mut().find(|(known, _)| known.identity() == draft.identity()) {
            Some((_, known)) => *known += paths,
            None => self.drafts.push((draft, paths)),
        }
    }

    pub fn describe(&self, step: Step) -> String {
        let label = self.head.view.get(step.id, step.version).map_or("", |migration| &migration.label);
        if label.is_empty() { step.version.to_string() } else { format!("{} ({label})", step.version) }
    }

    fn name(&self, leg: &Leg, step: Step) -> String {
        leg.shortcut_from
            .map_or_else(|| self.describe(step), |from| format!("the shortcut from {from} to {}", step.version))
    }

    /// Why what happens on the path may not happen to any user.
    fn doubt_about(&self, path: &Path) -> Option<String> {
        self.doubt.clone().or(path.doubt.clone())
    }

    /// The finding for a statement that failed.
    pub fn failure(&self, leg: &Leg, failure: &Failure, path: &str) -> Draft {
        let step = leg.migration.as_ref().map(|(step, _)| *step);
        let name = step.map_or("the fresh-install schema".to_owned(), |step| self.name(leg, step));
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
                let schema = self.inspector.read(&database.sandbox)?;
                self.fresh = Some(FreshInstall { schema, doubt: self.head.schema_unknown.clone().or(database.doubt) });
            }
        }
        Ok(())
    }

    pub fn tally(&mut self, step: Step) -> &mut Tally {
        self.tallies.entry((step.version, step.id)).or_default()
    }

    fn has_creation_script(&self) -> bool {
        self.legs.creation(&self.head.view).is_ok_and(|script| script.is_some())
    }

    fn ran_cleanly(&self) -> bool {
        self.drafts.iter().all(|(draft, _)| draft.rule.id != rules::MIGRATION_FAILS.id)
            && self.tallies.values().all(Tally::ran_whole)
    }

    /// A finding about no one migration points at the schema.
    fn at_schema(&self, draft: Draft) -> Draft {
        draft.at(self.head.view.tree, self.schema_place.clone())
    }
}
