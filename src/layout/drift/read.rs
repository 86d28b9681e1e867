//! Reads blocks, steps, version lists and exported schemas.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any};
use crate::layout::entries::Host;
use crate::layout::guards::Guard;
use crate::layout::{
    Entry, Flaw, FlawKind, Meaning, Migration, MigrationFile, Number, Reading, Role, Slot, Snapshot, constant, doubled,
    guards,
};
use crate::model::Version;
use crate::syntax::{Kind, Source};

pub fn snapshot(at: Reading<'_>) -> Result<Option<Snapshot>> {
    let Some(host) = Host::of_registry(at)? else {
        return Ok(None);
    };
    let variable = at.site.guard.clone().unwrap_or_else(|| from_parameter(&host.source));
    let mut migrations = steps(&host);
    let guards = guards_outside(&host, &variable, &migrations);
    let mut flaws = [order_flaws(&host, &guards), guards::exact_guard_flaws(&host, &guards)].concat();
    flaws.extend(attach_blocks(at, &host, &guards, &mut migrations));
    attach_version_lists(&host, &mut migrations);
    attach_exports(at, &mut migrations)?;
    let constant = constant::of_site(at)?;
    if let Some(Ok(constant)) = &constant
        && migrations.is_empty()
        && mentions_any(host.source.content(), &["onupgrade"])
        && constant.value > Version::new(1)
    {
        let message = format!(
            "the schema is at {}, but no `if ({variable} < N)` block or `fromAToB` step was found",
            constant.value
        );
        flaws.push(Flaw { kind: FlawKind::Unread, version: None, place: constant.place.clone(), message });
    }
    let anchor = |open| host.anchor_in(if host.source.word(open) == "(" { Slot::Item } else { Slot::Guard }, open);
    let anchors = upgrade_body(&host.source).map(anchor).into_iter().collect();
    Ok(Some(Snapshot { flaws, anchors, ..Snapshot::new(at.site, migrations) }.with_constant(constant)))
}

/// The guards on `variable` that are in no step and in no other guard.
fn guards_outside(host: &Host, variable: &str, steps: &[Migration]) -> Vec<Guard> {
    let in_a_step = |guard: &Guard| {
        let offset = host.source.range(guard.tokens.start).start;
        let before = &steps[..steps.partition_point(|step| step.entries[0].code.start <= offset)];
        before.last().is_some_and(|step| step.entries[0].code.contains(&offset))
    };
    let mut guards = guards::ifs(host);
    guards.retain(|guard| guard.variable == variable && !in_a_step(guard));
    guards::outermost(guards, |guard| &guard.tokens)
}

fn order_flaws(host: &Host, guards: &[Guard]) -> Vec<Flaw> {
    let mut seen = BTreeSet::new();
    let firsts: Vec<&Guard> = guards.iter().filter(|guard| seen.insert(guard.version)).collect();
    let flaw = |pair: &[&Guard]| guards::out_of_order(pair[1].version, pair[0].version, pair[1].entry(host).place());
    // Of guards like `from == 8` only one holds, so their order does not matter.
    firsts.windows(2).filter(|pair| pair[1].version < pair[0].version && !pair[1].is_exact).map(flaw).collect()
}

/// Gives the blocks of each version to its migration. Returns a flaw for each version with two under one guard.
fn attach_blocks(at: Reading<'_>, host: &Host, guards: &[Guard], migrations: &mut Vec<Migration>) -> Vec<Flaw> {
    let mut blocks: BTreeMap<Version, Vec<Entry>> = BTreeMap::new();
    for guard in guards {
        blocks.entry(guard.version).or_default().push(Entry { is_body: true, ..guard.entry(host) });
    }
    let (mut flaws, steps) = (Vec::new(), first_at_each(migrations));
    for (version, entries) in blocks {
        if (1..entries.len())
            .any(|cut| doubled::share_a_guard(at, &entries[..cut], &entries[cut..=cut]).unwrap_or(false))
        {
            flaws.push(doubled::flaw(version, entries[0].place()));
        }
        match steps.get(&version) {
            Some(&step) => migrations[step].entries.extend(entries),
            None => migrations.push(Migration { entries, ..Migration::new(version, "") }),
        }
    }
    flaws
}

/// The index of the first migration under each number.
fn first_at_each(migrations: &[Migration]) -> BTreeMap<Version, usize> {
    migrations.iter().enumerate().rev().map(|(index, migration)| (migration.version, index)).collect()
}

