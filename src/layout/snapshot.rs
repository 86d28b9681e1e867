//! One stream in one tree, down to the bytes that hold its numbers.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;

use super::Site;
use crate::base::error::Error;
use crate::base::paths;
use crate::base::paths::Place;
use crate::base::text::{digit_runs, line_around, splice, splice_within};
use crate::git::{Node, Oid};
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
    /// Extra edges that span several migrations.
    pub shortcuts: Vec<(Version, Version)>,
    /// What those edges run.
    pub shortcut_migrations: Vec<Rc<Migration>>,
    /// Where the first entry of a kind goes, when there is none to stand beside.
    pub anchors: Vec<Anchor>,
    pub baselines: Vec<Baseline>,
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
            shortcuts: Vec::new(),
            shortcut_migrations: Vec::new(),
            anchors: Vec::new(),
            baselines: Vec::new(),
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
pub struct Migration {
    pub version: Version,
    /// The version it starts from, where it names one.
    pub from: Option<Version>,
    /// The label in its file name, or its entry point. May be empty.
    pub label: String,
    pub files: Vec<MigrationFile>,
    pub entries: Vec<Entry>,
    /// Identifiers that stand for it and hold its numbers, such as `MIGRATION_8_9`.
    pub names: Vec<String>,
    /// False when nothing registers it.
    pub runs: bool,
}

impl Migration {
    pub fn new(version: Version, label: &str) -> Self {
        Self {
            version,
            from: None,
            label: label.to_owned(),
            files: Vec::new(),
            entries: Vec::new(),
            names: Vec::new(),
            runs: true,
        }
    }

    /// Each of `names`, with what it becomes under a new numbering.
    pub fn renumbered_names(&self, to: super::Position) -> Vec<(String, String)> {
        let rename = |name: &String| {
            let runs: Vec<_> = digit_runs(name).collect();
            let values = runs.iter().rev().zip([(Some(self.version), to.version), (self.from, to.from)]);
            let matching = values.take_while(|(run, (old, _))| Version::parse(&name[(*run).clone()]) == *old);
            (
                name.clone(),
                splice(
                    name,
                    matching.map(|(run, (_, new))| (run.clone(), new.written_like(&name[run.clone()]))).collect(),
                ),
            )
        };
        self.names.iter().map(rename).collect()
    }

    pub fn file(&self, role: Role) -> Option<&MigrationFile> {
        self.files.iter().find(|file| file.role == role)
    }

    /// The files that go wherever it goes.
    pub fn own_files(&self) -> impl Iterator<Item = &MigrationFile> {
        self.files.iter().filter(|file| file.role != Role::Start)
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.is_body)
    }

    /// Equal for two readings of the same text under the same number, wherever it stands.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.version.parts(), &self.label).hash(&mut hasher);
        self.own_files().for_each(|file| file.node.id.hash(&mut hasher));
        self.bodies().for_each(|entry| entry.text_hash.hash(&mut hasher));
        hasher.finish()
    }

    pub fn place(&self) -> Place {
        let file = |file: &MigrationFile| Place::file(&file.path);
        let entry = self.bodies().chain(&self.entries).next().map(Entry::place);
        self.file(Role::Up).map(file).or(entry).or(self.files.first().map(file)).unwrap_or_default()
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MigrationFile {
    pub path: String,
    pub node: Node,
    pub role: Role,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Up,
    Down,
    /// Settings of its own, which the runner finds by its name.
    Companion,
    /// A generated picture of the whole schema after this migration.
    Export,
    /// The export that this migration starts from. It belongs to another version and is only read.
    Start,
}

/// The kind of list in a shared file that an entry stands in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Import,
    /// A statement that runs for older databases.
    Guard,
    /// An item of a comma-separated list that registers or holds the migration.
    Item,
    /// A number in a list of all versions.
    VersionList,
    Declaration,
    /// A declaration that has a file to itself, and so is in no list.
    OwnFile,
    /// An edge whose code the framework generates.
    Automatic,
}

impl Slot {
    pub fn has_commas(self) -> bool {
        matches!(self, Self::Item | Self::VersionList | Self::Automatic)
    }
}

/// A migration's part of a file that it shares with others.
#[derive(Debug, Clone)]
pub struct Entry {
    pub slot: Slot,
    pub path: String,
    pub blob: Oid,
    pub line: usize,
    /// From the end of what precedes it, through its own comments, to the end of its last line.
    pub span: Range<usize>,
    pub code: Range<usize>,
    /// The offset of the comma that follows the code.
    pub comma: Option<usize>,
    pub numbers: Vec<Number>,
    /// Whether this is what the migration does, not just a mention of it.
    pub is_body: bool,
    /// False for a link in an `else if` chain, which cannot be taken out.
    pub movable: bool,
    pub text_hash: u64,
}

impl Entry {
    /// The edits that give it a new number.
    pub fn renumbering(&self, content: &str, to: super::Position) -> Vec<(Range<usize>, String)> {
        let edit = |number: &Number| {
            let value = match number.meaning {
                Meaning::Version => to.version,
                Meaning::OneBelow => to.version.minus(1),
                Meaning::From => to.from,
            };
            (number.digits.clone(), value.written_like(&content[number.digits.clone()]))
        };
        self.numbers.iter().map(edit).collect()
    }

    pub fn renumbered_code(&self, content: &str, to: super::Position) -> String {
        splice_within(content, self.code.clone(), &self.renumbering(content, to))
    }

    /// The white space that sets a sibling off in the same way: a line end and the indent, or a space.
    pub fn lead(&self, content: &str) -> String {
        let before = &content[line_around(content, self.code.start).start..self.code.start];
        if before.trim().is_empty() { format!("\n{before}") } else { " ".into() }
    }

    pub fn place(&self) -> Place {
        Place { path: self.path.clone(), line: self.line }
    }
}

/// Digits that must follow the migration's number.
#[derive(Debug, Clone)]
pub struct Number {
    pub digits: Range<usize>,
    pub meaning: Meaning,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Version,
    /// One less than the version, as in `<= 8` for 9.
    OneBelow,
    /// The version before it in the sequence, as in `case 8:` or `from8To9`.
    From,
}

#[derive(Debug, Clone)]
pub struct Anchor {
    pub slot: Slot,
    pub path: String,
    pub offset: usize,
    pub indent: String,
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
