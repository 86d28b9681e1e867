//! `uplift status`

use super::{Context, Outcome};
use crate::base::error::Result;
use crate::load::status::Status;
use crate::report::{self, Extent};

/// Show each stream on each channel, and the next free number
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift status --format json")]
pub struct Args {
    /// Show every channel and migration, however many there are
    #[arg(long)]
    all: bool,
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let repo = context.repo()?;
    let status = Status::read(&*context.workspace(&repo)?)?;
    context.console.show(&status, |status| report::status::document(status, Extent::of(args.all)))?;
    Ok(Outcome::Fine)
}
