//! The administrator's side: a scratch role and its databases. It never enters them, so no migration runs with its rights.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use postgres::{Client, Config, NoTls};

use super::cluster::Cluster;
use super::faults::describe;
use crate::base::error::{Error, Result};

const CONNECT_TIME: Duration = Duration::from_secs(10);

pub struct Server {
    administrator: Client,
    /// How the role connects.
    login: Config,
    role: String,
    databases: BTreeSet<String>,
    made: usize,
    cluster: Option<Cluster>,
}

impl Server {
    pub fn throwaway() -> Result<Self> {
        let cluster = Cluster::start()?;
        Self::enter(cluster.administrator(), Some(cluster))
    }

    pub fn of_service(config: Config) -> Result<Self> {
        Self::enter(config, None).map_err(|error| {
            error.hint(
                "the database URL must name a running server, without TLS, and a user with CREATEDB and CREATEROLE",
            )
        })
    }

    fn enter(mut login: Config, cluster: Option<Cluster>) -> Result<Self> {
        if login.get_connect_timeout().is_none() {
            login.connect_timeout(CONNECT_TIME);
        }
        let administrator = login.connect(NoTls).map_err(cannot("connect to PostgreSQL"))?;
        let (role, password) = (format!("uplift_{}", random_word()), random_word() + &random_word());
        // The URL's options are the administrator's, and may name a role or a schema.
        login.user(&role).password(&password).options("-c jit=off");
        let creation = format!(
            "CREATE ROLE {role} LOGIN NOSUPERUSER NOCREATEDB NOCREATEROLE PASSWORD '{password}'; GRANT {role} TO CURRENT_USER"
        );
        let mut server = Self { administrator, login, role, databases: BTreeSet::new(), made: 0, cluster };
        server.administrator.batch_execute(&creation).map_err(cannot("create a scratch role"))?;
        Ok(server)
    }

    /// A copy of `template`, to which no one may be connected, or else an empty database. Returns its name.
    pub fn create_database(&mut self, template: Option<&str>) -> Result<String> {
        self.made += 1;
        let name = format!("{}_{}", self.role, self.made);
        let source = template.map_or(String::new(), |template| {
            self.wait_until_left(template);
            format!("TEMPLATE {template}")
        });
        let creation = format!("CREATE DATABASE {name} OWNER {} {source}", self.role);
        self.administrator.batch_execute(&creation).map_err(cannot("create a scratch database"))?;
        self.databases.insert(name.clone());
        Ok(name)
    }

    pub fn connect(&self, database: &str) -> Result<Client> {
        self.login.clone().dbname(database).connect(NoTls).map_err(cannot("connect to a scratch database"))
    }

    /// Ends whatever runs in the database. Unlike a cancellation, SQL can neither catch this nor turn it off.
    pub fn evict(&mut self, database: &str) {
        let eviction = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1 AND usename = $2";
        _ = self.administrator.execute(eviction, &[&database, &self.role]);
    }

    pub fn drop_database(&mut self, name: &str) {
        self.evict(name);
        self.wait_until_left(name);
        // As its owner, a migration can mark it as a template, which cannot be dropped.
        _ = self.administrator.batch_execute(&format!("ALTER DATABASE {name} IS_TEMPLATE false"));
        if self.administrator.batch_execute(&format!("DROP DATABASE IF EXISTS {name}")).is_ok() {
            self.databases.remove(name);
        }
    }

    /// The server would wait too, but a tenth of a second at a time.
    fn wait_until_left(&mut self, database: &str) {
        let sessions = "SELECT 1 FROM pg_stat_activity WHERE datname = $1 AND usename = $2";
        for _ in 0..50 {
            if self.administrator.execute(sessions, &[&database, &self.role]).unwrap_or(0) == 0 {
                return;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.cluster.is_some() {
            return;
        }
        for name in self.databases.clone() {
            self.drop_database(&name);
        }
        _ = self.administrator.batch_execute(&format!("DROP ROLE IF EXISTS {}", self.role));
    }
}

fn cannot(action: &str) -> impl Fn(postgres::Error) -> Error {
    move |error| Error::new(format!("cannot {action}: {}", describe(&error)))
}

/// The standard library keys its hashers from the system's source of randomness.
fn random_word() -> String {
    format!("{:016x}", RandomState::new().hash_one(()))
}
