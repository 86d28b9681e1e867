//! One Kotlin or Java class per migration, a registry that calls them, and a version constant.

mod detect;
mod registry;
mod scaffold;

use std::collections::BTreeMap;
use std::ops::Range;

pub use detect::{detect, folders};
use registry::Registration;

use super::entries::Host;
use super::{
    Blank, Flaw, FlawKind, Layout, Migration, MigrationFile, Position, Reading, Role, Scaffold, Search, Site, Slot,
    Snapshot, constant, guards, search,
};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::paths::Place;
use crate::base::text::mentions_any;
use crate::model::Version;
use crate::syntax::Language;

pub struct Classes;

/// The parts of a class name such as `MigrationTo91` or `V12_AddIndex`.
struct ClassName<'a> {
    version: Version,
    digits: Range<usize>,
    suffix: &'a str,
}

impl<'a> ClassName<'a> {
    fn parse(name: &'a str, prefix: &str) -> Option<Self> {
        let rest = name.strip_prefix(prefix)?;
        let (digits, suffix) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let is_test = suffix.ends_with("Test") || suffix.ends_with("Tests");
        let version = if is_test { return None } else { Version::parse(digits)? };
        Some(Self { version, digits: prefix.len()..prefix.len() + digits.len(), suffix })
    }
}

impl Layout for Classes {
    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        let Some(host) = at.site.registries.first().map(|path| Host::open(at, path)).transpose()?.flatten() else {
            return Ok(None);
        };
        let mut migrations = class_files(at)?;
        let registrations = registry::read(&host, at.site);
        let folder_has_moved =
            migrations.is_empty() && registrations.iter().filter(|found| found.class.is_some()).count() > 1;
        if folder_has_moved {
            return Ok(None);
        }
        let mut flaws = order_flaws(&registrations);
        let by_class = indices_by_class(&migrations);
        for registration in registrations {
            flaws.extend(registration.caveat.map(|caveat| Flaw {
                kind: FlawKind::Assumed,
                version: Some(registration.version),
                place: registration.entry.place(),
                message: format!(
                    "the guard for {} {caveat}, so some older databases may skip it",
                    registration.version
                ),
            }));
            if registration.skips_older {
                flaws.push(guards::skips_older(registration.version, registration.entry.place()));
            }
            let namesakes = registration.class.as_ref().and_then(|class| by_class.get(class));
            flaws.extend(attach(registration, namesakes.map_or(&[], Vec::as_slice), &mut migrations, &host));
        }
        flaws.extend(attach_imports_and_unguarded(&host, &mut migrations));
        drop_helpers(&mut migrations);
        flaws.extend(attach_used_elsewhere(at, &host, &mut migrations)?);

