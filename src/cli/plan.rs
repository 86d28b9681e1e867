//! `uplift plan`

use std::path::PathBuf;

use super::{Context, Format, Outcome};
use crate::base::error::{Error, Result};
use crate::base::escape::json;
use crate::base::text::shell_word;
use crate::load::Workspace;
use crate::model::Version;
use crate::model::numbering::{Jumped, Numbering, Pending};
use crate::plan::{Proposal, Request, Uplift, in_stream};
use crate::report::{self, Extent};

/// Work out the hotfix's number and what must move. Writes nothing in the repository
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift plan --target beta --migration 9 --out plan.json")]
#[command(mut_arg("target", |arg| arg.required(true)))]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
    /// Save the plan, with the commits it was computed from
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Show every channel, however many there are
    #[arg(long)]
    all: bool,
}

#[derive(clap::Args)]
pub struct Flags {
    /// The public channel that needs the hotfix (repeatable)
    #[arg(long, value_name = "CHANNEL")]
    target: Vec<String>,
    /// Which number the hotfix takes [default: top, or line where the history numbers backports so]
    #[arg(long, value_enum, requires = "target")]
    numbering: Option<Numbering>,
    /// An existing migration to uplift: a number or label, or CHANNEL:NUMBER (repeatable)
    #[arg(long, value_name = "N", requires = "target")]
    migration: Vec<String>,
    /// Take the hotfix from a commit, a range or a branch
    #[arg(long, value_name = "REV", requires = "target")]
    from: Option<String>,
    /// Reserve this many numbers for hotfixes that are not written yet [default: 1 if none is named]
    #[arg(long, value_name = "K", requires = "target")]
    count: Option<usize>,
    /// Give the hotfix this number instead of max + 1, if the simulation passes
    #[arg(long = "as", value_name = "N", requires = "target")]
    number: Option<Version>,
    /// The target's own unshipped migrations [default: keep]
    #[arg(long, value_enum, requires = "target")]
    pending: Option<Pending>,
    /// Shipped migrations that the hotfix would jump [default: carry]
    #[arg(long, value_enum, requires = "target")]
    jumped: Option<Jumped>,
}

impl Flags {
    /// None without `--target`.
    pub fn request(self) -> Option<Request> {
        let mut targets = self.target.into_iter();
        Some(Request {
            target: targets.next()?,
            more_targets: targets.collect(),
            numbering: self.numbering,
            migrations: self.migration,
            from: self.from,
            count: self.count,
            number: self.number,
            pending: self.pending.unwrap_or_default(),
            jumped: self.jumped.unwrap_or_default(),
        })
    }
}

pub fn run(context: &Context, args: Args) -> Result<Outcome> {
    let request = args.flags.request().unwrap_or_default();
    let repo = context.repo()?;
    let workspace = context.workspace(&repo)?;
    let (style, extent) = (context.console.style(), Extent::of(args.all));
    // A person who only asks for the next number can be told it for each stream. A program needs one plan.
    if !request.names_hotfix()
        && request.number.is_none()
        && args.out.is_none()
        && context.console.format != Format::Json
    {
        return plan_each_stream(context, &workspace, &request, extent);
    }
    let mut record = Uplift::new(&workspace, &request)?.record();
    if let Some(path) = &args.out {
        std::fs::write(path, json(&record)).map_err(|cause| Error::io("write", path, cause))?;
        record.apply = format!("uplift apply {}", shell_word(&path.to_string_lossy()));
        record.others.iter_mut().for_each(|other| other.apply.clone_from(&record.apply));
    }
    context.console.show(&record, |record| report::plan::document(record, style, extent))?;
    Ok(Outcome::Fine)
}

/// Shows the plans that there are, and then why the other streams have none.
fn plan_each_stream(
    context: &Context,
    workspace: &Workspace<'_>,
    request: &Request,
    extent: Extent,
) -> Result<Outcome> {
    let (streams, style) = (workspace.selected()?, context.console.style());
    let (mut plans, mut failures) = (Vec::new(), Vec::new());
    let records =
        workspace.each_stream(|workspace, stream| Ok(Proposal::for_stream(workspace, stream, request)?.record()))?;
    for (stream, record) in streams.iter().zip(records) {
        match record {
            Ok(record) => plans.push(report::plan::document(&record, style, extent).render(style)),
            Err(error) => failures.push((&stream.name, error)),
        }
    }
    let fail_alike = failures.windows(2).all(|pair| pair[0].1.to_string() == pair[1].1.to_string());
    if plans.is_empty()
        && fail_alike
        && let Some((_, error)) = failures.pop()
    {
        return Err(error);
    }
    if streams.len() > 1 {
        let streams = streams.len();
        context.notes().add(format!("there are {streams} streams, so here is a plan for each; pick one with --stream"));
    }
    context.console.print(&plans.join("\n"))?;
    // The last error sets the exit status, so one that is no mere refusal goes last.
    failures.sort_by_key(|(_, error)| !error.is_refusal());
    let mut errors: Vec<Error> = failures.into_iter().map(|(stream, error)| in_stream(stream, &error)).collect();
    let last = errors.pop();
    errors.iter().for_each(|error| context.console.error(error));
    last.map_or(Ok(Outcome::Fine), Err)
}
