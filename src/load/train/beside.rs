//! Two families of tags over the same years: one count in two spellings, or releases and something else.

use std::collections::BTreeMap;

use super::Build;
use super::tags::{HABIT, LONG_SILENCE};
use crate::base::error::Result;
use crate::git::{Oid, Repo};
use crate::model::Release;

/// Takes the tags such as `r10512` out of `plain`, if versions go on being tagged beside them. All are oldest first.
pub fn take_counters<'b>(plain: &mut Vec<Build>, named: impl Iterator<Item = &'b Vec<Build>>) -> Vec<Build> {
    let is_lone = |build: &Build| Release::is_lone_number(&build.name);
    let mut versions: Vec<Build> = plain.iter().filter(|build| !is_lone(build)).cloned().collect();
    if versions.is_empty() {
        versions = named.max_by_key(|family| family.len()).cloned().unwrap_or_default();
    }
    versions.retain(Build::is_stable);
    // `v12` is a version where `v12.1` is one.
    let highest = versions.iter().map(Build::major).max().flatten().unwrap_or_default();
    let is_counter = |build: &Build| is_lone(build) && build.is_stable() && build.major() > Some(highest + 1);
    take_beside(plain, &versions, is_counter)
}

/// The same for tags such as `v18-03-25`, whose day would rank as a major version.
pub fn take_dated(plain: &mut Vec<Build>) -> Vec<Build> {
    let is_dated = |build: &Build| date_glob(&build.name).is_some();
    if !plain.iter().any(is_dated) {
        return Vec::new();
    }
    let versions: Vec<Build> = plain.iter().filter(|build| build.is_stable() && !is_dated(build)).cloned().collect();
    take_beside(plain, &versions, is_dated)
}

/// A glob for a tag whose number is a date that does not start with a full year: `18-03-25` or `18.03.2025`.
pub fn date_glob(tag: &str) -> Option<String> {
    let prefix = Release::prefix_of(tag);
    let number = &tag[prefix.len()..];
    let mark = number.chars().nth(2).filter(|mark| ['-', '_', '.'].contains(mark))?;
    let mut parts = number.splitn(3, mark);
    let mut short = || parts.next().filter(|part| part.len() == 2)?.parse::<u8>().ok();
    let (first, second) = (short()?, short()?);
    let rest = parts.next()?;
    let last = rest.bytes().take_while(u8::is_ascii_digit).count();
    // `24.04.10` is a version as well.
    let ends_a_date = (last == 4 && rest.starts_with("20")) || (last == 2 && mark == '-');
    let is_date = (1..=12).contains(&first.min(second)) && first.max(second) <= 31 && ends_a_date;
    is_date.then(|| format!("{prefix}??{mark}??{mark}*"))
}

fn take_beside(plain: &mut Vec<Build>, versions: &[Build], is_counter: impl Fn(&Build) -> bool) -> Vec<Build> {
    let counters: Vec<Build> = plain.iter().filter(|build| is_counter(build)).cloned().collect();
    let (Some(first), Some(last)) = (counters.first(), counters.last()) else { return Vec::new() };
    // Patches alone may be the upkeep of a numbering that the counter has replaced.
    let is_new = |build: &Build| build.at.time > first.at.time && build.release.iter().any(|it| !it.is_patch());
    let go_on = versions.last().is_some_and(|version| version.at.time + LONG_SILENCE > last.at.time);
    if !(go_on && versions.iter().any(is_new) && alternate(&counters, versions)) {
        return Vec::new();
    }
    plain.retain(|build| !is_counter(build));
    counters
}

/// Takes out each family that is cut from the trunk, beside one that the `release` branch holds.
pub fn take_unreleased(repo: &Repo, builds: &mut Vec<Build>, release: Oid, trunk: Oid) -> Result<Vec<Build>> {
    let mut families: BTreeMap<_, Vec<Build>> = BTreeMap::new();
    for build in builds.iter().filter(|build| build.is_stable()) {
        families.entry(spelling(build)).or_default().push(build.clone());
    }
    families.retain(|_, own| own.len() >= HABIT);
    // A family that ended long ago would cost a walk through all the history since.
    let has_rival = |(name, own): &(&_, &Vec<Build>)| {
        families.iter().any(|(other, theirs)| other != *name && alternate(own, theirs))
    };
    let (mut held, mut taken) = (Vec::new(), Vec::new());
    for own in families.iter().filter(has_rival).map(|(_, own)| own.clone()) {
        let Some(last) = own.last().map(|last| last.at.commit) else { continue };
        if repo.is_ancestor(last, release)? {
            held.push(own);
        } else if repo.is_ancestor(last, trunk)? {
            taken.push(own);
        }
    }
    taken.retain(|own| held.iter().any(|released| alternate(own, released)));
    let taken = taken.concat();
    builds.retain(|build| !taken.iter().any(|other| other.name == build.name));
    Ok(taken)
}

fn spelling(build: &Build) -> (String, bool) {
    let prefix = Release::prefix_of(&build.name).to_ascii_lowercase();
    (prefix.trim_end_matches('v').to_owned(), build.release.iter().any(Release::is_serial))
}

/// Whether each family was tagged again and again after the other began.
fn alternate(one: &[Build], other: &[Build]) -> bool {
    let follows = |own: &[Build], theirs: &[Build]| {
        theirs.first().is_some_and(|first| own.iter().filter(|it| it.at.time > first.at.time).count() >= HABIT)
    };
    follows(one, other) && follows(other, one)
}

/// Whether `own` fills in the count of the `plain` tags: its versions lie between theirs, and seldom repeat one.
pub fn fills_in(own: &[Build], plain: &[Build]) -> bool {
    let (mut between, mut apart) = (0, 0);
    for build in own {
        let (earlier, later) = plain.split_at(plain.partition_point(|other| other.at.time <= build.at.time));
        let Some(before) = earlier.last() else { continue };
        let fits = before.release < build.release && later.first().is_some_and(|next| build.release < next.release);
        *if fits { &mut between } else { &mut apart } += 1;
    }
    between >= HABIT && between > apart * HABIT
}
