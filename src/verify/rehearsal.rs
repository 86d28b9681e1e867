//! Upgrades a scratch copy of a real database. The original is only ever read as bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Instant;

use super::{Settings, rules};
use crate::base::error::{Context, Error, Result};
use crate::base::text::digit_runs;
use crate::engine::route::{Database, Leg, Legs};
use crate::engine::sandbox::{Cause, Sandbox, quoted};
use crate::engine::schema::{FactKind, Inspector};
use crate::load::{Timeline, View};
use crate::model::upgrade::{Harm, upgrade};
use crate::model::{Severity, State, Step, Version};
use crate::verdict::{Draft, Judge, Loss, Ran, Rehearsal, Verdict, Verification};

/// The tables in which runners list what they have applied, each with its query.
const LEDGERS: [&str; 4] = [
    "SELECT version FROM _sqlx_migrations WHERE success",
    "SELECT version_id FROM goose_db_version AS entry WHERE is_applied AND version_id > 0 AND id = (SELECT max(id) FROM goose_db_version WHERE version_id = entry.version_id)",
    "SELECT version FROM flyway_schema_history WHERE success AND version IS NOT NULL",
    "SELECT version FROM schema_migrations",
];

pub fn rehearse<'w>(
    timeline: &Timeline<'w>,
    view: &View<'w>,
    file: &Path,
    to: Option<Version>,
    settings: Settings,
) -> Result<Verdict> {
    let (legs, scratch) = (Legs::new(timeline), tempfile::tempdir().context("make a temporary folder")?);
    let options = legs.options(settings.time_limit);
    let unreadable = |cause: rusqlite::Error| {
        Error::new(format!("cannot open {} as a SQLite database: {cause}", file.display()))
            .hint("an encrypted database must be decrypted first")
    };
    let mut database =
        Database::new(Sandbox::of_copy(&copy(file, scratch.path())?, options).map_err(unreadable)?, options);
    let installed = installed(&database.sandbox, &view.state).map_err(unreadable)?;
    let inspector = Inspector::default();
    if installed.stamp == Version::ZERO && inspector.read(&database.sandbox)?.facts().next().is_some() {
        return Err(Error::new(format!("{} has tables and no version that uplift can read", file.display()))
            .hint("it looks at `PRAGMA user_version` and at the tables of sqlx, goose, Flyway and golang-migrate")
            .hint("if your app keeps it elsewhere: sqlite3 COPY 'PRAGMA user_version = N'"));
    }
    if let Some(to) = to.filter(|&to| view.state.at(to).is_empty() || to < installed.stamp) {
        return Err(Error::new(format!(
            "`--to {to}` is no migration from the database's version {} up to {}",
            installed.stamp, view.state.stamp
        )));
    }
    let (outcome, history) = (upgrade(timeline.stream().conduct, &installed, &[], &view.state), timeline.history());
    let place = view.snapshot.migrations.last().map(|last| last.place()).unwrap_or_default();
    let harm = |harm: &Harm| {
        Draft::new(
            &rules::MIGRATION_FAILS,
            harm.step().map(|step| step.version),
            format!("on this database, {}", harm.describe(&history)),
        )
        .at(view.tree, place.clone())
    };
    let mut drafts: Vec<Draft> = outcome
        .harms
        .iter()
        .map(|found| harm(found).hint("check that the database belongs to this stream and branch"))
        .collect();
    let versions = |steps: &[Step]| steps.iter().map(|step| step.version).collect();
    let mut rehearsal = Rehearsal {
        version: installed.stamp,
        applied: versions(&installed.steps),
        pending: versions(&outcome.runs),
        ran: Vec::new(),
    };

    let wanted: Vec<Step> =
        outcome.runs.iter().filter(|step| to.is_none_or(|to| step.version <= to)).copied().collect();
    let (problems, mut rows) =
        (inspector.read(&database.sandbox)?.problems(&database.sandbox), row_counts(&database.sandbox, &inspector)?);
    for leg in legs.of(view, &wanted)? {
        let Some((step, migration)) = leg.migration.clone() else { continue };
        let name = history.describe(step.id, step.version);
        let draft = |rule, headline: String| Draft::new(rule, step.version, headline).about(view.tree, &migration);
        let started = Instant::now();
        // Taking an export's word for the schema would throw the rows away.
        let result = database.run(&Leg { export: None, ..leg.clone() })?;
        let milliseconds = started.elapsed().as_millis() as u64;
        let passed_over = match result {
            Ok(passed_over) => passed_over,
            Err(failure) => {
                let rule = if matches!(failure.cause, Cause::Forbidden | Cause::OverLimit) {
                    &rules::SQL_REFUSED
                } else {
                    &rules::MIGRATION_FAILS
                };
                let hint = if failure.cause == Cause::OverLimit {
                    "raise `--time-limit` if it needs longer"
                } else {
                    "make it cope with the rows that this database has"
                };
                drafts.push(
                    draft(rule, format!("{name} fails on this database: {}", failure.message))
                        .at(view.tree, failure.statement.place)
                        .hint(hint),
                );
                break;
            }
        };
        let unrun = leg
            .script
            .gaps
            .iter()
            .map(|gap| &gap.reason)
            .chain(passed_over.iter().map(|failure| &failure.message))
            .next();
        drafts.extend(unrun.map(|why| {
            draft(&rules::NOT_VERIFIED, format!("{name} was not run in full: {why}")).hint("test it in the app")
        }));
        let after = row_counts(&database.sandbox, &inspector)?;
        let lost = losses(&std::mem::replace(&mut rows, after), &rows);
        for loss in &lost {
            let headline = format!("{name} takes {} from {} rows to {}", loss.table, loss.before, loss.after);
            drafts.push(draft(&rules::ROWS_LOST, headline).hint("make sure that those rows are meant to go"));
        }
        rehearsal.ran.push(Ran { version: step.version, label: migration.label.clone(), milliseconds, lost });
    }
    for problem in inspector.read(&database.sandbox)?.problems(&database.sandbox) {
        let draft = Draft::new(&rules::INTEGRITY, None, problem.clone())
            .at(view.tree, place.clone())
            .hint("add a migration that mends it");
        drafts.push(if problems.contains(&problem) {
            draft.at_most(Severity::Warning).detail("It was so before the upgrade.")
        } else {
            draft
        });
    }
    let mut judge = Judge::new(&timeline.workspace().policy, &[]);
    judge.add(&timeline.reader, drafts)?;
    Ok(Verdict {
        verification: Some(Verification { database: Some(rehearsal), ..Verification::default() }),
        ..judge.verdict()
    })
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
fn installed(database: &Sandbox, known: &State) -> rusqlite::Result<State> {
    let user_version = database.rows("PRAGMA user_version", &[])?.concat().concat();
    let ledger = LEDGERS
        .iter()
        .filter_map(|query| database.rows(query, &[]).ok())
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
        database.rows(&format!("SELECT count(*) FROM {}", quoted(table)), &[]).ok()?.concat().concat().parse().ok()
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
