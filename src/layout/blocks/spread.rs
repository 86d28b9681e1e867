//! Guards on one database's version that are spread over several files, as with one for each table.
//!
//! Only the file with the most is read. The others are among the site's registries, and are said to be unread.

use super::chain::{self, Chain};
use super::detect::is_own_code;
use super::evidence::{self, Certainty, SIGNS};
use super::read::place;
use super::step::is_version_like;
use super::version;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{listed, mentions_any};
use crate::layout::entries::Host;
use crate::layout::{Flaw, FlawKind, Reading, Site, search};
use crate::syntax::{Kind, Source};

const UPGRADING: &[&str] = &["migrat", "upgrad", "update"];

/// A call such as `table.upgrade(db, oldVersion)`.
struct Handover<'s> {
    receiver: &'s str,
    function: &'s str,
}

impl Handover<'_> {
    /// A variable may hold any of the tables. A class is named as its file is.
    fn may_reach(&self, path: &str, chain: &Chain) -> bool {
        self.function == chain.name
            && (!self.receiver.starts_with(char::is_uppercase) || self.receiver == paths::stem(path))
    }
}

/// The other files whose guards get the version from the site's own file, or from that of its constant.
pub fn files(at: Reading<'_>, host: &Host, own: &Chain) -> Result<Vec<String>> {
    let hub = at.site.constant.as_ref().map_or(&host.path, |constant| &constant.file);
    let Some(hub) = Host::open(at, hub)?.filter(|_| !own.is_list()) else { return Ok(Vec::new()) };
    let mut calls = handovers(&hub.source);
    let is_one_of_many = hub.path != host.path && calls.iter().any(|call| call.may_reach(&host.path, own));
    if !is_one_of_many {
        calls = handovers(&host.source);
    }
    if calls.is_empty() {
        return Ok(Vec::new());
    }
    let is_near =
        |path: &str| [&hub.path, &host.path].iter().any(|it| paths::relative(path, paths::parent(it)).is_some());
    let listing = at.sources.listing(at.tree)?;
    let near = listing.iter().filter(|(path, _)| is_near(path) && is_own_code(path) && !at.site.watches(path));
    let is_called = |text: &str| calls.iter().any(|call| text.contains(call.function));
    let mut found = Vec::new();
    for (path, _) in search(at.tree, at.sources.holding(near, SIGNS)?, is_called)? {
        let Some(other) = Host::open(at, &path)? else { continue };
        // What the site's own function calls, and is plainly a chain, is weighed as a stream.
        let is_ours = |chain: &Chain| {
            calls.iter().any(|call| call.may_reach(&path, chain))
                && (is_one_of_many || evidence::of(&other, chain) < Certainty::Sure)
        };
        if handed_chains(at, &other).iter().any(is_ours) {
            found.push(path);
        }
    }
    Ok(found)
}

/// Of sites that each count the other's file as theirs, keeps the one with the most steps.
pub fn without_parts(sites: &[Site], steps: &[usize]) -> Vec<Site> {
    let has = |one: usize, other: usize| sites[one].registries[1..].contains(&sites[other].registries[0]);
    let gives_way = |own: usize| {
        (0..sites.len()).any(|other| has(own, other) && has(other, own) && (steps[other], other) > (steps[own], own))
    };
    (0..sites.len()).filter(|&own| !gives_way(own)).map(|own| sites[own].clone()).collect()
}

/// One for each such file among the site's registries.
pub fn flaws(at: Reading<'_>) -> Result<Vec<Flaw>> {
    let mut flaws = Vec::new();
    for path in &at.site.registries[1..] {
        let Some(other) = Host::open(at, path)? else { continue };
        flaws.extend(handed_chains(at, &other).iter().map(|chain| Flaw {
            kind: FlawKind::Unread,
            version: chain.versions().last().copied(),
            place: place(&other, chain.steps[0].tokens.start),
            message: format!(
                "{} has steps of this database too, for {}; uplift reads those of one file",
                paths::file_name(path),
                listed(chain.versions())
            ),
        }));
    }
    Ok(flaws)
}

/// The chains of a file that has no version of its own.
fn handed_chains(at: Reading<'_>, host: &Host) -> Vec<Chain> {
    let source = &host.source;
    if version::opened_with(source).is_some() || source.content().contains("user_version") {
        return Vec::new();
    }
    let mut chains = chain::all(host, at.site);
    chains.retain(|chain| chain.variable.is_some() && mentions_any(&chain.name, UPGRADING));
    chains
}

fn handovers(source: &Source) -> Vec<Handover<'_>> {
    let is_handover = |&name: &usize| {
        let is_version = |at: usize| source.is(at, Kind::Name) && is_version_like(source.word(at));
        source.word(name + 1) == "("
            && matches!(source.before(name), "." | "::" | "->" | "?.")
            && mentions_any(source.word(name), UPGRADING)
            && !matches!(source.word(name.wrapping_sub(2)), "super" | "this" | "self")
            && source.items(name + 1).iter().any(|item| item.len() == 1 && is_version(item.start))
    };
    let handover = |name: usize| Handover { receiver: source.word(name.wrapping_sub(2)), function: source.word(name) };
    source.all().filter(is_handover).map(handover).collect()
}
