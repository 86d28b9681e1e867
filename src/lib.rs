//! Plans, makes and checks the renumbering of database migrations on a release train.
//!
//! ```no_run
//! let project = uplift::Project::open(".")?;
//! let plan = project.plan("beta", &["9"])?;
//! println!("the hotfix is {}", plan.hotfix().join(", "));
//! for finding in project.check("main", "HEAD")? {
//!     println!("{}:{}: {}", finding.path, finding.line, finding.message);
//! }
//! # Ok::<(), uplift::Error>(())
//! ```
//!
//! The library only reads, and prints nothing. The commands that write are the `uplift` program's alone.

mod api;
mod base;
mod check;
mod cli;
mod edit;
mod engine;
mod git;
mod layout;
mod load;
mod model;
mod plan;
mod policy;
mod report;
mod runner;
mod syntax;
mod verdict;
mod verify;

pub use api::{Plan, Project};
pub use base::error::{Error, Result};
#[doc(hidden)]
pub use cli::run as run_cli;
pub use model::{Finding, Severity};

#[cfg(test)]
mod testing {
    /// The same cases on every run, and no regression files.
    pub fn seeded(cases: u32) -> proptest::test_runner::Config {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
    }
}
