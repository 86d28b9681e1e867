//! One stream in one tree, down to the bytes that hold its numbers.

mod entry;
mod migration;

use std::ops::Range;
use std::rc::Rc;

pub use entry::{Anchor, Entry, Meaning, Number, Slot};
pub use migration::{Migration, MigrationFile, Role};

use super::Site;
use crate::base::error::Error;
use crate::base::paths::{self, Place};
use crate::model::Version;

/// The label of a no-op that fills a number.
pub const PLACEHOLDER: &str = "placeholder";

#[derive(Debug, Clone)]
pub struct Snapshot {
    pub site: Site,
    /// In order of version. Two may share one, which is a fault.
    pub migrations: Vec<Rc<Migration>>,
    pub constant: Option<Constant>,
    /// Why there is no constant where there should be one.
    pub unreadable_constant: Option<String>,
    /// The digits in the first registry that stand for the latest version, as in `if (version > 7) throw`.
    pub ceilings: Vec<Range<usize>>,
    /// Extra edges that span several migrations.
    pub shortcuts: Vec<(Version, Version)>,
    /// What those edges run.
    pub shortcut_migrations: Vec<Rc<Migration>>,
    /// Where the first entry of a kind goes, when there is none to stand beside.
    pub anchors: Vec<Anchor>,
    pub baselines: Vec<Baseline>,
    /// The numbered file that a fresh install runs in place of all the migrations.
    pub rolling_schema: Option<String>,
    /// The exported schema of the constant's version, where no migration leads to it.
    pub export: Option<MigrationFile>,
    pub flaws: Vec<Flaw>,
    pub search: Search,
    /// Whether a migration's place in a list is its number.
    pub is_positional: bool,
}

/// Whether parts of the stream may be in files that its site does not name, so that the tree should be searched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Search {
    Needless,
    /// It looks like a mistake, which must be made sure of where it can still be mended.
    InLiveTrees,
    Always,
}

/// A script that a fresh install runs in place of every migration up to its version.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Baseline {
    pub version: Version,
    pub path: String,
}

impl Baseline {
    /// Refuses to move a migration to its other side, or to put a new one below it: a fresh install would repeat or skip it.
    pub fn require_holds(&self, old: Option<Version>, new: Version) -> Result<(), Error> {
        let effect = match (old.filter(|&old| old <= self.version), new <= self.version) {
            (Some(old), false) => format!("would run {old} again as {new}"),
            (None, true) => format!("would never run {new}"),
            _ => return Ok(()),
        };
        let name = paths::file_name(&self.path);
        Err(Error::refusal(format!(
            "the baseline {name} stands for everything up to {}, so a new database {effect}",
            self.version
        ))
        .hint(format!("remove {} first, and make the baseline again once the numbers are settled", self.path)))
    }
}

impl Snapshot {
    pub fn new(site: &Site, migrations: Vec<Migration>) -> Self {
        let mut migrations: Vec<_> = migrations.into_iter().map(Rc::new).collect();
        migrations.sort_by_key(|migration| migration.version);
        Self {
            site: site.clone(),
            migrations,
            constant: None,
            unreadable_constant: None,
            ceilings: Vec::new(),
            shortcuts: Vec::new(),
            shortcut_migrations: Vec::new(),
            anchors: Vec::new(),
            baselines: Vec::new(),
            rolling_schema: None,
            export: None,
            flaws: Vec::new(),
            search: Search::Needless,
            is_positional: false,
        }
    }

    pub fn with_constant(mut self, constant: Option<Result<Constant, String>>) -> Self {
        self.unreadable_constant = constant.clone().and_then(Result::err);
        self.constant = constant.and_then(Result::ok);
        if self.unreadable_constant.is_some() {
            self.search = Search::Always;
        }
        self
    }

    /// The same migrations under `versions`, in order. A list by position cannot show a gap that a merge is about to fill.
    pub fn numbered(&self, versions: &[Version]) -> Self {
        let renumber = |(migration, &version): (&Rc<Migration>, &Version)| {
            Rc::new(Migration { version, ..Migration::clone(migration) })
        };
        Self { migrations: self.migrations.iter().zip(versions).map(renumber).collect(), ..self.clone() }
    }

    pub fn at(&self, version: Version) -> &[Rc<Migration>] {
        let start = self.migrations.partition_point(|migration| migration.version < version);
        &self.migrations[start..self.migrations.partition_point(|migration| migration.version <= version)]
    }

    /// The highest migration's version.
    pub fn top(&self) -> Version {
        self.migrations.last().map_or(Version::ZERO, |migration| migration.version)
    }

    /// The one that a fresh install starts from.
    pub fn baseline(&self) -> Option<&Baseline> {
        self.baselines.iter().max_by_key(|baseline| baseline.version)
    }

    pub fn flaws_of(&self, kind: FlawKind) -> impl Iterator<Item = &Flaw> {
        self.flaws.iter().filter(move |flaw| flaw.kind == kind)
    }

    /// All that keeps this reading from being complete.
    pub fn doubts(&self) -> impl Iterator<Item = &Flaw> {
        self.flaws_of(FlawKind::Unread).chain(self.flaws_of(FlawKind::Assumed))
    }

    /// Whether something unread could be a migration to or from `version`.
    pub fn may_hide(&self, version: Version) -> bool {
        let is_next = |unread: Version| {
            unread >= version && !self.migrations.iter().any(|known| version < known.version && known.version < unread)
        };
        self.flaws_of(FlawKind::Unread).any(|flaw| flaw.version.is_none_or(is_next))
    }

    /// The bytes of a shared file that belong to a migration, or are the constant's value.
    pub fn read_in<'a>(&'a self, path: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
        let entries =
            self.migrations.iter().flat_map(|migration| &migration.entries).filter(move |entry| entry.path == path);
        let constant = self.constant.iter().filter(move |constant| constant.place.path == path);
        entries.map(|entry| entry.span.clone()).chain(constant.map(|constant| constant.digits.clone()))
    }

    pub fn entries(&self, slot: Slot) -> impl DoubleEndedIterator<Item = &Entry> {
        self.migrations.iter().flat_map(|migration| &migration.entries).filter(move |entry| entry.slot == slot)
    }
}

#[derive(Debug, Clone)]
pub struct Constant {
    pub name: String,
    pub value: Version,
    pub place: Place,
    pub digits: Range<usize>,
}

/// Something wrong, or unreadable, that only the layout can see.
#[derive(Debug, Clone)]
pub struct Flaw {
    pub kind: FlawKind,
    pub version: Option<Version>,
    pub place: Place,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FlawKind {
    BadRegistration,
    Misnamed,
    MissingHalf,
    /// It was read on an assumption that the text does not prove.
    Assumed,
    /// It may be or hold a migration, and was not read.
    Unread,
    /// It runs for databases at one version, and older ones pass it by.
    SkipsOlder,
    /// Two blocks under one guard, which only their history can show to be two migrations.
    Doubled,
}
