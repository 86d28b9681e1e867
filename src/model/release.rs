//! The app version in a tag or branch name, normalised so that `semver` can order it.

use semver::{BuildMetadata, Prerelease};

use crate::base::text::{digit_runs, join};

/// The version of the app that a tag names.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Release {
    /// How often the app's numbering had started over.
    era: usize,
    version: semver::Version,
    /// False for a build against another product's version, as `1.2-beta-pg16.1` is. It ranks below `1.2-beta`.
    is_standard: bool,
}

/// Pre-release words, each with the name that sorts it correctly.
const STAGES: &[(&[&str], &str)] = &[
    (&["dev", "snapshot", "canary", "nightly"], "a-dev"),
    (&["a", "alpha", "m", "milestone", "ea"], "alpha"),
    (&["b", "beta"], "beta"),
    (&["pre", "prerelease", "preview", "test"], "pre"),
    (&["rc", "cr"], "rc"),
];

/// A first number this high is a year or a counter.
const SERIAL: u64 = 1000;

impl Release {
    /// Reads `THUNDERBIRD_13_0b2`, `v29.0-beta.1`, `v25.0.0rc2`, `v1.7.4.6062` or `2026.02.0`.
    pub fn from_tag(tag: &str) -> Option<Self> {
        let (prefix, numbers, _) = split(tag)?;
        let prefix = prefix.to_ascii_lowercase();
        let prefix = prefix.trim_end_matches(['-', '_', '/', '.']);
        // `build_2101` or `issue-42` is not a version, but `v12` and `release-12` are.
        let announces_version = prefix.ends_with('v') || ["", "r", "rel", "release", "beta"].contains(&prefix);
        if numbers.len() > 1 || announces_version { Self::from_counter(tag) } else { None }
    }

    /// Like [`Self::from_tag`], where a lone number is known to count builds.
    pub fn from_counter(tag: &str) -> Option<Self> {
        let (prefix, numbers, suffix) = split(tag)?;
        let prefix = prefix.to_ascii_lowercase();
        let part = |index: usize| numbers.get(index).copied().unwrap_or(0);
        let mut version = semver::Version::new(part(0), part(1), part(2));
        let suffix = suffix.split('+').next().unwrap_or_default().to_ascii_lowercase();
        let mut suffix_words = suffix.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
        let first_word = suffix_words.next();
        // After a date the stage may stand anywhere: `2026-08-21-Testing-3.1.0-beta.8`.
        let later_words = suffix_words.filter(|word| part(0) >= SERIAL && word.len() > 1);
        let prefix_words = prefix.split(['-', '_', '/', '.']).filter(|word| word.len() > 1);
        let stage_of = |word: &str| STAGES.iter().find(|(words, _)| words.contains(&word)).map(|(_, name)| *name);
        let mut is_standard = true;
        if let Some(stage) = first_word.into_iter().chain(later_words).chain(prefix_words).find_map(stage_of) {
            let own = if part(0) >= SERIAL { &suffix } else { before_other_version(&suffix) };
            is_standard = own.len() == suffix.len();
            let counters = digit_runs(own).filter_map(|run| own[run].parse::<u64>().ok());
            let pre = counters.fold(stage.to_owned(), |pre, counter| format!("{pre}.{counter}"));
            version.pre = Prerelease::new(&pre).ok()?;
        }
        if numbers.len() > 3 {
            version.build = BuildMetadata::new(&join(&numbers[3..], ".")).ok()?;
        }
        Some(Self { era: 0, version, is_standard })
    }

    /// Puts it above every release from before the numbering started over.
    pub fn enter_next_era(&mut self) {
        self.era += 1;
    }

    /// Makes it a pre-release of the line's first version. Several keep their order.
    pub fn lead_up_to(&mut self, line: &Line) {
        let Ok(pre) = Prerelease::new(&format!("pre.{}", join(self.numbers(), "."))) else { return };
        let part = |index: usize| line.numbers.get(index).copied().unwrap_or(0);
        self.version = semver::Version { pre, ..semver::Version::new(part(0), part(1), part(2)) };
    }

