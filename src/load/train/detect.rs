//! Detects the channels, as a policy would list them.

use std::collections::{BTreeMap, BTreeSet};

use super::tags::{Tags, lasting_previews};
use super::trunk::{self, PREVIEWS, RELEASES, Trunk};
use super::{Build, DAY, Train, lines};
use crate::base::error::{Error, Result};
use crate::base::text::listed;
use crate::git::{Oid, Repo};
use crate::load::Notes;
use crate::policy::ChannelSpec;

const DORMANT_AFTER_DAYS: u32 = 365;
const FEWEST_NAMED_LINES: usize = 2;
/// So many releases without a branch show that they no longer come from it.
const RELEASES_ELSEWHERE: usize = 5;

/// The channels, least stable first.
pub fn channels(repo: &Repo, tags: &Tags, notes: &Notes) -> Result<Vec<ChannelSpec>> {
    let trunk = trunk::find(repo)?.ok_or_else(|| no_trunk(repo))?;
    if !trunk.rivals.is_empty() {
        notes.add(not_counted(&listed(&trunk.rivals)));
    }
    let evidence = Evidence { repo, tags };
    let release = evidence.release_branch(&trunk, notes)?;
    let (lines, has_live_line) = evidence.lines(&trunk, release.map(|(_, commit)| commit))?;
    let release = release.map(|(name, _)| name);

    let mut specs = vec![ChannelSpec { name: trunk.name.clone(), ..ChannelSpec::default() }];
    for (name, _) in evidence.in_use(trunk.feeds.as_deref(), true)? {
        if release != Some(name) {
            specs.push(ChannelSpec { public: Some(false), ..channel(name) });
        }
    }
    let previews = evidence.in_use(PREVIEWS, false)?;
    let lines_build_previews =
        has_live_line && release.is_none() && tags.coming().map_or(Ok(true), |coming| evidence.has_line_for(coming))?;
    let as_releases = if previews.is_empty() { lasting_previews(&tags.builds) } else { None };
    if let Some([first, last]) = as_releases {
        notes.add(format!(
            "from {} to {} there are only pre-releases, so they are taken for the releases",
            first.name, last.name
        ));
    } else if previews.is_empty() && !lines_build_previews && tags.latest(false).is_some() {
        specs.push(ChannelSpec { tags_only: true, ..channel("beta") });
    }
    specs.extend(previews.into_iter().map(|(name, _)| channel(name)));
    match release {
        Some(name) if has_live_line => specs.push(ChannelSpec { branch: Some(name.into()), lines, ..channel(name) }),
        Some(name) => specs.push(channel(name)),
        None if !lines.is_empty() => specs.push(ChannelSpec { lines, ..channel("release") }),
        None if tags.latest(true).is_some() || as_releases.is_some() => {
            specs.push(ChannelSpec { tags_only: true, ..channel("release") })
        }
        None => {}
    }
    Ok(specs)
}

/// However the trunk was chosen, the default branch is not passed over in silence.
pub fn note_default_branch(repo: &Repo, train: &Train, notes: &Notes) {
    let is_channel = |name: &str| train.channels.iter().any(|channel| channel.branch.as_deref() == Some(name));
    if let Some(name) = repo.default_branch().filter(|name| !is_channel(name) && repo.branch_names().contains(name)) {
        notes.add(not_counted(&format!("the default branch {name}")));
    }
}

fn not_counted(branches: &str) -> String {
    format!(
        "the numbers on {branches} are not counted; if work lands there, put it first under `channels` in the policy"
    )
}

fn channel(name: &str) -> ChannelSpec {
    ChannelSpec { name: name.to_owned(), dormant_after_days: Some(DORMANT_AFTER_DAYS), ..ChannelSpec::default() }
}

fn no_trunk(repo: &Repo) -> Error {
    if repo.branch_names().is_empty() {
        return Error::new("this repository has no branches yet").hint("commit first, or fetch them");
    }
    Error::new("there is no branch called main, master, trunk or develop")
        .hint(format!("if the remote has one: {}", repo.fetch_command()))
        .hint("or list your branches under `channels` in .uplift/policy.yaml")
}

struct Evidence<'a> {
    repo: &'a Repo,
    tags: &'a Tags,
}

