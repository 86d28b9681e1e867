//! One stream across the whole train: each tip and build read, identified and put into the model.

use std::cell::RefCell;
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::identity::{Identities, Provenance};
use super::state::{state_of, takes_dotted_versions, usual_step};
use super::{Reader, Stream, View, Workspace, train};
use crate::base::error::{Error, Result};
use crate::git::{Oid, Tree};
use crate::layout::{FlawKind, Snapshot};
use crate::model::{Build, BuildId, ByChannel, Channel, ChannelId, History, State, Step};
use crate::runner::{Found, Provisional};

type Identified = (Rc<Snapshot>, Option<Rc<[Step]>>, Rc<State>);

pub struct Timeline<'w> {
    pub reader: Reader<'w>,
    pub tips: ByChannel<View<'w>>,
    /// The builds that have the stream, oldest first.
    pub builds: IndexVec<BuildId, (&'w train::Build, View<'w>)>,
    pub(super) identities: RefCell<Identities>,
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

    pub(super) fn identify(&self, tree: Tree<'w>, snapshot: Rc<Snapshot>, from: Provenance) -> Result<View<'w>> {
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
