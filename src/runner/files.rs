//! How a runner reads a folder of numbered files.

use std::ops::Range;

use super::{Config, Options};
use crate::base::text::{Text, splice};
use crate::model::Version;
use crate::syntax::Language;
use crate::syntax::script::Script;

pub struct Files {
    pub read_name: for<'n> fn(&'n str, &Options) -> Naming<'n>,
    /// How sure it is that a folder is this runner's.
    pub claim: fn(&Folder<'_>) -> Claim,
    /// The manifest that would list it as a dependency, by file name.
    pub manifests: &'static [&'static str],
    pub is_dependency: fn(&str) -> bool,
    /// Whether a file elsewhere in the repository runs it on this folder.
    pub is_pointed_at: fn(&Config<'_>) -> bool,
    /// Whether it reads a subfolder of this name.
    pub enters: fn(&str) -> bool,
    /// Whether several folders can form one sequence.
    pub joins_folders: bool,
    /// Whether settings can change how its files are named.
    pub has_naming_settings: bool,
    /// How far a version is above the number in its file's name.
    pub offset: u64,
    pub has_dotted_versions: bool,
    /// Whether the first migration starts from an empty database.
    pub starts_empty: bool,
    /// Where a fresh install is made of other files than `schema.sql`.
    pub schema_files: Option<SchemaFiles>,
    /// Whether every migration after the first needs a down file.
    pub needs_down: bool,
    pub skips_empty_files: bool,
    pub parts: fn(&str) -> Parts,
    pub is_order: fn(&str) -> bool,
    /// Why it would refuse a well-named file, given its name and text.
    pub rejection: Option<Inspect>,
    /// Takes out what is not plain SQL.
    pub to_plain_sql: fn(Script) -> Script,
    /// Text in the app's code that is tied to the number in a file's name.
    pub references: fn(Version) -> Vec<String>,
    pub new_files: fn(&NewFile<'_>) -> NewFiles,
    /// How it pads the first number.
    pub first_number: &'static str,
}

type Inspect = fn(&str, &Text) -> Option<Rejection>;

/// The files, beside the migrations, whose statements make a fresh install.
pub struct SchemaFiles {
    /// The folder that holds them all, given that of the migrations.
    pub root: fn(&str) -> &str,
    pub extension: &'static str,
    /// That of the exports, which are named after their version.
    pub export_extension: &'static str,
    /// Keeps the statements that create something, in the order in which they run.
    pub creation: fn(Script) -> Script,
}

impl Files {
    /// A flat folder of SQL files, with nothing else to it.
    pub(super) const PLAIN: Self = Self {
        read_name: |_, _| Naming::Other,
        claim: |_| Claim::No,
        manifests: &[],
        is_dependency: |_| false,
        is_pointed_at: |_| false,
        enters: |_| false,
        joins_folders: false,
        has_naming_settings: false,
        offset: 0,
        has_dotted_versions: false,
        starts_empty: true,
        schema_files: None,
        needs_down: false,
        skips_empty_files: false,
        parts: Parts::whole,
        is_order: |_| false,
        rejection: None,
        to_plain_sql: |script| script,
        references: |_| Vec::new(),
        new_files: NewFiles::single_or_pair,
        first_number: "0001",
    };

    /// The name of a migration's file, or of its companion, under a new version. Padding is kept.
    pub fn renumbered(&self, name: &str, options: &Options, to: Version) -> Option<String> {
        let digits = match (self.read_name)(name, options) {
            Naming::Migration(read) => read.digits,
            Naming::Companion(owner) => return Some(self.renumbered(owner, options, to)? + &name[owner.len()..]),
            _ => return None,
        };
        let was_timestamp = Version::parse(&name[digits.clone()]).is_some_and(Version::is_timestamp);
        let model = if was_timestamp && !to.is_timestamp() { self.first_number } else { &name[digits.clone()] };
        let written = to.minus(self.offset).written_like(model);
        // A class name cannot hold a dot.
        let written = if Language::is_jvm(name) { written.replace('.', "_") } else { written };
        Some(splice(name, vec![(digits, written)]))
    }
}

/// What a runner makes of a file's name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Naming<'a> {
    Migration(Name<'a>),
    /// It belongs to the migration whose file name it starts with.
    Companion(&'a str),
    /// A fresh install runs it in place of every migration up to this version.
    Baseline(Version),
    /// It looks like a migration, and the runner passes over it. With the reason.
    Skipped(&'static str),
    /// The runner refuses the whole folder. With the reason.
    Fatal(&'static str),
    /// The runner may take it, and uplift cannot number it. With the reason.
    Unread(&'static str),
    Other,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name<'a> {
    pub version: Version,
    /// Where the number stands.
    pub digits: Range<usize>,
    pub label: &'a str,
    pub direction: Direction,
    /// Whether the name says up or down.
    pub paired: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Up,
    Down,
}

impl<'a> Name<'a> {
    /// An up file without a label, whose number stands at `digits`.
    pub(super) fn at(name: &'a str, digits: Range<usize>) -> Option<Self> {
        let version = Version::parse(&name[digits.clone()])?;
        Some(Self { version, digits, label: "", direction: Direction::Up, paired: false })
    }

    /// The number that `stem` starts with, and what follows it.
    pub(super) fn leading(stem: &'a str) -> Option<(Self, &'a str)> {
        let end = stem.bytes().take_while(u8::is_ascii_digit).count();
        Some((Self::at(stem, 0..end)?, &stem[end..]))
    }

    /// `3_label` or `+3_label`, where the number is read as a signed 64-bit integer.
    pub(super) fn before_underscore(stem: &'a str) -> Option<Self> {
        let (number, label) = stem.split_once('_')?;
        let start = usize::from(number.starts_with('+'));
        number.parse::<i64>().ok()?;
        Some(Self { label, ..Self::at(stem, start..number.len())? })
    }

    /// Takes a final `.up` or `.down`, in lower case, off the label.
    pub(super) fn with_direction(self) -> Self {
        match self.label.rsplit_once('.') {
            Some((label, "up")) => Self { label, paired: true, ..self },
            Some((label, "down")) => Self { label, direction: Direction::Down, paired: true, ..self },
            _ => self,
        }
    }
}

pub(super) fn is_numbered(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_digit())
}

/// What is known of a folder when its runner is chosen.
pub struct Folder<'a> {
    pub dir: &'a str,
    /// The files that this runner would take as migrations: each file's name, and how it reads.
    pub migrations: &'a [(&'a str, Name<'a>)],
    /// How many files look like numbered SQL to anyone.
    pub numbered: usize,
    /// Whether the folder's name, or the policy, says that it holds migrations.
    pub is_named_so: bool,
    /// The text of one of its files.
    pub text: &'a dyn Fn(&str) -> String,
    /// Whether the project lists this runner, or runs it on this folder. Finding out is slow.
    pub is_used: &'a dyn Fn() -> bool,
}

impl Folder<'_> {
    /// Whether this runner takes at least half of what looks like migrations.
    pub(super) fn fits(&self) -> bool {
        !self.migrations.is_empty() && self.migrations.len() * 2 >= self.numbered
    }

    /// The claim of a runner whose names are like anyone's.
    pub(super) fn if_used(&self) -> Claim {
        if self.fits() && self.is_named_so && (self.is_used)() { Claim::Used } else { Claim::No }
    }
}

/// Of several runners, the one with the highest claim gets the folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    No,
    /// The names fit, and nothing more.
    Possible,
    /// The project uses this runner.
    Used,
    /// The names or the texts are this runner's alone.
    Distinct,
}

/// The stretches of one file that upgrade and that downgrade.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Parts {
    pub up: Range<usize>,
    pub down: Option<Range<usize>>,
}

