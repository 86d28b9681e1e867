//! What must hold of a stream before a writing command reports success.
//!
//! Every migration that any side had, and no side deleted, is there exactly once, where the runner looks, and
//! registered, with the constant at the top. This judges trees, and shares no logic with what wrote them.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{listed, shell_word};
use crate::layout::{FlawKind, Migration, Role, Snapshot};
use crate::load::{Timeline, View};
use crate::model::{KnownBy, MigrationId, Step, Version, shipments};

/// What a result was made from.
pub struct Sides<'w> {
    pub all: Vec<View<'w>>,
    /// Each side's past and present. What it has dropped between them was deleted on purpose.
    pub changes: Vec<(View<'w>, View<'w>)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Breach {
    /// A migration is gone, or nothing registers it any more.
    Lost {
        name: String,
    },
    /// One migration is there under two numbers.
    Repeated {
        name: String,
        again: Version,
    },
    SharedNumber {
        version: Version,
        places: Vec<String>,
        all_shipped: bool,
    },
    ConstantBehind {
        path: String,
        value: Version,
        top: Version,
    },
    /// A file lies in a folder that the stream has left.
    Stranded {
        path: String,
        home: String,
    },
}

impl Breach {
    pub fn message(&self) -> String {
        match self {
            Self::Lost { name } => format!("{name} is missing or not registered, and no side deleted it"),
            Self::Repeated { name, again } => format!("{name} is there as {again} too, and would run twice"),
            Self::SharedNumber { version, places, .. } => format!("two migrations share {version}: {}", listed(places)),
            Self::ConstantBehind { path, value, top } => {
                format!("the version in {path} is {value}, so {top} never runs")
            }
            Self::Stranded { path, home } => format!("{path} never runs, because the migrations have moved to {home}"),
        }
    }

    /// What to do, where that is the same for every command.
    pub fn remedy(&self) -> Option<String> {
        match self {
            Self::Lost { .. } | Self::SharedNumber { all_shipped: false, .. } => None,
            Self::Repeated { .. } => Some("remove the copy that has not shipped".into()),
            Self::SharedNumber { .. } => {
                Some("they have shipped, so none can move; `uplift audit` prints a waiver".into())
            }
            Self::ConstantBehind { top, .. } => Some(format!("set it to {top}")),
            Self::Stranded { path, home } => {
                Some(format!("run `git mv {} {}`, then `uplift renumber`", shell_word(path), shell_word(home)))
            }
        }
    }
}

pub fn breaches<'w>(timeline: &Timeline<'w>, sides: &Sides<'w>, result: &View<'w>) -> Result<Vec<Breach>> {
    let mut found = lost(timeline, sides, result)?;
    found.extend(repeated(timeline, sides, result));
    found.extend(numbers_shared(timeline, sides, result));
    found.extend(constant_behind(timeline, result));
    found.extend(stranded(timeline, result)?);
    Ok(found)
}

/// The numbers that more than one migration has. Two blocks under one guard are read as one migration, with a flaw.
pub fn shared_numbers(snapshot: &Snapshot) -> BTreeSet<Version> {
    let pairs = snapshot.migrations.windows(2).filter(|pair| pair[0].version == pair[1].version);
    let doubled = snapshot.flaws_of(FlawKind::Doubled).filter_map(|flaw| flaw.version);
    pairs.map(|pair| pair[0].version).chain(doubled).collect()
}

/// Whether two readings have the same migrations under the same numbers, registered alike, and the same constant.
pub fn are_numbered_alike(one: &Snapshot, other: &Snapshot) -> bool {
    fn outline(snapshot: &Snapshot) -> impl Iterator<Item = (Version, &str, bool, usize)> {
        snapshot.migrations.iter().map(|it| (it.version, it.label.as_str(), it.runs, it.own_files().count()))
    }
    let constant = |snapshot: &Snapshot| snapshot.constant.as_ref().map(|constant| constant.value);
    outline(one).eq(outline(other)) && constant(one) == constant(other)
}

fn lost<'w>(timeline: &Timeline<'w>, sides: &Sides<'w>, result: &View<'w>) -> Result<Vec<Breach>> {
    let was_deleted = |step| sides.changes.iter().any(|(before, after)| before.has(step) && !after.has(step));
    let was_unregistered = |step| sides.all.iter().any(|side| side.find(step).is_some_and(|(_, found)| !found.runs));
    let has_script = |migration: &Migration| migration.files.iter().any(|file| file.role == Role::Up);
    let (mut missing, mut broken) = (BTreeMap::new(), BTreeMap::new());
    for side in &sides.all {
        let doubled: Vec<_> = side.snapshot.flaws_of(FlawKind::Doubled).filter_map(|flaw| flaw.version).collect();
        for (step, migration) in side.migrations().filter(|(step, _)| !doubled.contains(&step.version)) {
            if let Some((_, now)) = result.find(step) {
                let is_hollow = has_script(migration) && !has_script(now) && now.bodies().next().is_none();
                if is_hollow || (!now.runs && !was_unregistered(step)) {
                    broken.insert(step.id, step.version);
                }
            } else if !was_deleted(step) && !has_equal(timeline, result, migration)? {
                missing.insert(step.id, step.version);
            }
        }
    }
    // A migration with neither label nor text is not known again under a new number, so those are counted.
    let strangers = result.migrations().filter(|(step, _)| !sides.all.iter().any(|side| side.has(*step))).count();
    if strangers < missing.len() {
        broken.extend(missing);
    }
    let history = timeline.history();
    Ok(broken.into_iter().map(|(id, version)| Breach::Lost { name: history.describe(id, version) }).collect())
}

