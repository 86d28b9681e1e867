//! The only user of `git2` and of the `git` program.
//!
//! `git` finds the repository and supplies refs, the index and signing, so every kind of clone behaves alike.
//! `git2` only reads the object database and builds trees. What it builds stays in memory until [`Repo::persist`].

mod ancestry;
mod clone;
mod command;
mod folder;
mod id;
mod index;
mod merge;
mod objects;
mod refs;
mod search;
mod stopped;
mod threads;
mod tree;
mod write;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

pub use ancestry::{Author, Commit, Peeled};
use command::Git;
use git2::{ObjectFormat, Odb, Repository};
pub use id::{Oid, short};
pub use index::IndexEntry;
pub use merge::{MergeStyle, Merged, Stages};
pub use objects::digest;
use rustc_hash::FxHashMap;
pub use stopped::{Operation, Stopped};
pub use tree::{Changes, Node, Tree};
pub use write::BranchUpdate;

use crate::base::error::{Context, Error, Result};
use crate::base::text::{Text, shell_word};

pub struct Repo {
    setup: Arc<Setup>,
    objects: Repository,
    folders: RefCell<folder::Folders>,
    unpacked: RefCell<search::Unpacked>,
    texts: RefCell<FxHashMap<Oid, Rc<Text>>>,
    merge_bases: RefCell<FxHashMap<(Oid, Oid), Option<Oid>>>,
    /// Objects that a partial clone should fetch along with the next missing one.
    wanted: Option<RefCell<Vec<Oid>>>,
    unsaved: RefCell<Vec<Oid>>,
}

/// What `git` said of the repository when it was opened.
struct Setup {
    format: ObjectFormat,
    object_dir: String,
    git: Git,
    git_dir: PathBuf,
    common_dir: PathBuf,
    work_dir: Option<PathBuf>,
    shallow: bool,
    /// Branches, remote-tracking branches and tags, by full name.
    refs: BTreeMap<String, Oid>,
    /// Where `HEAD` (in a bare repository) or a remote's `HEAD` points.
    default_branch: Option<String>,
    config: Vec<(String, String)>,
}

/// Where a repository's parts are, and what kind it is.
struct Places<'a> {
    git_dir: &'a str,
    common_dir: &'a str,
    object_dir: &'a str,
    index: &'a str,
    work_dir: Option<PathBuf>,
    format: ObjectFormat,
    is_shallow: bool,
}

impl<'a> Places<'a> {
    const QUERY: &'static [&'static str] = &[
        "rev-parse",
        "--path-format=absolute",
        "--git-dir",
        "--git-common-dir",
        "--git-path",
        "objects",
        "--git-path",
        "index",
        "--is-shallow-repository",
        "--show-object-format",
        "--is-inside-work-tree",
        "--show-cdup",
    ];

    /// Reads git's answer to the query, as asked in `dir`.
    fn parse(dir: &Path, answer: &'a str) -> Result<Self> {
        let lines: Vec<&str> = answer.lines().collect();
        let [git_dir, common_dir, object_dir, index, shallow, format, inside, ref up @ ..] = lines[..] else {
            return Err(Error::new("git rev-parse gave an unexpected answer").hint("install git 2.31 or later"));
        };
        let work_dir = match inside {
            "true" => Some(dir.join(up.concat()).canonicalize().context("find the working tree")?),
            _ => None,
        };
        let format = if format == "sha256" { ObjectFormat::Sha256 } else { ObjectFormat::Sha1 };
        Ok(Self { git_dir, common_dir, object_dir, index, work_dir, format, is_shallow: shallow == "true" })
    }

    /// A `git` that is bound to these places.
    fn git(&self) -> Git {
        let folder = self.work_dir.as_deref().unwrap_or(Path::new(self.git_dir));
        let git = Git::at(folder).by_folder().with("GIT_DIR", self.git_dir);
        match &self.work_dir {
            Some(work_dir) => git.with("GIT_WORK_TREE", work_dir).with("GIT_INDEX_FILE", self.index),
            None => git,
        }
    }
}

