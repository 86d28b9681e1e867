//! Which builds have a stream, going back from the newest until it is gone.

use std::rc::Rc;

use super::identity::Provenance;
use super::{Timeline, Train, train};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{count, suggestion};
use crate::git::Tree;
use crate::layout::{Search, Snapshot, forerunner};
use crate::model::{Release, Version};

/// After this many builds in a row without the stream, older trees are no longer searched for a moved folder.
const FRUITLESS_SEARCHES: usize = 2;

impl<'w> Timeline<'w> {
    fn holds_baseline(&self, tree: Tree<'_>) -> Result<bool> {
        let files = tree.files_under(&self.stream().site.dir, &|_, _| false)?;
        Ok(files.iter().any(|(path, _)| paths::has_extension(path, "sql")))
    }

    pub(super) fn load_builds(&mut self) -> Result<()> {
        let (workspace, floor) = (self.workspace(), self.stream().floor);
        let counts = self.counted_builds()?;
        let (mut misses, mut unread) = (0, 0);
        let mut last_searched = None;
        // Once the stream is gone for good, builds that are both earlier and lower cannot have it either.
        let mut too_old: Option<&train::Build> = None;
        for build in workspace.train.builds.iter().rev().filter(|build| counts(build)) {
            if too_old.is_some_and(|limit| build.release.is_some() && build.release <= limit.release) {
                continue;
            }
            let tree = workspace.repo.tree(build.at.tree);
            let mut snapshot = self.reader.at_known_site(tree)?;
            // One search answers for all builds in a row that it leaves flawed alike.
            let flawed = shortfall(snapshot.as_deref());
            if snapshot.is_none() && self.builds.last().map_or(self.trunk(), |(_, view)| view).is_at_its_start() {
                misses = FRUITLESS_SEARCHES;
            }
            let worth_a_search = snapshot.is_none()
                || (flawed.is_some() && flawed != last_searched && !self.stream().layout().is_only_files());
            if worth_a_search && misses < FRUITLESS_SEARCHES {
                snapshot = self.reader.search(tree)?;
                last_searched = shortfall(snapshot.as_deref());
                misses = if snapshot.as_ref().is_some_and(|snapshot| snapshot.unreadable_constant.is_none()) {
                    0
                } else {
                    misses + 1
                };
            }
            let counted = |snapshot: &Rc<Snapshot>| {
                snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value) >= floor
            };
            let Some(snapshot) = snapshot.filter(counted) else {
                // A folder that is there with only a baseline in it was squashed, and has a history before that.
                if self.stream().layout().is_only_files() && self.holds_baseline(tree)? {
                    misses = 0;
                }
                too_old = (misses >= FRUITLESS_SEARCHES).then_some(build);
                continue;
            };
            unread += usize::from(snapshot.unreadable_constant.is_some());
            if let Some((next, view)) = self.builds.last()
                && next.channel == build.channel
                && !Rc::ptr_eq(&view.snapshot, &snapshot)
            {
                self.identities.borrow_mut().saw_again(view.steps(), view.commit);
            }
            let view = self.identify(tree, snapshot, Provenance { commit: build.at.commit, live: false })?;
            self.builds.push((build, view));
        }
        self.load_forerunners(&counts)?;
        self.builds.reverse();
        if unread > 0 {
            let name = &self.stream().name;
            workspace.notes.add(format!(
                "{name} has no readable constant in {}; their highest migration counts",
                count(unread, "build")
            ));
        }
        Ok(())
    }

    /// Starts to parse every text that the tips and builds have of the stream's shared files, on every core.
    pub(super) fn parse_ahead(&self) -> Result<()> {
        let workspace = self.workspace();
        if workspace.repo.is_partial() {
            return Ok(());
        }
        let Train { channels, builds, .. } = &workspace.train;
        let tips = channels.iter().map(|channel| workspace.repo.tree_of(channel.commit));
        let trees = tips.chain(builds.iter().map(|build| Ok(workspace.repo.tree(build.at.tree))));
        let trees = trees.collect::<Result<Vec<_>>>()?;
        for path in &self.stream().site.registries {
            let mut blobs = Vec::new();
            for tree in &trees {
                blobs.extend(tree.file(path)?.map(|node| node.id));
            }
            workspace.sources.parse_versions_ahead(&blobs, path);
        }
        Ok(())
    }

    /// Adds the builds from before the stream's first, where they opened the same database with another framework.
    fn load_forerunners(&mut self, counts: &dyn Fn(&train::Build) -> bool) -> Result<()> {
        let (workspace, stream) = (self.workspace(), self.stream());
        let first = self.builds.last().map_or(self.trunk(), |(_, view)| view).clone();
        let begins = self.builds.last().map_or(i64::MAX, |(build, _)| build.at.time);
        if first.state.stamp <= Version::new(1) || !forerunner::is_possible(&stream.site) {
            return Ok(());
        }
        let is_loaded = |build: &train::Build| self.builds.iter().any(|(known, _)| known.name == build.name);
        let earlier = workspace
            .train
            .builds
            .iter()
            .rev()
            .filter(|build| build.at.time <= begins && counts(build) && !is_loaded(build));
        let mut file: Option<String> = None;
        for build in earlier.collect::<Vec<_>>() {
            let tree = workspace.repo.tree(build.at.tree);
            let at = self.reader.reading(tree, &first.snapshot.site);
            if file.as_ref().map_or(Ok(None), |path| tree.file(path))?.is_none() {
                file = forerunner::find(at, first.tree)?;
            }
            let Some(snapshot) = file.as_ref().map_or(Ok(None), |path| forerunner::read(at, path))? else { break };
            let version = snapshot.constant.as_ref().map_or(Version::ZERO, |constant| constant.value);
            if (stream.floor..=first.state.stamp).contains(&version) {
                let view =
                    self.identify(tree, Rc::new(snapshot), Provenance { commit: build.at.commit, live: false })?;
                self.builds.push((build, view));
            }
        }
        Ok(())
    }

    /// Tells the builds from `history_begins` on.
    pub(super) fn counted_builds(&self) -> Result<impl Fn(&train::Build) -> bool + use<'w>> {
        let workspace = self.workspace();
        let begins = self.stream().spec.history_begins.as_ref().or(workspace.policy.history_begins.as_ref());
        let first = begins.map(|name| {
            let tag = workspace
                .repo
                .tags()
                .find(|(tag, _)| tag == name)
                .map(|(_, id)| workspace.repo.peel(id))
                .transpose()?
                .flatten();
            let near = suggestion(name, workspace.repo.tags().map(|(tag, _)| tag));
            let unknown =
                || workspace.policy.file.error_at("history_begins", &format!("there is no tag `{name}`{near}"));
            let build = workspace.train.builds.iter().find(|build| build.name == *name);
            let release = build.map_or_else(|| Release::from_tag(name), |build| build.release.clone());
            tag.map(|tag| (release, tag.time)).ok_or_else(unknown)
        });
        let first = first.transpose()?;
        Ok(move |build: &train::Build| match (&first, &build.release) {
            (None, _) => true,
            (Some((Some(first), _)), Some(release)) => release >= first,
            (Some((_, time)), _) => build.at.time >= *time,
        })
    }
}

/// Where a reading calls for a search: its version, and how many migrations and flaws it has.
fn shortfall(snapshot: Option<&Snapshot>) -> Option<(Option<Version>, usize, usize)> {
    let snapshot = snapshot.filter(|snapshot| snapshot.search == Search::Always)?;
    Some((snapshot.constant.as_ref().map(|constant| constant.value), snapshot.migrations.len(), snapshot.flaws.len()))
}
