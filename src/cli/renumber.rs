//! `uplift renumber`

use super::{Context, Outcome};
use crate::base::error::Result;
use crate::edit::renumber::{Request, renumber};
use crate::report::{self, Mentions};

/// Move this branch's migrations above the base's, before, during or after a rebase or merge
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  git rebase main     # stops at a conflict\n  uplift renumber\n  git rebase --continue"
)]
pub struct Args {
    /// The base [default: what is being rebased onto or merged, else the least stable channel]
    #[arg(long, value_name = "REV")]
    onto: Option<String>,
    /// Rewrite the branch's commits, so that a rebase meets no conflict of numbering
    #[arg(long)]
    commits: bool,
    /// Print the diff and write nothing
    #[arg(long)]
    dry_run: bool,
    /// List every doubtful mention of a number, not only the likeliest
    #[arg(long)]
    all_mentions: bool,
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let repo = context.repo()?;
    let request = Request { onto: args.onto.as_deref(), commits: args.commits, dry_run: args.dry_run };
    let result = renumber(&*context.workspace(&repo)?, request)?;
    context.console.show(&result, |result| report::edits::renumbered(result, Mentions::all_if(args.all_mentions)))?;
    Ok(Outcome::unless(!result.conflicts.is_empty() || !result.problems.is_empty()))
}
