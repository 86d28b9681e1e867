//! Release lines: how their branches are spelled, and which tags each one builds.

use std::collections::BTreeMap;

use super::{Build, Channel, DAY, newest, run_up};
use crate::base::error::Result;
use crate::base::text::digit_runs;
use crate::git::{Oid, Repo};
use crate::model::{Line, Release};

const LINE_WORDS: [&str; 11] =
    ["release", "releases", "rel", "stable", "maint", "maintenance", "support", "branch", "lts", "series", "version"];

/// A release may be tagged this long after the last commit of its line, as when that is merged first.
pub const TAGGING_DELAY: i64 = 30 * DAY;

/// A channel with its builds, before it has a place on the train.
pub type Stocked = (Channel, Vec<Build>);

pub fn is_line(name: &str) -> bool {
    spelling(name).is_some()
}

/// A glob for the lines that are spelled like this one: `release/1.5.x`, `v5_2_x`, `0-19-1-branch` or `0.7.2`.
pub fn spelling(name: &str) -> Option<String> {
    let (before, rest) = name.split_at(digit_runs(name).next()?.start);
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '-' | '_' | 'x'));
    let words = format!("{} {after}", before.trim_end_matches(['v', 'V'])).to_ascii_lowercase();
    let is_worded_as_line = words.split([' ', '/', '-', '_']).all(|word| word.is_empty() || LINE_WORDS.contains(&word));
    let glob = format!("{before}[0-9]*{after}");
    (is_worded_as_line && listed_line(name, &glob).is_some()).then_some(glob)
}

/// The glob for a branch such as `app-1_16`, which only its tags can show to be a line.
pub fn spelling_with_name(name: &str) -> Option<String> {
    let before = &name[..digit_runs(name).next()?.start];
    let word = before.trim_end_matches('v').strip_suffix(['-', '_'])?;
    let glob = format!("{before}[0-9]*");
    let has_minor = digit_runs(name).count() == 2 && line_of(name, &glob).is_some();
    (has_minor && word.chars().all(|c| c.is_ascii_alphabetic()) && !is_line(name)).then_some(glob)
}

/// Whether a branch that a glob matches is a line, and not a topic branch such as `release/1.5-notes`.
pub fn line_of(name: &str, glob: &str) -> Option<Line> {
    let (before, after) = (glob.split(['*', '[', '?']).next()?, glob.rsplit(['*', ']', '?']).next()?);
    let matched = name.strip_prefix(before)?.strip_suffix(after)?;
    matched.chars().all(|c| c.is_ascii_digit() || ".-_xv".contains(c)).then(|| Line::from_branch(matched))?
}

/// Like [`line_of`]. A name with no word must look like a version, as `1234` and `v1.14.1-1` do not.
pub fn listed_line(name: &str, glob: &str) -> Option<Line> {
    let has_word = name.contains(|c: char| c.is_alphabetic() && !"vVx".contains(c));
    let is_version = name.ends_with('x') || (name.contains('.') && !name.contains(['-', '_']));
    if has_word || is_version { line_of(name, glob) } else { None }
}

/// Gives each tag to its line, and puts all in order of version. What no line claims goes to `branch`,
/// or without one to channels of tags alone, one for each space between the lines.
pub fn arrange(
    repo: &Repo,
    name: &str,
    branch: Option<Channel>,
    mut lines: Vec<Channel>,
    mut tags: Vec<Build>,
    trunk: Option<Oid>,
) -> Result<Vec<Stocked>> {
    put_earlier_numberings_first(repo, &mut lines, &tags)?;
    run_up::mark(repo, &lines, &mut tags)?;
    let has_begun = |channel: &Channel| {
        let is_own = |line: &Line, release: &Release| line.claim_on(release).is_some() && line.starts_by(release);
        channel.line.iter().any(|line| tags.iter().flat_map(|tag| &tag.release).any(|release| is_own(line, release)))
    };
    let begun: Vec<bool> = lines.iter().map(has_begun).collect();
    let place_of = |release: Option<&Release>| {
        release.map_or(0, |release| lines.iter().flat_map(|it| &it.line).filter(|it| it.starts_by(release)).count())
    };
    let released = tags.iter().filter(|tag| tag.is_stable());
    let place_of_branch = newest(released).map_or(lines.len(), |tag| place_of(tag.release.as_ref()));
    let mut claimed = vec![Vec::new(); lines.len()];
    let mut unclaimed: BTreeMap<usize, Vec<Build>> = BTreeMap::new();
    for tag in tags {
        match home_of(repo, &lines, &begun, &tag, trunk)? {
            Some(index) => claimed[index].push(tag),
            None if branch.is_some() => unclaimed.entry(place_of_branch).or_default().push(tag),
            None => unclaimed.entry(place_of(tag.release.as_ref())).or_default().push(tag),
        }
    }
    let mut arranged: Vec<Stocked> = lines.into_iter().zip(claimed).collect();
    if let Some(branch) = branch {
        arranged.insert(place_of_branch, (branch, unclaimed.remove(&place_of_branch).unwrap_or_default()));
    }
    for (age, (place, tags)) in unclaimed.into_iter().rev().enumerate() {
        let Some(last) = newest(tags.iter()) else { continue };
        let name = if age == 0 { name.to_owned() } else { format!("{name}@{}", last.name) };
        arranged.insert(place, (Channel::of_tags(name, last.at.commit), tags));
    }
    Ok(arranged)
}

