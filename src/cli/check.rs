//! `uplift check` and `uplift audit`

use super::{Context, Format, Outcome};
use crate::base::error::Result;
use crate::base::escape::json;
use crate::check::{self, Request};
use crate::model::Severity;
use crate::report::findings::Scope;
use crate::report::{self, ci};
use crate::verdict::Verdict;

/// Report what merging a change would break
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  uplift check\n  uplift check --base origin/beta --head HEAD --against 'refs/pull/*/head'"
)]
pub struct Args {
    /// What the change will be merged into [default: the least stable channel]
    #[arg(long, value_name = "REV")]
    base: Option<String>,
    /// The change [default: the working tree]
    #[arg(long, value_name = "REV")]
    head: Option<String>,
    /// Warn when a ref that matches takes the same number (repeatable)
    #[arg(long, value_name = "GLOB")]
    against: Vec<String>,
    /// Also run the upgrade paths on SQLite, as `uplift verify` does
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    threshold: Threshold,
}

#[derive(clap::Args)]
pub struct Threshold {
    /// The least severity that gives exit status 1
    #[arg(long, value_name = "SEVERITY", value_enum, default_value_t = FailOn::Error)]
    fail_on: FailOn,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FailOn {
    Error,
    Warning,
    Note,
}

pub fn run(context: &Context, args: Args) -> Result<Outcome> {
    let request =
        Request { base: args.base, head: args.head, against: args.against, verify: args.verify.then(Default::default) };
    let verdict = check::check(&*context.repo()?, &context.options, context.notes(), &request)?;
    conclude(context, &verdict, Scope::Check, &args.threshold)
}

pub fn audit(context: &Context, threshold: &Threshold) -> Result<Outcome> {
    let repo = context.repo()?;
    conclude(context, &check::audit(&context.workspace(&repo)?)?, Scope::Audit, threshold)
}

pub fn conclude(context: &Context, verdict: &Verdict, scope: Scope, threshold: &Threshold) -> Result<Outcome> {
    context.console.print(&match context.console.format {
        Format::Text | Format::Markdown => report::findings::render(verdict, scope, context.console.style()),
        Format::Json => json(verdict),
        Format::Github => ci::github(verdict),
        Format::Gitlab => json(&ci::gitlab(verdict)),
        Format::Sarif => json(&ci::sarif(verdict)),
    })?;
    Ok(Outcome::unless(verdict.fails_at(match threshold.fail_on {
        FailOn::Error => Severity::Error,
        FailOn::Warning => Severity::Warning,
        FailOn::Note => Severity::Note,
    })))
}
