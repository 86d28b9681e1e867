//! One migration in one tree, with the files that are its own.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::Entry;
use crate::base::paths::Place;
use crate::base::text::{digit_runs, splice};
use crate::git::Node;
use crate::layout::Position;
use crate::model::Version;

#[derive(Debug, Clone)]
pub struct Migration {
    pub version: Version,
    /// The version it starts from, where it names one.
    pub from: Option<Version>,
    /// The label in its file name, or its entry point. May be empty.
    pub label: String,
    /// What to call it where it has no label. It is only shown, and has no part in identity.
    pub caption: String,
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
            caption: String::new(),
            files: Vec::new(),
            entries: Vec::new(),
            names: Vec::new(),
            runs: true,
        }
    }

    /// Each of `names`, with what it becomes under a new numbering.
    pub fn renumbered_names(&self, to: Position) -> Vec<(String, String)> {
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
