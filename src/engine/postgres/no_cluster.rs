//! Where there are no private Unix sockets, there is no throwaway cluster.

use postgres::Config;

use crate::base::error::{Error, Result};

pub enum Cluster {}

impl Cluster {
    pub fn start() -> Result<Self> {
        Err(Error::new("uplift cannot start a server on this system").hint("name one with `--database-url`"))
    }

    pub fn administrator(&self) -> Config {
        match *self {}
    }
}
