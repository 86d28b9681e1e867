//! Which tags are public builds of the app. They are judged in families, by what surrounds the number.

use std::collections::{BTreeMap, BTreeSet};

use super::components::{self, Homes};
use super::left_out::{LeftOut, comes_after, pattern_of};
use super::{Build, DAY, beside, slips};
use crate::base::error::Result;
use crate::base::text::{listed, mentions_any};
use crate::git::{Oid, Repo};
use crate::model::{ChannelId, Release};

const NOT_PUBLIC: [&str; 7] = ["internal", "daily", "dev", "develop", "snapshot", "backup", "debug"];
/// Words before a number that name no product.
const NEUTRAL: [&str; 22] = [
    "v",
    "r",
    "rel",
    "release",
    "releases",
    "ver",
    "version",
    "stable",
    "prod",
    "production",
    "maint",
    "maintenance",
    "support",
    "branch",
    "lts",
    "hotfix",
    "alpha",
    "beta",
    "rc",
    "pre",
    "prerelease",
    "preview",
];
/// Words before a lone number that make it a build's.
const COUNTED: [&str; 4] = ["build", "builds", "deploy", "b"];
/// So many tags are a habit, not an accident.
pub const HABIT: usize = 3;
/// So many tags are a long run.
pub const LARGE: usize = 10;
pub const LONG_SILENCE: i64 = 180 * DAY;
/// So many pre-releases, over so long and with no release among them, are what users run.
const MANY_PREVIEWS: usize = 5;
const YEARS_OF_PREVIEWS: i64 = 730 * DAY;

#[derive(Default)]
pub struct Tags {
    pub builds: Vec<Build>,
    /// The parts whose tags would be the builds, if they held the migrations.
    pub components: BTreeSet<String>,
    left_out: LeftOut,
    /// What was decided about the tags of parts.
    choice: Option<String>,
    /// Low versions that were tagged late.
    strays: Vec<String>,
    /// A version that leapt ahead of the releases after it.
    mistyped: Option<String>,
    /// Pre-releases that only an unusual suffix gives away.
    trials: Vec<String>,
}

/// What stands before the number.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Family {
    /// Empty for plain tags such as `v1.2` and `beta/1.2`.
    product: String,
    is_folder: bool,
    is_counter: bool,
}

impl Tags {
    /// `public` are the names of channels, which no word can mark as private.
    pub fn read(repo: &Repo, public: &[&str], homes: &Homes) -> Result<Self> {
        let mut tags = Self::default();
        let mut families: BTreeMap<Family, Vec<Build>> = BTreeMap::new();
        for (name, id) in repo.tags() {
            if let Some(word) = private_word(name, public) {
                tags.left_out.add(format!("*{word}*"), None);
            } else if let Some((family, release)) = Family::of(name) {
                let build =
                    |at| Build { name: name.to_owned(), channel: ChannelId::default(), release: Some(release), at };
                families.entry(family).or_default().extend(repo.peel(id)?.map(build));
            } else {
                tags.left_out.add(pattern_of(name), None);
            }
        }
        families.values_mut().for_each(|builds| builds.sort_by_key(|build| build.at.time));
        let mut plain = families.remove(&Family::default()).unwrap_or_default();
        let (counters, named): (Vec<_>, Vec<_>) = families.into_iter().partition(|(family, _)| family.is_counter);
        tags.leave_out(&beside::take_dated(&mut plain));
        tags.leave_out(&beside::take_counters(&mut plain, named.iter().map(|(_, own)| own)));
        tags.admit_named(named, &plain, homes);
        tags.builds.extend(plain);
        tags.builds.sort_by_key(|build| build.at.time);
        let versioned = tags.builds.clone();
        counters.into_iter().for_each(|(family, builds)| tags.admit(&family, builds, &versioned));
        tags.builds.sort_by_key(|build| build.at.time);
        slips::drop_majors(&mut tags.builds);
        tags.mistyped = slips::take_mistyped(repo, &mut tags.builds)?;
        mark_restarts(repo, &mut tags.builds)?;
        tags.drop_strays(repo)?;
        tags.trials = slips::mark_trials(&mut tags.builds);
        Ok(tags)
    }

    /// Leaves out the families that run beside the releases, and that the `release` branch does not hold.
    pub fn keep_released(&mut self, repo: &Repo, release: Oid, trunk: Oid) -> Result<()> {
        let unreleased = beside::take_unreleased(repo, &mut self.builds, release, trunk)?;
        self.leave_out(&unreleased);
        Ok(())
    }

