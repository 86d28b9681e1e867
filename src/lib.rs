//! Plans, makes and checks the renumbering of database migrations on a release train.

mod check;
mod cli;
mod error;
mod fixture;
mod git;
mod history;
mod layout;
mod limits;
mod load;
mod paths;
mod plan;
mod policy;
mod proposal;
mod replay;
mod report;
mod rewrite;
mod script;
mod status;
mod syntax;
mod text;
mod upgrade;

#[doc(hidden)]
pub use cli::run as run_cli;
pub use error::{Error, Result};

#[cfg(test)]
mod testing {
    /// The same cases on every run, and no regression files.
    pub fn seeded(cases: u32) -> proptest::test_runner::Config {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
    }
}
