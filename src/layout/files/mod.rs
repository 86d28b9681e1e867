//! The layouts in which a folder of numbered files is the whole stream.

mod detect;
mod names;
mod scaffold;
mod sqldelight;

pub use detect::detect;
use names::Parsed;

use super::{
    Blank, Flaw, FlawKind, Layout, LayoutKind, Migration, MigrationFile, Position, Reading, Role, Scaffold, Site,
    Snapshot, constant,
};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::paths::Place;
use crate::base::text::{digit_runs, mentions_any};
use crate::layout::{Sources, scripts};
use crate::model::{Checksum, Conduct, Gaps, Lower, Unknown, Version};
use crate::syntax::Language;
use crate::syntax::script::Script;

pub struct Files(pub LayoutKind);

impl Layout for Files {
    fn runner(&self) -> Conduct {
        let counter = Conduct::COUNTER;
        match self.0 {
            LayoutKind::UpDown | LayoutKind::Sqldelight => Conduct { gaps: Gaps::Refused, ..counter },
            LayoutKind::GolangMigrate => Conduct { unknown: Unknown::CurrentRefused, ..counter },
            LayoutKind::Goose => Conduct { lower: Lower::Refused, ..counter },
            LayoutKind::Flyway => {
                Conduct { lower: Lower::Refused, unknown: Unknown::Refused, checksum: Checksum::Lines, ..counter }
            }
            LayoutKind::Sqlx => {
                Conduct { lower: Lower::Applied, unknown: Unknown::Refused, checksum: Checksum::Bytes, ..counter }
            }
            _ => counter,
        }
    }

    fn is_only_files(&self) -> bool {
        true
    }

    fn starts_empty(&self) -> bool {
        self.0 != LayoutKind::Sqldelight
    }

    fn has_dotted_versions(&self) -> bool {
        self.0 == LayoutKind::Flyway
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        let (mut files, mut flaws, mut found) = (Vec::new(), Vec::new(), false);
        let recurses = matches!(self.0, LayoutKind::Flyway | LayoutKind::Sqldelight);
        for folder in &at.site.folders {
            at.tree.visit_files(folder, &|_, _| recurses, &mut |dir, name, node| {
                if at.lowest.is_some_and(|lowest| names::is_far_below(name, lowest)) {
                    found = true;
                    return;
                }
                let mut misnamed = |version, message: String| {
                    flaws.push(Flaw {
                        kind: FlawKind::Misnamed,
                        version,
                        place: Place::file(&paths::join(dir, name)),
                        message,
                    })
                };
                match names::parse(self.0, name) {
                    Parsed::Other => {}
                    // A class can state its version in code instead.
                    Parsed::Misnamed(_) if Language::is_jvm(name) => {
                        let message = format!("{name} has no version in the form V3__label, so it is not counted");
                        flaws.push(Flaw {
                            kind: FlawKind::Unreadable,
                            version: None,
                            place: Place::file(&paths::join(dir, name)),
                            message,
                        });
                    }
                    Parsed::Misnamed(expected) => {
                        let version = digit_runs(name).next().and_then(|digits| Version::parse(&name[digits]));
                        misnamed(
                            Some(version.unwrap_or_default()),
                            format!("the runner ignores or rejects {name}: it expects a name like {expected}"),
                        );
                    }
                    Parsed::Migration(parsed) if at.lowest.is_some_and(|lowest| parsed.version < lowest) => {
                        found = true
                    }
                    Parsed::Migration(parsed)
                        if self.0 == LayoutKind::UpDown && at.tree.repo.is_empty_blob(node.id) =>
                    {
                        misnamed(Some(parsed.version), format!("the runner ignores {name}, because it is empty"));
                    }
                    Parsed::Migration(parsed) => {
                        if names::has_ignored_extension(self.0, name) {
                            misnamed(
                                Some(parsed.version),
                                format!("the runner ignores {name}, because its extension is not in lower case"),
                            );
                        }
                        files.push((
                            parsed.version,
                            parsed.label.to_owned(),
                            MigrationFile { path: paths::join(dir, name), node, role: parsed.role },
                        ));
                    }
                }
            })?;
        }
        if files.is_empty() && flaws.is_empty() && !found {
            return Ok(None);
        }
        let mut migrations = self.pair(files, &mut flaws);
        if self.0 == LayoutKind::Flyway {
            set_aside_self_numbered(at, &mut migrations, &mut flaws)?;
        }
        let constant = if at.lowest.is_some() { None } else { constant::of_site(at)? };
        Ok(Some(Snapshot { flaws, ..Snapshot::new(at.site, migrations) }.with_constant(constant)))
    }