    /// A tag or two below the first release, made long after it and on top of it, are trials.
    fn drop_strays(&mut self, repo: &Repo) -> Result<()> {
        let (Some(first), Some(last)) = (self.builds.first(), self.builds.last()) else { return Ok(()) };
        let lowest = self.builds.iter().take(LARGE).min_by_key(|build| &build.release).unwrap_or(first);
        let is_low = |build: &&Build| build.release < lowest.release && build.at.time > lowest.at.time + LONG_SILENCE;
        let low: Vec<&Build> = self.builds.iter().filter(is_low).collect();
        if low.len() > HABIT || is_low(&last) {
            return Ok(());
        }
        for build in low {
            if repo.is_ancestor(lowest.at.commit, build.at.commit)? {
                self.strays.push(build.name.clone());
            }
        }
        self.builds.retain(|build| !self.strays.contains(&build.name));
        Ok(())
    }

    fn admit_named(&mut self, named: Vec<(Family, Vec<Build>)>, plain: &[Build], homes: &Homes) {
        let component = |own: &[Build]| Some(components::named_by(&own.first()?.name));
        let as_heir = |own: &[Build]| if takes_over(own, plain) { component(own) } else { None };
        if named.len() > 1 || !plain.is_empty() {
            self.components = named.iter().filter_map(|(_, own)| as_heir(own)).collect();
        }
        let holders = homes.holders(&self.components);
        let (holding, others): (Vec<_>, Vec<_>) =
            named.into_iter().partition(|(_, own)| as_heir(own).is_some_and(|name| holders.contains(&name)));
        let (mut beside, mut taken) = (Vec::new(), Vec::new());
        for (family, own) in others {
            if holding.iter().any(|(holder, held)| runs_beside((&family, &own), (holder, held))) {
                beside.extend(own);
                continue;
            }
            if family.is_folder && takes_over(&own, plain) && family.is_of_the_app(&own, plain) {
                taken.extend(own.first().map(|first| format!("`{}`", pattern_of(&first.name))));
            }
            self.admit(&family, own, plain);
        }
        self.leave_out(&beside);
        let held = holding.iter().filter_map(|(_, own)| Some(format!("`{}`", pattern_of(&own.first()?.name))));
        if !holding.is_empty() {
            self.choice = Some(format!("the tags {} are builds, since that part holds the migrations", listed(held)));
        } else if taken.len() > 1 {
            self.choice = Some(format!(
                "the tags {} are all taken for builds; if only some ship the migrations, list those under a \
                 channel's `tags` in the policy",
                listed(taken)
            ));
        }
        self.builds.extend(holding.into_iter().flat_map(|(_, own)| following(own, plain)));
    }

    fn admit(&mut self, family: &Family, builds: Vec<Build>, established: &[Build]) {
        if family.is_of_the_app(&builds, established) { self.builds.extend(builds) } else { self.leave_out(&builds) }
    }

    fn leave_out(&mut self, builds: &[Build]) {
        builds.iter().for_each(|build| self.left_out.add(pattern_of(&build.name), Some(build.at)));
    }

    /// When the last release, or the last pre-release, was made.
    pub fn latest(&self, stable: bool) -> Option<i64> {
        self.builds.iter().filter(|build| build.is_stable() == stable).map(|build| build.at.time).max()
    }

    /// The newest build, if it is a pre-release.
    pub fn coming(&self) -> Option<&Build> {
        self.builds.iter().max_by_key(|build| &build.release).filter(|build| !build.is_stable())
    }

    pub fn notes(&self) -> Vec<String> {
        let stray =
            |name: &String| format!("the tag {name} is below releases that it descends from, so it is no build");
        let left_out = self.left_out.notes(self.builds.last().map(|build| build.at));
        let leap = |name: &String| format!("the tag {name} is above releases that descend from it, so it is no build");
        let trial = |name: &String| format!("the tag {name} has a suffix that releases lack, so it is a pre-release");
        let single = self.strays.iter().map(stray).chain(self.mistyped.iter().map(leap));
        let single = single.chain(self.trials.iter().map(trial));
        self.choice.iter().cloned().chain(left_out).chain(single).collect()
    }
}

impl Family {
    fn of(name: &str) -> Option<(Self, Release)> {
        let prefix = Release::prefix_of(name).to_ascii_lowercase();
        let own: Vec<&str> = prefix
            .split(['-', '_', '/', '.', '@'])
            .filter(|word| !word.is_empty() && !NEUTRAL.contains(word))
            .collect();
        let (product, is_folder) = (own.join("-"), !own.is_empty() && prefix.contains('/'));
        match Release::from_tag(name) {
            Some(release) => Some((Self { product, is_folder, is_counter: false }, release)),
            None if own.last().is_none_or(|word| COUNTED.contains(word)) => {
                Some((Self { product, is_folder, is_counter: true }, Release::from_counter(name)?))
            }
            None => None,
        }
    }

