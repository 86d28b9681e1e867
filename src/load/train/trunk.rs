//! Which branch work lands on.

use std::collections::BTreeSet;

use super::{DAY, lines};
use crate::base::error::Result;
use crate::git::{Oid, Repo};

const MAINS: [&str; 3] = ["main", "master", "trunk"];
/// Names that mean git-flow, and names that may as well be an experiment.
const GIT_FLOW: [&str; 3] = ["develop", "development", "devel"];
const MAYBE_GIT_FLOW: [&str; 3] = ["dev", "next", "unstable"];
/// Names of a branch that gathers work for `main` if it is the default, and that only deploys otherwise.
const GATHERING: [&str; 3] = ["staging", "stage", "integration"];
pub const PREVIEWS: [&str; 2] = ["alpha", "beta"];
pub const RELEASES: [&str; 4] = ["release", "stable", "production", "prod"];
/// Work does not land on a branch that is this far behind another.
const STALE: i64 = 90 * DAY;
/// A branch that is this far behind may have been given up, if the work shows it too.
const IDLE: i64 = 21 * DAY;
/// So many commits on `main`, while `develop` is merged and idle, are more than a hotfix.
const WORK: usize = 4;
/// How many hotfixes and release commits `main` may have that `develop` has yet to get back.
const HOTFIXES: usize = 10;
/// So few commits on a `dev` that is not the default branch do not show that work lands there.
const EXPERIMENT: usize = 2;

pub struct Trunk {
    pub name: String,
    /// The `main` or `master` that the trunk is merged into.
    pub feeds: Option<String>,
    /// Branches that might have been the trunk, and have recent work that it lacks.
    pub rivals: Vec<String>,
}

#[derive(Clone, Copy)]
struct Tip<'a> {
    name: &'a str,
    commit: Oid,
    time: i64,
}

impl<'a> Tip<'a> {
    fn of(repo: &Repo, name: &'a str) -> Result<Option<Self>> {
        let Some(branch) = repo.branch(name)? else { return Ok(None) };
        Ok(Some(Self { name, commit: branch.commit, time: repo.commit(branch.commit)?.time }))
    }

    fn all(repo: &Repo, names: impl IntoIterator<Item = &'a str>) -> Result<Vec<Self>> {
        names.into_iter().filter_map(|name| Self::of(repo, name).transpose()).collect()
    }

    fn is_stale_beside(&self, other: &Tip<'_>) -> bool {
        self.time + STALE < other.time
    }

    fn is_idle_beside(&self, other: &Tip<'_>) -> bool {
        self.time + IDLE < other.time
    }

    /// Whether it has recent work that `trunk` lacks.
    fn rivals(&self, repo: &Repo, trunk: &Tip<'_>) -> Result<bool> {
        Ok(!self.is_stale_beside(trunk) && !repo.is_ancestor(self.commit, trunk.commit)?)
    }
}

/// The name of the branch that work is merged into first.
pub fn trunk(repo: &Repo) -> Result<Option<String>> {
    Ok(find(repo)?.map(|trunk| trunk.name))
}

pub fn find(repo: &Repo) -> Result<Option<Trunk>> {
    let (names, default_name) = (repo.branch_names(), repo.default_branch());
    let default = Tip::all(repo, default_name)?.pop().filter(|tip| !is_later_stage(tip.name));
    let mut developments = Tip::all(repo, names.iter().copied().filter(|name| development_word(name).is_some()))?;
    developments.sort_by_key(|tip| (Some(tip.name) != default_name, -tip.time));
    let main = main_branch(repo, default)?;
    let Some(usual) = main.or(developments.first().copied()).or(default) else {
        return Ok(only_branch(&names).map(|name| Trunk { name: name.to_owned(), feeds: None, rivals: Vec::new() }));
    };
    // A clone of a checkout has that checkout's topic branch as its default, so the name alone proves nothing.
    let other_default = default.filter(|tip| tip.name != usual.name && development_word(tip.name).is_none());
    let chosen = match other_default {
        Some(tip) if usual.is_stale_beside(&tip) || has_taken_over(repo, &tip, &usual)? => tip,
        _ => usual,
    };
    let mut rivals = Vec::new();
    if chosen.name != usual.name && usual.rivals(repo, &chosen)? {
        rivals.push(usual.name.to_owned());
    }
    if main.is_none() {
        return Ok(Some(Trunk { name: chosen.name.to_owned(), feeds: None, rivals }));
    }

    let main = chosen;
    for tip in &developments {
        if Some(tip.name) == default_name || takes_the_work(repo, tip, &main, default.is_some())? {
            return Ok(Some(Trunk { name: tip.name.to_owned(), feeds: Some(main.name.to_owned()), rivals }));
        }
        if tip.rivals(repo, &main)? {
            rivals.push(tip.name.to_owned());
        }
    }
    if let Some(tip) = other_default.filter(|tip| tip.name != main.name && GATHERING.contains(&tip.name))
        && !tip.is_stale_beside(&main)
        && repo.count_own_commits(main.commit, tip.commit)? <= repo.count_own_commits(tip.commit, main.commit)?
    {
        return Ok(Some(Trunk { name: tip.name.to_owned(), feeds: Some(main.name.to_owned()), rivals }));
    }
    Ok(Some(Trunk { name: main.name.to_owned(), feeds: None, rivals }))
}