impl Evidence<'_> {
    fn release_branch<'t>(&self, trunk: &'t Trunk, notes: &Notes) -> Result<Option<(&'t str, Oid)>> {
        for (name, tip) in self.in_use(RELEASES, true)? {
            if !self.is_bypassed(tip, trunk)? {
                return Ok(Some((name, tip)));
            }
            notes.add(format!("the branch {name} is no channel: the latest releases were tagged on {}", trunk.name));
        }
        Ok(self.in_use(trunk.feeds.as_deref(), true)?.pop())
    }

    /// Whether many releases have come long after `tip`, and the last is on the trunk alone.
    fn is_bypassed(&self, tip: Oid, trunk: &Trunk) -> Result<bool> {
        let since = self.repo.commit(tip)?.time + lines::TAGGING_DELAY;
        let later: Vec<_> = self.tags.builds.iter().filter(|it| it.is_stable() && it.at.time > since).collect();
        let last = later.last().filter(|_| later.len() >= RELEASES_ELSEWHERE);
        let (Some(last), Some(trunk)) = (last, self.repo.branch(&trunk.name)?) else { return Ok(false) };
        Ok(self.repo.is_ancestor(last.at.commit, trunk.commit)? && !self.repo.is_ancestor(last.at.commit, tip)?)
    }

    /// Those of the branches that exist, less any that the releases, or the pre-releases, have long gone on without.
    fn in_use<'n>(&self, names: impl IntoIterator<Item = &'n str>, stable: bool) -> Result<Vec<(&'n str, Oid)>> {
        let (latest, mut found) = (self.tags.latest(stable), Vec::new());
        for name in names {
            let Some(branch) = self.repo.branch(name)? else { continue };
            let stopped = self.repo.commit(branch.commit)?.time + i64::from(DORMANT_AFTER_DAYS) * DAY;
            if latest.is_none_or(|latest| latest <= stopped) {
                found.push((name, branch.commit));
            }
        }
        Ok(found)
    }

    /// A branch such as `rel_20240912` is a line only if the tags, where there are any, are numbered like it.
    fn is_line(&self, name: &str) -> bool {
        let Some(line) = lines::spelling(name).and_then(|glob| lines::line_of(name, &glob)) else { return false };
        let mut releases = self.tags.builds.iter().flat_map(|build| &build.release);
        !line.is_serial() || self.tags.builds.is_empty() || releases.any(|release| line.claim_on(release).is_some())
    }

    /// Whether a line has the build's number, and had not stopped long before it.
    fn has_line_for(&self, build: &Build) -> Result<bool> {
        let claims = |name: &&str| {
            let line = lines::spelling(name).and_then(|glob| lines::line_of(name, &glob));
            line.zip(build.release.as_ref()).is_some_and(|(line, release)| line.claim_on(release).is_some())
        };
        for name in self.repo.branch_names().into_iter().filter(claims) {
            let Some(branch) = self.repo.branch(name)? else { continue };
            if branch.commit == build.at.commit
                || build.at.time <= self.repo.commit(branch.commit)?.time + lines::TAGGING_DELAY
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The spellings such as `app-1_16` of which several branches have a release of their number that the trunk lacks.
    fn named_spellings(&self, trunk: &Trunk) -> Result<BTreeSet<String>> {
        let (repo, mut proofs) = (self.repo, BTreeMap::<String, usize>::new());
        let Some(trunk) = repo.branch(&trunk.name)? else { return Ok(BTreeSet::new()) };
        for name in repo.branch_names() {
            let Some(glob) = lines::spelling_with_name(name) else { continue };
            let Some(line) = lines::line_of(name, &glob) else { continue };
            let is_its = |build: &&Build| build.release.iter().any(|it| matches!(line.claim_on(it), Some((_, true))));
            let Some((last, branch)) = self.tags.builds.iter().rfind(is_its).zip(repo.branch(name)?) else { continue };
            let found = proofs.entry(glob).or_default();
            if *found < FEWEST_NAMED_LINES
                && repo.is_ancestor(last.at.commit, branch.commit)?
                && !repo.is_ancestor(last.at.commit, trunk.commit)?
            {
                *found += 1;
            }
        }
        Ok(proofs.into_iter().filter(|(_, found)| *found >= FEWEST_NAMED_LINES).map(|(glob, _)| glob).collect())
    }

    /// A glob for each spelling of a line, and whether any line is in use apart from the `release` branch.
    fn lines(&self, trunk: &Trunk, release: Option<Oid>) -> Result<(Vec<String>, bool)> {
        let is_trunk = |name: &str| name == trunk.name || trunk.feeds.as_deref() == Some(name);
        let mut names = self.repo.branch_names();
        let named = self.named_spellings(trunk)?;
        let is_named = |name: &str| lines::spelling_with_name(name).is_some_and(|glob| named.contains(&glob));
        names.retain(|name| !is_trunk(name) && (self.is_line(name) || is_named(name)));
        let globs: BTreeSet<String> = names.iter().copied().filter_map(lines::spelling).chain(named).collect();
        let mut is_live = false;
        for (_, commit) in self.in_use(names, true)? {
            is_live = is_live || !release.map_or(Ok(false), |release| self.repo.is_ancestor(commit, release))?;
        }
        Ok((globs.into_iter().collect(), is_live))
    }
}
