//! From a repository and a policy to the history of each stream.

pub mod backports;
mod builds;
mod callers;
mod configured;
mod fallback;
mod fixtures;
mod identity;
mod lookalikes;
mod names;
mod reader;
mod restart;
mod sharing;
mod side_by_side;
mod state;
pub mod status;
mod streams;
mod succession;
mod timeline;
mod train;
mod twins;
mod unread;
mod unseen;
mod view;

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

pub use reader::Reader;
use rustc_hash::FxHashMap;
pub use streams::Stream;
pub use timeline::Timeline;
use train::Homes;
pub use train::{Train, trunk as detect_trunk};
pub use twins::Kinship;
pub use view::View;

use crate::base::error::{Error, Result};
use crate::base::text::{join, shell_word, suggestion};
use crate::git::{Oid, Repo, Tree};
use crate::layout::{self, Site, Sources, Survey};
use crate::policy::{Policy, StreamSpec};

/// What every command can be told.
#[derive(Debug, Clone, Default)]
pub struct Options {
    pub policy: Option<PathBuf>,
    pub stream: Option<String>,
    /// Channel and revision of builds that have no tag.
    pub shipped: Vec<(String, String)>,
}

/// What was detected or assumed, for the user to see beside the result.
#[derive(Debug, Default)]
pub struct Notes(RefCell<Vec<String>>);

impl Notes {
    pub fn add(&self, note: impl Into<String>) {
        let (note, mut notes) = (note.into(), self.0.borrow_mut());
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub fn take(&self) -> Vec<String> {
        self.0.take()
    }
}

/// What detection finds in one tree.
struct Detected {
    sites: Vec<Site>,
    /// A sentence for each layout that is recognised and not read.
    unsupported: Vec<String>,
}

impl Detected {
    fn in_tree(tree: Tree<'_>, sources: &Sources<'_>) -> Result<Self> {
        let survey = Survey::new(tree, sources, "")?;
        let mut sites = layout::detect(&survey)?;
        if sites.is_empty() {
            sites = layout::blocks::in_unlikely_files(&survey)?;
        }
        let unsupported = layout::unsupported::find(&survey, &sites)?.into_iter();
        let why = "and they are not checked, because no file was found that runs them";
        let unregistered = layout::unregistered_classes(&survey, &sites).into_iter();
        let unregistered = unregistered.map(|dir| format!("{dir} has numbered migration classes, {why}"));
        let unsure = layout::blocks::unsure(&survey, &sites)?;
        Ok(Self { sites, unsupported: unsupported.chain(unregistered).chain(unsure).collect() })
    }
}

/// A repository with its policy, train and streams resolved.
pub struct Workspace<'r> {
    pub repo: &'r Repo,
    pub notes: &'r Notes,
    pub options: &'r Options,
    pub sources: Sources<'r>,
    pub policy: Policy,
    pub train: Train,
    pub streams: Vec<Stream>,
    detected: RefCell<FxHashMap<Oid, Rc<Detected>>>,
}

impl<'r> Workspace<'r> {
    /// Opens with the checkout's policy, and the streams of the least stable channel.
    pub fn open(repo: &'r Repo, options: &'r Options, notes: &'r Notes) -> Result<Self> {
        let mut workspace = Self::with_policy(repo, options, notes, Self::checkout_policy(repo, options)?, None)?;
        let head = if repo.work_dir().is_some() { repo.try_resolve("HEAD")? } else { None };
        if workspace.policy.streams.is_empty() {
            workspace.find_current_streams(head.map(|head| repo.tree_of(head)).transpose()?)?;
            return Ok(workspace);
        }
        let commits = workspace.train.channels.iter().rev().map(|channel| channel.commit).chain(head);
        let trees = commits.map(|commit| repo.tree_of(commit)).collect::<Result<Vec<_>>>()?;
        workspace.find_streams(&trees)?;
        Ok(workspace)
    }

    /// `--policy`, else the checkout's, else that of the trunk, else none.
    pub fn checkout_policy(repo: &Repo, options: &Options) -> Result<Policy> {
        if let Some(path) = &options.policy {
            return Policy::from_file(path);
        }
        if let Some(policy) = Policy::from_checkout(repo)? {
            return Ok(policy);
        }
        // A release branch may be older than the policy.
        Ok(trunk_tree(repo)?.map(Policy::from_tree).transpose()?.flatten().unwrap_or_default())
    }