impl Repo {
    /// Opens the repository that `git` would use in `dir`, which a hook's environment can decide.
    pub fn open(dir: &Path) -> Result<Self> {
        Self::open_with(dir, Git::at(dir))
    }

    pub fn open_by_folder(dir: &Path) -> Result<Self> {
        Self::open_with(dir, Git::at(dir).by_folder())
    }

    fn open_with(dir: &Path, git: Git) -> Result<Self> {
        if !dir.is_dir() {
            return Err(Error::new(format!("{} is not a folder", dir.display())).hint("pass a git repository to -C"));
        }
        let places = git.start(Places::QUERY)?;
        let refs = git.start(&["for-each-ref", refs::FORMAT, "refs/heads", "refs/remotes", "refs/tags"])?;
        let config = git.start(&[
            "config",
            "-z",
            "--get-regexp",
            r"^(remote\.|extensions\.partialclone|core\.sparsecheckout$)",
        ])?;
        let (places, refs, config) = (places.text(), refs.text(), config.answer());

        let places = places.map_err(|error| explain_open_failure(dir, error))?;
        let places = Places::parse(dir, &places)?;
        let config = config?.unwrap_or_default();
        let config = config.split('\0').filter_map(|entry| entry.split_once('\n'));
        let refs = refs?;
        let refs = refs::parse(&refs, places.format)?;
        let setup = Setup {
            object_dir: places.object_dir.to_owned(),
            format: places.format,
            git: places.git(),
            git_dir: places.git_dir.into(),
            common_dir: places.common_dir.into(),
            shallow: places.is_shallow,
            default_branch: refs::default_branch(&refs, places.work_dir.is_none()),
            refs: refs::direct(refs).collect(),
            work_dir: places.work_dir,
            config: config.map(|(key, value)| (key.to_owned(), value.to_owned())).collect(),
        };
        Self::with_setup(Arc::new(setup))
    }

    fn with_setup(setup: Arc<Setup>) -> Result<Self> {
        let objects = open_objects(&setup.object_dir, setup.format).context("open the object database")?;
        let (folders, unpacked, texts, merge_bases, unsaved) = Default::default();
        let mut repo = Self { setup, objects, folders, unpacked, texts, merge_bases, wanted: None, unsaved };
        repo.wanted = repo.promisor().map(|_| RefCell::default());
        Ok(repo)
    }

    pub fn work_dir(&self) -> Option<&Path> {
        self.setup.work_dir.as_deref()
    }

    pub fn oid(&self, hex: &str) -> Result<Oid> {
        Oid::parse(hex, self.setup.format)
    }
}

fn open_objects(object_dir: &str, format: ObjectFormat) -> Result<Repository, git2::Error> {
    // git does not rehash what it reads either, and a partial clone may lack what a new tree points to.
    git2::opts::strict_hash_verification(false);
    git2::opts::strict_object_creation(false);
    let odb = Odb::new_ext(format)?;
    odb.add_disk_alternate(object_dir)?;
    odb.add_new_mempack_backend(1000)?;
    Repository::from_odb(odb)
}

fn explain_open_failure(dir: &Path, error: Error) -> Error {
    let said = error.to_string();
    let dir = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
    if said.contains("safe.directory") {
        let named = said.split('\'').nth(1).map_or_else(|| dir.display().to_string(), str::to_owned);
        Error::new(format!("{named} belongs to another user, and git does not trust its configuration"))
            .hint(format!("if you trust it: git config --global --add safe.directory {}", shell_word(&named)))
    } else if said.contains("not a git repository") {
        Error::new(format!("{} is not a git repository", dir.display()))
            .hint("run uplift inside a clone, name one with -C DIR, or try `uplift demo`")
    } else {
        error
    }
}

/// Makes a repository in `dir` from a `git fast-import` stream, with `main` checked out.
pub fn import(dir: &Path, stream: &str) -> Result<()> {
    let git = Git::at(dir).by_folder();
    git.text(&["init", "-q", "--template=", "-b", "main"])?;
    git.feed(&["fast-import", "--quiet"], stream.as_bytes())?;
    git.text(&["reset", "-q", "--hard"]).map(drop)
}