    /// A family that runs beside the established tags is a component's. One that came before or after them is the
    /// app's, under another scheme. Both lists are oldest first.
    fn is_of_the_app(&self, own: &[Build], established: &[Build]) -> bool {
        let (Some(first), Some(last)) = (own.first(), own.last()) else { return false };
        let is_habit = own.len() >= HABIT;
        let (Some(their_first), Some(their_last)) = (established.first(), established.last()) else {
            return is_habit || !self.is_counter;
        };
        let is_versioned_name = !self.is_counter && !self.is_folder;
        if last.at.time < their_first.at.time {
            return is_habit || (is_versioned_name && last.release <= their_first.release);
        }
        if is_versioned_name && beside::fills_in(own, established) {
            return true;
        }
        let goes_on_counting = !self.is_counter && last.release >= their_last.release;
        let outlived_them = last.at.time > their_last.at.time + LONG_SILENCE;
        match established.iter().filter(|build| build.at.time > first.at.time).count() {
            0 => (goes_on_counting && (is_versioned_name || outlived_them)) || is_habit,
            strays => !self.is_folder && strays < HABIT && own.len() > strays * HABIT,
        }
    }
}

/// Whether a family began when the plain tags had stopped, or has long outlived them. Both are oldest first.
fn takes_over(own: &[Build], plain: &[Build]) -> bool {
    let Some(stopped) = plain.last().map(|last| last.at) else { return true };
    own.first().is_some_and(|first| comes_after(first.at, stopped))
        || own.last().is_some_and(|last| last.at.time > stopped.time + LONG_SILENCE)
}

/// Whether a family is another part's, and not an earlier or later name of the `holder`.
fn runs_beside((family, own): (&Family, &[Build]), (holder, held): (&Family, &[Build])) -> bool {
    let ends_before = |a: &[Build], b: &[Build]| a.last().zip(b.first()).is_some_and(|(a, b)| a.at.time < b.at.time);
    let is_later_name = ends_before(held, own) && !family.is_folder && !holder.is_folder;
    !ends_before(own, held) && !is_later_name
}

/// A part's tags from when the plain ones stopped. They are above those, even if they count from 1 again.
fn following(mut own: Vec<Build>, plain: &[Build]) -> Vec<Build> {
    let Some(last) = plain.last() else { return own };
    own.retain(|build| build.at.time > last.at.time);
    if own.first().is_some_and(|first| first.release < last.release) {
        own.iter_mut().flat_map(|build| &mut build.release).for_each(Release::enter_next_era);
    }
    own
}

/// The first and last of the pre-releases that have long stood in for releases. `builds` are oldest first.
pub fn lasting_previews(builds: &[Build]) -> Option<[&Build; 2]> {
    let tagged = builds.iter().rev().filter(|build| build.release.is_some());
    let previews: Vec<&Build> = tagged.take_while(|build| !build.is_stable()).collect();
    let [last, .., first] = previews[..] else { return None };
    (previews.len() >= MANY_PREVIEWS && last.at.time >= first.at.time + YEARS_OF_PREVIEWS).then_some([first, last])
}

fn private_word(name: &str, public: &[&str]) -> Option<&'static str> {
    if mentions_any(name, &["nightly"]) {
        return Some("nightly");
    }
    let has = |word: &str| name.split(|c: char| !c.is_ascii_alphabetic()).any(|own| own.eq_ignore_ascii_case(word));
    NOT_PUBLIC.into_iter().find(|word| has(word) && !public.contains(word))
}

/// Where the highest version is an ancestor of a long run of lower ones, it is of an earlier scheme.
fn mark_restarts(repo: &Repo, mut builds: &mut [Build]) -> Result<()> {
    while let Some((top, highest)) = builds.iter().enumerate().max_by_key(|(_, build)| build.major()) {
        let Some(last) = builds[top + 1..].last() else { break };
        let has_gone_on = builds.len() - top > HABIT && last.at.time > highest.at.time + LONG_SILENCE;
        if !has_gone_on || !repo.is_ancestor(highest.at.commit, last.at.commit)? {
            break;
        }
        builds = &mut builds[top + 1..];
        builds.iter_mut().flat_map(|build| &mut build.release).for_each(Release::enter_next_era);
    }
    Ok(())
}