    /// Resolves the train. Streams follow with [`Self::find_streams`], whose first tree is that of `base` or the trunk.
    pub fn with_policy(
        repo: &'r Repo,
        options: &'r Options,
        notes: &'r Notes,
        policy: Policy,
        base: Option<Oid>,
    ) -> Result<Self> {
        repo.require_whole_history()?;
        let (sources, mut detected) = (Sources::new(repo), FxHashMap::default());
        let resolve_for = |repo: &Repo, homes: &Homes| {
            let notes = Notes::default();
            (Train::resolve(repo, &policy, &options.shipped, homes, &notes), notes.take())
        };
        let resolve = |repo: &Repo| Ok(resolve_for(repo, &Homes::of(policy.streams.iter().map(|it| it.dir.as_str()))));
        // What fails here fails again when the streams are asked for, and is reported then.
        let detect_early = || {
            if policy.streams.is_empty()
                && let Ok(Some(tree)) = base.map_or_else(|| trunk_tree(repo), |base| repo.tree_of(base).map(Some))
            {
                detected.extend(Detected::in_tree(tree, &sources).map(|found| (tree.id, Rc::new(found))));
            }
        };
        let (mut train, mut of_train) = repo.on_another_core(resolve, detect_early)?;
        // In a monorepo the builds depend on where the streams are, which is known only now.
        let dirs = detected.values().flat_map(|found: &Rc<Detected>| &found.sites).map(|site| site.dir.as_str());
        let homes = Homes::of(dirs.filter(|dir| !fixtures::is_for_show(dir)));
        if train.as_ref().is_ok_and(|(_, components)| !homes.holders(components).is_empty()) {
            (train, of_train) = resolve_for(repo, &homes);
        }
        of_train.into_iter().for_each(|note| notes.add(note));
        let (train, detected) = (train?.0, RefCell::new(detected));
        Ok(Self { repo, notes, options, sources, policy, train, streams: Vec::new(), detected })
    }

    /// The streams that `--stream` leaves.
    pub fn selected(&self) -> Result<Vec<&Stream>> {
        let Some(wanted) = &self.options.stream else { return Ok(self.streams.iter().collect()) };
        let wanted = wanted.trim_start_matches("./").trim_end_matches('/');
        let exact: Vec<_> = self.streams.iter().filter(|stream| stream.is_called(wanted)).collect();
        let ends_so = |stream: &&Stream| {
            stream.site.watched().chain([stream.site.dir.as_str()]).any(|path| path.ends_with(&format!("/{wanted}")))
        };
        match if exact.is_empty() { self.streams.iter().filter(ends_so).collect() } else { exact } {
            found if found.len() == 1 => Ok(found),
            found if found.is_empty() => {
                let near = suggestion(wanted, self.streams.iter().map(|stream| stream.name.as_str()));
                Err(choose_stream(
                    &format!("there is no stream `{wanted}`{near}"),
                    &self.streams.iter().collect::<Vec<_>>(),
                ))
            }
            found => Err(choose_stream(&format!("`{wanted}` is ambiguous: it names {} streams", found.len()), &found)),
        }
    }

    /// The one stream that a command works on.
    pub fn only_stream(&self) -> Result<&Stream> {
        match &self.selected()?[..] {
            [stream] => Ok(stream),
            several => Err(ambiguous(several)),
        }
    }

    /// `--stream NAME ` where a command in a hint needs it.
    pub fn stream_flag(&self, stream: &Stream) -> String {
        if self.streams.len() > 1 { format!(" --stream {}", shell_word(&stream.name)) } else { String::new() }
    }

    /// Every stream that detection finds in a tree.
    fn detect(&self, tree: Tree<'_>) -> Result<Rc<Detected>> {
        if let Some(sites) = self.detected.borrow().get(&tree.id) {
            return Ok(sites.clone());
        }
        let sites = Rc::new(Detected::in_tree(tree, &self.sources)?);
        self.detected.borrow_mut().insert(tree.id, sites.clone());
        Ok(sites)
    }

    /// The policy that says explicitly what is in effect.
    pub fn explicit_policy(&self) -> Policy {
        let streams: Vec<StreamSpec> = self.streams.iter().map(Stream::explicit_spec).collect();
        Policy { channels: self.train.specs.clone(), streams, ..Policy::default() }
    }
}

fn trunk_tree(repo: &Repo) -> Result<Option<Tree<'_>>> {
    let trunk = train::trunk(repo)?.map(|name| repo.branch(&name)).transpose()?.flatten();
    trunk.map(|trunk| repo.tree_of(trunk.commit)).transpose()
}

pub fn ambiguous(streams: &[&Stream]) -> Error {
    choose_stream(
        &format!("the stream is ambiguous: {}", join(streams.iter().map(|stream| &stream.name), " or ")),
        streams,
    )
}

fn choose_stream(message: &str, streams: &[&Stream]) -> Error {
    let hint = |stream: &&Stream| format!("add `--stream {}` for {}", shell_word(&stream.name), stream.site.dir);
    streams.iter().map(hint).fold(Error::new(message), Error::hint)
}
