//! Reads the files of a series, joins them into migrations, and accounts for the rest.

use std::collections::BTreeMap;

use super::names::{self, Part};
use super::{Series, fresh, index, inside, unclaimed};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::digit_runs;
use crate::git::Node;
use crate::layout::{Flaw, FlawKind, Migration, MigrationFile, Reading, Role, Snapshot, constant, rolling, twins};
use crate::model::Version;
use crate::runner::{Naming, counter, fluent_migrator, umzug};

/// What the folders hold.
#[derive(Default)]
struct Listing {
    parts: Vec<(Part, MigrationFile)>,
    /// Files with another prefix than the stream's, by that prefix.
    others: BTreeMap<String, Vec<(Version, String)>>,
    flaws: Vec<Flaw>,
}

pub fn snapshot(series: Series, at: Reading<'_>) -> Result<Option<Snapshot>> {
    let mut listing = Listing::default();
    let is_flat = series.tool().is_none() && !series.has_folders();
    for dir in &at.site.folders {
        let enters = |parent: &str, name: &str| {
            if is_flat { at.site.shelves.enters(dir, parent, name) } else { !name.starts_with('.') }
        };
        for (path, node) in at.tree.files_under(dir, &enters)? {
            let own = if is_flat { paths::file_name(&path) } else { paths::relative(&path, dir).unwrap_or(&path) };
            match series {
                Series::FluentMigrator => listing.take_class(at, &path, own, node)?,
                _ => listing.take(series, at, &path, own, node),
            }
        }
    }
    let Listing { mut parts, others, mut flaws } = listing;
    if parts.is_empty() {
        return Ok(None);
    }
    parts.retain(|(part, _)| at.lowest.is_none_or(|lowest| part.version >= lowest));
    let mut migrations = join(parts, &mut flaws);
    let mut rolling_schema = None;
    if is_flat && ![&umzug::RUNNER, &counter::BY_NAME].contains(&at.site.runner()) {
        twins::join(&mut migrations);
        rolling_schema = rolling::take(&mut migrations);
    }
    let shortcuts = take_shortcuts(&mut migrations);
    add_dialects(at, &others, &mut migrations)?;
    flaws.extend(strays(&others, &migrations));
    inside::read(series, at, &mut migrations, &mut flaws)?;
    index::read(series, at, &mut migrations, &mut flaws)?;
    let constant = match series {
        _ if at.lowest.is_some() => None,
        Series::Rails => fresh::rails_version(at)?.map(Ok),
        _ => constant::of_site(at)?,
    };
    let snapshot = Snapshot::new(at.site, migrations);
    let flaws = unclaimed::without_pictures(at, &snapshot, flaws)?;
    Ok(Some(Snapshot { flaws, shortcuts, rolling_schema, ..snapshot }.with_constant(constant)))
}

pub fn flaw(kind: FlawKind, version: Option<Version>, path: &str, message: String) -> Flaw {
    Flaw { kind, version, place: Place::file(path), message }
}

impl Listing {
    fn add(&mut self, part: Part, path: &str, node: Node) {
        let file = MigrationFile { path: path.to_owned(), node, role: part.role };
        self.parts.push((part, file));
    }

    fn take(&mut self, series: Series, at: Reading<'_>, path: &str, own: &str, node: Node) {
        match names::part(series, own) {
            Some(part) if at.site.prefix.is_empty() || part.prefix == at.site.prefix => self.add(part, path, node),
            Some(part) => self.others.entry(part.prefix).or_default().push((part.version, path.to_owned())),
            None => self.flaws.extend(left_over(series, path, own)),
        }
    }

    /// The attribute has the version, whatever the name says.
    fn take_class(&mut self, at: Reading<'_>, path: &str, own: &str, node: Node) -> Result<()> {
        if !paths::has_extension(path, "cs") {
            return Ok(());
        }
        let (text, named) = (at.tree.repo.text(node.id, path)?, names::part(Series::FluentMigrator, own));
        let mut report = |kind, version, message: String| {
            self.flaws.push(flaw(kind, version, path, format!("{} {message}", paths::file_name(path))));
        };
        match fluent_migrator::attributes(&text.content)[..] {
            [] if fluent_migrator::is_unversioned(&text.content) => {}
            [] if named.is_some() || fluent_migrator::has_attribute(&text.content) => {
                let version = named.map(|part| part.version);
                report(FlawKind::Unread, version, "has no `[Migration]` with a plain number".into());
            }
            [] => {}
            [(version, _)] => {
                // A name may hold only the date of a time.
                let in_name = named.as_ref().map(|part| own[part.digits.clone()].replace(['_', '-', '.'], ""));
                let agrees = |digits: &String| {
                    Version::parse(digits) == Some(version)
                        || (version.is_timestamp() && version.to_string().starts_with(digits))
                };
                if !in_name.as_ref().is_none_or(agrees) {
                    report(FlawKind::Misnamed, Some(version), format!("runs as {version}, which its attribute says"));
                }
                let label = named.map_or(paths::stem(path).to_owned(), |part| part.label);
                self.add(Part::new(version, 0..0, &label).grouped_by(path), path, node);
            }
            ref several => several.iter().for_each(|(version, _)| {
                report(FlawKind::Unread, Some(*version), format!("holds {version} among several migrations"));
            }),
        }
        Ok(())
    }
}

