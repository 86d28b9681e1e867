//! Reads the edges, where they are registered, and the exports that go with them.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::paths::Place;
use crate::layout::entries::Host;
use crate::layout::{
    Anchor, Constant, ConstantRef, Entry, Flaw, FlawKind, Meaning, Migration, MigrationFile, Number, Reading, Role,
    Slot, Snapshot, constant, guards,
};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source};

pub fn snapshot(at: Reading<'_>) -> Result<Option<Snapshot>> {
    let mut hosts = Vec::new();
    for path in &at.site.registries {
        match Host::open(at, path)? {
            Some(host) => hosts.push(host),
            None if hosts.is_empty() => return Ok(None),
            None => {}
        }
    }
    let is_complete = hosts.len() == at.site.registries.len();
    for dir in &at.site.folders {
        for (path, _) in at
            .tree
            .files_in(dir)?
            .iter()
            .filter(|(path, _)| Language::is_jvm(path) && !at.site.registries.contains(path))
        {
            hosts.extend(Host::open(at, path)?);
        }
    }
    let mut edges: Vec<Migration> = Vec::new();
    for host in &hosts {
        let mut found: Vec<Migration> = host.source.all().filter_map(|index| edge_at(host, index)).collect();
        if let ([only], Some(node)) = (&mut found[..], at.tree.file(&host.path)?.filter(|_| has_own_file(&host.path))) {
            // The file goes wherever the migration goes, so its entry only holds the numbers.
            only.files.push(MigrationFile { path: host.path.clone(), node, role: Role::Up });
            only.names.push(paths::stem(&host.path).to_owned());
            only.entries.iter_mut().for_each(|entry| (entry.slot, entry.is_body) = (Slot::OwnFile, false));
        }
        edges.extend(found);
    }
    let mut flaws = Vec::new();
    if !attach_registrations(&hosts, &mut edges) && is_complete {
        let message = "no `addMigrations` was found, so every declared migration is taken to be registered".to_owned();
        flaws.push(Flaw { kind: FlawKind::Unreadable, version: None, place: Place::file(&hosts[0].path), message });
    }
    let (mut migrations, shortcuts) = choose_edges(edges);
    for migration in &mut migrations {
        for (version, role) in [(Some(migration.version), Role::Export), (migration.from, Role::Start)] {
            migration.files.extend(export_of(at, version.unwrap_or_default(), role)?);
        }
    }
    let constant = match constant::of_site(at)? {
        Some(Ok(named)) => Ok(named),
        _ => annotated_version(at, &hosts[0])?,
    };
    let is_reached = |version| migrations.iter().any(|migration| migration.version == version);
    let export = match constant.as_ref().map(|constant| constant.value) {
        Ok(version) if !is_reached(version) => export_of(at, version, Role::Export)?,
        _ => None,
    };
    Ok(Some(
        Snapshot { flaws, shortcuts, export, anchors: anchors(&hosts), ..Snapshot::new(at.site, migrations) }
            .with_constant(Some(constant)),
    ))
}

fn export_of(at: Reading<'_>, version: Version, role: Role) -> Result<Option<MigrationFile>> {
    let path = paths::join(&at.site.dir, &format!("{version}.json"));
    Ok(at.tree.file(&path)?.map(|node| MigrationFile { path, node, role }))
}

pub fn has_own_file(path: &str) -> bool {
    paths::stem(path).ends_with(|c: char| c.is_ascii_digit())
}

/// The token after `version =` in `@Database(...)`, to the end of that argument.
pub fn version_argument(source: &Source) -> Option<Range<usize>> {
    let annotation = source.all().find(|&index| {
        source.word(index) == "Database" && matches!(source.before(index), "@" | ".") && source.word(index + 1) == "("
    })?;
    source
        .items(annotation + 1)
        .into_iter()
        .find(|item| source.word(item.start) == "version" && item.len() > 2)
        .map(|item| item.start + 2..item.end)
}

fn annotated_version(at: Reading<'_>, host: &Host) -> Result<Result<Constant, String>> {
    let Some(value) = version_argument(&host.source) else {
        return Ok(Err(format!("{} has no `@Database(version = ...)`", host.path)));
    };
    let Some(number) = host.source.integer(value.start).filter(|_| value.len() == 1) else {
        return constant::read(
            at,
            &ConstantRef { file: host.path.clone(), name: host.source.word(value.end - 1).to_owned() },
        );
    };
    let digits = host.number(value.start, Meaning::Version).digits;
    let place = Place { path: host.path.clone(), line: host.line(digits.start) };
    Ok(Ok(Constant { name: "version".into(), value: Version::new(number), place, digits }))
}

