//! One stream across the whole train: each tip and build read, identified and put into the model.

use std::cell::RefCell;
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::identity::{Identities, Provenance};
use super::state::{state_of, takes_dotted_versions, usual_step};
use super::{Reader, Stream, Train, Workspace, train};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{count, suggestion};
use crate::git::{Oid, Tree};
use crate::layout::{FlawKind, Migration, Search, Snapshot, forerunner};
use crate::model::{
    Build, BuildId, ByChannel, Channel, ChannelId, History, MigrationId, Release, State, Step, Version,
};
use crate::runner::{Found, Provisional};

/// After this many builds in a row without the stream, older trees are no longer searched for a moved folder.
const FRUITLESS_SEARCHES: usize = 2;

/// A snapshot whose migrations have been identified.
#[derive(Clone)]
pub struct View<'w> {
    pub tree: Tree<'w>,
    pub commit: Oid,
    pub snapshot: Rc<Snapshot>,
    /// One for each of the snapshot's migrations, where some do not run. Otherwise the state has the same.
    all_steps: Option<Rc<[Step]>>,
    pub state: Rc<State>,
}

impl View<'_> {
    /// Whether the stream has no migration yet. Then no older tree has one either, wherever the stream may be in it.
    fn is_at_its_start(&self) -> bool {
        self.snapshot.migrations.is_empty() && self.state.stamp == Version::new(1)
    }

    fn steps(&self) -> &[Step] {
        self.all_steps.as_deref().unwrap_or(&self.state.steps)
    }

    pub fn migrations(&self) -> impl DoubleEndedIterator<Item = (Step, &Rc<Migration>)> {
        self.steps().iter().copied().zip(&self.snapshot.migrations)
    }

    pub fn at(&self, version: Version) -> impl Iterator<Item = (Step, &Rc<Migration>)> {
        let start = self.steps().partition_point(|step| step.version < version);
        self.steps()[start..].iter().copied().zip(self.snapshot.at(version))
    }

    /// The migration `id` under exactly this number.
    pub fn get(&self, id: MigrationId, version: Version) -> Option<&Rc<Migration>> {
        self.at(version).find(|(step, _)| step.id == id).map(|(_, migration)| migration)
    }

    /// This view's counterpart of a step from elsewhere: under the same number if possible, else under any.
    pub fn find(&self, wanted: Step) -> Option<(Step, &Rc<Migration>)> {
        let moved = || self.migrations().find(|(step, _)| step.id == wanted.id && step.kind == wanted.kind);
        self.at(wanted.version).find(|(step, _)| step.id == wanted.id).or_else(moved)
    }

    pub fn has(&self, wanted: Step) -> bool {
        self.find(wanted).is_some()
    }
}

type Identified = (Rc<Snapshot>, Option<Rc<[Step]>>, Rc<State>);

pub struct Timeline<'w> {
    pub reader: Reader<'w>,
    pub tips: ByChannel<View<'w>>,
    /// The builds that have the stream, oldest first.
    pub builds: IndexVec<BuildId, (&'w train::Build, View<'w>)>,
    identities: RefCell<Identities>,
    /// By the snapshot's address, which the entry keeps alive.
    identified: RefCell<FxHashMap<*const Snapshot, Identified>>,
}

