//! Two streams that count one database's version. A number that one has is taken for the other.

use super::chain::Chain;
use super::{detect, foreign, numbered};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::layout::{Flaw, FlawKind, Reading, Site, Snapshot, Sources};
use crate::syntax::Source;

/// The one among `all` that upgrades the same database as `site`.
pub fn sibling(tree: Tree<'_>, sources: &Sources<'_>, site: &Site, all: &[Site]) -> Result<Option<Box<Site>>> {
    let is_other =
        |other: &&Site| (&other.dir, &other.prefix, &other.registries) != (&site.dir, &site.prefix, &site.registries);
    for other in all.iter().filter(is_other) {
        let (blocks, second) = if site.layout.is_blocks() { (site, other) } else { (other, site) };
        if blocks.layout.is_blocks() && share_a_database(Reading { tree, sources, site: blocks, lowest: None }, second)?
        {
            return Ok(Some(Box::new(Site { sibling: None, ..other.clone() })));
        }
    }
    Ok(None)
}

fn share_a_database(at: Reading<'_>, other: &Site) -> Result<bool> {
    let is_in_same_file = other.layout.is_blocks() && other.registries.first() == at.site.registries.first();
    // A constant that both have keeps each above the other's numbers.
    let is_held_together = other.constant.is_some() && other.constant == at.site.constant;
    if !is_held_together && other.layout.is_blocks() && !is_in_same_file {
        return Ok(hands_version_to(at, other)? || hands_version_to(Reading { site: other, ..at }, at.site)?);
    }
    if is_held_together || !(is_in_same_file || other.layout.layout().is_only_files()) {
        return Ok(false);
    }
    let Some(host) = foreign::open(at)? else { return Ok(false) };
    if !is_in_same_file {
        return numbered::loads(at, &host, other);
    }
    let chains = detect::pick(&host, at.site).zip(detect::pick(&host, other));
    Ok(chains.is_some_and(|(ours, theirs)| ours.name != theirs.name && get_one_version(&host.source, &ours, &theirs)))
}

/// Whether the blocks of `at` pass their version on to those of `callee`, which are in another file and have no constant.
pub fn hands_version_to(at: Reading<'_>, callee: &Site) -> Result<bool> {
    let are_blocks = at.site.layout.is_blocks() && callee.layout.is_blocks();
    if !are_blocks || callee.constant.is_some() || callee.registries.first() == at.site.registries.first() {
        return Ok(false);
    }
    let Some((ours, theirs)) = foreign::open(at)?.zip(foreign::open(Reading { site: callee, ..at })?) else {
        return Ok(false);
    };
    let Some((chain, called)) = detect::pick(&ours, at.site).zip(detect::pick(&theirs, callee)) else {
        return Ok(false);
    };
    let source = &ours.source;
    let is_call = |name: usize| {
        let is_theirs = match source.before(name) {
            "." | "::" => source.word(name.wrapping_sub(2)).eq_ignore_ascii_case(paths::stem(&theirs.path)),
            _ => source.functions().all(|(own, _)| source.word(own) != called.name),
        };
        let mut arguments = name + 2..source.closing(name + 1);
        is_theirs && arguments.any(|at| chain.variable.as_deref() == Some(source.word(at)))
    };
    let mut names = chain.scopes.iter().cloned().flatten();
    Ok(names.any(|at| source.word(at) == called.name && source.word(at + 1) == "(" && is_call(at)))
}

/// Whether one function calls both with the same arguments.
fn get_one_version(source: &Source, ours: &Chain, theirs: &Chain) -> bool {
    source.functions().any(|(name, tokens)| {
        let arguments = |chain: &Chain| {
            let is_call = |&at: &usize| at != name && source.word(at) == chain.name && source.word(at + 1) == "(";
            tokens.clone().find(is_call).map(|at| source.code(at + 2..source.closing(at + 1)))
        };
        arguments(ours).is_some_and(|text| !text.is_empty() && Some(text) == arguments(theirs))
    })
}

/// A flaw for the sibling's highest number, where that is above all of this stream's.
pub fn overtaken(at: Reading<'_>, snapshot: &Snapshot) -> Result<Option<Flaw>> {
    let Some(site) = at.site.sibling.as_deref() else { return Ok(None) };
    let Some(other) = site.layout.layout().read(Reading { site, ..at })? else { return Ok(None) };
    let own = snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value.max(snapshot.top()));
    let Some(last) = other.migrations.last().filter(|last| last.version > own) else { return Ok(None) };
    let message = format!(
        "another stream takes the same database to {}, and this one ends at {own}; add migrations to that one",
        last.version
    );
    Ok(Some(Flaw { kind: FlawKind::Unread, version: Some(last.version), place: last.place(), message }))
}
