//! `uplift check` and `uplift audit`

use super::postgres::ServerArgs;
use super::{Context, Format, Outcome};
use crate::base::error::{Error, Result};
use crate::base::escape::json;
use crate::check::{self, Request};
use crate::model::Severity;
use crate::report::findings::Scope;
use crate::report::{self, Extent, ci};
use crate::verdict::Verdict;
use crate::verify::Settings;

/// Report what merging a change would break
#[derive(clap::Args)]
#[command(
    mut_arg("database_url", |url| url.requires("verify")),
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
    /// Also run the upgrade paths, as `uplift verify` does
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    threshold: Threshold,
}

/// Run the rules over every tip and every build
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift audit\n  uplift audit --accept")]
pub struct AuditArgs {
    /// List every finding by itself, old history too
    #[arg(long)]
    all: bool,
    /// Record all present findings as known, in the policy, so that only new ones show
    #[arg(long, conflicts_with = "all")]
    accept: bool,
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
    let request = Request { base: args.base, head: args.head, against: args.against, ..Request::default() };
    let check = |request: Request| check::check(&*context.repo()?, &context.options, context.notes(), &request);
    let verdict = if args.verify {
        args.server.lend(&context.console, |postgres| {
            check(Request { verify: Some(Settings::default()), postgres: postgres.clone(), ..request })
        })?
    } else {
        check(request)?
    };
    conclude(context, verdict, Scope::Check, &args.threshold)
}

pub fn audit(context: &Context, args: &AuditArgs) -> Result<Outcome> {
    if args.accept {
        return accept(context);
    }
    let repo = context.repo()?;
    let workspace = context.workspace(&repo)?;
    let verdict = if args.all { check::audit_in_full(&workspace)? } else { check::audit(&workspace)? };
    if !matches!(context.console.format, Format::Text | Format::Markdown) {
        return conclude(context, verdict, Scope::Audit, &args.threshold);
    }

    context.console.print(&report::audit::render(&verdict, Extent::of(args.all), context.console.style()))?;
    Ok(args.threshold.outcome(&verdict))
}

fn accept(context: &Context) -> Result<Outcome> {
    if matches!(context.console.format, Format::Github | Format::Gitlab | Format::Sarif) {
        return Err(Error::new("that format is not for `--accept`").hint("use --format text, json or markdown"));
    }
    let repo = context.repo()?;
    let accepted = check::accept(&*context.workspace(&repo)?, context.options.policy.as_deref())?;
    context.console.show(&accepted, report::audit::accepted)?;
    Ok(Outcome::Fine)
}

pub fn conclude(context: &Context, mut verdict: Verdict, scope: Scope, threshold: &Threshold) -> Result<Outcome> {
    if !matches!(context.console.format, Format::Text | Format::Markdown) {
        verdict.findings = report::with_refactorings_joined(&verdict.findings);
    }
    let verdict = &verdict;
    context.console.print(&match context.console.format {
        Format::Text | Format::Markdown => report::findings::render(verdict, scope, context.console.style()),
        Format::Json => json(verdict),
        Format::Github => ci::github(verdict),
        Format::Gitlab => json(&ci::gitlab(verdict)),
        Format::Sarif => json(&ci::sarif(verdict)),
    })?;
    Ok(threshold.outcome(verdict))
}

impl Threshold {
    fn outcome(&self, verdict: &Verdict) -> Outcome {
        Outcome::unless(verdict.fails_at(match self.fail_on {
            FailOn::Error => Severity::Error,
            FailOn::Warning => Severity::Warning,
            FailOn::Note => Severity::Note,
        }))
    }
}
