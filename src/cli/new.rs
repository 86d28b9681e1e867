//! `uplift new`

use super::{Context, Outcome};
use crate::base::error::Result;
use crate::{edit, report};

/// Start the next migration: scaffold it, register it, and raise the constant
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift new add-size-column")]
pub struct Args {
    /// A few words on what it does
    label: String,
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let repo = context.repo()?;
    context.console.show(&edit::new::start(&*context.workspace(&repo)?, &args.label)?, report::edits::started)?;
    Ok(Outcome::Fine)
}