impl<'w> Timeline<'w> {
    pub fn load(reader: Reader<'w>) -> Result<Self> {
        let (workspace, repo) = (reader.workspace, reader.workspace.repo);
        let mut timeline = Self {
            reader,
            tips: ByChannel::new(),
            builds: IndexVec::new(),
            identities: RefCell::default(),
            identified: RefCell::default(),
        };
        if repo.is_partial() {
            repo.want(workspace.train.builds.iter().map(|build| build.at.tree));
            for commit in workspace
                .train
                .channels
                .iter()
                .map(|channel| channel.commit)
                .chain(workspace.train.builds.iter().map(|build| build.at.commit))
            {
                timeline.reader.announce(repo.tree_of(commit)?)?;
            }
        }
        workspace.read_ahead(&[timeline.stream()]);
        timeline.parse_ahead()?;
        for (age, channel) in workspace.train.channels.iter().rev().enumerate() {
            let is_too_young = timeline.tips.first().is_some_and(View::is_at_its_start);
            let tip = if is_too_young {
                timeline.view_in_place(channel.commit)?
            } else {
                timeline.view_of(channel.commit)?
            };
            // Old lines may predate a constant that the policy names.
            if age == 0
                || (channel.branch.is_some() && channel.line.is_none() && !timeline.stream().layout().is_only_files())
            {
                timeline.require_constant(&tip, &channel.name)?;
            }
            for flaw in tip.snapshot.flaws.iter().filter(|flaw| flaw.kind == FlawKind::Misnamed).take(3) {
                workspace.notes.add(format!("{}:{}: {}", flaw.place.path, flaw.place.line, flaw.message));
            }
            timeline.tips.insert(ChannelId::default(), tip);
        }
        timeline.load_builds()?;
        timeline.drop_abandoned_builds()?;
        timeline.note_settings();
        Ok(timeline)
    }

    fn note_settings(&self) {
        let (stream, notes) = (self.stream(), self.workspace().notes);
        let overruled =
            if stream.conduct == stream.site.conduct() { "" } else { "; `runner` in the policy comes first" };
        for Found { place, says } in &stream.settings {
            notes.add(format!("{}:{}: {says}{overruled}", place.path, place.line));
        }
        if let Some(provisional) = self.provisional() {
            notes.add(format!(
                "no build of {} has a timestamp, so those are taken to wait for `{}`, and the next number is a count",
                stream.name, provisional.replaced_by
            ));
        }
    }