        let unnamed = || Err(format!("no version constant was found near {}", host.path));
        let constant = constant::of_site(at)?.unwrap_or_else(unnamed);
        let anchors = registry::anchor(&host).into_iter().collect();
        let search =
            if migrations.iter().all(|migration| migration.runs) { Search::Needless } else { Search::InLiveTrees };
        Ok(Some(
            Snapshot { flaws, anchors, search, ..Snapshot::new(at.site, migrations) }.with_constant(Some(constant)),
        ))
    }

    /// Looks for `if (version < 61) { recreate } else { Registry.upgrade }` beside the constant.
    fn recreated_below(&self, at: Reading<'_>) -> Result<Option<Version>> {
        let (Some(constant), Some(registry)) = (&at.site.constant, at.site.registries.first()) else { return Ok(None) };
        let Some(host) = Host::open(at, &constant.file)? else { return Ok(None) };
        let names_registry =
            |mut tokens: Range<usize>| tokens.any(|index| host.source.word(index) == paths::stem(registry));
        let recreates = |guard: &guards::Guard| match &host.source.split(guard.body.clone(), "else")[..] {
            [then, otherwise] => !names_registry(then.clone()) && names_registry(otherwise.clone()),
            _ => false,
        };
        Ok(guards::ifs(&host)
            .iter()
            .find(|guard| recreates(guard))
            .map(|guard| guard.version)
            .filter(|&floor| floor > Version::new(1)))
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        let shared: Vec<String> = at.site.shared_files().map(str::to_owned).collect();
        let mut nearby = shared.iter().rev().cloned().collect::<Vec<_>>();
        for dir in shared.iter().rev().map(|path| paths::parent(path)).filter(|&dir| dir != at.site.dir) {
            let named_so = |path: &String| Language::is_jvm(path) && mentions_any(paths::stem(path), &["schema"]);
            nearby.extend(at.tree.files_in(dir)?.into_iter().map(|(path, _)| path).filter(named_so));
        }
        for path in nearby {
            if at.tree.text(&path)?.is_some_and(|text| mentions_any(&text.content, &["create table"])) {
                return Ok(vec![path]);
            }
        }
        Ok(Vec::new())
    }

    fn renamed(&self, site: &Site, file: &MigrationFile, to: Version) -> Option<String> {
        Some(paths::join(paths::parent(&file.path), &renumbered(paths::file_name(&file.path), &site.prefix, to)?))
    }

    fn names(&self, site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        let names = class_of(migration)
            .and_then(|class| Some((class.to_owned(), renumbered(class, &site.prefix, to.version)?)));
        let as_variable = |name: &str| {
            name.chars().take(1).flat_map(char::to_lowercase).chain(name.chars().skip(1)).collect::<String>()
        };
        // `v9` alone is a weak mention, whatever the class is called.
        let is_distinctive = site.prefix.len() > 1;
        let variables = names.iter().map(|(old, new)| (as_variable(old), as_variable(new))).take(is_distinctive.into());
        names.iter().cloned().chain(variables).collect()
    }

    fn has_numbered_tests(&self) -> bool {
        false
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        scaffold::scaffold(at, snapshot, blank)
    }
}

fn renumbered(name: &str, prefix: &str, to: Version) -> Option<String> {
    let parsed = ClassName::parse(name, prefix)?;
    Some(format!("{prefix}{}{}", to.written_like(&name[parsed.digits]), parsed.suffix))
}

fn class_files(at: Reading<'_>) -> Result<Vec<Migration>> {
    let mut migrations = Vec::new();
    for dir in &at.site.folders {
        for (path, node) in at.tree.files_in(dir)? {
            if Language::is_jvm(&path)
                && let Some(name) = ClassName::parse(paths::stem(&path), &at.site.prefix)
            {
                let migration = Migration::new(name.version, name.suffix.trim_start_matches('_'));
                migrations.push(Migration {
                    files: vec![MigrationFile { path, node, role: Role::Up }],
                    runs: false,
                    ..migration
                });
            }
        }
    }
    Ok(migrations)
}

fn class_of(migration: &Migration) -> Option<&str> {
    migration.file(Role::Up).map(|file| paths::stem(&file.path))
}

fn indices_by_class(migrations: &[Migration]) -> BTreeMap<String, Vec<usize>> {
    let mut by_class: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, migration) in migrations.iter().enumerate() {
        by_class.entry(class_of(migration).unwrap_or_default().to_owned()).or_default().push(index);
    }
    by_class
}

/// Joins a registration to its class, or makes it a migration of its own when it calls none.
fn attach(
    registration: Registration,
    namesakes: &[usize],
    migrations: &mut Vec<Migration>,
    host: &Host,
) -> Option<Flaw> {
    let Registration { mut entry, version, class, entry_point, .. } = registration;
    let place = entry.place();
    let flaw = |version, message| {
        Some(Flaw { kind: FlawKind::BadRegistration, version: Some(version), place: place.clone(), message })
    };

    // A Java and a Kotlin file of one name are two migrations, each with its own registration.
    let called = namesakes.iter().copied().min_by_key(|&index| migrations[index].runs);
    let Some(migration) = called.map(|index| &mut migrations[index]) else {
        entry.is_body = true;
        migrations.push(Migration { entries: vec![entry], ..Migration::new(version, &entry_point) });
        let missing = class.filter(|class| !declares(host.source.content(), class))?;
        return flaw(version, format!("the guard for {version} calls {missing}, and there is no such file"));
    };
    if migration.label.is_empty() {
        migration.label = entry_point;
    }
    migration.runs = true;
    migration.entries.push(entry);
    let class = class.unwrap_or_default();
    if version == migration.version {
        return None;
    }
    flaw(migration.version, format!("{class} is registered under the guard for {version}"))
}

