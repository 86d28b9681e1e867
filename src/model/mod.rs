//! Versions, channels, builds and findings; the simulator; the numbering. Pure: no I/O.

mod conduct;
mod finding;
mod history;
mod lines;
pub mod numbering;
mod release;
mod rule;
pub mod upgrade;
mod version;

pub use conduct::{Checksum, Conduct, Gaps, KnownBy, Lower, Unknown};
pub use finding::{Cause, Finding, Severity};
pub use history::*;
pub use lines::Backports;
pub use release::{Line, Release};
pub use rule::{RULE_IDS, Rule};
pub use version::Version;