    /// The runner's stand-in numbers, where the trunk has some and every build has had them replaced.
    fn provisional(&self) -> Option<&'static Provisional> {
        let provisional = self.stream().runner().provisional.as_ref()?;
        let has_some = |view: &View<'_>| (provisional.is)(view.snapshot.top());
        let are_replaced = !self.builds.is_empty() && !self.builds.iter().any(|(_, build)| has_some(build));
        (are_replaced && has_some(self.trunk())).then_some(provisional)
    }

    /// The view's state, in which a stand-in number takes none of the real ones.
    pub fn counted(&self, view: &View<'_>) -> Rc<State> {
        let Some(provisional) = self.provisional() else { return view.state.clone() };
        let highest = view.state.steps.iter().map(|step| step.version).rfind(|&version| !(provisional.is)(version));
        Rc::new(State { highest: highest.unwrap_or_default(), ..State::clone(&view.state) })
    }

    pub fn workspace(&self) -> &'w Workspace<'w> {
        self.reader.workspace
    }

    pub fn stream(&self) -> &'w Stream {
        self.reader.stream
    }

    pub fn trunk(&self) -> &View<'w> {
        &self.tips[self.tips.last_idx()]
    }

    pub fn require_constant(&self, view: &View<'_>, place: &str) -> Result<()> {
        let Some(why) = &view.snapshot.unreadable_constant else { return Ok(()) };
        Err(Error::new(format!("cannot read the version constant of {} on {place}: {why}", self.stream().name))
            .hint("make it a plain number, or name the one that is under `constant` in the policy (see `uplift init --print`)"))
    }

    fn holds_baseline(&self, tree: Tree<'_>) -> Result<bool> {
        let files = tree.files_under(&self.stream().site.dir, &|_, _| false)?;
        Ok(files.iter().any(|(path, _)| paths::has_extension(path, "sql")))
    }

    fn load_builds(&mut self) -> Result<()> {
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
    fn parse_ahead(&self) -> Result<()> {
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

    pub fn view_of(&self, commit: Oid) -> Result<View<'w>> {
        self.view(self.workspace().repo.tree_of(commit)?, commit)
    }

    /// Like [`Self::view_of`], with no search for where the stream may have been moved.
    fn view_in_place(&self, commit: Oid) -> Result<View<'w>> {
        let tree = self.workspace().repo.tree_of(commit)?;
        let absent = || Rc::new(Snapshot::new(&self.stream().site, Vec::new()));
        self.identify(tree, self.reader.at_known_site(tree)?.unwrap_or_else(absent), Provenance { commit, live: true })
    }

    /// Reads a tree that is `commit`'s own, or builds on it.
    pub fn view(&self, tree: Tree<'w>, commit: Oid) -> Result<View<'w>> {
        self.identify(tree, self.reader.snapshot(tree)?, Provenance { commit, live: true })
    }

    /// Like [`Self::view`], but keeps `base`'s migrations apart from others that a merge has put under their numbers.
    pub fn view_beside(&self, tree: Tree<'w>, commit: Oid, base: &View<'_>) -> Result<View<'w>> {
        let snapshot = self.reader.snapshot_beside(tree, &base.snapshot)?;
        let separated =
            self.stream().layout().separate(self.reader.reading(tree, &snapshot.site), &snapshot, &base.snapshot)?;
        self.identify(tree, separated.map_or(snapshot, Rc::new), Provenance { commit, live: true })
    }

    /// Like [`Self::view`], for a snapshot that no one tree has.
    pub fn view_as(&self, tree: Tree<'w>, commit: Oid, snapshot: Snapshot) -> Result<View<'w>> {
        self.identify(tree, Rc::new(snapshot), Provenance { commit, live: true })
    }

    fn identify(&self, tree: Tree<'w>, snapshot: Rc<Snapshot>, from: Provenance) -> Result<View<'w>> {
        let cached = self.identified.borrow().get(&Rc::as_ptr(&snapshot)).cloned();
        let (snapshot, all_steps, state) = match cached {
            Some(identified) => identified,
            None => {
                self.reader.note_other_runner(&snapshot);
                let ids = self.identities.borrow_mut().identify(&self.reader, &snapshot, from)?;
                let steps: Vec<Step> = snapshot
                    .migrations
                    .iter()
                    .zip(ids)
                    .map(|(migration, (id, kind))| Step { version: migration.version, id, kind })
                    .collect();
                let state = state_of(&snapshot, &steps, self.stream());
                let identified =
                    (snapshot.clone(), (state.steps.len() < steps.len()).then(|| steps.into()), Rc::new(state));
                self.identified.borrow_mut().insert(Rc::as_ptr(&snapshot), identified.clone());
                identified
            }
        };
        Ok(View { tree, commit: from.commit, snapshot, all_steps, state })
    }

    /// The model, with a title for every migration seen so far.
    pub fn history(&self) -> History {
        let stream = self.stream();
        let channel = |(channel, tip): (&train::Channel, &View<'_>)| Channel {
            name: channel.name.clone(),
            public: channel.public,
            has_branch: channel.branch.is_some(),
            dormant: channel.dormant,
            line: channel.line.clone(),
            tip: self.counted(tip),
        };
        let build = |(tag, view): &(&train::Build, View<'_>)| Build {
            name: tag.name.clone(),
            channel: tag.channel,
            release: tag.release.clone(),
            time: tag.at.time,
            state: view.state.clone(),
        };
        History {
            conduct: stream.conduct,
            step: stream.spec.step.map_or_else(|| usual_step(&self.trunk().state, stream), |step| step.get().into()),
            has_dotted_versions: takes_dotted_versions(&self.trunk().state, stream),
            numbering: stream.spec.numbering,
            floor: stream.floor,
            channels: self.workspace().train.channels.iter().zip(&self.tips).map(channel).collect(),
            builds: self.builds.iter().map(build).collect(),
            titles: self.identities.borrow().titles(),
        }
    }
}

/// Where a reading calls for a search: its version, and how many migrations and flaws it has.
fn shortfall(snapshot: Option<&Snapshot>) -> Option<(Option<Version>, usize, usize)> {
    let snapshot = snapshot.filter(|snapshot| snapshot.search == Search::Always)?;
    Some((snapshot.constant.as_ref().map(|constant| constant.value), snapshot.migrations.len(), snapshot.flaws.len()))
}