    fn script(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
        let script = scripts::up(sources, migration)?;
        Ok(if self.0 == LayoutKind::Sqldelight { sqldelight::plain(script) } else { script })
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        if self.0 == LayoutKind::Sqldelight {
            return sqldelight::query_files(at);
        }
        // Above a folder such as `migrations/sqlite`, a schema could be any engine's.
        let above =
            Some(paths::parent(&at.site.dir)).filter(|above| !mentions_any(paths::file_name(above), &["migrat"]));
        for dir in std::iter::once(at.site.dir.as_str()).chain(above) {
            for path in ["schema.sql", "structure.sql"].map(|name| paths::join(dir, name)) {
                if at.tree.file(&path)?.is_some() {
                    return Ok(vec![path]);
                }
            }
        }
        Ok(Vec::new())
    }

    fn creation(
        &self,
        at: Reading<'_>,
        _snapshot: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        match self.0 {
            LayoutKind::Sqldelight => sqldelight::creation(at, files),
            _ => scripts::of_schema(at, files, function),
        }
    }

    fn renamed(&self, _site: &Site, file: &MigrationFile, to: Version) -> Option<String> {
        Some(paths::join(paths::parent(&file.path), &names::renumbered(self.0, paths::file_name(&file.path), to)?))
    }

    fn names(&self, _site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        // With a label, the name is unmistakable even without its endings.
        let telling = |name: &str| {
            let stem = name.rsplit_once('.').filter(|_| !migration.label.is_empty()).map_or(name, |(stem, _)| stem);
            stem.strip_suffix(".up").or(stem.strip_suffix(".down")).unwrap_or(stem).to_owned()
        };
        let name = |file: &MigrationFile| {
            let old = paths::file_name(&file.path);
            Some((telling(old), telling(&names::renumbered(self.0, old, to.version)?)))
        };
        let mut names: Vec<_> = migration.files.iter().filter_map(name).collect();
        names.dedup();
        names
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        Ok(scaffold::scaffold(self.0, at.site, snapshot, blank))
    }
}

/// A class that shares its name's version with another file, and has a `getVersion`, goes by that and not by its name.
fn set_aside_self_numbered(at: Reading<'_>, migrations: &mut Vec<Migration>, flaws: &mut Vec<Flaw>) -> Result<()> {
    for index in (0..migrations.len()).rev() {
        let (version, file) = (migrations[index].version, &migrations[index].files[0]);
        let is_shared = [index.wrapping_sub(1), index + 1]
            .iter()
            .any(|&other| migrations.get(other).is_some_and(|other| other.version == version));
        if is_shared && Language::is_jvm(&file.path) {
            let source = at.sources.get(file.node.id, &file.path)?;
            if source.functions().any(|(name, _)| source.word(name) == "getVersion") {
                let message =
                    format!("{} states its version in code, so it is not counted", paths::file_name(&file.path));
                flaws.push(Flaw { kind: FlawKind::Unreadable, version: None, place: Place::file(&file.path), message });
                migrations.remove(index);
            }
        }
    }
    Ok(())
}

impl Files {
    /// Joins each down file to the up file of its number: the one with its label, or else the only one.
    fn pair(&self, mut files: Vec<(Version, String, MigrationFile)>, flaws: &mut Vec<Flaw>) -> Vec<Migration> {
        files.sort_by_key(|(version, _, file)| (*version, file.role != Role::Up));
        let mut migrations: Vec<Migration> = Vec::with_capacity(files.len());
        let mut lacks = |version, file: &MigrationFile, half: &str| {
            let message = format!("{} has no {half} file", paths::file_name(&file.path));
            flaws.push(Flaw {
                kind: FlawKind::MissingHalf,
                version: Some(version),
                place: Place::file(&file.path),
                message,
            });
        };
        for (version, label, file) in files {
            if file.role == Role::Up {
                migrations.push(Migration { label, files: vec![file], ..Migration::new(version, "") });
                continue;
            }
            let first = migrations.partition_point(|migration| migration.version < version);
            let ups = &mut migrations[first..];
            let owner = ups.iter().position(|up| up.label == label).or((ups.len() == 1).then_some(0));
            match owner.map(|index| &mut ups[index]).filter(|up| up.file(Role::Down).is_none()) {
                Some(up) => up.files.push(file),
                None => lacks(version, &file, "up"),
            }
        }
        let needs_down = |migration: &&Migration| {
            self.0 == LayoutKind::UpDown && migration.version > Version::new(1) && migration.files.len() == 1
        };
        migrations
            .iter()
            .filter(needs_down)
            .for_each(|migration| lacks(migration.version, &migration.files[0], "down"));
        migrations
    }
}
