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

pub use api::{Plan, Project};
pub use check::{Finding, Severity};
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
