//! Reads the folders of a stream, with each name as its runner takes it.

use std::rc::Rc;

use super::{Folders, is_undo_folder, locations, succession};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::digit_runs;
use crate::git::{Node, Tree};
use crate::layout::{
    Baseline, Flaw, FlawKind, LayoutKind, Migration, MigrationFile, Reading, Role, Site, Snapshot, constant, rolling,
    twins,
};
use crate::model::Version;
use crate::runner::{Direction, Naming, Options};
use crate::syntax::Language;

/// What the folders hold, before the files are joined into migrations.
#[derive(Default)]
struct Listing {
    halves: Vec<Half>,
    /// Each with the path of the file that it belongs to.
    companions: Vec<(String, MigrationFile)>,
    baselines: Vec<Baseline>,
    flaws: Vec<Flaw>,
    /// Whether a migration was left out for being below `Reading::lowest`.
    has_lower: bool,
    /// Whether a name is of another runner's kind.
    has_foreign: bool,
}

/// An up file or a down file.
struct Half {
    version: Version,
    label: String,
    file: MigrationFile,
}

pub fn snapshot(folders: Folders, at: Reading<'_>) -> Result<Option<Snapshot>> {
    // What all engines share does not show that this one was supported yet.
    if locations::shares_folders(at.site) && at.tree.folder(&at.site.dir)?.is_none() {
        return Ok(None);
    }
    let listing = Listing::of(folders, at)?;
    if listing.has_foreign
        && listing.halves.iter().all(|half| paths::parent(&half.file.path) == at.site.dir)
        && let Some(other) = succession::by_names(folders, at)?
    {
        let site = Site { layout: LayoutKind::Files(other), options: Options::default(), ..at.site.clone() };
        let at = Reading { site: &site, ..at };
        return assemble(other, at, Listing::of(other, at)?);
    }
    assemble(folders, at, listing)
}

/// The migrations in the files that `known` lacks or has otherwise. In a large folder that is far quicker than all.
/// None where the site must be read whole.
pub fn changed_since(known: Tree<'_>, at: Reading<'_>) -> Result<Option<Vec<Rc<Migration>>>> {
    let LayoutKind::Files(folders) = at.site.layout else { return Ok(None) };
    if at.tree.folder(&at.site.dir)?.is_none() {
        return Ok(None);
    }
    let mut listing = Listing::default();
    for folder in &at.site.folders {
        for (path, node) in
            known.changes_under(folder, at.tree, &|parent, name| folders.enters(at.site, parent, name))?
        {
            if let Some(node) = node.filter(|node| node.is_file()) {
                listing.take(folders, at, paths::parent(&path), paths::file_name(&path), node);
            }
        }
    }
    if listing.has_foreign {
        return Ok(None);
    }
    Ok(Some(assemble(folders, at, listing)?.map(|snapshot| snapshot.migrations).unwrap_or_default()))
}

/// Found without reading the migrations above it.
pub fn rolling_schema(folders: Folders, at: Reading<'_>) -> Result<Option<String>> {
    let mut listing = Listing::default();
    let mut take = |dir: &str, name: &str, node| listing.take(folders, at, dir, name, node);
    at.tree.visit_files_named(&at.site.dir, &|_, _| false, |name| is_plainly_below(name, 2), &mut take)?;
    let mut migrations = pair(listing.halves, &mut Vec::new());
    twins::join(&mut migrations);
    Ok(rolling::take(&mut migrations))
}

fn assemble(folders: Folders, at: Reading<'_>, listing: Listing) -> Result<Option<Snapshot>> {
    let Listing { halves, companions, baselines, mut flaws, has_lower, .. } = listing;
    if halves.is_empty() && flaws.is_empty() && baselines.is_empty() && !has_lower {
        return Ok(None);
    }
    let mut migrations = pair(halves, &mut flaws);
    let mut rolling_schema = None;
    if folders.is_apps_own() {
        twins::join(&mut migrations);
        rolling_schema = rolling::take(&mut migrations);
    }
    if folders.files.needs_down {
        let lacks_down = |migration: &&Migration| migration.version > Version::new(1) && migration.files.len() == 1;
        let flaw = |migration: &Migration| lacking(migration.version, &migration.files[0], "down");
        flaws.extend(migrations.iter().filter(lacks_down).map(flaw));
    }
    for (owner, file) in companions {
        let owns = |migration: &&mut Migration| migration.files.iter().any(|own| own.path == owner);
        if let Some(migration) = migrations.iter_mut().find(owns) {
            migration.files.push(file);
        }
    }
    set_aside_self_numbered(at, &mut migrations, &mut flaws)?;
    let constant = if at.lowest.is_some() { None } else { constant::of_site(at)? };
    Ok(Some(
        Snapshot { flaws, baselines, rolling_schema, ..Snapshot::new(at.site, migrations) }.with_constant(constant),
    ))
}

impl Listing {
    fn of(folders: Folders, at: Reading<'_>) -> Result<Self> {
        let (mut listing, mut has_far_lower) = (Self::default(), false);
        let floor = at.lowest.map_or(0, |lowest| lowest.parts()[0].saturating_sub(1));
        for folder in &at.site.folders {
            let enters = |parent: &str, name: &str| folders.enters(at.site, parent, name);
            let is_wanted = |name: &[u8]| {
                let is_lower = is_plainly_below(name, floor);
                has_far_lower |= is_lower;
                !is_lower
            };
            let mut take = |dir: &str, name: &str, node| listing.take(folders, at, dir, name, node);
            at.tree.visit_files_named(folder, &enters, is_wanted, &mut take)?;
        }
        listing.has_lower |= has_far_lower;
        Ok(listing)
    }

