//! Finds the commit that caused a finding of `audit`, by bisecting between the first tree with it and a build without.

mod symptom;

use std::cmp::Reverse;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use symptom::Symptom;

use super::subject::Subject;
use crate::base::error::Result;
use crate::git::Oid;
use crate::model::upgrade::Stop;
use crate::model::{Cause, Finding};
use crate::verdict::Draft;

/// As many of a rule's builds as a brief report shows in full.
const NEWEST_OF_A_RULE: usize = 2;

/// Which findings are traced to their commits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Traced {
    /// Of each rule, what has not shipped and what the newest builds brought.
    Newest,
    All,
}

/// Gives each finding its commit, where one is found. `drafts` are what the findings were made from.
pub fn add(subject: &Subject<'_, '_>, drafts: &[Draft], findings: &mut [Finding], traced: Traced) {
    // Each tree that is looked at would have to be fetched.
    if subject.timeline.workspace().repo.is_partial() {
        return;
    }
    let newest = newest_builds(drafts);
    let mut search = Search { subject, ranges: BTreeMap::new() };
    for (draft, finding) in drafts.iter().zip(findings) {
        let Some(stop) = draft.first_stop else { continue };
        if traced == Traced::All || matches!(stop, Stop::Tip(_)) || newest.contains(&(draft.rule.id, stop)) {
            // The finding stands without it, so a tree on the way that cannot be read is no failure.
            finding.commit = search.cause(draft, stop).ok().flatten();
        }
    }
}

fn newest_builds(drafts: &[Draft]) -> BTreeSet<(&'static str, Stop)> {
    let mut by_rule: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for draft in drafts {
        if let Some(stop @ Stop::Build(_)) = draft.first_stop {
            by_rule.entry(draft.rule.id).or_default().insert(Reverse(stop));
        }
    }
    let of_rule = |(rule, stops): (&'static str, BTreeSet<Reverse<Stop>>)| {
        stops.into_iter().take(NEWEST_OF_A_RULE).map(move |Reverse(stop)| (rule, stop))
    };
    by_rule.into_iter().flat_map(of_rule).collect()
}

struct Search<'s, 'a, 'w> {
    subject: &'s Subject<'a, 'w>,
    /// The commits between a sound and a faulty one.
    ranges: BTreeMap<(Oid, Oid), FxHashSet<Oid>>,
}

impl Search<'_, '_, '_> {
    fn cause(&mut self, draft: &Draft, stop: Stop) -> Result<Option<Cause>> {
        let subject = self.subject;
        let (reader, repo) = (&subject.timeline.reader, subject.timeline.workspace().repo);
        let Some(symptom) = Symptom::of(subject, draft, stop)? else { return Ok(None) };
        let Some(sound) = last_sound_build(subject, &symptom, stop)? else { return Ok(None) };
        let faulty = subject.view(stop).commit;
        let range = match self.ranges.entry((sound, faulty)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(repo.commits_only_in(&[sound], &[faulty])?),
        };
        let shows = |commit: Oid| match reader.at_known_site(repo.tree_of(commit)?)? {
            Some(snapshot) => symptom.shows_in(reader, &snapshot).map(Some),
            None => Ok(None),
        };
        let parents = |commit: Oid| repo.commit(commit).map(|commit| commit.parents);
        let Some(id) = (Bisection { range, shows: &shows, parents: &parents }).culprit(faulty)? else {
            return Ok(None);
        };
        Ok(Some(Cause { id: id.to_string(), subject: repo.commit(id)?.subject().to_owned() }))
    }
}

fn last_sound_build(subject: &Subject<'_, '_>, symptom: &Symptom, stop: Stop) -> Result<Option<Oid>> {
    let timeline = subject.timeline;
    for (index, (_, build)) in timeline.builds.iter_enumerated().rev() {
        if Stop::Build(index) < stop && !symptom.shows_in(&timeline.reader, &build.snapshot)? {
            return Ok(Some(build.commit));
        }
    }
    Ok(None)
}

struct Bisection<'a> {
    range: &'a FxHashSet<Oid>,
    /// None for a tree in which the stream is not found.
    shows: &'a dyn Fn(Oid) -> Result<Option<bool>>,
    parents: &'a dyn Fn(Oid) -> Result<Vec<Oid>>,
}

impl Bisection<'_> {
    /// Where a merge brings the symptom, the search goes on in the branch that it merged.
    fn culprit(&self, faulty: Oid) -> Result<Option<Oid>> {
        let Some(mut culprit) = self.along_first_parents(faulty)? else { return Ok(None) };
        while let Some(&side) = (self.parents)(culprit)?.get(1)
            && (self.shows)(side)? == Some(true)
            && let Some(deeper) = self.along_first_parents(side)?
        {
            culprit = deeper;
        }
        Ok(Some(culprit))
    }

    /// A commit that shows the symptom while its first parent does not. None if the line had it from the start.
    fn along_first_parents(&self, faulty: Oid) -> Result<Option<Oid>> {
        let (mut line, mut last) = (vec![faulty], faulty);
        while self.range.contains(&last)
            && let Some(&parent) = (self.parents)(last)?.first()
        {
            line.push(parent);
            last = parent;
        }
        if (self.shows)(last)? != Some(false) {
            return Ok(None);
        }
        let (mut with, mut without) = (0, line.len() - 1);
        while with + 1 < without {
            let middle = with.midpoint(without);
            match (self.shows)(line[middle])? {
                Some(true) => with = middle,
                Some(false) => without = middle,
                None => return Ok(None),
            }
        }
        Ok(Some(line[with]))
    }
}
