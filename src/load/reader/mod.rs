//! Reads one stream from any tree, follows it through folder moves, and reads each distinct state once.

mod relocate;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::sharing::{self, Pool};
use super::{Stream, Workspace};
use crate::base::error::{Error, Result};
use crate::base::{limits, paths};
use crate::git::{Node, Oid, Tree};
use crate::layout::{Content, FlawKind, LayoutKind, Migration, Reading, Role, Search, Site, Snapshot, account};
use crate::model::Version;

/// So many migrations are less often removed at once than moved out of sight.
const SUSPECT_LOSS: usize = 3;

type Cache = FxHashMap<(usize, Vec<Option<Node>>), Option<Rc<Snapshot>>>;

pub struct Reader<'w> {
    pub workspace: &'w Workspace<'w>,
    pub stream: &'w Stream,
    /// Every place where the stream has been seen, with a tree that has it there.
    sites: RefCell<Vec<(Rc<Site>, Oid)>>,
    searched: RefCell<FxHashSet<Oid>>,
    snapshots: RefCell<Cache>,
    contents: RefCell<FxHashMap<u64, Rc<Content>>>,
    pool: RefCell<Pool>,
    /// The last tree that had the stream, and at which of the sites.
    last_seen: Cell<(Oid, usize)>,
    /// The last snapshot that was read, with its tree.
    latest: RefCell<Option<(Rc<Snapshot>, Oid)>>,
}

impl<'w> Reader<'w> {
    pub fn new(workspace: &'w Workspace<'w>, stream: &'w Stream) -> Self {
        let sites = RefCell::new(vec![(Rc::new(stream.site.clone()), stream.found_in)]);
        Self {
            workspace,
            stream,
            sites,
            searched: RefCell::default(),
            snapshots: RefCell::default(),
            contents: RefCell::default(),
            pool: RefCell::default(),
            last_seen: Cell::new((stream.found_in, 0)),
            latest: RefCell::default(),
        }
    }

