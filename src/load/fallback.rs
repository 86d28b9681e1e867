//! Where streams are looked for when the trunk has none, and what is said when there are none at all.

use super::{Stream, Workspace};
use crate::base::error::{Error, Result};
use crate::git::Tree;
use crate::layout::{Reading, Survey, blocks};

impl Workspace<'_> {
    /// Finds the streams of the trunk, else of a channel in use, else of the checkout.
    pub(super) fn find_current_streams(&mut self, checkout: Option<Tree<'_>>) -> Result<()> {
        let trunk = self.repo.tree_of(self.train.trunk().commit)?;
        let streams = self.detected_streams(trunk)?;
        if !streams.is_empty() {
            return self.add_streams(streams);
        }
        let unread = self.signs_in(trunk)?;
        // What the trunk has and uplift cannot read may be what an older channel's stream has become.
        let mut streams = if unread.is_empty() { self.streams_of_a_live_channel()? } else { Vec::new() };
        if streams.is_empty()
            && let Some(tree) = checkout.filter(|tree| !self.is_a_channels(*tree))
        {
            streams = self.detected_streams(tree)?;
        }
        if streams.is_empty() {
            return Err(self.no_streams(&unread));
        }
        unread.into_iter().for_each(|note| self.notes.add(note));
        self.add_streams(streams)
    }

    fn is_a_channels(&self, tree: Tree<'_>) -> bool {
        self.train.channels.iter().any(|channel| self.repo.tree_of(channel.commit).is_ok_and(|tip| tip.id == tree.id))
    }

    fn streams_of_a_live_channel(&self) -> Result<Vec<Stream>> {
        for channel in self.train.channels.iter().rev().filter(|channel| !channel.dormant) {
            let tree = self.repo.tree_of(channel.commit)?;
            let mut streams = Vec::new();
            for stream in self.detected_streams(tree)? {
                let at = Reading { tree, sources: &self.sources, site: &stream.site, lowest: None };
                if stream.layout().read(at)?.is_some_and(|read| !read.migrations.is_empty()) {
                    streams.push(stream);
                }
            }
            if !streams.is_empty() {
                let trunk = &self.train.trunk().name;
                self.notes.add(format!("no migrations were found on {trunk}, so those of {} are used", channel.name));
                return Ok(streams);
            }
        }
        Ok(Vec::new())
    }

    /// All that looks like migrations in a tree that has no stream, from every source file.
    fn signs_in(&self, tree: Tree<'_>) -> Result<Vec<String>> {
        let found = self.detect(tree)?;
        let mut notes = found.unsupported.clone();
        let mut wider = blocks::last_resort(&Survey::new(tree, &self.sources, "")?)?;
        wider.retain(|note| !notes.contains(note) && found.sites.is_empty());
        notes.extend(wider);
        notes.extend(blocks::strays(tree, &self.sources, &found.sites, &notes)?);
        Ok(notes)
    }

    pub(super) fn nothing_found(&self, trees: &[Tree<'_>]) -> Result<Error> {
        Ok(self.no_streams(&self.unread_in(trees)?))
    }

    fn no_streams(&self, unread: &[String]) -> Error {
        if !unread.is_empty() {
            return Error::new(unread.join("; ")).hint("the layouts that it reads are listed in docs/layouts.md");
        }
        Error::new(format!(
            "no numbered migrations were found on {}; uplift looked for numbered files, and in source files for a \
             database version, ALTER TABLE and numbered upgrades, but not in tests, samples or vendored code",
            self.train.trunk().name
        ))
        .hint("name their folder in .uplift/policy.yaml:  {uplift: 1, streams: [{dir: db/migrations}]}")
        .hint("for a hand-made runner, name the file that holds its steps as `registry`, with a `layout` from docs/layouts.md")
    }

    /// What looks like migrations in the first tree that has any. The train may be rewound, so today's trunk counts too.
    fn unread_in(&self, trees: &[Tree<'_>]) -> Result<Vec<String>> {
        let today = self.repo.branch(&self.train.trunk().name)?;
        let today = today.map(|trunk| self.repo.tree_of(trunk.commit)).transpose()?;
        for &tree in trees.iter().chain(&today) {
            let found = self.detect(tree)?;
            if let Some(site) = found.sites.first()
                && trees.iter().all(|old| old.id != tree.id)
            {
                let home = site.watched().next().unwrap_or(&site.dir);
                return Ok(vec![format!(
                    "these commits have no migrations that uplift reads; today they are in {home}"
                )]);
            }
            if !found.unsupported.is_empty() {
                return self.signs_in(tree);
            }
        }
        for &tree in trees.first().into_iter().chain(&today) {
            let notes = self.signs_in(tree)?;
            if !notes.is_empty() {
                return Ok(notes);
            }
        }
        Ok(Vec::new())
    }
}
