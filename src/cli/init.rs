//! `uplift init`

use std::io::Write;

use super::{Context, Outcome};
use crate::base::error::{Error, Result};
use crate::base::escape::printable_lines;
use crate::base::paths;
use crate::policy::{self, DEFAULT_PATH};
use crate::report::Document;

/// Write what was detected to .uplift/policy.yaml, with comments
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift init --print")]
pub struct Args {
    /// Print the policy instead of writing it
    #[arg(long)]
    print: bool,
}

#[derive(serde::Serialize)]
struct Written {
    path: &'static str,
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let repo = context.repo()?;
    let workspace = context.workspace(&repo)?;
    let text = policy::commented(&workspace.explicit_policy())?;
    let destination = if args.print { None } else { repo.work_dir() };
    let Some(root) = destination else {
        if !args.print {
            context.notes().add("this repository has no working tree, so the policy is printed");
        }
        context.console.print(&printable_lines(&text))?;
        return Ok(Outcome::Fine);
    };
    if workspace.policy.file.exists() {
        return Err(Error::new(format!("there is a policy already: {}", workspace.policy.file.path))
            .hint("`uplift init --print` shows its channels and streams with all that was detected filled in"));
    }
    let path = paths::on_disk(root, DEFAULT_PATH)?;
    let write = || {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::File::create_new(&path)?.write_all(text.as_bytes())
    };
    write().map_err(|cause| Error::io("write", &path, cause))?;
    context.console.show(&Written { path: DEFAULT_PATH }, |written| {
        Document::saying(format!("Wrote {}. Read it, commit it, and run `uplift status`.", written.path))
    })?;
    Ok(Outcome::Fine)
}
