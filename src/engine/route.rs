//! Builds databases step by step. Routes that begin alike share that work.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::connection::{Cause, Engine, EngineOptions};
use super::dialect::{self, Dialect};
use super::generation::KnownCatalogues;
use super::postgres::Postgres;
use super::preparation::{Setup, is_sql};
use super::sandbox::{Failure, Sandbox};
use super::sqlite::Sqlite;
use crate::base::error::Result;
use crate::git::Oid;
use crate::layout::Migration;
use crate::layout::app::App;
use crate::load::{Timeline, View};
use crate::model::{Step, Version};
use crate::syntax::Language;
use crate::syntax::script::Script;

/// One script to run: a migration, or the creation of a database.
#[derive(Clone)]
pub struct Leg {
    pub script: Rc<Script>,
    pub migration: Option<(Step, Rc<Migration>)>,
    /// Where the script cannot be run, the picture of what it leads to.
    pub export: Option<Rc<Script>>,
    /// Why the runner runs none of it.
    pub refusal: Option<Rc<Failure>>,
    /// The version that it starts from, if it runs in place of several migrations.
    pub shortcut_from: Option<Version>,
    /// Equal for legs that do the same.
    pub key: u64,
}

impl Leg {
    pub(super) fn new(script: Rc<Script>, migration: Option<(Step, Rc<Migration>)>, export: Option<Script>) -> Self {
        let mut hasher = DefaultHasher::new();
        for statement in script.statements.iter().chain(export.iter().flat_map(|export| &export.statements)) {
            (&statement.sql, statement.guarded, &statement.control).hash(&mut hasher);
        }
        let edge = migration.as_ref().map(|(step, migration)| (step, migration.from));
        (&script.gaps, script.without_transaction, edge).hash(&mut hasher);
        Self {
            script,
            migration,
            export: export.map(Rc::new),
            refusal: None,
            shortcut_from: None,
            key: hasher.finish(),
        }
    }

    pub fn creating(script: Script) -> Self {
        Self::new(Rc::new(script.decided()), None, None)
    }
}

/// A database on its way, and how far it can be trusted to be what a device would have.
pub struct Database {
    pub sandbox: Sandbox,
    /// Why its schema may differ from the real one.
    pub doubt: Option<String>,
    /// The words of the statements that code may or may not have run.
    pub guarded: BTreeSet<String>,
}

impl Database {
    pub fn new(sandbox: Sandbox) -> Self {
        Self { sandbox, doubt: None, guarded: BTreeSet::new() }
    }

    pub fn empty(options: EngineOptions) -> Result<Self> {
        Ok(Self::new(Sandbox::empty(options)?))
    }

    pub fn duplicate(&self) -> Result<Self> {
        Ok(Self { sandbox: self.sandbox.duplicate()?, doubt: self.doubt.clone(), guarded: self.guarded.clone() })
    }

    /// Returns the statements that could not be run and are no fault, or the one that is.
    pub fn run(&mut self, leg: &Leg) -> Result<Result<Vec<Failure>, Failure>> {
        if let Some(refusal) = &leg.refusal {
            return Ok(Err(Failure::clone(refusal)));
        }
        let name =
            || leg.migration.as_ref().map_or("the fresh install".to_owned(), |(step, _)| step.version.to_string());
        if let Some(gap) = leg.script.gaps.iter().find(|gap| gap.may_change_schema) {
            self.doubt.get_or_insert_with(|| format!("{} could not be run in full: {}", name(), gap.reason));
        }
        let in_doubt = std::cell::Cell::new(self.doubt.is_some());
        let result = self.sandbox.run(&leg.script, &|failure| match failure.cause {
            Cause::Unavailable => {
                in_doubt.set(in_doubt.get() || changes_schema(failure));
                true
            }
            Cause::State => failure.statement.guarded || in_doubt.get(),
            Cause::Syntax | Cause::Forbidden | Cause::OverLimit => false,
        });
        if let Some(failure) =
            result.iter().flatten().find(|failure| failure.cause == Cause::Unavailable && changes_schema(failure))
        {
            self.doubt.get_or_insert_with(|| format!("{} could not be run in full: {}", name(), failure.message));
        }
        let guarded = leg
            .script
            .statements
            .iter()
            .filter(|statement| statement.guarded)
            .filter_map(|statement| statement.parsed());
        self.guarded.extend(guarded.filter(|sql| sql.is_structural()).flat_map(|sql| sql.words));
        if let (Some(export), Ok(_)) = (&leg.export, &result) {
            *self = Self::empty(self.sandbox.options.clone())?;
            return Ok(self.sandbox.run(export, &|_| false).and(result));
        }
        Ok(result)
    }

    /// Runs all legs, and stops at the first that fails.
    pub fn run_all<'l>(&mut self, legs: impl IntoIterator<Item = &'l Leg>) -> Result<Option<(&'l Leg, Failure)>> {
        for leg in legs {
            if let Err(failure) = self.run(leg)? {
                return Ok(Some((leg, failure)));
            }
        }
        Ok(None)
    }
}

fn changes_schema(failure: &Failure) -> bool {
    failure.statement.parsed().is_some_and(|sql| {
        sql.is_structural() || sql.word(0) == "do" || sql.has(&["sqlite_master"]) || sql.has(&["sqlite_schema"])
    })
}

/// A migration's fingerprint, its step, and the version that it starts from.
type LegKey = (u64, Step, Option<Version>);

/// Turns trees into legs, extracting each script once.
pub struct Legs<'t, 'w> {
    pub timeline: &'t Timeline<'w>,
    /// What they run on.
    pub engine: Rc<dyn Engine>,
    pub setup: RefCell<Setup>,
    creations: RefCell<FxHashMap<Oid, Option<Script>>>,
    pub(super) catalogues: KnownCatalogues,
    pub(super) known: RefCell<FxHashMap<LegKey, Leg>>,
}

