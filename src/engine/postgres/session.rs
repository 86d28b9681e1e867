//! One scratch database, used as the scratch role and under the time limit.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;

use postgres::{Client, SimpleQueryMessage, SimpleQueryRow};

use super::{Postgres, catalogue, faults};
use crate::base::error::{Context, Result};
use crate::engine::connection::{Cause, Connection, EngineOptions, Fault, Value};
use crate::engine::schema::{Inspector, Schema};
use crate::syntax::sql::{self, Statement};

type Rows = Vec<Vec<Value>>;

pub struct Session {
    engine: Postgres,
    options: EngineOptions,
    database: String,
    /// Connected only once it is used: a database that is copied may have no sessions, and many wait for their turn.
    client: RefCell<Option<Client>>,
    is_in_transaction: Cell<bool>,
    deadline: Cell<Instant>,
}

impl Session {
    pub fn empty(engine: &Postgres, options: &EngineOptions) -> Result<Self> {
        let session = Self::from_template(engine, options, None)?;
        session.send(options.execution.postgres.ledger).context("create the runner's own table")?;
        Ok(session)
    }

    fn from_template(engine: &Postgres, options: &EngineOptions, template: Option<&str>) -> Result<Self> {
        Ok(Self {
            database: engine.with_server(|server| server.create_database(template))?,
            engine: engine.clone(),
            options: options.clone(),
            client: RefCell::new(None),
            is_in_transaction: Cell::new(false),
            deadline: Cell::new(Instant::now() + options.time),
        })
    }

    fn run(&self, statement: &Statement<'_>) -> Result<(), Fault> {
        let chains = statement.has(&["and", "chain"]);
        let leaves_open = match statement.word(0) {
            "begin" | "start" => true,
            "rollback" if statement.has(&["to"]) => self.is_in_transaction.get(),
            "commit" | "end" | "rollback" | "abort" => chains,
            "savepoint" | "release" => self.is_in_transaction.get(),
            "set" if statement.word(1) == "transaction" => self.is_in_transaction.get(),
            "copy" if statement.has(&["from", "stdin"]) || statement.has(&["to", "stdout"]) => {
                return Err(Fault { message: "COPY needs a client to feed it".into(), cause: Cause::Unavailable });
            }
            _ => return self.attempt(statement.text).map(drop).map_err(|fault| faults::in_context(self, fault)),
        };
        let was_open = self.is_in_transaction.get();
        let result = self.send(statement.text);
        self.is_in_transaction.set(leaves_open && (result.is_ok() || was_open) && self.client.borrow().is_some());
        result.map(drop)
    }

    /// A failure spoils the whole transaction, unless there is a savepoint to go back to.
    fn attempt(&self, sql: &str) -> Result<Rows, Fault> {
        if !self.is_in_transaction.get() {
            return self.send(sql);
        }
        self.send("SAVEPOINT uplift_statement")?;
        let result = self.send(sql);
        if result.is_ok() {
            self.send("RELEASE uplift_statement")?;
        } else if self.is_in_transaction.get() {
            self.send("ROLLBACK TO uplift_statement; RELEASE uplift_statement")?;
        }
        result
    }

    fn send(&self, sql: &str) -> Result<Rows, Fault> {
        let mut client = match self.client.take() {
            Some(client) => client,
            None => (self.engine.with_server(|server| server.connect(&self.database)))
                .map_err(|error| Fault { message: error.to_string(), cause: Cause::Unavailable })?,
        };
        let answer = self.before_deadline(|| client.simple_query(sql));
        if answer.as_ref().is_some_and(|answer| !answer.as_ref().is_err_and(faults::ends_session)) {
            self.client.replace(Some(client));
        } else {
            self.is_in_transaction.set(false);
        }
        let messages = answer.ok_or_else(|| self.overdue())?.map_err(|error| faults::explain(&error))?;
        Ok(messages.iter().filter_map(row_in).map(values).collect())
    }

    /// None if the session had to be ended.
    fn before_deadline<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let (engine, database) = (&self.engine, &self.database);
        let time_left = self.deadline.get().saturating_duration_since(Instant::now());
        let (working, finished) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let watchdog = scope.spawn(move || {
                let is_overdue = finished.recv_timeout(time_left) == Err(RecvTimeoutError::Timeout);
                if is_overdue && let Some(Ok(server)) = &mut *engine.lock() {
                    server.evict(database);
                }
                is_overdue
            });
            let result = work();
            drop(working);
            matches!(watchdog.join(), Ok(false)).then_some(result)
        })
    }

    fn overdue(&self) -> Fault {
        Fault { message: format!("it ran for more than {} s", self.options.time.as_secs()), cause: Cause::OverLimit }
    }

    /// A dumped schema creates the runner's table itself, so the empty one from `empty` makes way.
    fn make_way_for(&self, statement: &Statement<'_>) -> Result<(), Fault> {
        let creates_table = statement.word(0) == "create" && statement.word(1) == "table" && statement.word(2) != "if";
        match statement.object() {
            Some(table) if creates_table && self.options.execution.own_tables.contains(&table) => {
                self.attempt(&format!("DROP TABLE IF EXISTS public.{table}")).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub fn has_schema(&self, name: &str) -> bool {
        let schemas = self.attempt("SELECT nspname FROM pg_catalog.pg_namespace");
        schemas.map_or(true, |rows| rows.concat().contains(&Value::Text(name.to_owned())))
    }
}

impl Connection for Session {
    fn duplicate(&self) -> Result<Box<dyn Connection>> {
        self.client.take();
        Ok(Box::new(Self::from_template(&self.engine, &self.options, Some(&self.database))?))
    }

    fn start_clock(&self) {
        self.deadline.set(Instant::now() + self.options.time);
    }

    fn execute(&self, sql: &str) -> Result<(), Fault> {
        if let Some(on_activity) = &self.engine.on_activity {
            on_activity();
        }
        sql::statements(sql).iter().try_for_each(|statement| {
            self.make_way_for(statement)?;
            self.run(statement)
        })
    }

    fn is_in_transaction(&self) -> bool {
        self.is_in_transaction.get()
    }

    fn query(&self, sql: &str) -> Result<Rows, Fault> {
        self.start_clock();
        self.attempt(sql)
    }

    fn schema(&self, inspector: &Inspector) -> Result<Schema> {
        catalogue::read(self, inspector)
    }

    fn problems(&self, _: &Schema) -> Vec<String> {
        catalogue::problems(self)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.client.take();
        if let Some(Ok(server)) = &mut *self.engine.lock() {
            server.drop_database(&self.database);
        }
    }
}

fn row_in(message: &SimpleQueryMessage) -> Option<&SimpleQueryRow> {
    if let SimpleQueryMessage::Row(row) = message { Some(row) } else { None }
}

fn values(row: &SimpleQueryRow) -> Vec<Value> {
    let value = |index| row.try_get(index).ok().flatten().map_or(Value::Null, |text| Value::Text(text.to_owned()));
    (0..row.len()).map(value).collect()
}
