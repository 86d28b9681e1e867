//! Upgrades a scratch copy of a real database. The original is only ever read as bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Instant;

use super::{Settings, rules};
use crate::base::error::{Context, Error, Result};
use crate::base::text::digit_runs;
use crate::engine::connection::{Cause, Fault, quoted};
use crate::engine::route::{Database, Leg, Legs};
use crate::engine::sandbox::{Failure, Sandbox};
use crate::engine::schema::{FactKind, Inspector};
use crate::engine::sqlite::Sqlite;
use crate::load::{Timeline, View};
use crate::model::upgrade::{Harm, upgrade};
use crate::model::{History, Rule, Severity, State, Step, Version};
use crate::runner;
use crate::verdict::{Draft, Judge, Loss, Ran, Rehearsal, Verdict, Verification};

pub fn rehearse<'w>(
    timeline: &Timeline<'w>,
    view: &View<'w>,
    file: &Path,
    to: Option<Version>,
    settings: Settings,
) -> Result<Verdict> {
    let (legs, scratch) = (Legs::new(timeline), tempfile::tempdir().context("make a temporary folder")?);
    legs.adopt(view)?;
    let options = legs.options(settings.time_limit);
    let sandbox = Sqlite::open_copy(&copy(file, scratch.path())?, options).map_err(|cause| unreadable(file, &cause))?;
    let installed = installed(&sandbox, &view.state).map_err(|cause| unreadable(file, &cause))?;
    require_version(&sandbox, file, &installed)?;
    require_reachable(to, &installed, &view.state)?;

    let outcome = upgrade(timeline.stream().conduct, &installed, &[], &view.state);
    let wanted: Vec<Step> =
        outcome.runs.iter().filter(|step| to.is_none_or(|to| step.version <= to)).copied().collect();
    let mut run = Run {
        view,
        history: timeline.history(),
        database: Database::new(sandbox),
        inspector: Inspector::default(),
        drafts: Vec::new(),
    };
    run.report_harms(&outcome.harms);
    let problems_before = run.problems()?;
    let ran = run.migrate(&legs.upgrading(view, installed.stamp, &wanted)?)?;
    run.report_problems(&problems_before)?;

    let versions = |steps: &[Step]| steps.iter().map(|step| step.version).collect();
    let rehearsal = Rehearsal {
        version: installed.stamp,
        applied: versions(&installed.steps),
        pending: versions(&outcome.runs),
        ran,
    };
    let mut judge = Judge::new(&timeline.workspace().policy, &[]);
    judge.add(&timeline.reader, run.drafts)?;
    let verification = Verification { database: Some(rehearsal), ..Verification::default() };
    Ok(Verdict { verification: Some(verification), ..judge.verdict() })
}

fn unreadable(file: &Path, cause: &Fault) -> Error {
    Error::new(format!("cannot open {} as a SQLite database: {cause}", file.display()))
        .hint("an encrypted database must be decrypted first")
}

fn require_version(database: &Sandbox, file: &Path, installed: &State) -> Result<()> {
    if installed.stamp == Version::ZERO && Inspector::default().read(database)?.facts().next().is_some() {
        return Err(Error::new(format!("{} has tables and no version that uplift can read", file.display()))
            .hint("it looks at `PRAGMA user_version` and at the tables of sqlx, goose, Flyway and golang-migrate")
            .hint("if your app keeps it elsewhere: sqlite3 COPY 'PRAGMA user_version = N'"));
    }
    Ok(())
}

fn require_reachable(to: Option<Version>, installed: &State, known: &State) -> Result<()> {
    match to {
        Some(to) if known.at(to).is_empty() || to < installed.stamp => Err(Error::new(format!(
            "`--to {to}` is no migration from the database's version {} up to {}",
            installed.stamp, known.stamp
        ))),
        _ => Ok(()),
    }
}

/// The upgrade of the copy, and what it has found so far.
struct Run<'a, 'w> {
    view: &'a View<'w>,
    history: History,
    database: Database,
    inspector: Inspector,
    drafts: Vec<Draft>,
}

impl Run<'_, '_> {
    /// Runs the legs up to the first that fails.
    fn migrate(&mut self, legs: &[Leg]) -> Result<Vec<Ran>> {
        let mut ran = Vec::new();
        let mut rows = row_counts(&self.database.sandbox, &self.inspector)?;
        for leg in legs {
            let Some((step, migration)) = &leg.migration else { continue };
            let name = self.history.describe(step.id, step.version);
            let draft = |rule, what: String| {
                Draft::new(rule, step.version, format!("{name} {what}")).about(self.view.tree, migration)
            };
            let started = Instant::now();
            // Taking an export's word for the schema would throw the rows away.
            let result = self.database.run(&Leg { export: None, ..leg.clone() })?;
            let milliseconds = started.elapsed().as_millis() as u64;
            let passed_over = match result {
                Ok(passed_over) => passed_over,
                Err(failure) => {
                    let draft = draft(rule_for(&failure), format!("fails on this database: {}", failure.message));
                    self.drafts.push(draft.hint(hint_for(&failure)).at(self.view.tree, failure.statement.place));
                    break;
                }
            };
            let gap = leg.script.gaps.first().map(|gap| &gap.reason);
            if let Some(why) = gap.or(passed_over.first().map(|failure| &failure.message)) {
                let draft = draft(&rules::NOT_VERIFIED, format!("was not run in full: {why}"));
                self.drafts.push(draft.hint("test it in the app"));
            }
            let rows_after = row_counts(&self.database.sandbox, &self.inspector)?;
            let lost = losses(&rows, &rows_after);
            for Loss { table, before, after } in &lost {
                let draft = draft(&rules::ROWS_LOST, format!("takes {table} from {before} rows to {after}"));
                self.drafts.push(draft.hint("make sure that those rows are meant to go"));
            }
            ran.push(Ran { version: step.version, label: migration.label.clone(), milliseconds, lost });
            rows = rows_after;
        }
        Ok(ran)
    }

