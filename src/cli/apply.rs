//! `uplift apply`

use std::path::PathBuf;

use super::{Context, Outcome};
use crate::base::error::{Error, Result};
use crate::edit::apply::{self, Applied, session};
use crate::load::Workspace;
use crate::plan::{SavedPlan, Uplift};
use crate::report::{self, Mentions};

/// Write a plan as one new branch per channel. Moves no channel, and pushes nothing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift apply --target beta --migration 9 --dry-run\n  uplift apply plan.json")]
pub struct Args {
    /// A plan saved with `uplift plan --out`
    #[arg(conflicts_with = "target")]
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: super::plan::Flags,
    /// Bring the migration, its tests and its part of the fresh-install schema, but no other app code
    #[arg(long)]
    migration_only: bool,
    /// Print the diffs and write nothing
    #[arg(long)]
    dry_run: bool,
    /// List every doubtful mention of a number, not only the likeliest
    #[arg(long)]
    all_mentions: bool,
    /// Go on after resolving a conflict
    #[arg(long = "continue", conflicts_with_all = ["file", "target", "dry_run", "migration_only", "abort"])]
    resume: bool,
    /// Drop an apply that stopped at a conflict
    #[arg(long, conflicts_with_all = ["file", "target", "dry_run", "migration_only"])]
    abort: bool,
}

pub fn run(context: &Context, args: Args) -> Result<Outcome> {
    let repo = context.repo()?;
    let carry_out = |uplift: &Uplift<'_>| {
        if args.dry_run {
            apply::dry_run(uplift, args.migration_only)
        } else {
            session::start(uplift, args.migration_only)
        }
    };
    let applied = if args.abort {
        session::abort(&repo)?;
        context.console.show(&Applied::default(), |_| {
            report::Document::saying("Dropped the stopped apply. No branch was made.")
        })?;
        return Ok(Outcome::Fine);
    } else if args.resume {
        session::resume(&repo, context.notes())?
    } else if let Some(file) = args.file {
        let saved = SavedPlan::read(&super::input_path(&context.dir, file))?;
        let options = saved.options(&context.options);
        carry_out(&saved.restore(&Workspace::open(&repo, &options, context.notes())?)?)?
    } else if let Some(request) = args.flags.request() {
        carry_out(&Uplift::new(&*context.workspace(&repo)?, &request)?)?
    } else {
        session::require_none(&repo)?;
        return Err(Error::new("there is no plan to apply")
            .hint("give a saved plan, or its flags: uplift apply --target beta --migration 9"));
    };
    context
        .console
        .show(&applied, |applied| report::edits::applied(applied, args.dry_run, Mentions::all_if(args.all_mentions)))?;
    Ok(Outcome::unless(applied.conflict.is_some()))
}