/// What there is to say about a file that is no part of a migration.
fn left_over(series: Series, path: &str, own: &str) -> Option<Flaw> {
    let first = digit_runs(own).next();
    let version = first.clone().and_then(|digits| Version::parse(&own[digits]));
    let runner = series.runner().title;
    let is_numbered = first.is_some_and(|digits| names::is_telling(&own[..digits.start]));
    let could_run = names::is_sql(own) || (names::is_code(own) && series != Series::SourceFiles);
    let (kind, message) = match names::naming(series, own) {
        Naming::Unread(why) => (FlawKind::Unread, format!("{own} is not counted: {why}")),
        Naming::Skipped(why) => (FlawKind::Misnamed, format!("{runner} does not run {own}: {why}")),
        Naming::Fatal(why) => (FlawKind::Misnamed, format!("{runner} refuses to start with {own}: {why}")),
        _ if series.tool().is_none() && is_numbered && could_run => {
            (FlawKind::Unread, format!("{own} is numbered like a migration, and was not read as one"))
        }
        _ => return None,
    };
    Some(flaw(kind, version, path, message))
}

/// `update_mysql_3_4.sql` goes with the `update_3_4.sql` that it includes.
fn add_dialects(
    at: Reading<'_>,
    others: &BTreeMap<String, Vec<(Version, String)>>,
    migrations: &mut [Migration],
) -> Result<()> {
    let longer = others.iter().filter(|(prefix, _)| prefix.starts_with(&at.site.prefix));
    for (version, path) in longer.flat_map(|(_, files)| files).filter(|(_, path)| names::is_sql(path)) {
        let Some(node) = at.tree.file(path)? else { continue };
        let text = at.tree.repo.text(node.id, path)?;
        let is_included = |migration: &&mut Migration| {
            migration.version == *version && text.content.contains(paths::file_name(&migration.files[0].path))
        };
        if let Some(migration) = migrations.iter_mut().find(is_included) {
            migration.files.push(MigrationFile { path: path.clone(), node, role: Role::Companion });
        }
    }
    Ok(())
}

/// Files under another prefix are a series of their own if they use the stream's numbers again. Else they may be its.
fn strays(others: &BTreeMap<String, Vec<(Version, String)>>, migrations: &[Migration]) -> Vec<Flaw> {
    let is_taken = |(version, _): &(Version, String)| migrations.iter().any(|known| known.version == *version);
    let stray = |(version, path): &(Version, String)| {
        let message = format!("{} has another prefix than the migrations, and was not read", paths::file_name(path));
        flaw(FlawKind::Unread, Some(*version), path, message)
    };
    others.values().filter(|files| !files.iter().any(is_taken)).flatten().map(stray).collect()
}

fn join(mut parts: Vec<(Part, MigrationFile)>, flaws: &mut Vec<Flaw>) -> Vec<Migration> {
    parts.sort_by(|(a, ours), (b, theirs)| {
        (a.version, a.role != Role::Up, &ours.path).cmp(&(b.version, b.role != Role::Up, &theirs.path))
    });
    let mut groups: Vec<(String, Migration)> = Vec::new();
    for (part, file) in parts {
        let (first, from) =
            (groups.partition_point(|(_, known)| known.version < part.version), part.from.map(|(from, _)| from));
        let rivals = &mut groups[first..];
        let own = rivals.iter().position(|(group, known)| *group == part.group && known.from == from);
        match (own, rivals, part.role) {
            (Some(index), rivals, _) => rivals[index].1.files.push(file),
            (None, _, Role::Up) => {
                let migration = Migration { from, files: vec![file], ..Migration::new(part.version, &part.label) };
                groups.push((part.group, migration));
            }
            (None, [(_, only)], _) => only.files.push(file),
            (None, _, Role::Down) => {
                let message = format!("{} has no up file", file.path);
                flaws.push(flaw(FlawKind::MissingHalf, Some(part.version), &file.path, message));
            }
            (None, _, _) if names::is_sql(&file.path) => {
                let message = format!("{} is in a folder with no script that upgrades", file.path);
                flaws.push(flaw(FlawKind::Unread, Some(part.version), &file.path, message));
            }
            _ => {}
        }
    }
    groups.into_iter().map(|(_, migration)| migration).collect()
}

/// Takes out `1_to_5` where there is a `4_to_5`.
fn take_shortcuts(migrations: &mut Vec<Migration>) -> Vec<(Version, Version)> {
    let edges: Vec<_> = migrations.iter().filter_map(|step| Some((step.from?, step.version))).collect();
    let is_shortcut = |&(from, to): &(Version, Version)| edges.iter().any(|other| other.1 == to && other.0 > from);
    let shortcuts: Vec<_> = edges.iter().copied().filter(is_shortcut).collect();
    migrations.retain(|step| step.from.is_none_or(|from| !shortcuts.contains(&(from, step.version))));
    shortcuts
}