    fn take(&mut self, folders: Folders, at: Reading<'_>, dir: &str, name: &str, node: Node) {
        let file = |role| MigrationFile { path: paths::join(dir, name), node, role };
        let mut flaw = |kind, version, message| {
            self.flaws.push(Flaw { kind, version, place: Place::file(&paths::join(dir, name)), message });
        };
        let runner = folders.runner.title;
        let apparent =
            || Some(digit_runs(name).next().and_then(|digits| Version::parse(&name[digits])).unwrap_or_default());
        let naming = (folders.files.read_name)(name, &at.site.options);
        // Undo scripts in a subfolder are named so that the runner passes over them.
        if matches!(naming, Naming::Skipped(_)) && dir != at.site.dir && is_undo_folder(dir) {
            return;
        }
        self.has_foreign |= succession::is_foreign(&naming);
        match naming {
            Naming::Other => {}
            Naming::Unread(why) => flaw(FlawKind::Unread, apparent(), format!("{name} is not counted: {why}")),
            Naming::Skipped(why) => {
                flaw(FlawKind::Misnamed, apparent(), format!("{runner} does not run {name} as meant: {why}"))
            }
            Naming::Fatal(why) => {
                flaw(FlawKind::Misnamed, apparent(), format!("{runner} refuses to start with {name}: {why}"))
            }
            Naming::Companion(owner) => self.companions.push((paths::join(dir, owner), file(Role::Companion))),
            Naming::Baseline(version) => self.baselines.push(Baseline { version, path: paths::join(dir, name) }),
            Naming::Migration(read) if at.lowest.is_some_and(|lowest| read.version < lowest) => self.has_lower = true,
            Naming::Migration(read) if folders.files.skips_empty_files && at.tree.repo.is_empty_blob(node.id) => {
                flaw(FlawKind::Misnamed, Some(read.version), format!("{runner} ignores {name}, because it is empty"));
            }
            Naming::Migration(read) => {
                let role = if read.direction == Direction::Up { Role::Up } else { Role::Down };
                self.halves.push(Half { version: read.version, label: read.label.to_owned(), file: file(role) });
            }
        }
    }
}

/// A quick test that holds for every runner, for passing over most of a large folder.
fn is_plainly_below(name: &[u8], floor: u64) -> bool {
    let Some(start) = name.iter().position(u8::is_ascii_digit) else { return false };
    let (mut number, mut rest) = (0_u64, &name[start..]);
    while let [digit @ b'0'..=b'9', after @ ..] = rest {
        (number, rest) = (number.saturating_mul(10).saturating_add(u64::from(digit - b'0')), after);
    }
    let may_go_on = matches!(rest, [_, b'0'..=b'9', ..]);
    !may_go_on && number < floor
}

fn lacking(version: Version, file: &MigrationFile, half: &str) -> Flaw {
    let message = format!("{} has no {half} file", paths::file_name(&file.path));
    Flaw { kind: FlawKind::MissingHalf, version: Some(version), place: Place::file(&file.path), message }
}

/// Joins each down file to the up file of its number: the one with its label, or else the only one.
fn pair(mut halves: Vec<Half>, flaws: &mut Vec<Flaw>) -> Vec<Migration> {
    halves.sort_by_key(|half| (half.version, half.file.role != Role::Up));
    let mut migrations: Vec<Migration> = Vec::with_capacity(halves.len());
    for Half { version, label, file } in halves {
        if file.role == Role::Up {
            migrations.push(Migration { label, files: vec![file], ..Migration::new(version, "") });
            continue;
        }
        let first = migrations.partition_point(|migration| migration.version < version);
        let ups = &mut migrations[first..];
        let owner = ups.iter().position(|up| up.label == label).or((ups.len() == 1).then_some(0));
        match owner.map(|index| &mut ups[index]).filter(|up| up.file(Role::Down).is_none()) {
            Some(up) => up.files.push(file),
            None => flaws.push(lacking(version, &file, "up")),
        }
    }
    migrations
}

/// A class that shares its name's version with another file, and has a `getVersion`, goes by that and not by its name.
fn set_aside_self_numbered(at: Reading<'_>, migrations: &mut Vec<Migration>, flaws: &mut Vec<Flaw>) -> Result<()> {
    for index in (0..migrations.len()).rev() {
        let (version, file) = (migrations[index].version, &migrations[index].files[0]);
        let has_it = |other: usize| migrations.get(other).is_some_and(|other| other.version == version);
        if (has_it(index.wrapping_sub(1)) || has_it(index + 1)) && Language::is_jvm(&file.path) {
            let source = at.sources.get(file.node.id, &file.path)?;
            if source.functions().any(|(name, _)| source.word(name) == "getVersion") {
                let message =
                    format!("{} states its version in code, so it is not counted", paths::file_name(&file.path));
                flaws.push(Flaw {
                    kind: FlawKind::Unread,
                    version: Some(version),
                    place: Place::file(&file.path),
                    message,
                });
                migrations.remove(index);
            }
        }
    }
    Ok(())
}
