//! Finds the branches that a channel's entry in the policy names.

use std::collections::BTreeSet;

use super::{Channel, lines};
use crate::base::error::Result;
use crate::base::paths::glob;
use crate::base::text::suggestion;
use crate::git::{Oid, Repo};
use crate::load::Notes;
use crate::model::Line;
use crate::policy::{ChannelSpec, Policy};

pub struct Branches<'a> {
    pub repo: &'a Repo,
    pub policy: &'a Policy,
    pub specs: &'a [ChannelSpec],
    pub notes: &'a Notes,
}

impl<'a> Branches<'a> {
    /// The channel's own branch, and its lines from oldest to newest.
    pub fn of(&self, spec: &ChannelSpec, public: bool) -> Result<(Option<Channel>, Vec<Channel>)> {
        let own = own_branch(spec).map(|branch| self.channel(&spec.name, branch, None, public)).transpose()?;
        let mut names = BTreeSet::new();
        let pattern = spec.branch.as_ref().unwrap_or(&spec.name);
        if is_glob(pattern) {
            names.extend(self.matching(pattern, lines::line_of)?);
        }
        for pattern in &spec.lines {
            names.extend(self.matching(pattern, lines::listed_line)?);
        }
        if own.is_none() && names.is_empty() && !public {
            let pattern = spec.lines.first().unwrap_or(pattern);
            let message = format!("no branch with a version in its name matches `{pattern}`");
            return Err(self.policy.file.error_at(pattern, &message));
        }
        let mut found = Vec::new();
        for (line, name) in names {
            let line = self.channel(name, name, Some(line), public)?;
            // What is merged into the channel's own branch was a release in the making, and is done.
            if !own.as_ref().map_or(Ok(false), |own| self.repo.is_ancestor(line.commit, own.commit))? {
                found.push(line);
            }
        }
        Ok((own, found))
    }

    /// The tip of the branch that makes all releases, if there is one.
    pub fn of_releases(&self) -> Result<Option<Oid>> {
        let [_, .., last] = self.specs else { return Ok(None) };
        let Some(name) = own_branch(last).filter(|_| last.lines.is_empty()) else { return Ok(None) };
        Ok(self.repo.branch(name)?.map(|branch| branch.commit))
    }

    fn matching(&self, pattern: &str, line_of: fn(&str, &str) -> Option<Line>) -> Result<Vec<(Line, &'a str)>> {
        let matcher = glob(pattern)?.compile_matcher();
        let is_taken = |name: &str| self.specs.iter().any(|spec| own_branch(spec) == Some(name));
        let names = self.repo.branch_names().into_iter().filter(|name| matcher.is_match(name) && !is_taken(name));
        Ok(names.filter_map(|name| Some((line_of(name, pattern)?, name))).collect())
    }

    fn channel(&self, name: &str, branch: &str, line: Option<Line>, public: bool) -> Result<Channel> {
        let found = self.repo.branch(branch)?.ok_or_else(|| {
            let near = suggestion(branch, self.repo.branch_names());
            let message = format!("the branch `{branch}` of channel {name} does not exist{near}");
            let error = self.policy.file.error_at(&format!(": {branch}"), &message);
            error.hint(format!("if the remote has it: {}", self.repo.fetch_command()))
        })?;
        found.choice.into_iter().for_each(|choice| self.notes.add(choice));
        Ok(Channel { public, branch: Some(branch.to_owned()), line, ..Channel::of_tags(name.to_owned(), found.commit) })
    }
}

fn own_branch(spec: &ChannelSpec) -> Option<&str> {
    let implied = (!spec.tags_only && spec.lines.is_empty()).then_some(spec.name.as_str());
    spec.branch.as_deref().or(implied).filter(|branch| !is_glob(branch))
}

fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?', '['])
}
