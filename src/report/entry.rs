//! Folds the findings that have one cause into one entry of a report.

use rustc_hash::FxHashMap;

use crate::base::text::{count, excerpt, join};
use crate::model::{Cause, Finding, Severity};

const MOST_VERSIONS_NAMED: usize = 24;
const LONGEST_SUBJECT: usize = 72;
/// Two findings of a change are quick to read in full.
pub const LEAST_FOLDED: usize = 3;

/// One finding, or several that differ in little but their migration.
pub struct Entry<'v> {
    pub first: &'v Finding,
    pub others: Vec<&'v Finding>,
}

impl<'v> Entry<'v> {
    pub fn alone(first: &'v Finding) -> Self {
        Self { first, others: Vec::new() }
    }

    pub fn size(&self) -> usize {
        self.others.len() + 1
    }

    pub fn title(&self) -> String {
        match self.others.len() {
            0 => self.first.title().to_owned(),
            more => format!("{}, and {more} more like it", self.first.title()),
        }
    }

    /// The commit that caused it and where the others are, as sentences.
    pub fn also(&self) -> Option<String> {
        let cause = self
            .first
            .commit
            .as_ref()
            .map(|Cause { id, subject }| format!("It came with {id:.10} ({}).", excerpt(subject, LONGEST_SUBJECT)));
        let hints_differ = self.others.iter().any(|other| other.hint != self.first.hint);
        let own_hints = hints_differ.then(|| "`uplift audit --all` has the hint for each.".to_owned());
        let sentences = join([cause, self.other_places(), own_hints].into_iter().flatten(), " ");
        (!sentences.is_empty()).then_some(sentences)
    }

    fn other_places(&self) -> Option<String> {
        if self.others.is_empty() {
            return None;
        }
        let place = |other: &&Finding| match &other.version {
            Some(version) if other.stream == self.first.stream => version.clone(),
            Some(version) => format!("{version} in {}", other.stream),
            None => format!("{}:{}", other.path, other.line),
        };
        let named = join(self.others.iter().take(MOST_VERSIONS_NAMED).map(place), ", ");
        Some(match self.others.len().saturating_sub(MOST_VERSIONS_NAMED) {
            0 => format!("Also at {named}."),
            more => format!("Also at {named} and {more} more."),
        })
    }
}

/// What the findings of an entry have in common, besides their severity and whether they are history.
#[derive(PartialEq, Eq, Hash)]
enum Bond<'v> {
    Commit {
        rule: &'v str,
        id: &'v str,
    },
    /// They came with one build or change, and need the same thing done.
    Group {
        name: &'v str,
        hint: &'v str,
        diff: &'v [String],
    },
}

impl<'v> Bond<'v> {
    fn closest(finding: &'v Finding) -> Self {
        match &finding.commit {
            Some(commit) => Self::Commit { rule: finding.rule, id: &commit.id },
            None => Self::by_group(finding),
        }
    }

    fn by_group(finding: &'v Finding) -> Self {
        Self::Group { name: &finding.group, hint: &finding.hint, diff: &finding.diff }
    }
}

/// Groups of at least `least` findings become one entry.
pub fn fold<'v>(findings: impl Iterator<Item = &'v Finding>, least: usize) -> Vec<Entry<'v>> {
    fold_by(findings, least, Bond::closest)
}

fn fold_by<'v>(
    findings: impl Iterator<Item = &'v Finding>,
    least: usize,
    bond: fn(&'v Finding) -> Bond<'v>,
) -> Vec<Entry<'v>> {
    let (mut entries, mut positions) = (Vec::<Entry<'v>>::new(), FxHashMap::default());
    for finding in findings {
        let key = (bond(finding), finding.severity as u8, finding.history);
        let position = *positions.entry(key).or_insert(entries.len());
        match entries.get_mut(position) {
            Some(entry) => entry.others.push(finding),
            None => entries.push(Entry::alone(finding)),
        }
    }
    let unfold_if_small = |entry: Entry<'v>| {
        if entry.size() >= least {
            vec![entry]
        } else {
            [entry.first].into_iter().chain(entry.others).map(Entry::alone).collect()
        }
    };
    entries.into_iter().flat_map(unfold_if_small).collect()
}

/// For formats that list findings: refactorings that came together are one finding, since none needs its own answer.
pub fn with_refactorings_joined(findings: &[Finding]) -> Vec<Finding> {
    let is_refactoring = |finding: &&Finding| finding.rule == "shipped-refactored";
    let joined = |entry: Entry<'_>| {
        let mut finding = entry.first.clone();
        finding.message.extend(entry.other_places().map(|also| format!(" {also}")));
        if entry.others.iter().any(|other| other.commit != finding.commit) {
            finding.commit = None;
        }
        finding
    };
    let others = findings.iter().filter(|finding| !is_refactoring(finding)).cloned();
    let refactorings = fold_by(findings.iter().filter(is_refactoring), LEAST_FOLDED, Bond::by_group);
    let mut all: Vec<_> = others.chain(refactorings.into_iter().map(joined)).collect();
    all.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
    all
}

/// Such as "1 error" and "2 warnings (40 findings)".
pub fn tally(entries: &[Entry<'_>]) -> Vec<String> {
    let of = |severity: Severity| {
        let sizes: Vec<_> = entries.iter().filter(|entry| entry.first.severity == severity).map(Entry::size).collect();
        let counted = count(sizes.len(), &severity.to_string());
        match sizes.iter().sum::<usize>() {
            0 => None,
            all if all == sizes.len() => Some(counted),
            all => Some(format!("{counted} ({all} findings)")),
        }
    };
    [Severity::Error, Severity::Warning, Severity::Note].into_iter().filter_map(of).collect()
}