    pub fn reading<'a>(&'a self, tree: Tree<'a>, site: &'a Site) -> Reading<'a> {
        Reading { tree, sources: &self.workspace.sources, site, lowest: None }
    }

    /// The stream in `tree`, wherever it is. Empty if the tree lacks it.
    pub fn snapshot(&self, tree: Tree<'_>) -> Result<Rc<Snapshot>> {
        Ok(self.search(tree)?.unwrap_or_else(|| Rc::new(Snapshot::new(&self.stream.site, Vec::new()))))
    }

    /// Like [`Self::at_known_site`], but searches the tree if the stream, or a part of it, may be elsewhere.
    pub fn search(&self, tree: Tree<'_>) -> Result<Option<Rc<Snapshot>>> {
        let known = self.at_known_site(tree)?;
        if known.as_ref().is_some_and(|snapshot| snapshot.search == Search::Needless)
            || !self.searched.borrow_mut().insert(tree.id)
        {
            return Ok(known);
        }
        if known.is_none() && !self.may_have_moved(tree)? {
            return Ok(None);
        }
        let Some(site) = self.relocate(tree)? else { return Ok(known) };
        self.sites.borrow_mut().push((Rc::new(site), tree.id));
        self.at_known_site(tree)
    }

    /// The stream in `tree`, which is searched anew if it seems to have lost several of `base`'s migrations in code.
    pub fn snapshot_beside(&self, tree: Tree<'_>, base: &Snapshot) -> Result<Rc<Snapshot>> {
        let known = self.snapshot(tree)?;
        let lost = base.migrations.iter().filter(|old| old.version < known.top() && known.at(old.version).is_empty());
        let is_suspect = lost.count() >= SUSPECT_LOSS && !self.stream.layout().is_only_files();
        if !is_suspect || !self.searched.borrow_mut().insert(tree.id) {
            return Ok(known);
        }
        let Some(site) = self.relocate(tree)? else { return Ok(known) };
        Ok(self.read_shared(self.reading(tree, &site))?.filter(|found| sees_more(found, &known)).unwrap_or(known))
    }

    pub fn at_known_site(&self, tree: Tree<'_>) -> Result<Option<Rc<Snapshot>>> {
        let mut flawed: Option<Rc<Snapshot>> = None;
        let sites = self.sites.borrow().clone();
        for (index, (site, _)) in sites.iter().enumerate() {
            let paths = site.watched().chain(site.sibling.iter().flat_map(|sibling| sibling.watched()));
            let key = (index, paths.map(|path| tree.node(path)).collect::<Result<Vec<_>>>()?);
            let cached = self.snapshots.borrow().get(&key).cloned();
            let snapshot = match cached {
                Some(snapshot) => snapshot,
                None => {
                    let snapshot = self.read_shared(self.reading(tree, site))?;
                    self.snapshots.borrow_mut().insert(key, snapshot.clone());
                    snapshot
                }
            };
            if snapshot.is_some() {
                self.last_seen.set((tree.id, index));
            }
            match snapshot {
                Some(snapshot) if flawed.as_ref().is_some_and(|best| sees_more(best, &snapshot)) => {}
                Some(snapshot) if snapshot.search == Search::Needless => return Ok(Some(snapshot)),
                Some(snapshot) if flawed.as_ref().is_none_or(|best| fullness(&snapshot) > fullness(best)) => {
                    flawed = Some(snapshot)
                }
                _ => {}
            }
        }
        Ok(flawed)
    }

    /// The migrations from `lowest` up, which in a large folder is far quicker than all of them.
    pub fn migrations_from(&self, tree: Tree<'_>, lowest: Version) -> Result<Vec<Rc<Migration>>> {
        let site = self.sites.borrow()[0].0.clone();
        let quick = if self.stream.layout().is_only_files() {
            self.read(Reading { lowest: Some(lowest), ..self.reading(tree, &site) })?
        } else {
            None
        };
        let snapshot = match quick {
            Some(snapshot) => Some(Rc::new(snapshot)),
            None => self.at_known_site(tree)?,
        };
        Ok(snapshot
            .iter()
            .flat_map(|snapshot| &snapshot.migrations)
            .filter(|migration| migration.version >= lowest)
            .cloned()
            .collect())
    }

    /// Tells a partial clone which files reading `tree` may need.
    pub fn announce(&self, tree: Tree<'_>) -> Result<()> {
        let site = &self.stream.site;
        for dir in &site.folders {
            tree.repo.want(tree.files_under(dir, &|_, _| true)?.into_iter().map(|(_, node)| node.id));
        }
        for path in site.shared_files() {
            tree.repo.want(tree.file(path)?.map(|node| node.id));
        }
        Ok(())
    }

    pub fn content(&self, migration: &Migration) -> Result<Rc<Content>> {
        let key = migration.fingerprint();
        if let Some(content) = self.contents.borrow().get(&key) {
            return Ok(content.clone());
        }
        let content = Rc::new(self.stream.layout().content(&self.workspace.sources, migration)?);
        self.contents.borrow_mut().insert(key, content.clone());
        Ok(content)
    }

    /// The migration as written, comments included.
    pub fn text(&self, migration: &Migration) -> Result<String> {
        let repo = self.workspace.repo;
        let mut text = String::new();
        for file in migration.files.iter().filter(|file| file.role == Role::Up) {
            text += &repo.text(file.node.id, &file.path)?.content;
        }
        for entry in migration.bodies() {
            text += &repo.text(entry.blob, &entry.path)?.content[entry.span.clone()];
        }
        Ok(text)
    }

    /// The files that a fresh install is made from.
    pub fn fresh_schema(&self, tree: Tree<'_>, snapshot: &Snapshot) -> Result<Vec<String>> {
        match &self.stream.spec.schema {
            Some(path) if tree.file(path)?.is_some() => Ok(vec![path.clone()]),
            _ => snapshot.site.layout.layout().fresh_schema(self.reading(tree, &snapshot.site)),
        }
    }

    /// Those of them that hold SQL. Finding the table classes of Room and Drift means reading the whole app.
    pub fn runnable_schema(&self, tree: Tree<'_>, snapshot: &Snapshot) -> Result<Vec<String>> {
        let is_generated = snapshot.site.layout == LayoutKind::Room || snapshot.site.layout.is_drift();
        if is_generated && self.stream.spec.schema.is_none() {
            Ok(Vec::new())
        } else {
            self.fresh_schema(tree, snapshot)
        }
    }

    fn read_shared(&self, at: Reading<'_>) -> Result<Option<Rc<Snapshot>>> {
        let latest = self.latest.borrow().clone().filter(|(snapshot, _)| snapshot.site == *at.site);
        let changed = latest.map(|(snapshot, tree)| sharing::read_change(at, &snapshot, tree)).transpose()?.flatten();
        let read = match changed {
            Some(snapshot) => Some(self.accounted(at, snapshot)?),
            None => self.read(at)?,
        };
        let Some(mut snapshot) = read else { return Ok(None) };
        self.pool.borrow_mut().share(&mut snapshot);
        let snapshot = Rc::new(snapshot);
        self.latest.replace(Some((snapshot.clone(), at.tree.id)));
        Ok(Some(snapshot))
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        match at.site.layout.layout().read(at)? {
            Some(snapshot) if snapshot.migrations.len() > limits::MIGRATIONS => {
                Err(Error::new(format!("{} holds more than {} migrations", at.site.dir, limits::MIGRATIONS)))
            }
            Some(snapshot) if at.lowest.is_none() => self.accounted(at, snapshot).map(Some),
            snapshot => Ok(snapshot),
        }
    }

    /// Adds what is left over, less what the policy says to ignore.
    fn accounted(&self, at: Reading<'_>, mut snapshot: Snapshot) -> Result<Snapshot> {
        let left_over = account::left_over(at, &snapshot)?;
        if !left_over.is_empty() && !at.site.layout.layout().is_only_files() {
            snapshot.search = snapshot.search.max(Search::InLiveTrees);
        }
        snapshot.flaws.extend(left_over);
        for pattern in &self.stream.spec.ignore {
            let matcher = paths::glob(pattern)?.compile_matcher();
            let is_doubt = |kind| matches!(kind, FlawKind::Unread | FlawKind::Assumed | FlawKind::Misnamed);
            snapshot.flaws.retain(|flaw| !is_doubt(flaw.kind) || !matcher.is_match(&flaw.place.path));
        }
        Ok(snapshot)
    }
}

/// Whether `one` reads the same database in code as `other`, with all of its migrations and more that run.
fn sees_more(one: &Snapshot, other: &Snapshot) -> bool {
    let is_extra = |migration: &Rc<Migration>| migration.runs && other.at(migration.version).is_empty();
    !one.site.layout.layout().is_only_files()
        && one.constant.as_ref().zip(other.constant.as_ref()).is_some_and(|(ours, theirs)| ours.place == theirs.place)
        && other.migrations.iter().all(|migration| !one.at(migration.version).is_empty())
        && one.migrations.iter().any(is_extra)
}

/// Of two readings of one tree that are both in doubt, the one with the higher value found more.
fn fullness(snapshot: &Snapshot) -> impl Ord {
    let running = snapshot.migrations.iter().filter(|migration| migration.runs).count();
    (
        snapshot.unreadable_constant.is_none(),
        snapshot.migrations.len() + running,
        std::cmp::Reverse(snapshot.doubts().count()),
    )
}