    fn report_harms(&mut self, harms: &[Harm]) {
        for harm in harms {
            let headline = format!("on this database, {}", harm.describe(&self.history));
            let draft = Draft::new(&rules::MIGRATION_FAILS, harm.step().map(|step| step.version), headline);
            self.report(draft.hint("check that the database belongs to this stream and branch"));
        }
    }

    fn problems(&self) -> Result<Vec<String>> {
        Ok(self.database.sandbox.connection.problems(&self.inspector.read(&self.database.sandbox)?))
    }

    fn report_problems(&mut self, before: &[String]) -> Result<()> {
        for problem in self.problems()? {
            let is_old = before.contains(&problem);
            let mut draft = Draft::new(&rules::INTEGRITY, None, problem).hint("add a migration that mends it");
            if is_old {
                draft = draft.at_most(Severity::Warning).detail("It was so before the upgrade.");
            }
            self.report(draft);
        }
        Ok(())
    }

    /// A finding about the whole database points at the last migration.
    fn report(&mut self, draft: Draft) {
        let place = self.view.snapshot.migrations.last().map(|last| last.place()).unwrap_or_default();
        self.drafts.push(draft.at(self.view.tree, place));
    }
}

fn rule_for(failure: &Failure) -> &'static Rule {
    match failure.cause {
        Cause::Forbidden | Cause::OverLimit => &rules::SQL_REFUSED,
        _ => &rules::MIGRATION_FAILS,
    }
}

fn hint_for(failure: &Failure) -> &'static str {
    match failure.cause {
        Cause::OverLimit => "raise `--time-limit` if it needs longer",
        _ => "make it cope with the rows that this database has",
    }
}

/// Copies the database with its write-ahead log or journal, which may hold its latest changes.
fn copy(file: &Path, scratch: &Path) -> Result<std::path::PathBuf> {
    let real = file.canonicalize().map_err(|cause| Error::io("read", file, cause))?;
    for suffix in ["", "-wal", "-journal"] {
        let mut from = real.clone().into_os_string();
        from.push(suffix);
        // Streamed, since `fs::copy` would make the copy read-only if the original is.
        let copied = std::fs::File::open(&from).and_then(|mut from| {
            std::io::copy(&mut from, &mut std::fs::File::create(scratch.join(format!("copy{suffix}")))?)
        });
        match copied {
            Err(cause) if suffix.is_empty() || cause.kind() != std::io::ErrorKind::NotFound => {
                return Err(Error::io("copy", Path::new(&from), cause));
            }
            _ => {}
        }
    }
    Ok(scratch.join("copy"))
}

/// What the database says it has run, in terms of `known`'s migrations.
fn installed(database: &Sandbox, known: &State) -> Result<State, Fault> {
    let user_version = database.rows("PRAGMA user_version")?.concat().concat();
    let ledger = runner::ALL
        .iter()
        .filter_map(|runner| Some(runner.execution.ledger?.applied))
        .filter_map(|query| database.rows(query).ok())
        .find(|rows| !rows.is_empty())
        .unwrap_or_default();
    // Some runners record the file's name.
    let number =
        |row: &Vec<String>| Version::parse(&row[0]).or_else(|| Version::parse(&row[0][digit_runs(&row[0]).next()?]));
    let listed: BTreeSet<Version> = ledger.iter().filter_map(number).collect();
    let stamp = listed.last().copied().or(Version::parse(&user_version)).unwrap_or_default();
    let has_run = |step: &&Step| if listed.len() > 1 { listed.contains(&step.version) } else { step.version <= stamp };
    Ok(State { stamp, highest: stamp, steps: known.steps.iter().filter(has_run).copied().collect(), edges: Vec::new() })
}

fn row_counts(database: &Sandbox, inspector: &Inspector) -> Result<BTreeMap<String, u64>> {
    let schema = inspector.read(database)?;
    let count = |table: &str| {
        database.rows(&format!("SELECT count(*) FROM {}", quoted(table))).ok()?.concat().concat().parse().ok()
    };
    Ok(schema
        .facts()
        .filter(|fact| fact.kind == FactKind::Table)
        .filter_map(|fact| Some((fact.table.clone(), count(&fact.table)?)))
        .collect())
}

/// A table that is gone has lost nothing if a new one has as many rows: it was renamed.
fn losses(before: &BTreeMap<String, u64>, after: &BTreeMap<String, u64>) -> Vec<Loss> {
    let was_renamed = |table: &String, rows: u64| {
        !after.contains_key(table) && after.iter().any(|(other, &count)| count == rows && !before.contains_key(other))
    };
    let loss = |(table, &rows): (&String, &u64)| Loss {
        table: table.clone(),
        before: rows,
        after: after.get(table).copied().unwrap_or(0),
    };
    before.iter().map(loss).filter(|loss| loss.after < loss.before && !was_renamed(&loss.table, loss.before)).collect()
}
