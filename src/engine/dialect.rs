//! Which engine a stream is written for: by its folder's name, its SQL, and the project's drivers.

use super::route::{Database, Leg, Legs};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::mentions_any;
use crate::load::View;
use crate::syntax::sql::Statement;

/// The SQL of an engine that uplift can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    /// Whether the engine runs this statement only outside a transaction, and some runners see to that.
    pub fn refuses_in_transaction(self, sql: &Statement<'_>) -> bool {
        let is_concurrent =
            sql.word(0) != "refresh" && sql.word(0) != "do" && !sql.has(&["$"]) && sql.has(&["concurrently"]);
        self == Self::Postgres && (is_concurrent || sql.word(0) == "vacuum")
    }
}

type Words = &'static [&'static str];

/// What gives an engine away.
#[derive(PartialEq)]
struct Signs {
    name: &'static str,
    folders: Words,
    /// In a list of dependencies.
    drivers: Words,
    /// What SQL for the other engines has no use for.
    phrases: &'static [Words],
}

const SQLITE: Signs = Signs {
    name: "SQLite",
    folders: &["sqlite"],
    drivers: &["sqlite", "libsql"],
    phrases: &[&["autoincrement"], &["pragma"], &["without", "rowid"], &["strftime"]],
};

const POSTGRES: Signs = Signs {
    name: "PostgreSQL",
    folders: &["postgres", "pgsql"],
    drivers: &["postgres", "jackc/pgx", "lib/pq", "psycopg", "asyncpg", "\"pg\""],
    phrases: &[
        &["serial", "primary"],
        &["bigserial"],
        &["timestamptz"],
        &["with", "time", "zone"],
        &[":", ":"],
        &["$", "$"],
        &["create", "extension"],
        &["create", "type"],
        &["create", "sequence"],
        &["gen_random_uuid"],
        &["default", "now", "("],
        &["using", "gin"],
        &["comment", "on"],
        &["as", "identity"],
        &["plpgsql"],
        &["bytea"],
        &["index", "concurrently"],
    ],
};

const MYSQL: Signs = Signs {
    name: "MySQL",
    folders: &["mysql", "mariadb"],
    drivers: &["mysql", "mariadb"],
    phrases: &[
        &["auto_increment"],
        &["engine", "="],
        &["charset", "="],
        &["character", "set"],
        &["longtext"],
        &["modify", "column"],
    ],
};

static ENGINES: [Signs; 7] = [
    SQLITE,
    POSTGRES,
    MYSQL,
    Signs { name: "SQL Server", folders: &["mssql", "sqlserver"], drivers: &["mssql"], phrases: &[&["newid", "("]] },
    Signs { name: "Oracle", folders: &[], drivers: &["ojdbc"], phrases: &[&["varchar2"]] },
    Signs { name: "ClickHouse", folders: &["clickhouse"], drivers: &["clickhouse"], phrases: &[&["mergetree"]] },
    Signs { name: "CockroachDB", folders: &["cockroach"], drivers: &[], phrases: &[] },
];

const MANIFESTS: Words = &[
    "Cargo.toml",
    "go.mod",
    "pom.xml",
    "build.gradle",
    "build.gradle.kts",
    "package.json",
    "pyproject.toml",
    "requirements.txt",
];

/// The engine to run the tree's migrations on. SQLite stands in for those that uplift cannot run.
pub fn of<'w>(legs: &Legs<'_, 'w>, view: &View<'w>) -> Result<Dialect> {
    let stream = legs.timeline.stream();
    let own = legs.of(view, &view.state.steps)?;
    if let Some(engine) = by_folder(&stream.site.dir) {
        return Ok(if *engine == POSTGRES { Dialect::Postgres } else { Dialect::Sqlite });
    }
    let drivers = drivers(view, &stream.site.dir)?;
    let statements = parsed(&own);
    let has_only_its_driver = drivers == [&POSTGRES];
    let is_postgres = match by_sql(&statements) {
        // SQLite takes any name for a type, so a few of PostgreSQL's prove nothing.
        Some(engine) => *engine == POSTGRES && (has_only_its_driver || !runs_on_sqlite(legs, view)?),
        None => has_only_its_driver && stream.layout().starts_empty() && marked(&SQLITE, &statements) == 0,
    };
    Ok(if is_postgres { Dialect::Postgres } else { Dialect::Sqlite })
}

/// The engine that the migrations are written for, if uplift cannot run it.
pub fn other_engine(dir: &str, legs: &[Leg]) -> Option<&'static str> {
    let engine = by_folder(dir).or_else(|| by_sql(&parsed(legs)))?;
    (*engine != SQLITE && *engine != POSTGRES).then_some(engine.name)
}

fn by_folder(dir: &str) -> Option<&'static Signs> {
    ENGINES.iter().find(|engine| mentions_any(dir, engine.folders))
}

/// The engine other than SQLite that most migrations point to.
/// One stray statement late in a stream is a mistake, and must be reported as one.
fn by_sql(migrations: &[Vec<Statement<'_>>]) -> Option<&'static Signs> {
    let (for_sqlite, first) = (marked(&SQLITE, migrations), &migrations[..migrations.len().min(1)]);
    let counted = ENGINES.iter().rev().map(|engine| (engine, marked(engine, migrations)));
    let credible = counted.filter(|&(engine, count)| count > for_sqlite && (count > 1 || marked(engine, first) > 0));
    credible.max_by_key(|&(_, count)| count).map(|(engine, _)| engine)
}

/// How many of the migrations have one of the engine's phrases.
fn marked(engine: &Signs, migrations: &[Vec<Statement<'_>>]) -> usize {
    let has_phrase = |sql: &Statement<'_>| engine.phrases.iter().any(|phrase| sql.has(phrase));
    migrations.iter().filter(|statements| statements.iter().any(has_phrase)).count()
}

fn parsed(legs: &[Leg]) -> Vec<Vec<Statement<'_>>> {
    legs.iter().map(|leg| leg.script.statements.iter().filter_map(|statement| statement.parsed()).collect()).collect()
}

/// The engines that the nearest list of dependencies has a driver for.
fn drivers(view: &View<'_>, dir: &str) -> Result<Vec<&'static Signs>> {
    let Some(path) = view.tree.nearest(dir, MANIFESTS)? else { return Ok(Vec::new()) };
    // A list that cannot be read is only evidence that is lacking.
    let text = view.tree.text(&path).ok().flatten().unwrap_or_default();
    Ok(ENGINES.iter().filter(|engine| mentions_any(&text.content, engine.drivers)).collect())
}

fn runs_on_sqlite<'w>(legs: &Legs<'_, 'w>, view: &View<'w>) -> Result<bool> {
    let mut database = Database::empty(legs.options(limits::SQL_TIME))?;
    Ok(database.run_all(&legs.fresh(view)?)?.is_none() && database.doubt.is_none())
}