impl Parts {
    pub fn whole(text: &str) -> Self {
        Self { up: 0..text.len(), down: None }
    }
}

/// Why a runner refuses a file's text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    pub line: usize,
    pub why: &'static str,
}

/// What a new migration's files are made from.
pub struct NewFile<'a> {
    /// As it is written in the name.
    pub number: &'a str,
    /// What the stream's names have before the number, and between it and the label.
    pub prefix: &'a str,
    pub separator: &'a str,
    pub label: &'a str,
    /// Whether the stream's names say up or down.
    pub is_paired: bool,
    pub has_down: bool,
    /// Comment lines: the opening, and those that stand for the two bodies.
    pub header: &'a str,
    pub up: &'a str,
    pub down: &'a str,
    pub options: &'a Options,
}

/// The name and text of each.
pub struct NewFiles {
    pub up: (String, String),
    pub down: Option<(String, String)>,
}

/// Most runners want at least one statement.
pub(super) const NO_OP: &str = "SELECT 1;\n";

impl NewFiles {
    pub fn named(new: &NewFile<'_>, up: String, down: String) -> Self {
        Self {
            up: (up, format!("{}{}{NO_OP}", new.header, new.up)),
            down: new.has_down.then(|| (down, format!("{}{NO_OP}", new.down))),
        }
    }

    pub(super) fn single_or_pair(new: &NewFile<'_>) -> Self {
        let stem = format!("{}{}{}", new.number, new.separator, new.label);
        let direction = if new.is_paired || new.has_down { ".up" } else { "" };
        Self::named(new, format!("{stem}{direction}.sql"), format!("{stem}.down.sql"))
    }
}
