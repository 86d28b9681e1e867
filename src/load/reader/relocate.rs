//! Finds where a stream has gone in a tree that lacks it at every known site.

use std::rc::Rc;

use super::Reader;
use crate::base::error::Result;
use crate::base::paths;
use crate::git::{Oid, Tree};
use crate::layout::{self, LayoutKind, Migration, Site, Snapshot, Survey};

impl Reader<'_> {
    /// A stream that has moved is in files that differ from the last tree that had it. Most often it is simply younger than `tree`.
    pub(super) fn may_have_moved(&self, tree: Tree<'_>) -> Result<bool> {
        let (last_tree, index) = self.last_seen.get();
        let site = self.sites.borrow()[index].0.clone();
        site.layout.layout().may_be_in(tree, self.reading(tree.repo.tree(last_tree), &site))
    }

    /// Where the stream has gone in `tree`. The likely places are searched first, because a whole walk is slow.
    pub(super) fn relocate(&self, tree: Tree<'_>) -> Result<Option<Site>> {
        let Some((last_site, last_tree)) = self.sites.borrow().last().cloned() else { return Ok(None) };
        let last_tree = tree.repo.tree(last_tree);
        let Some(known) = self.at_known_site(last_tree)? else { return Ok(None) };
        // After a squash, only a tree from before it has the migrations that an older one could be known by.
        let is_fuller = |(read, _): &(Rc<Snapshot>, Oid)| {
            read.site == known.site && read.migrations.iter().filter(|old| known.at(old.version).is_empty()).count() > 2
        };
        let fuller = self.latest.borrow().clone().filter(is_fuller);
        let (known, last_tree) = fuller.map_or((known, last_tree), |(read, id)| (read, tree.repo.tree(id)));
        if let Some(found) = last_site.layout.layout().candidates(tree, &self.workspace.sources, &last_site)? {
            return self.most_like(&known, last_tree, tree, &found);
        }
        let sites_under =
            |root: &str| layout::detect_akin(&Survey::new(tree, &self.workspace.sources, root)?, last_site.layout);
        for root in likely_roots(tree, &last_site.dir)? {
            let found = sites_under(&root)?;
            let is_whole = |site: &Site| {
                (site.constant.is_some() == last_site.constant.is_some() || site.layout.layout().is_only_files())
                    && site.registries.len() >= last_site.registries.len()
            };
            if let Some(site) = self.most_like(&known, last_tree, tree, &found)?.filter(is_whole) {
                return Ok(Some(site));
            }
        }
        self.most_like(&known, last_tree, tree, &sites_under("")?)
    }

    fn holds_migrations(&self, tree: Tree<'_>, site: &Site) -> bool {
        self.read(self.reading(tree, site)).is_ok_and(|read| read.is_some_and(|read| !read.migrations.is_empty()))
    }

    /// Of the sites `found` in `tree`, the one most like `known`, unless it is another stream's.
    fn most_like(&self, known: &Snapshot, last_tree: Tree<'_>, tree: Tree<'_>, found: &[Site]) -> Result<Option<Site>> {
        let (sites, last_site) = (self.sites.borrow().clone(), &known.site);
        let mut best = None;
        for found in found {
            let mut site = found.clone();
            let of_files = last_site.layout.layout().is_only_files();
            (site.options, site.sibling) = (last_site.options.clone(), last_site.sibling.clone());
            let is_alike = |layout: LayoutKind| self.holds_migrations(tree, &Site { layout, ..site.clone() });

            if of_files && site.layout.is_akin_to(last_site.layout) && is_alike(last_site.layout) {
                site.layout = last_site.layout;
            }
            if of_files && self.stream.site.constant.is_some() {
                site.constant = layout::find_constant(self.reading(tree, &site))?;
            }
            // A folder that existed beside this stream is not where this stream came from.
            let chief = |site: &Site| match site.registries.first() {
                Some(registry) if !of_files => registry.clone(),
                _ => site.dir.clone(),
            };
            let coexisted = chief(&site) != chief(last_site)
                && site.dir != last_site.dir
                && last_tree.node(&chief(&site))?.is_some()
                && (!(of_files || site.layout.is_blocks()) || self.holds_migrations(last_tree, &site));
            let is_rival = self.workspace.streams.iter().any(|other| {
                other.name != self.stream.name && other.site.dir == site.dir && other.site.prefix == site.prefix
            });
            if coexisted
                || is_rival
                || !site.layout.is_akin_to(last_site.layout)
                || sites.iter().any(|(seen, _)| **seen == site)
            {
                continue;
            }
            let score = self.read(self.reading(tree, &site))?.and_then(|candidate| likeness(self, known, &candidate));
            if score.is_some() && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, site));
            }
        }
        Ok(best.map(|(_, site)| site))
    }
}

/// The folder above `dir`, where it is or under another module: `app/storage/…` for `legacy/storage/…`.
fn likely_roots(tree: Tree<'_>, dir: &str) -> Result<Vec<String>> {
    let above = paths::parent(dir);
    if above.matches('/').count() < 2 {
        return Ok(Vec::new());
    }
    let mut modules = vec![String::new()];
    tree.repo.each_entry(tree.id, |name, node| modules.extend(node.is_folder().then(|| name.to_owned())))?;
    let tails = std::iter::successors(Some(above), |tail| tail.split_once('/').map(|(_, rest)| rest)).take(3);
    let mut roots = Vec::new();
    for root in tails.flat_map(|tail| modules.iter().map(move |module| paths::join(module, tail))) {
        if !roots.contains(&root) && tree.folder(&root)?.is_some() {
            roots.push(root);
        }
    }
    Ok(roots)
}

/// From this similarity on, two texts without labels count as having the same label.
const SHARED_NAMES: f64 = 0.5;

/// How alike two snapshots are, if they can be one stream at all.
fn likeness(reader: &Reader<'_>, known: &Snapshot, candidate: &Snapshot) -> Option<(usize, usize, usize)> {
    let shared = |same: &dyn Fn(&Migration, &Migration) -> bool| {
        candidate
            .migrations
            .iter()
            .filter(|theirs| known.at(theirs.version).iter().any(|ours| same(ours, theirs)))
            .count()
    };
    let texts = shared(&|a, b| a.fingerprint() == b.fingerprint());
    // Any two streams without labels have numbers in common, so there the names in the texts must stand in.
    let shares_names = |a: &Migration, b: &Migration| {
        a.fingerprint() == b.fingerprint()
            || reader.content(a).is_ok_and(|a| reader.content(b).is_ok_and(|b| a.similarity(&b) >= SHARED_NAMES))
    };
    let labels = shared(&|a, b| a.label == b.label && (!a.label.is_empty() || shares_names(a, b)));
    let (ours, theirs) = (&known.site, &candidate.site);
    let same_name = match ours.prefix.as_str() {
        "" => paths::file_name(&ours.dir) == paths::file_name(&theirs.dir) && labels > 0,
        prefix => prefix == theirs.prefix,
    };
    (texts > 0 || labels > 2 || same_name).then(|| (texts, labels, paths::affinity(&ours.dir, &theirs.dir)))
}
