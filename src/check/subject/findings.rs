//! How a rule makes its findings: one for each fault, however many trees have it, with whom it has reached.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Subject;
use crate::base::error::Result;
use crate::base::text::{count, join, listed};
use crate::check::change::{Added, Change};
use crate::layout::{Flaw, FlawKind};
use crate::load::View;
use crate::model::upgrade::{Fault, Stop};
use crate::model::{BuildId, Rule, Step};
use crate::verdict::{Draft, FirstBuild};

/// Once such a fault has shipped, databases of both kinds exist, and taking it back would be the same fault again.
const FINAL_ONCE_SHIPPED: [&str; 3] = ["shipped-edited", "shipped-refactored", "shipped-renumbered"];

impl<'w> Subject<'_, 'w> {
    /// A finding whose headline is the migration's name, and then `predicate`.
    pub fn says(&self, rule: &'static Rule, step: Step, predicate: impl Display) -> Draft {
        Draft::new(rule, step.version, format!("{} {predicate}", self.describe(step)))
    }

    /// Runs a rule about one tree on each distinct tree. A fault that several have is reported once, with where it is.
    pub fn in_each_tree(&self, examine: impl Fn(Stop, &View<'w>) -> Result<Vec<Draft>>) -> Result<Vec<Draft>> {
        let mut groups: Vec<(Draft, Vec<Stop>)> = Vec::new();
        let mut by_identity = BTreeMap::new();
        let mut by_snapshot: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for stop in self.stops() {
            let view = self.view(stop);
            let is_tip = matches!(stop, Stop::Tip(_));
            let key = (Rc::as_ptr(&view.snapshot), is_tip);
            if let Entry::Vacant(unseen) = by_snapshot.entry(key) {
                let found = unseen.insert(Vec::new());
                for draft in examine(stop, view)? {
                    let position = *by_identity.entry(draft.identity()).or_insert(groups.len());
                    if !found.contains(&position) {
                        found.push(position);
                    }
                    // A tip's file is the one that can still be opened and mended.
                    match groups.get_mut(position) {
                        Some((first, _)) if is_tip => *first = draft,
                        Some((first, _)) => first.formerly_about.push(draft.about),
                        None => groups.push((draft, Vec::new())),
                    }
                }
            }
            by_snapshot[&key].iter().for_each(|&position| groups[position].1.push(stop));
        }
        Ok(groups.into_iter().map(|(draft, stops)| self.with_reach(draft, &stops)).collect())
    }

    /// In an audit, adds the first build with the fault, whom it has reached, and which tips still have it.
    pub fn with_reach(&self, draft: Draft, stops: &[Stop]) -> Draft {
        if self.channel.is_some() {
            return Draft { is_history: false, ..draft };
        }
        let (mut builds, mut tips): (Vec<Stop>, Vec<Stop>) =
            stops.iter().partition(|stop| matches!(stop, Stop::Build(_)));
        for stops in [&mut builds, &mut tips] {
            stops.sort();
            stops.dedup();
        }
        let channels: BTreeSet<_> = builds.iter().map(|&stop| self.channel_of(stop)).collect();
        let users = listed(channels.iter().map(|&channel| &self.history.channels[channel].name));
        let draft = match builds.first() {
            Some(&Stop::Build(build)) => self.since(draft, build),
            _ => Draft { first_stop: tips.first().copied(), ..draft },
        };
        let draft = match builds.first() {
            Some(&first) => draft.detail(format!(
                "The fault first shipped in {}, and has reached {users} users in {}.",
                self.name(first),
                count(builds.len(), "build")
            )),
            None => draft.detail("No build has the fault yet."),
        };
        match tips.is_empty() {
            true => draft.detail("No branch has it now.").beyond_mending(
                "it cannot be unshipped; once its users are looked after, waive it or move `history_begins` past it",
            ),
            false => draft.detail(format!("It is on {}.", join(tips.iter().map(|&stop| self.name(stop)), ", "))),
        }
    }

    /// In an audit, records the first build with the fault.
    pub fn since(&self, draft: Draft, build: BuildId) -> Draft {
        if self.channel.is_some() {
            return Draft { is_history: false, ..draft };
        }
        let name = self.history.builds[build].name.clone();
        let is_history = draft.is_history || FINAL_ONCE_SHIPPED.contains(&draft.rule.id);
        Draft {
            first_build: Some(FirstBuild { name, time: self.timeline.builds[build].0.at.time }),
            first_stop: Some(Stop::Build(build)),
            is_history,
            ..draft
        }
    }

    /// Groups faults by what `about` gives, leaving out those for which it gives nothing. In a check, each destination is apart.
    pub fn grouped<'f, K: Ord>(
        &self,
        faults: &'f [Fault],
        about: impl Fn(&Fault) -> Option<K>,
    ) -> Vec<(K, Vec<&'f Fault>)> {
        let mut groups: BTreeMap<_, Vec<&Fault>> = BTreeMap::new();
        for fault in faults.iter().filter(|fault| self.channel.is_none() || matches!(fault.to, Stop::Tip(_))) {
            if let Some(key) = about(fault) {
                groups.entry((key, self.destination(fault))).or_default().push(fault);
            }
        }
        groups.into_iter().map(|((key, _), faults)| (key, faults)).collect()
    }

    /// What tells apart faults that are otherwise alike. An audit does not.
    fn destination(&self, fault: &Fault) -> Option<Stop> {
        self.channel.is_some().then_some(fault.to)
    }

    /// A finding about a group of faults: with the first path, a key for its destination, and its reach.
    pub fn of_faults(&self, draft: Draft, faults: &[&Fault]) -> Draft {
        let key = (faults[0].harm.step().map(|step| step.id), self.destination(faults[0]));
        let draft = draft.key(key).detail(format!("Path: {}.", faults[0].route()));
        // A fault names the first of the builds that share a state; the others have it too.
        let mut stops: Vec<Stop> = faults.iter().map(|fault| fault.to).collect();
        let arrivals: FxHashMap<_, _> = stops
            .iter()
            .rev()
            .filter(|stop| matches!(stop, Stop::Build(_)))
            .map(|&stop| (&self.view(stop).state, stop))
            .collect();
        let later = self.stops().into_iter().filter(|&stop| {
            matches!(stop, Stop::Build(_)) && arrivals.get(&self.view(stop).state).is_some_and(|&first| first < stop)
        });
        stops.extend(later.collect::<Vec<_>>());
        self.with_reach(draft, &stops)
    }

    /// The findings for one kind of flaw that the layout saw.
    pub fn flaws(&self, rule: &'static Rule, kind: FlawKind, hint: &str) -> Result<Vec<Draft>> {
        self.in_each_tree(|_, view| {
            let draft = |flaw: &Flaw| {
                let draft = Draft::new(rule, flaw.version, flaw.message.clone())
                    .key(&flaw.message)
                    .at(view.tree, flaw.place.clone())
                    .hint(hint);
                flaw.version
                    .iter()
                    .flat_map(|&version| view.snapshot.at(version))
                    .fold(draft, |draft, migration| draft.about(view.tree, migration))
            };
            Ok(view.snapshot.flaws_of(kind).map(draft).collect())
        })
    }

    /// Runs a rule of the review checklist on each migration that the change adds.
    pub fn for_each_added(&self, examine: impl Fn(&Change<'w>, &Added) -> Result<Option<Draft>>) -> Result<Vec<Draft>> {
        let Some(change) = self.change else { return Ok(Vec::new()) };
        let located = |added: &Added| {
            Ok(examine(change, added)?.map(|draft| draft.key(added.step.id).about(change.head.tree, &added.migration)))
        };
        change.added.iter().map(located).filter_map(Result::transpose).collect()
    }
}
