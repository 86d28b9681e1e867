//! Tags with a number that is too high, which the releases went on without. All lists are oldest first.

use std::collections::BTreeSet;

use super::Build;
use super::tags::{HABIT, LARGE, LONG_SILENCE};
use crate::base::error::Result;
use crate::git::Repo;
use crate::model::Release;

/// Words after a version that say that it is a release.
const FINAL: [&str; 12] =
    ["final", "release", "stable", "ga", "lts", "prod", "production", "hotfix", "fix", "bugfix", "patch", "post"];

/// A major version that got a tag or two, and was then followed by a long run of lower ones, was a slip.
pub fn drop_majors(builds: &mut Vec<Build>) {
    while let Some(highest) = builds.iter().map(Build::major).max() {
        let own: Vec<&Build> = builds.iter().filter(|build| build.major() == highest).collect();
        let since = own.last().map_or(0, |last| last.at.time);
        let later: Vec<&Build> = builds.iter().filter(|build| build.at.time > since).collect();
        let has_gone_on = later.len() >= LARGE && later.last().is_some_and(|last| last.at.time > since + LONG_SILENCE);
        if own.len() >= HABIT || !has_gone_on {
            return;
        }
        builds.retain(|build| build.major() != highest);
    }
}

/// Takes out a highest tag that leaps over minor versions and that lower releases descend from: `v4.11` for `v4.1.1`.
pub fn take_mistyped(repo: &Repo, builds: &mut Vec<Build>) -> Result<Option<String>> {
    let numbers = |build: &Build| build.release.as_ref().map(Release::numbers).unwrap_or_default();
    let Some((top, highest)) = builds.iter().enumerate().max_by_key(|(_, build)| &build.release) else {
        return Ok(None);
    };
    let others = builds.iter().filter(|build| build.name != highest.name);
    let Some(next) = others.max_by_key(|build| &build.release) else { return Ok(None) };
    let ([major, minor, _], [next_major, next_minor, _]) = (numbers(highest), numbers(next));
    let leaps = major == next_major && minor.saturating_sub(next_minor) > 1;
    let later = builds[top + 1..].iter().filter(|build| build.is_stable()).count();
    let is_slip = leaps && later >= HABIT && repo.is_ancestor(highest.at.commit, next.at.commit)?;
    Ok(is_slip.then(|| builds.remove(top).name))
}

/// Where releases have no suffix, a version or two above them all with an unknown one are pre-releases. Names those.
pub fn mark_trials(builds: &mut [Build]) -> Vec<String> {
    let word = |build: &Build| Release::suffix_word(&build.name).filter(|word| !FINAL.contains(&word.as_str()));
    let (plain, suffixed): (Vec<&Build>, Vec<&Build>) =
        builds.iter().filter(|build| build.is_stable()).partition(|build| word(build).is_none());
    let Some(top) = plain.iter().map(|build| &build.release).max() else { return Vec::new() };
    let (above, below): (Vec<&Build>, Vec<&Build>) = suffixed.iter().partition(|build| build.release > *top);
    let versions: BTreeSet<_> = above.iter().map(|build| &build.release).collect();
    // More of them are a new way to name releases.
    if plain.len() < HABIT || versions.len() >= HABIT {
        return Vec::new();
    }
    let is_usual = |build: &Build| below.iter().filter(|other| word(other) == word(build)).count() >= HABIT;
    let trials: Vec<String> = above.iter().filter(|build| !is_usual(build)).map(|build| build.name.clone()).collect();
    let marked = builds.iter_mut().filter(|build| trials.contains(&build.name));
    marked.flat_map(|build| &mut build.release).for_each(Release::make_prerelease);
    trials
}
