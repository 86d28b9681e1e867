//! `uplift status`

use super::{Context, Outcome};
use crate::base::error::Result;
use crate::load::status::Status;
use crate::report;

pub fn run(context: &Context) -> Result<Outcome> {
    let repo = context.repo()?;
    context.console.show(&Status::read(&context.workspace(&repo)?)?, report::status::document)?;
    Ok(Outcome::Fine)
}