fn has_equal(timeline: &Timeline<'_>, view: &View<'_>, migration: &Migration) -> Result<bool> {
    let content = timeline.reader.content(migration)?;
    for (_, other) in view.migrations().rev().filter(|(_, other)| other.label == migration.label) {
        if content.same_as(&*timeline.reader.content(other)?) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn repeated(timeline: &Timeline<'_>, sides: &Sides<'_>, result: &View<'_>) -> Vec<Breach> {
    let history = timeline.history();
    let shipped = history.shipped();
    let mut copies: BTreeMap<MigrationId, Vec<Version>> = BTreeMap::new();
    result.migrations().for_each(|(step, _)| copies.entry(step.id).or_default().push(step.version));
    let mut found = Vec::new();
    for (id, versions) in copies {
        let [first, .., again] = versions[..] else { continue };
        let had_as_many =
            |side: &View<'_>| side.migrations().filter(|(step, _)| step.id == id).count() >= versions.len();
        let all_shipped = versions.iter().all(|version| shipped.contains_key(&(id, *version)));
        if !all_shipped && !sides.all.iter().any(had_as_many) {
            found.push(Breach::Repeated { name: history.describe(id, first), again });
        }
    }
    found
}

fn numbers_shared(timeline: &Timeline<'_>, sides: &Sides<'_>, result: &View<'_>) -> Vec<Breach> {
    if timeline.stream().conduct.known_by == KnownBy::Name {
        return Vec::new();
    }
    let (stream, shipped) = (timeline.stream(), timeline.history().shipped());
    let is_waived = |version: Version| {
        let mut waivers = timeline.workspace().policy.waivers.iter();
        waivers.any(|it| it.rule == "duplicate" && it.version == Some(version) && stream.is_called(&it.stream))
    };
    let has_shipped = |step: Step| shipments(&shipped, step.id).any(|(version, _)| version == step.version);
    let is_doubled_in_a_build =
        |version| timeline.builds.iter().any(|(_, build)| shared_numbers(&build.snapshot).contains(&version));
    let breach = |version| Breach::SharedNumber {
        version,
        places: result.at(version).map(|(_, it)| paths::file_name(&it.place().path).to_owned()).collect(),
        all_shipped: result.at(version).all(|(step, _)| has_shipped(step))
            && (result.at(version).count() > 1 || is_doubled_in_a_build(version)),
    };
    // Blocks that one side had written as one migration are one still.
    let is_in_parts = |version: Version| {
        let [(step, whole)] = result.at(version).collect::<Vec<_>>()[..] else { return false };
        let has_its_parts =
            |side: &View<'_>| side.find(step).is_some_and(|(_, it)| it.bodies().count() == whole.bodies().count());
        sides.all.iter().any(has_its_parts)
    };
    let versions = shared_numbers(&result.snapshot).into_iter().filter(|&version| !is_in_parts(version));
    versions.filter(|&version| version > stream.floor && !is_waived(version)).map(breach).collect()
}

fn constant_behind(timeline: &Timeline<'_>, result: &View<'_>) -> Option<Breach> {
    let (constant, top) = (result.snapshot.constant.as_ref()?, result.state.steps.last()?);
    let is_behind = constant.value < top.version && shipments(&timeline.history().shipped(), top.id).next().is_none();
    is_behind.then(|| Breach::ConstantBehind {
        path: constant.place.path.clone(),
        value: constant.value,
        top: top.version,
    })
}

/// The numbered files that have been put into a folder that builds read, and that the trunk has given up.
fn stranded(timeline: &Timeline<'_>, result: &View<'_>) -> Result<Vec<Breach>> {
    let (site, trunk) = (&result.snapshot.site, timeline.trunk());
    let former: BTreeSet<&str> = timeline.builds.iter().map(|(_, build)| build.snapshot.site.dir.as_str()).collect();
    let mut found = Vec::new();
    for dir in former.into_iter().filter(|dir| *dir != site.dir && !site.watches(dir)) {
        if trunk.tree.folder(dir)?.is_some() {
            continue;
        }
        let files = result.tree.files_under(dir, &|_, _| false)?.into_iter().map(|(path, _)| path);
        let numbered = files.filter(|path| paths::file_name(path).contains(|c: char| c.is_ascii_digit()));
        found.extend(numbered.map(|path| Breach::Stranded { path, home: site.dir.clone() }));
    }
    Ok(found)
}
