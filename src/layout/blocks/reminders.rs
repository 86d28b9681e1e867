//! The numbers that a new step may need raised, and that only a person can find or judge.

use super::chain::Chain;
use super::step::{has_part, is_version_like};
use super::{ceiling, detect, foreign, version};
use crate::base::error::Result;
use crate::base::text::{excerpt, line_around, mentions_any};
use crate::layout::{Reading, Snapshot};
use crate::model::Version;
use crate::syntax::Source;

/// What is left to do once a step for `next` is added to `snapshot`.
pub fn for_new(at: Reading<'_>, snapshot: &Snapshot, next: Version) -> Result<Vec<String>> {
    let Some(host) = foreign::open(at)? else { return Ok(Vec::new()) };
    let Some(chain) = detect::pick(&host, at.site) else { return Ok(Vec::new()) };
    let (source, mut reminders) = (&host.source, Vec::new());
    if snapshot.constant.is_none() && (version::is_needed(source, &chain) || is_told_its_target(source, &chain)) {
        reminders.push(format!(
            "Set the version that opens the database to {next}: uplift did not find it, so it was not raised. \
             `constant` in the policy can name it."
        ));
    }
    for test in ceiling::doubtful(&host, &chain, snapshot) {
        let line = line_around(source.content(), source.range(test.number).start);
        let line = excerpt(source.content()[line].trim(), 60);
        reminders.push(format!("If `{line}` in {} means the latest version, raise it to {next}.", host.path));
    }
    Ok(reminders)
}

/// Whether its caller decides how far it goes: it is given a new version, or nothing in its file records one.
fn is_told_its_target(source: &Source, chain: &Chain) -> bool {
    let is_target = |name: &str| is_version_like(name) && has_part(name, &["new", "target"]);
    let mut head = chain.scopes[0].clone().take_while(|&at| source.word(at) != "{");
    let records = chain.steps.iter().any(|step| !step.echoes.is_empty())
        || mentions_any(source.content(), &["user_version", "userversion", "setversion", "set_version"]);
    !chain.is_list() && (!records || head.any(|at| is_target(source.word(at)) && source.word(at + 1) != "="))
}
