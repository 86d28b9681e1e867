//! A Room database as a snapshot: its migrations, its shortcuts, and the exports that go with them.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::rc::Rc;

use super::reader::Reader;
use super::version::{self, Annotated};
use super::wiring::Wiring;
use super::{caption, specs};
use crate::base::error::Result;
use crate::base::paths;
use crate::layout::entries::Host;
use crate::layout::{Anchor, FlawKind, Migration, MigrationFile, Reading, Role, Search, Slot, Snapshot};
use crate::model::Version;
use crate::syntax::{Language, Source};

pub fn snapshot(at: Reading<'_>) -> Result<Option<Snapshot>> {
    let hosts = hosts(at)?;
    let Some(database) = hosts.first().and_then(|host| own_database(&host.source, &at.site.prefix)) else {
        return Ok(None);
    };
    let constant = version::constant(at, &hosts, &database)?;
    let Reader { mut edges, flaws, wiring, lacks_a_spec, .. } = Reader::new(at, &hosts, &database)?;
    caption::give(&mut edges, &hosts);
    let (mut migrations, shortcuts) = choose_edges(edges.into_iter().map(|edge| edge.migration).collect());
    for migration in &mut migrations {
        migration.files.extend(export_of(at, migration.version, Role::Export)?);
        migration.files.extend(export_of(at, migration.from.unwrap_or_default(), Role::Start)?);
    }
    let version = constant.as_ref().map_or(Version::ZERO, |constant| constant.value);
    let is_reached = migrations.iter().any(|migration| migration.version == version);
    let lacks_a_file = at.site.registries.iter().any(|path| hosts.iter().all(|host| host.path != *path));
    let never_migrates = at.site.options.wipes_older && at.site.registries.len() == 1;
    // Automatic migrations alone may reach the version, with holes where those written by hand are out of sight.
    let has_hole = migrations.windows(2).any(|pair| pair[1].from > Some(pair[0].version));
    let lacks_wiring = has_hole && wiring.roots.is_empty();
    let is_whole = version <= Version::new(1)
        || (is_reached && !lacks_wiring && flaws.is_empty() && migrations.iter().all(|migration| migration.runs));
    let may_have_moved = !is_whole && (lacks_a_file || wiring.roots.is_empty()) && !never_migrates;
    let search = if may_have_moved || lacks_a_spec || flaws.iter().any(|flaw| flaw.kind == FlawKind::Unread) {
        Search::Always
    } else if is_whole {
        Search::Needless
    } else {
        Search::InLiveTrees
    };
    let export = if is_reached { None } else { export_of(at, version, Role::Export)? };
    let snapshot = Snapshot {
        flaws,
        shortcuts: shortcuts.iter().filter_map(|edge| Some((edge.from?, edge.version))).collect(),
        shortcut_migrations: shortcuts.into_iter().map(Rc::new).collect(),
        export,
        search,
        anchors: anchors(&hosts, &wiring).into_iter().chain(specs::anchor(&hosts[0], &database)).collect(),
        ..Snapshot::new(at.site, migrations)
    };
    Ok(Some(snapshot.with_constant(Some(constant))))
}

/// The site's files that this tree has, the database's first. None at all without that one.
pub fn hosts(at: Reading<'_>) -> Result<Vec<Host>> {
    let mut paths: Vec<String> = at.site.shared_files().map(str::to_owned).collect();
    for dir in &at.site.folders {
        paths.extend(at.tree.files_in(dir)?.into_iter().map(|(path, _)| path));
    }
    let (mut hosts, mut seen) = (Vec::<Host>::new(), BTreeSet::new());
    for path in paths.iter().filter(|path| Language::is_jvm(path) && seen.insert(*path)) {
        match Host::open(at, path)? {
            Some(host) if hosts.is_empty() || version::databases(&host.source).is_empty() => hosts.push(host),
            None if hosts.is_empty() => break,
            _ => {}
        }
    }
    Ok(hosts)
}

/// The class of that name, or the file's only one, which may have been renamed.
pub fn own_database<'s>(source: &'s Source, class: &str) -> Option<Annotated<'s>> {
    let all = version::databases(source);
    let is_alone = all.len() == 1;
    all.into_iter().find(|database| is_alone || database.class == class)
}

fn export_of(at: Reading<'_>, version: Version, role: Role) -> Result<Option<MigrationFile>> {
    let path = paths::join(&at.site.dir, &format!("{version}.json"));
    Ok(at.tree.file(&path)?.map(|node| MigrationFile { path, node, role }))
}

/// The shortest edge into a version is its migration, and longer ones are shortcuts.
fn choose_edges(mut edges: Vec<Migration>) -> (Vec<Migration>, Vec<Migration>) {
    edges.sort_by_key(|edge| (edge.version, Reverse(edge.from)));
    let (mut migrations, mut shortcuts) = (Vec::<Migration>::new(), Vec::new());
    let is_automatic = |edge: &Migration| edge.entries[0].slot == Slot::Automatic;
    for edge in edges {
        match migrations.last_mut().filter(|last| last.version == edge.version) {
            Some(last) if last.from != edge.from => {
                if edge.runs {
                    shortcuts.push(edge);
                }
            }
            // One written by hand overrides the automatic one.
            Some(last) if is_automatic(last) != is_automatic(&edge) => {
                last.entries.extend(edge.entries);
                last.files.extend(edge.files);
                last.names.extend(edge.names);
                last.runs |= edge.runs;
            }
            _ => migrations.push(edge),
        }
    }
    (migrations, shortcuts)
}

/// Empty lists that a first entry could go into.
fn anchors(hosts: &[Host], wiring: &Wiring<'_>) -> Vec<Anchor> {
    let mut anchors = Vec::new();
    for (index, host) in hosts.iter().enumerate() {
        let source = &host.source;
        let slot_of = |open: usize| match (source.word(open.wrapping_sub(2)), source.before(open), source.word(open)) {
            ("autoMigrations", "=", "[" | "{") => Some(Slot::Automatic),
            (_, "addMigrations", "(") if wiring.is_ours(index, open) => Some(Slot::Item),
            _ => None,
        };
        let lists = source.all().filter_map(|open| Some((slot_of(open)?, open)));
        anchors.extend(
            lists.filter(|(_, open)| source.items(*open).is_empty()).map(|(slot, open)| host.anchor_in(slot, open)),
        );
    }
    anchors
}