/// Of `main`, `master` and `trunk`: the default, or else the first that has not been left behind.
fn main_branch<'a>(repo: &Repo, default: Option<Tip<'a>>) -> Result<Option<Tip<'a>>> {
    let mut mains = Tip::all(repo, MAINS)?;
    mains.sort_by_key(|tip| default.is_none_or(|default| default.name != tip.name));
    Ok(mains.iter().find(|tip| !mains.iter().any(|other| tip.is_stale_beside(other))).copied())
}

/// Whether the default branch has the work: as a next major version, such as `v2`, or since `main` fell idle.
fn has_taken_over(repo: &Repo, default: &Tip<'_>, main: &Tip<'_>) -> Result<bool> {
    let is_major = default.name.trim_start_matches('v').trim_end_matches(".x").parse::<u8>().is_ok();
    let is_topic_or_line = default.name.contains('/') || lines::is_line(default.name);
    let may_have =
        if is_major { !default.is_stale_beside(main) } else { !is_topic_or_line && main.is_idle_beside(default) };
    Ok(may_have && repo.count_own_commits(default.commit, main.commit)? > HOTFIXES)
}

/// Whether work lands on `tip` before it reaches `main`.
fn takes_the_work(repo: &Repo, tip: &Tip<'_>, main: &Tip<'_>, has_other_default: bool) -> Result<bool> {
    if tip.is_stale_beside(main) || (has_other_default && is_left_behind(repo, tip, main)?) {
        return Ok(false);
    }
    if development_word(tip.name).is_some_and(|word| GIT_FLOW.contains(&word)) {
        return Ok(tip.time >= main.time || repo.count_own_commits(main.commit, tip.commit)? <= HOTFIXES);
    }
    let is_personal = repo.is_published(main.name) && !repo.is_published(tip.name);
    if is_personal || tip.commit == main.commit {
        return Ok(false);
    }
    let ahead = repo.count_own_commits(tip.commit, main.commit)?;
    let behind = repo.count_own_commits(main.commit, tip.commit)?;
    let leads = behind <= ahead && (ahead > EXPERIMENT || !has_other_default);
    Ok(leads || (behind <= HOTFIXES && is_merged_again_and_again(repo, tip, main)?))
}

/// Whether `main` has all of `tip`, and has taken the work itself for weeks.
fn is_left_behind(repo: &Repo, tip: &Tip<'_>, main: &Tip<'_>) -> Result<bool> {
    Ok(tip.is_idle_beside(main)
        && repo.is_ancestor(tip.commit, main.commit)?
        && repo.count_own_commits(main.commit, tip.commit)? >= WORK)
}

fn is_merged_again_and_again(repo: &Repo, tip: &Tip<'_>, main: &Tip<'_>) -> Result<bool> {
    let names_it = |subject: &&String| subject.split([' ', '\'', '/']).any(|word| word == tip.name);
    Ok(repo.recent_merges(main.commit)?.iter().filter(names_it).count() > 1)
}

/// The `develop` of `develop`, `v5-develop` or `develop-2.x`. A topic such as `dev/login` or `dev-1234` has none.
fn development_word(name: &str) -> Option<&str> {
    let is_version = |part: &&str| {
        let number = part.trim_start_matches('v');
        number.starts_with(|c: char| c.is_ascii_digit())
            && number.split('.').all(|part| part == "x" || (part.len() < 3 && part.parse::<u8>().is_ok()))
    };
    let mut words = name.split(['-', '_', '/']).filter(|part| !is_version(part));
    let word = words.next()?;
    let is_known = GIT_FLOW.contains(&word) || MAYBE_GIT_FLOW.contains(&word);
    (is_known && words.next().is_none()).then_some(word)
}

fn is_later_stage(name: &str) -> bool {
    PREVIEWS.contains(&name) || RELEASES.contains(&name)
}

fn only_branch<'a>(names: &BTreeSet<&'a str>) -> Option<&'a str> {
    names.first().copied().filter(|name| names.len() == 1 && !is_later_stage(name))
}
