//! `uplift status`

use super::{Context, Outcome};
use crate::error::Result;
use crate::report;
use crate::status::Status;

pub fn run(context: &Context) -> Result<Outcome> {
    let repo = context.repo()?;
    context.console.show(&Status::read(&context.workspace(&repo)?)?, report::status::document)?;
    Ok(Outcome::Fine)
}