fn declares(content: &str, class: &str) -> bool {
    ["class", "object", "fun"].iter().any(|keyword| content.contains(&format!("{keyword} {class}")))
}

fn order_flaws(registrations: &[Registration]) -> Vec<Flaw> {
    let statements: Vec<_> = registrations.iter().filter(|found| found.entry.slot == Slot::Guard).collect();
    let misplaced = statements.windows(2).filter(|pair| pair[1].version < pair[0].version);
    let flaw = |pair: &[&Registration]| Flaw {
        kind: FlawKind::BadRegistration,
        version: Some(pair[1].version),
        place: pair[1].entry.place(),
        message: format!("{} is registered after {}, so they run in the wrong order", pair[1].version, pair[0].version),
    };
    misplaced.map(flaw).collect()
}

fn attach_imports_and_unguarded(host: &Host, migrations: &mut [Migration]) -> Vec<Flaw> {
    let flaws = migrations.iter_mut().filter_map(|migration| take_as_run(host, migration)).collect();
    for migration in migrations {
        let imports = class_of(migration).map(|class| host.imports_of(class, migration.version));
        migration.entries.extend(imports.unwrap_or_default());
    }
    flaws
}

/// A class that is used outside any guard we can read may well run, so it is not called unregistered.
fn take_as_run(host: &Host, migration: &mut Migration) -> Option<Flaw> {
    let class = if migration.runs { return None } else { class_of(migration)? };
    let index = host.source.all().find(|&index| host.source.word(index) == class)?;
    let message =
        format!("{class} is used outside any guard that uplift can read; it is taken to run at {}", migration.version);
    let place = Place { path: host.path.clone(), line: host.line(host.source.range(index).start) };
    migration.runs = true;
    Some(Flaw { kind: FlawKind::Assumed, version: Some(migration.version), place, message })
}

/// `MigrationTo70Helper` beside `MigrationTo70` is part of that migration, not a second one.
fn drop_helpers(migrations: &mut Vec<Migration>) {
    let mut index = 0;
    while index < migrations.len() {
        let helper = &migrations[index];
        let extends = |owner: &Migration| {
            let is_longer = |(long, short): (&str, &str)| long != short && long.starts_with(short);
            owner.version == helper.version && class_of(helper).zip(class_of(owner)).is_some_and(is_longer)
        };
        let owner = if helper.runs { None } else { migrations.iter().position(extends) };
        match owner {
            Some(owner) => {
                let files = std::mem::take(&mut migrations[index].files);
                migrations[owner].files.extend(files);
                migrations.remove(index);
            }
            None => index += 1,
        }
    }
}

/// A registry can be split over several files. A class that a file beside it uses is not called unregistered.
fn attach_used_elsewhere(at: Reading<'_>, host: &Host, migrations: &mut [Migration]) -> Result<Vec<Flaw>> {
    let mut flaws = Vec::new();
    if migrations.iter().all(|migration| migration.runs) {
        return Ok(flaws);
    }
    let mut files = [at.tree.files_in(&at.site.dir)?, at.tree.files_in(paths::parent(&host.path))?].concat();
    files.retain(|(path, _)| {
        Language::is_jvm(path) && *path != host.path && ClassName::parse(paths::stem(path), &at.site.prefix).is_none()
    });
    for (path, _) in search(at.tree, files, |text| text.contains(&at.site.prefix))? {
        if let Some(other) = Host::open(at, &path)? {
            flaws.extend(migrations.iter_mut().filter_map(|migration| take_as_run(&other, migration)));
        }
    }
    Ok(flaws)
}