/// The migration whose `Migration(1, 2)`, `super(1, 2)` or `AutoMigration(from = 1, to = 2)` is at `index`.
fn edge_at(host: &Host, index: usize) -> Option<Migration> {
    let source = &host.source;
    let is_automatic = source.word(index) == "AutoMigration";
    if !(is_automatic || matches!(source.word(index), "Migration" | "super")) || source.word(index + 1) != "(" {
        return None;
    }
    let arguments = source.items(index + 1);
    let argument = |names: [&str; 2], position: usize| {
        let named = arguments
            .iter()
            .find(|item| names.contains(&source.word(item.start)) && source.word(item.start + 1) == "=");
        let tokens = named.map(|item| item.start + 2..item.end).or(arguments.get(position).cloned())?;
        Some((Version::new(guards::value(source, &tokens)?), tokens.start))
    };
    let ((from, from_at), (version, version_at)) =
        (argument(["from", "startVersion"], 0)?, argument(["to", "endVersion"], 1)?);
    let literals = [(from_at, Meaning::From), (version_at, Meaning::Version)]
        .into_iter()
        .filter(|(at, _)| source.is(*at, Kind::Number));
    let numbers: Vec<Number> = literals.map(|(at, meaning)| host.number(at, meaning)).collect();

    let in_list = source.enclosing(index).filter(|&open| is_automatic || is_migration_list(source, open));
    let (slot, tokens) = match in_list {
        Some(open) => (
            if is_automatic { Slot::Automatic } else { Slot::Item },
            source.items(open).into_iter().find(|item| item.contains(&index))?,
        ),
        None => (Slot::Declaration, source.within(source.around(Construct::Declaration, index)?)),
    };
    if source.word(index) == "super" && !tokens.clone().any(|other| source.word(other) == "Migration") {
        return None;
    }
    let heading = if slot == Slot::Declaration {
        tokens.start..index
    } else if is_automatic {
        tokens.clone()
    } else {
        0..0
    };
    let declared = heading
        .clone()
        .find(|&at| matches!(source.before(at), "val" | "class" | "object") && source.is(at, Kind::Name))
        .or(heading.clone().find(|&at| source.word(at + 1) == "="));
    let numbered =
        heading.filter(|&at| source.is(at, Kind::Name) && source.word(at).ends_with(|c: char| c.is_ascii_digit()));
    let mut names: Vec<String> = declared
        .filter(|_| slot == Slot::Declaration)
        .into_iter()
        .chain(numbered)
        .map(|at| source.word(at).to_owned())
        .collect();
    names.dedup();
    let entry = Entry { is_body: true, movable: numbers.len() == 2, ..host.entry(slot, tokens, version, numbers) };
    (from < version).then(|| Migration {
        from: Some(from),
        names,
        runs: slot != Slot::Declaration,
        entries: vec![entry],
        ..Migration::new(version, "")
    })
}

fn is_migration_list(source: &Source, open: usize) -> bool {
    let callee = if source.before(open) == ">" { source.word(open.wrapping_sub(4)) } else { source.before(open) };
    matches!(
        (source.word(open), callee),
        ("(", "addMigrations" | "arrayOf" | "listOf" | "mutableListOf" | "setOf" | "asList" | "of") | ("{", "]" | "=")
    )
}

/// Marks the declarations that are used, and gives them their items in lists. False if none is used at all.
fn attach_registrations(hosts: &[Host], edges: &mut [Migration]) -> bool {
    let is_declared = |edge: &Migration| matches!(edge.entries[0].slot, Slot::Declaration | Slot::OwnFile);
    let declared: BTreeMap<String, usize> = edges
        .iter()
        .enumerate()
        .filter(|(_, edge)| is_declared(edge))
        .filter_map(|(index, edge)| Some((edge.names.first()?.clone(), index)))
        .collect();
    for host in hosts {
        let source = &host.source;
        let chained = source.all().filter(|&index| source.word(index) == "addMigrations").count() > 1;
        for (index, &position) in source.all().filter_map(|index| Some((index, declared.get(source.word(index))?))) {
            let edge = &mut edges[position];
            if edge.entries[0].path == host.path && edge.entries[0].code.contains(&source.range(index).start) {
                continue;
            }
            edge.runs = true;
            let Some(open) = source.enclosing(index).filter(|&open| is_migration_list(source, open)) else { continue };
            let items = source.items(open);
            // One call for each: `.addMigrations(A).addMigrations(B)`.
            let entry = match items.iter().find(|item| item.contains(&index)) {
                Some(_) if chained && items.len() == 1 && source.word(open.wrapping_sub(2)) == "." => {
                    host.entry(Slot::Guard, open - 2..source.closing(open) + 1, edge.version, Vec::new())
                }
                Some(item) => host.entry(Slot::Item, item.clone(), edge.version, Vec::new()),
                None => continue,
            };
            edge.entries.push(entry);
            edge.entries.extend(host.imports_of(source.word(index), edge.version));
        }
    }
    let registers = hosts.iter().any(|host| host.source.content().contains("addMigrations"));
    let any_used = declared.is_empty() || (registers && declared.values().any(|&position| edges[position].runs));
    edges.iter_mut().for_each(|edge| edge.runs |= !any_used);
    any_used
}

/// The shortest edge into a version is its migration, and longer ones are shortcuts.
fn choose_edges(mut edges: Vec<Migration>) -> (Vec<Migration>, Vec<(Version, Version)>) {
    edges.sort_by_key(|edge| (edge.version, std::cmp::Reverse(edge.from)));
    let (mut migrations, mut shortcuts) = (Vec::<Migration>::new(), Vec::new());
    let is_automatic = |edge: &Migration| edge.entries[0].slot == Slot::Automatic;
    for edge in edges {
        match migrations.last_mut().filter(|last| last.version == edge.version) {
            Some(last) if last.from != edge.from => {
                shortcuts.extend(edge.from.filter(|_| edge.runs).map(|from| (from, edge.version)))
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
fn anchors(hosts: &[Host]) -> Vec<Anchor> {
    let mut anchors = Vec::new();
    for host in hosts {
        let source = &host.source;
        let slot_of = |open: usize| match (source.word(open.wrapping_sub(2)), source.before(open), source.word(open)) {
            ("autoMigrations", "=", "[" | "{") => Some(Slot::Automatic),
            (_, "addMigrations", "(") => Some(Slot::Item),
            _ => None,
        };
        anchors.extend(
            source.all().filter_map(|open| {
                Some(host.anchor_in(slot_of(open).filter(|_| source.items(open).is_empty())?, open))
            }),
        );
    }
    anchors
}