/// A line that stopped before the app's versions started over comes before all that followed, whatever its number.
fn put_earlier_numberings_first(repo: &Repo, lines: &mut [Channel], tags: &[Build]) -> Result<()> {
    let era = |tag: &Build| tag.release.as_ref().map_or(0, Release::era);
    let current = tags.iter().map(era).max().unwrap_or(0);
    let start = tags.iter().filter(|tag| era(tag) == current).map(|tag| tag.at.time).min();
    if current == 0 {
        return Ok(());
    }
    for channel in lines.iter_mut() {
        let Some(line) = &mut channel.line else { continue };
        let earlier = tags.iter().filter(|tag| era(tag) < current).flat_map(|tag| &tag.release);
        let has_earlier_build = earlier.into_iter().any(|release| line.claim_on(release).is_some());
        if has_earlier_build && Some(repo.commit(channel.commit)?.time) < start {
            line.end_before(current);
        }
    }
    lines.sort_by_key(|channel| !channel.line.as_ref().is_some_and(Line::has_ended));
    Ok(())
}

/// Whether the trunk has made a lower patch release since `stopped`, without the branch that was cut for a higher one.
pub fn is_overtaken(repo: &Repo, channel: &Channel, stopped: i64, builds: &[Build], trunk: Oid) -> Result<bool> {
    let Some(line) = &channel.line else { return Ok(false) };
    let is_lower_patch = |release: &Release| line.claim_on(release).is_some() && !line.starts_by(release);
    let mut later = builds.iter().rev().take_while(|build| build.at.time > stopped);
    let Some(build) = later.find(|build| build.is_stable() && build.release.iter().any(is_lower_patch)) else {
        return Ok(false);
    };
    Ok(repo.is_ancestor(build.at.commit, trunk)? && !repo.is_ancestor(build.at.commit, channel.commit)?)
}

/// The line that builds a tag: the one that shares most of its version, else the nearest of its minor version.
/// A line that has not `begun` is a release in the making, and has built nothing.
fn home_of(repo: &Repo, lines: &[Channel], begun: &[bool], tag: &Build, trunk: Option<Oid>) -> Result<Option<usize>> {
    let Some(release) = &tag.release else { return Ok(None) };
    let claim = |(index, channel): (usize, &Channel)| {
        let line = if begun[index] { channel.line.as_ref()? } else { return None };
        Some((line.claim_on(release)?, line.starts_by(release), index))
    };
    let Some(((_, is_exact), _, index)) = lines.iter().enumerate().filter_map(claim).max() else { return Ok(None) };
    // A branch that was made for one patch does not take its tag from the line that has the commit too.
    for (_, _, wider) in lines[..index].iter().enumerate().filter_map(claim) {
        if repo.is_ancestor(tag.at.commit, lines[wider].commit)? {
            return Ok(Some(wider));
        }
    }
    // `release/1.5.0` may build all of 1.5.x, or have been left as it was when 1.5.1 was made elsewhere.
    let delay = repo.commit(tag.at.commit)?.time - repo.commit(lines[index].commit)?.time;
    let builds_it = delay <= 0 || (is_exact && !has_left(repo, &lines[index], tag, delay, trunk)?);
    Ok(builds_it.then_some(index))
}

/// Whether a tag that is `delay` later than its line's last commit was made without that line.
fn has_left(repo: &Repo, line: &Channel, tag: &Build, delay: i64, trunk: Option<Oid>) -> Result<bool> {
    let is_late = delay > TAGGING_DELAY;
    let is_of_a_major = line.line.as_ref().is_some_and(|line| line.minor().is_none());
    if !(is_late || is_of_a_major) || repo.is_ancestor(tag.at.commit, line.commit)? {
        return Ok(false);
    }
    let is_on_trunk = trunk.map_or(Ok(false), |trunk| repo.is_ancestor(tag.at.commit, trunk))?;
    Ok(is_on_trunk || (is_late && !repo.is_ancestor(line.commit, tag.at.commit)?))
}