    /// Makes it a pre-release of its own version.
    pub fn make_prerelease(&mut self) {
        self.version.pre = Prerelease::new("pre").unwrap_or_default();
    }

    /// The first word after a tag's version, in lower case: `tgz` of `v2.1.0-tgz1`. A single letter is no word.
    pub fn suffix_word(tag: &str) -> Option<String> {
        let suffix = split(tag)?.2.split('+').next()?;
        suffix.split(|c: char| !c.is_ascii_alphabetic()).find(|word| word.len() > 1).map(str::to_ascii_lowercase)
    }

    /// Whether a tag has one number and no more, as `r10512` has.
    pub fn is_lone_number(tag: &str) -> bool {
        split(tag).is_some_and(|(_, numbers, _)| numbers.len() == 1)
    }

    /// How often the app's numbering had started over.
    pub fn era(&self) -> usize {
        self.era
    }

    pub fn major(&self) -> u64 {
        self.version.major
    }

    /// What stands before a tag's version.
    pub fn prefix_of(tag: &str) -> &str {
        split(tag).map_or_else(|| tag.trim_end_matches(|c: char| c.is_ascii_digit()), |(prefix, ..)| prefix)
    }

    /// Whether this is a date or a build counter, which cannot be compared with a version such as 2.1.
    pub fn is_serial(&self) -> bool {
        self.version.major >= SERIAL
    }

    pub fn is_variant(&self) -> bool {
        !self.is_standard
    }

    pub fn is_prerelease(&self) -> bool {
        !self.version.pre.is_empty()
    }

    /// Whether it mends a release of its line, and is not the line's first.
    pub fn is_patch(&self) -> bool {
        self.version.patch > 0
    }

    pub fn is_alpha(&self) -> bool {
        self.version.pre.starts_with('a')
    }

    /// Its major, minor and patch number.
    pub fn numbers(&self) -> [u64; 3] {
        [self.version.major, self.version.minor, self.version.patch]
    }
}

/// The leading numbers that all builds of one release branch share: `[1, 5]` for `release/1.5.x`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Line {
    numbers: Vec<u64>,
    /// The era that began after it had stopped. Every release from then on is later than it.
    ended_by: Option<usize>,
}

impl Line {
    pub fn from_branch(branch: &str) -> Option<Self> {
        let (_, mut numbers, _) = split(branch)?;
        numbers.truncate(3);
        Some(Self { numbers, ended_by: None })
    }

    pub fn end_before(&mut self, era: usize) {
        self.ended_by = Some(era);
    }

    /// Whether it is of a numbering that the app has given up.
    pub fn has_ended(&self) -> bool {
        self.ended_by.is_some()
    }

    fn has_ended_by(&self, release: &Release) -> bool {
        self.ended_by.is_some_and(|era| era <= release.era)
    }

    /// How many of its numbers `release` shares and whether those are all, if it belongs here.
    /// `release/1.5.0` also builds 1.5.1, unless there is a `release/1.5`.
    pub fn claim_on(&self, release: &Release) -> Option<(usize, bool)> {
        let shared = self.numbers.iter().zip(release.numbers()).take_while(|(a, b)| *a == b).count();
        (shared >= self.numbers.len().min(2) && !self.has_ended_by(release))
            .then_some((shared, shared == self.numbers.len()))
    }

    /// Its major and minor version, if it has both.
    pub fn minor(&self) -> Option<[u64; 2]> {
        self.numbers.first_chunk().copied()
    }

    /// Whether it is called after a date or a counter.
    pub fn is_serial(&self) -> bool {
        self.numbers.first().is_some_and(|&first| first >= SERIAL)
    }

    /// Whether `release` is of this line or a later one.
    pub fn starts_by(&self, release: &Release) -> bool {
        self.has_ended_by(release) || self.numbers[..] <= release.numbers()[..self.numbers.len()]
    }

    /// Whether a user of `release` can move to this line's next build.
    pub fn follows(&self, release: &Release) -> bool {
        !self.has_ended_by(release) && release.numbers()[..self.numbers.len()] <= self.numbers[..]
    }
}

