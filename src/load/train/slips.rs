//! Tags with a number that is too high, which the releases went on without. All lists are oldest first.

use super::Build;
use super::tags::{HABIT, LARGE, LONG_SILENCE};
use crate::base::error::Result;
use crate::git::Repo;
use crate::model::Release;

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
