//! The PostgreSQL server of one command, which is cleared away however the command ends.

use super::console::Console;
use crate::base::error::{Context, Result};
use crate::engine::postgres::Postgres;

const URL_VARIABLE: &str = "UPLIFT_DATABASE_URL";
const INTERRUPTED: i32 = 130;

#[derive(clap::Args)]
pub struct ServerArgs {
    /// Make PostgreSQL's scratch databases on this server [default: $UPLIFT_DATABASE_URL, or else a throwaway cluster]
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
}

impl ServerArgs {
    pub fn lend<T>(&self, console: &Console, work: impl FnOnce(&Postgres) -> Result<T>) -> Result<T> {
        let url = self.database_url.clone().or_else(|| std::env::var(URL_VARIABLE).ok()).filter(|url| !url.is_empty());
        let postgres = url.map_or_else(|| Ok(Postgres::default()), |url| Postgres::at(&url))?;
        let interrupted = postgres.clone();
        ctrlc::set_handler(move || interrupted.close(|| std::process::exit(INTERRUPTED)))
            .context("watch for Ctrl-C")?;
        let postgres = postgres.reporting(console.counter("statements run on PostgreSQL"));
        let result = work(&postgres);
        postgres.close(|| {});
        result
    }
}
