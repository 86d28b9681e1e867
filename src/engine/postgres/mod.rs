//! PostgreSQL, on a real server: a throwaway cluster, or one that the user names.

mod catalogue;
#[cfg_attr(not(unix), path = "no_cluster.rs")]
mod cluster;
mod faults;
mod server;
mod session;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use postgres::Config;
use server::Server;
use session::Session;

use super::connection::{Connection, Engine, EngineOptions};
use super::dialect::Dialect;
use crate::base::error::{Error, Result};

/// The one server of a run. It is started, or connected to, when a stream first needs it.
#[derive(Clone, Default)]
pub struct Postgres {
    /// None for a throwaway cluster.
    service: Option<Config>,
    server: Arc<Mutex<Option<Result<Server>>>>,
    on_activity: Option<Arc<dyn Fn() + Send + Sync>>,
}

impl Postgres {
    pub fn at(url: &str) -> Result<Self> {
        // The parser's complaint may quote a part of the password.
        let service = url.parse().map_err(|_| {
            Error::new("the database URL cannot be read").hint(
                "write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded",
            )
        })?;
        Ok(Self { service: Some(service), ..Self::default() })
    }

    /// Calls `on_activity` for each statement that runs.
    pub fn reporting(self, on_activity: impl Fn() + Send + Sync + 'static) -> Self {
        Self { on_activity: Some(Arc::new(on_activity)), ..self }
    }

    /// Removes all that was made. No other thread gets to see that it is gone until `then` has returned.
    pub fn close(&self, then: impl FnOnce()) {
        let mut server = self.lock();
        *server = None;
        then();
    }

    fn lock(&self) -> MutexGuard<'_, Option<Result<Server>>> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_server<T>(&self, work: impl FnOnce(&mut Server) -> Result<T>) -> Result<T> {
        let start = || self.service.clone().map_or_else(Server::throwaway, Server::of_service);
        work(self.lock().get_or_insert_with(start).as_mut().map_err(|error| error.clone())?)
    }
}

impl Engine for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn absence(&self) -> Result<Option<Error>> {
        match self.with_server(|_| Ok(())) {
            // Whoever names a server expects it to be used.
            Err(error) if self.service.is_some() => Err(error),
            started => Ok(started.err()),
        }
    }

    fn open(&self, options: &EngineOptions) -> Result<Box<dyn Connection>> {
        Ok(Box::new(Session::empty(self, options)?))
    }
}

impl fmt::Debug for Postgres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Postgres").finish_non_exhaustive()
    }
}