impl<'t, 'w> Legs<'t, 'w> {
    pub fn new(timeline: &'t Timeline<'w>) -> Self {
        let setup = Setup { app: App::default(), options: timeline.stream().site.options.clone() };
        Self {
            timeline,
            engine: Rc::new(Sqlite),
            setup: setup.into(),
            creations: RefCell::default(),
            catalogues: KnownCatalogues::default(),
            known: RefCell::default(),
        }
    }

    /// Legs that run on the engine that `view` is written for.
    pub fn for_engine_of(timeline: &'t Timeline<'w>, view: &View<'w>, postgres: &Postgres) -> Result<Self> {
        let mut legs = Self::new(timeline);
        if dialect::of(&legs, view)? == Dialect::Postgres {
            legs.engine = Rc::new(postgres.clone());
            // What a runner makes of a file depends on the engine.
            legs.known.get_mut().clear();
        }
        Ok(legs)
    }

    pub fn options(&self, time: std::time::Duration) -> EngineOptions {
        let stream = self.timeline.stream();
        let ignores_existing = stream.spec.runner.and_then(|runner| runner.ignores_existing);
        let ignores_existing = ignores_existing.unwrap_or(self.setup.borrow().app.ignores_existing);
        EngineOptions { engine: self.engine.clone(), time, execution: self.execution(), ignores_existing }
    }

    pub fn of(&self, view: &View<'w>, steps: &[Step]) -> Result<Vec<Leg>> {
        let found = steps.iter().filter_map(|&step| Some((step, view.get(step.id, step.version)?)));
        found.map(|(step, migration)| self.leg(view, step, migration)).collect()
    }

    pub(super) fn leg(&self, view: &View<'w>, step: Step, migration: &Rc<Migration>) -> Result<Leg> {
        let key = (migration.fingerprint(), step, migration.from);
        if let Some(leg) = self.known.borrow().get(&key) {
            return self.generated(view, leg.clone());
        }
        let (script, refusal) = self.up(migration)?;
        let export =
            if script.gaps.iter().any(|gap| gap.may_change_schema) { self.export(view, step.version)? } else { None };
        let leg = Leg {
            refusal: refusal.map(Rc::new),
            ..Leg::new(Rc::new(script.decided()), Some((step, migration.clone())), export)
        };
        self.known.borrow_mut().insert(key, leg.clone());
        self.generated(view, leg)
    }

    pub fn export(&self, view: &View<'w>, version: Version) -> Result<Option<Script>> {
        self.timeline.stream().layout().export(self.timeline.reader.reading(view.tree, &view.snapshot.site), version)
    }

    /// What the tree's own schema creates, if it has one apart from its migrations.
    pub fn creation(&self, view: &View<'w>) -> Result<Option<Script>> {
        if let Some(known) = self.creations.borrow().get(&view.tree.id) {
            return Ok(known.clone());
        }
        let script = self.read_creation(view)?;
        self.creations.borrow_mut().insert(view.tree.id, script.clone());
        Ok(script)
    }

    fn read_creation(&self, view: &View<'w>) -> Result<Option<Script>> {
        let (reader, stream) = (&self.timeline.reader, self.timeline.stream());
        let files = reader.runnable_schema(view.tree, &view.snapshot)?;
        let has_own_format = stream.runner().files.as_ref().is_some_and(|files| files.schema_files.is_some());
        if let Some(path) = files.first()
            && Language::of(path).is_none()
            && !has_own_format
            && !is_sql(path, &view.tree.text(path)?.unwrap_or_default().content)
        {
            return Ok(Some(Script::unknown(format!("{path} is in a language that uplift does not read"))));
        }
        stream.layout().creation(
            reader.reading(view.tree, &view.snapshot.site),
            &view.snapshot,
            &files,
            stream.spec.schema_function.as_deref(),
        )
    }

    /// What makes a fresh install of the tree.
    pub fn fresh(&self, view: &View<'w>) -> Result<Vec<Leg>> {
        if let Some(script) = self.creation(view)? {
            return Ok(vec![Leg::creating(self.expanded(view, &script, None)?)]);
        }
        let (baseline, above) = self.starting_empty(view)?;
        Ok(baseline.into_iter().chain(above).collect())
    }
}

/// What happens along the routes, which are known by their index.
pub trait Visitor {
    fn ran(&mut self, leg: &Leg, routes: &[usize], result: &Result<Vec<Failure>, Failure>, database: &Database);

    fn arrived(&mut self, routes: &[usize], database: &Database) -> Result<()>;
}

/// Runs every route. The database is copied only where routes part.
pub fn explore(routes: &[Vec<Leg>], options: EngineOptions, visitor: &mut dyn Visitor) -> Result<()> {
    let mut waiting = vec![(Database::empty(options)?, (0..routes.len()).collect::<Vec<_>>(), 0)];
    while let Some((mut database, mut together, mut depth)) = waiting.pop() {
        while let Some(&first) = together.first() {
            let next = |route: usize| routes[route].get(depth).map(|leg| leg.key);
            let parting;
            (together, parting) = together.into_iter().partition(|&route| next(route) == next(first));
            if !parting.is_empty() {
                waiting.push((database.duplicate()?, parting, depth));
            }
            let Some(leg) = routes[first].get(depth) else {
                visitor.arrived(&together, &database)?;
                break;
            };
            let result = database.run(leg)?;
            visitor.ran(leg, &together, &result, &database);
            if result.is_err() {
                break;
            }
            depth += 1;
        }
    }
    Ok(())
}
