//! Tells a stream from the code that only calls it.
//!
//! One version constant counts one stream. Code beside it often compares versions too, to start old databases from
//! scratch or to load each script, and so looks like a stream of its own that never reaches the constant.

use super::{Stream, Workspace};
use crate::base::error::Result;
use crate::git::Tree;
use crate::layout::{Layout, Reading, Site, blocks};
use crate::model::Version;

/// A detected stream that shares its constant with another.
struct Sharer<'s> {
    stream: &'s Stream,
    versions: Vec<Version>,
    reaches_constant: bool,
}

impl Sharer<'_> {
    fn hands_over_to(&self, other: &Self) -> bool {
        self.stream.site.constant == other.stream.site.constant
            && other.reaches_constant
            && !self.reaches_constant
            && self.versions.last() < other.versions.first()
    }
}

impl Workspace<'_> {
    pub(super) fn without_callers(&self, mut streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let sharers = self.sharers(&streams, tree)?;
        let mut callers = Vec::new();
        for caller in &sharers {
            let Some(called) = sharers.iter().find(|other| caller.hands_over_to(other)) else { continue };
            if let Some(last) = caller.versions.last().filter(|&&last| last > called.stream.floor) {
                self.notes.add(format!(
                    "the steps up to {last} in {} come before those in {}, and are not followed",
                    caller.stream.site.registries.first().unwrap_or(&caller.stream.site.dir),
                    called.stream.site.dir
                ));
            }
            callers.push(caller.stream.site.clone());
        }
        streams.retain(|stream| !callers.contains(&stream.site));
        let annexes = self.annexes(&streams, tree)?;
        streams.retain(|stream| !annexes.contains(&stream.site));
        self.without_extras(streams, tree)
    }

    /// A switch that adds work to some numbered scripts is no stream. Its constant is theirs.
    fn without_extras(&self, mut streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let sites: Vec<Site> = streams.iter().map(|stream| stream.site.clone()).collect();
        for site in sites.iter().filter(|site| site.layout.is_blocks()) {
            let at = Reading { tree, sources: &self.sources, site, lowest: None };
            for index in 0..streams.len() {
                let scripts = &mut streams[index].site;
                if blocks::only_add_to(at, scripts)? {
                    self.notes.add(format!(
                        "the steps in {} add to the scripts in {}; edits to them are not checked, and they are not renumbered",
                        site.registries[0], scripts.dir
                    ));
                    scripts.constant = scripts.constant.take().or(site.constant.clone());
                    streams.retain(|stream| stream.site != *site);
                    break;
                }
            }
        }
        Ok(streams)
    }

    /// The blocks that another stream's function calls with its own version, and that do not go above that stream.
    fn annexes(&self, streams: &[Stream], tree: Tree<'_>) -> Result<Vec<Site>> {
        let at = |site| Reading { tree, sources: &self.sources, site, lowest: None };
        let top = |site| -> Result<Option<Version>> { Ok(blocks::Blocks.read(at(site))?.map(|read| read.top())) };
        let mut annexes = Vec::new();
        for annex in streams.iter().map(|stream| &stream.site) {
            for owner in streams.iter().map(|stream| &stream.site) {
                if blocks::hands_version_to(at(owner), annex)? && top(annex)? <= top(owner)? && !annexes.contains(owner)
                {
                    self.notes.add(format!(
                        "the steps in {} count the version of {}, which calls them; edits to them are not checked",
                        annex.registries[0], owner.registries[0]
                    ));
                    annexes.push(annex.clone());
                }
            }
        }
        Ok(annexes)
    }

    fn sharers<'s>(&self, streams: &'s [Stream], tree: Tree<'_>) -> Result<Vec<Sharer<'s>>> {
        let mut sharers = Vec::new();
        for stream in streams {
            let site = &stream.site;
            let is_shared = streams.iter().any(|other| other.site != *site && other.site.constant == site.constant);
            if site.constant.is_none() || !is_shared {
                continue;
            }
            let Some(read) = stream.layout().read(Reading { tree, sources: &self.sources, site, lowest: None })? else {
                continue;
            };
            let versions: Vec<Version> = read.migrations.iter().map(|migration| migration.version).collect();
            let reaches_constant =
                read.constant.as_ref().is_some_and(|constant| versions.last() >= Some(&constant.value));
            sharers.push(Sharer { stream, versions, reaches_constant });
        }
        Ok(sharers)
    }
}