/// The `(` that follows `onUpgrade:`, directly or after `stepByStep`.
fn on_upgrade(source: &Source) -> Option<usize> {
    let label = source.all().find(|&index| source.word(index) == "onUpgrade" && source.word(index + 1) == ":")?;
    (label + 2..label + 4).find(|&index| source.word(index) == "(")
}

/// The bracket that holds the blocks or the steps.
fn upgrade_body(source: &Source) -> Option<usize> {
    let open = on_upgrade(source)?;
    if source.before(open) != ":" {
        Some(open)
    } else {
        (source.closing(open)..source.closing(open) + 3).find(|&index| source.word(index) == "{")
    }
}

/// What `onUpgrade: (m, from, to)` calls the old version.
pub fn from_parameter(source: &Source) -> String {
    let parameters = on_upgrade(source).filter(|&open| source.before(open) == ":").map(|open| source.items(open));
    parameters.and_then(|parameters| Some(source.word(parameters.get(1)?.end - 1))).unwrap_or("from").to_owned()
}

/// The two numbers of `from5To6`, where `word` is such a name.
pub fn step_name(word: &str) -> Option<(Version, Version)> {
    let (from, to) = word.strip_prefix("from")?.split_once("To")?;
    Version::parse(from).zip(Version::parse(to))
}

fn steps(host: &Host) -> Vec<Migration> {
    let source = &host.source;
    let step = |index: usize| {
        let (from, version) = step_name(source.word(index))?;
        let tokens = index..source.item_around(index)?.end;
        let start = source.range(index).start;
        let numbers = digit_runs(source.word(index))
            .zip([Meaning::From, Meaning::Version])
            .map(|(run, meaning)| Number { digits: start + run.start..start + run.end, meaning });
        let entry = Entry { is_body: true, ..host.entry(Slot::Item, tokens, version, numbers.collect()) };
        Some(Migration {
            from: Some(from),
            entries: vec![entry],
            names: vec![source.word(index).to_owned()],
            ..Migration::new(version, "")
        })
    };
    source
        .all()
        .filter(|&index| source.is(index, Kind::Name) && source.word(index + 1) == ":")
        .filter_map(step)
        .collect()
}

/// A list of plain numbers whose name speaks of versions, such as `migrationVersions = [2, 3, 4]`.
fn attach_version_lists(host: &Host, migrations: &mut [Migration]) {
    let source = &host.source;
    let is_named_so = |open: usize| {
        (open.saturating_sub(7)..open)
            .any(|index| source.word(index + 1) == "=" && mentions_any(source.word(index), &["version"]))
    };
    for open in
        source.all().filter(|&open| source.word(open) == "[" && source.integer(open + 1).is_some() && is_named_so(open))
    {
        let items = source.items(open);
        let numbers: Option<Vec<Version>> =
            items.iter().map(|item| (item.len() == 1).then(|| source.integer(item.start))?.map(Version::new)).collect();
        // A list of only some versions means something else, and must not grow with each new one.
        let Some(numbers) = numbers.filter(|numbers| numbers.len() * 2 > migrations.len()) else { continue };
        let indices = first_at_each(migrations);
        for (item, version) in items.into_iter().zip(numbers) {
            if let Some(&index) = indices.get(&version) {
                migrations[index].entries.push(host.entry(
                    Slot::VersionList,
                    item.clone(),
                    version,
                    vec![host.number(item.start, Meaning::Version)],
                ));
            }
        }
    }
}

/// The version in `drift_schema_v6.json` or `schema_v6.dart`.
pub fn export_version(name: &str) -> Option<Version> {
    let numbered = name
        .strip_suffix(".json")
        .and_then(|stem| stem.strip_prefix("drift_schema_v").or(stem.strip_prefix("moor_schema_v")));
    Version::parse(numbered.or_else(|| name.strip_suffix(".dart")?.strip_prefix("schema_v"))?)
}

fn attach_exports(at: Reading<'_>, migrations: &mut [Migration]) -> Result<()> {
    let indices = first_at_each(migrations);
    for dir in &at.site.folders {
        for (path, node) in at.tree.files_in(dir)? {
            if let Some(&index) = export_version(paths::file_name(&path)).and_then(|version| indices.get(&version)) {
                migrations[index].files.push(MigrationFile { path, node, role: Role::Export });
            }
        }
    }
    Ok(())
}