/// A pre-release's suffix up to where it names another product and its version: `-beta` of `-beta-lib0.20`.
fn before_other_version(suffix: &str) -> &str {
    let is_foreign = |word: &str| word.len() > 1 && !STAGES.iter().any(|(words, _)| words.contains(&word));
    let names_a_version = |rest: &str| {
        rest.split(|c: char| !c.is_ascii_alphabetic()).any(is_foreign)
            && rest.as_bytes().windows(3).any(|it| matches!(it, [b'0'..=b'9', b'.', b'0'..=b'9']))
    };
    let starts_word = |&at: &usize| at > 0 && suffix[at + 1..].starts_with(|c: char| c.is_ascii_alphabetic());
    let start = suffix.match_indices(['-', '_']).map(|(at, _)| at).find(starts_word);
    start.filter(|&at| names_a_version(&suffix[at..])).map_or(suffix, |at| &suffix[..at])
}

/// Splits a name at its first number that starts a word: the text before, the numbers, the text after.
fn split(name: &str) -> Option<(&str, Vec<u64>, &str)> {
    let starts_word = |at: usize| {
        let before = name[..at].strip_suffix(['v', 'V']).unwrap_or(&name[..at]);
        before == "r" || !before.ends_with(|c: char| c.is_ascii_alphanumeric())
    };
    let start = digit_runs(name).map(|run| run.start).find(|&at| starts_word(at))?;
    let mut numbers = Vec::new();
    let mut rest = &name[start..];
    let mut separator = None;
    loop {
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        numbers.push(rest[..digits].parse().ok()?);
        rest = &rest[digits..];
        match rest.as_bytes() {
            [mark @ (b'.' | b'_' | b'-'), b'0'..=b'9', ..] if *separator.get_or_insert(*mark) == *mark => {
                rest = &rest[1..]
            }
            _ => return Some((&name[..start], numbers, rest)),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn real_tags_sort_in_release_order() {
        let tags = [
            "v1.7.4.99",
            "v1.7.4.6062",
            "5.008-RC1",
            "5.008",
            "K9MAIL_12_1",
            "APP_13_0b2",
            "APP_13_0b10",
            "APP_13_0",
            "v25.0.0a1",
            "v25.0.0rc2",
            "v29.0-beta-v0.8.1-lib",
            "v29.0-beta",
            "v29.0-beta.1-lib0.20",
            "v29.0-beta.1",
            "v29.0-beta.1-fix2",
            "v29.0",
            "2026.02.0",
            "r20260819",
            "r20260819.2",
        ];
        let releases: Vec<_> = tags.iter().map(|tag| Release::from_tag(tag).unwrap()).collect();
        assert!(releases.is_sorted_by(|a, b| a < b), "{releases:?}");
    }

    #[test]
    fn only_stage_words_mean_beta() {
        let beta = |tag| Release::from_tag(tag).unwrap().is_prerelease();
        assert!(beta("APP_13_0b2") && beta("v0.3.0-alpha.rc1") && beta("beta/1.2"));
        assert!(!beta("6.711-fdroid") && !beta("v0.20.1f") && !beta("1.2.3+b4"));
    }

    #[test]
    fn a_lone_counter_is_no_release() {
        assert_eq!(Release::from_tag("build_2101"), None);
        assert_eq!(Release::from_tag("windows-dev"), None);
        assert!(Release::from_tag("v12").is_some());
    }

    #[test]
    fn a_line_claims_its_own_tags() {
        let line = Line::from_branch("release/1.5.x").unwrap();
        let release = |tag| Release::from_tag(tag).unwrap();
        assert_eq!(line.claim_on(&release("v1.5.8")), Some((2, true)));
        assert_eq!(Line::from_branch("1.5.0").unwrap().claim_on(&release("v1.5.8")), Some((2, false)));
        assert_eq!(line.claim_on(&release("v1.6.0")), None);
        assert!(line.follows(&release("v1.4.9")) && !line.follows(&release("v1.6.0")));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn any_name_is_read_or_passed_over(name in "[vV0-9._+/a-cé-]{0,30}|\\PC{0,20}") {
            if let (Some(release), Some(line)) = (Release::from_tag(&name), Line::from_branch(&name)) {
                prop_assert!(line.follows(&release));
            }
        }
    }
}
