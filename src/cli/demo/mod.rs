//! `uplift demo`

mod fixture;

use std::path::PathBuf;

use super::{Context, Format, Outcome};
use crate::base::error::{Context as _, Error, Result};
use crate::base::escape::json;
use crate::base::text::shell_word;
use crate::git::{self, Repo};
use crate::load::{Notes, Options, Workspace};
use crate::plan::{Request, Uplift};
use crate::report::{self, Document, Extent};

const TEXTBOOK: &str = include_str!("../../../fixtures-repos/textbook.txt");

/// Build a small release train as a real repository, and plan a hotfix in it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift demo ./train")]
pub struct Args {
    /// A new or empty folder [default: a new temporary one]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let dir = match &args.folder {
        Some(dir) => context.dir.join(dir).components().skip_while(|part| part.as_os_str() == ".").collect(),
        None => tempfile::Builder::new().prefix("uplift-demo-").tempdir().context("make a temporary folder")?.keep(),
    };
    let dir = if dir.as_os_str().is_empty() { PathBuf::from(".") } else { dir };
    std::fs::create_dir_all(&dir).map_err(|cause| Error::io("make", &dir, cause))?;
    if dir.read_dir().map_err(|cause| Error::io("read", &dir, cause))?.next().is_some() {
        return Err(Error::new(format!("{} is not empty", dir.display()))
            .hint("name a new folder, or none to get a temporary one"));
    }
    git::import(&dir, &fixture::fast_import(TEXTBOOK).context("build the demo")?)?;

    let (repo, options, notes) = (Repo::open_by_folder(&dir)?, Options::default(), Notes::default());
    let workspace = Workspace::open(&repo, &options, &notes)?;
    let request = Request { target: "beta".into(), migrations: vec!["9".into()], ..Request::default() };
    let record = Uplift::new(&workspace, &request)?.record();
    let place = shell_word(&dir.to_string_lossy());
    if context.console.format == Format::Json {
        context.notes().add(format!("the demo repository is in {place}"));
        return context.console.print(&json(&record)).map(|()| Outcome::Fine);
    }
    let (mut before, mut after) = (Document::default(), Document::default());
    before.line(format!(
        "A notes app is now in {place}. Release is at 5. Beta has shipped 6 and has 7 pending. Main is at 10, and its 9 \
         fixes a fault that beta users have now. This is `uplift plan {}`:",
        request.flags()
    ));
    after.heading("Try next").code(
        "sh",
        format!(
            "cd {place}\n\
             uplift status\n\
             uplift plan --target release --migration 9    # 6 must come along\n\
             uplift plan --target release --migration 10   # refused: it needs 8\n\
             {} --dry-run",
            record.apply
        ),
    );
    let style = context.console.style();
    context.console.print(
        &[before, report::plan::document(&record, style, Extent::Brief), after]
            .map(|part| part.render(style))
            .join("\n"),
    )?;
    Ok(Outcome::Fine)
}
