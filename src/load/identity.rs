//! Decides which migrations in different trees are the same one.
//!
//! Trees are identified one at a time against those seen before. Two migrations in one tree never share an id,
//! unless one is a replay of the other. Evidence is tried from the strongest down, and text is read only when needed.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Reader;
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Oid;
use crate::layout::{Migration, PLACEHOLDER, REPLAY_MARK, Snapshot, UNWRITTEN};
use crate::model::{MigrationId, StepKind, Unknown, Version};

/// Labels and entry points that many migrations could have.
const COMMON_LABELS: &[&str] = &[
    "",
    "migrate",
    "migration",
    "run",
    "apply",
    "execute",
    "perform",
    "upgrade",
    "up",
    "update",
    "invoke",
    "doMigrate",
];
/// Below this similarity, one label is not enough to make two texts one migration.
const UNRELATED: f64 = 0.3;

/// Where a snapshot was read.
#[derive(Debug, Clone, Copy)]
pub struct Provenance {
    /// The commit, or for a tree that is not committed, the one it builds on.
    pub commit: Oid,
    /// False for an old build, whose unmatched migrations are most likely just retired.
    pub live: bool,
}

struct Known {
    /// Each distinct text and number it was seen with.
    variants: Vec<Rc<Migration>>,
    last_seen: Oid,
    is_placeholder: bool,
    has_shipped: bool,
}

#[derive(Default)]
pub struct Identities {
    known: Vec<Known>,
    by_fingerprint: FxHashMap<u64, MigrationId>,
    marked_replays: FxHashSet<u64>,
    shared_labels: FxHashSet<String>,
    /// The last snapshot's migrations, with their fingerprints.
    latest: Vec<(Rc<Migration>, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    NumberAndLabel,
    NumberAndContent,
    Content,
    Label,
    Ancestry,
    NumberAndEffect,
    Likeness,
}

impl Evidence {
    const STRONGEST_FIRST: [Self; 7] = [
        Self::NumberAndLabel,
        Self::NumberAndContent,
        Self::Content,
        Self::Label,
        Self::Ancestry,
        Self::NumberAndEffect,
        Self::Likeness,
    ];

    fn needs_same_number(self) -> bool {
        matches!(self, Self::NumberAndLabel | Self::NumberAndContent | Self::Ancestry | Self::NumberAndEffect)
    }

    fn is_by_text(self) -> bool {
        !matches!(self, Self::NumberAndLabel | Self::Label | Self::Ancestry)
    }
}

/// What a migration with an unknown text is, as far as its own tree shows.
enum Newcomer {
    Placeholder,
    /// It repeats the migration at this index.
    Copy(usize),
    Open,
}

/// A snapshot that is being identified.
#[derive(Clone, Copy)]
struct Arrival<'a, 'w> {
    reader: &'a Reader<'w>,
    snapshot: &'a Snapshot,
    from: Provenance,
}

impl Identities {
    pub fn titles(&self) -> Vec<String> {
        let title = |known: &Known| {
            let captions = known.variants.iter().map(|variant| &variant.caption);
            known.variants.iter().map(|variant| &variant.label).chain(captions).find(|label| !label.is_empty()).cloned()
        };
        self.known.iter().map(|known| title(known).unwrap_or_default()).collect()
    }

    /// An id and a kind for each of the snapshot's migrations.
    pub fn identify(
        &mut self,
        reader: &Reader<'_>,
        snapshot: &Snapshot,
        from: Provenance,
    ) -> Result<Vec<(MigrationId, StepKind)>> {
        let migrations = &snapshot.migrations;
        let fingerprints = self.fingerprints_of(migrations);
        let mut ids: Vec<Option<MigrationId>> =
            fingerprints.iter().map(|key| self.by_fingerprint.get(key).copied()).collect();
        if ids.contains(&None) {
            let new: Vec<usize> = (0..ids.len()).filter(|&index| ids[index].is_none()).collect();
            self.match_new(Arrival { reader, snapshot, from }, &mut ids)?;
            for index in new {
                let id = ids[index].unwrap_or(MigrationId(0));
                self.known[id.0].variants.push(migrations[index].clone());
                self.by_fingerprint.insert(fingerprints[index], id);
            }
        }
        let mut seen = vec![false; self.known.len()];
        let classify = |(id, fingerprint): (MigrationId, u64)| {
            let known = &mut self.known[id.0];
            known.last_seen = from.commit;
            known.has_shipped |= !from.live;
            let again = std::mem::replace(&mut seen[id.0], true) || self.marked_replays.contains(&fingerprint);
            (
                id,
                if known.is_placeholder {
                    StepKind::Placeholder
                } else if again {
                    StepKind::Replay
                } else {
                    StepKind::Original
                },
            )
        };
        Ok(ids.into_iter().flatten().zip(fingerprints).map(classify).collect())
    }

    /// Most are those of the snapshot before, which need not be worked out again.
    fn fingerprints_of(&mut self, migrations: &[Rc<Migration>]) -> Vec<u64> {
        let shared =
            self.latest.iter().zip(migrations).take_while(|((known, _), next)| Rc::ptr_eq(known, next)).count();
        self.latest.truncate(shared);
        self.latest.extend(migrations[shared..].iter().map(|migration| (migration.clone(), migration.fingerprint())));
        self.latest.iter().map(|(_, fingerprint)| *fingerprint).collect()
    }

    /// Fills every gap in `ids`, with a known id or a new one.
    fn match_new(&mut self, arrival: Arrival<'_, '_>, ids: &mut [Option<MigrationId>]) -> Result<()> {
        let migrations = &arrival.snapshot.migrations;
        let mut by_label: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, migration) in migrations.iter().enumerate() {
            by_label.entry(&migration.label).or_default().push(index);
        }
        self.shared_labels
            .extend(by_label.iter().filter(|(_, holders)| holders.len() > 1).map(|(label, _)| (*label).to_owned()));

        let (mut open, mut copies) = (Vec::new(), Vec::new());
        for index in (0..ids.len()).filter(|&index| ids[index].is_none()).collect::<Vec<_>>() {
            match self.sort_out(arrival, index, &by_label[migrations[index].label.as_str()], ids)? {
                Newcomer::Placeholder => ids[index] = Some(self.placeholder(migrations[index].version, arrival.from)),
                Newcomer::Copy(original) => copies.push((index, original)),
                Newcomer::Open => open.push(index),
            }
        }
        for evidence in Evidence::STRONGEST_FIRST {
            if !open.is_empty() {
                self.match_by(evidence, arrival, &open, ids)?;
                open.retain(|&index| ids[index].is_none());
            }
        }
        for index in open {
            ids[index] = Some(self.add(arrival.from, false));
        }
        for (copy, original) in copies {
            ids[copy] = ids[original];
        }
        Ok(())
    }

    fn sort_out(
        &mut self,
        Arrival { reader, snapshot, .. }: Arrival<'_, '_>,
        index: usize,
        same_label: &[usize],
        ids: &[Option<MigrationId>],
    ) -> Result<Newcomer> {
        let migration = &snapshot.migrations[index];
        let text = if self.is_telling(&migration.label) { String::new() } else { reader.text(migration)? };
        if migration.label == PLACEHOLDER || text.contains(&format!("uplift: {PLACEHOLDER}")) {
            return Ok(Newcomer::Placeholder);
        }
        if let Some(original) = self.original_of(reader, snapshot, index, &text, same_label)? {
            return Ok(Newcomer::Copy(original));
        }
        let has_shipped = |later: &usize| ids[*later].is_some_and(|id| self.known[id.0].has_shipped);
        Ok(later_twin(reader, snapshot, index, same_label, ids)?
            .filter(has_shipped)
            .map_or(Newcomer::Open, Newcomer::Copy))
    }

    fn placeholder(&mut self, version: Version, from: Provenance) -> MigrationId {
        let is_same = |known: &Known| known.is_placeholder && known.variants.iter().any(|seen| seen.version == version);
        self.known.iter().position(is_same).map_or_else(|| self.add(from, true), MigrationId)
    }

    /// Gives each of the `open` migrations the known id that this evidence speaks for, if that is free.
    fn match_by(
        &self,
        evidence: Evidence,
        arrival: Arrival<'_, '_>,
        open: &[usize],
        ids: &mut [Option<MigrationId>],
    ) -> Result<()> {
        let mut used: FxHashSet<_> = ids.iter().flatten().copied().collect();
        let pool_of = |version| evidence.needs_same_number().then_some(version);
        let mut pools: FxHashMap<Option<Version>, Vec<MigrationId>> = FxHashMap::default();
        for (id, known) in (0..).map(MigrationId).zip(&self.known) {
            if known.is_placeholder || used.contains(&id) {
                continue;
            }
            for variant in &known.variants {
                let pool = pools.entry(pool_of(variant.version)).or_default();
                pool.extend((pool.last() != Some(&id)).then_some(id));
            }
        }
        for &index in open {
            let migration = &arrival.snapshot.migrations[index];
            let pool = pools.get(&pool_of(migration.version)).into_iter().flatten();
            let free: Vec<_> = pool.filter(|id| !used.contains(id)).copied().collect();
            ids[index] = self.find(evidence, arrival, migration, &free)?;
            used.extend(ids[index]);
        }
        Ok(())
    }

    fn add(&mut self, from: Provenance, is_placeholder: bool) -> MigrationId {
        self.known.push(Known { variants: Vec::new(), last_seen: from.commit, is_placeholder, has_shipped: false });
        MigrationId(self.known.len() - 1)
    }

    fn is_telling(&self, label: &str) -> bool {
        !COMMON_LABELS.contains(&label) && !self.shared_labels.contains(label)
    }

    /// The earlier migration in the same tree that this one repeats: named in a comment, or equal in label and content.
    fn original_of(
        &mut self,
        reader: &Reader<'_>,
        snapshot: &Snapshot,
        index: usize,
        text: &str,
        same_label: &[usize],
    ) -> Result<Option<usize>> {
        let (migration, earlier) = (&snapshot.migrations[index], &snapshot.migrations[..index]);
        if let Some((_, after)) = text.split_once(REPLAY_MARK) {
            self.marked_replays.insert(migration.fingerprint());
            let number = after
                .split(|c: char| !c.is_ascii_digit() && c != '.')
                .next()
                .and_then(|digits| Version::parse(digits.trim_end_matches('.')));
            return Ok(earlier.iter().position(|original| Some(original.version) == number));
        }
        if COMMON_LABELS.contains(&migration.label.as_str()) || same_label.len() > 3 {
            return Ok(None);
        }
        for &other in same_label.iter().filter(|&&other| snapshot.migrations[other].version < migration.version) {
            let content = reader.content(migration)?;
            if !content.is_blank() && content.same_as(&*reader.content(&earlier[other])?) {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    fn find(
        &self,
        evidence: Evidence,
        arrival: Arrival<'_, '_>,
        migration: &Migration,
        free: &[MigrationId],
    ) -> Result<Option<MigrationId>> {
        for &id in free {
            for variant in &self.known[id.0].variants {
                if self.applies(evidence, arrival.from, migration, variant)
                    && self.holds(evidence, arrival, migration, (id, variant))?
                {
                    return Ok(Some(id));
                }
            }
        }
        Ok(None)
    }

    /// Whether the numbers and labels of the two allow for this evidence.
    fn applies(&self, evidence: Evidence, from: Provenance, migration: &Migration, variant: &Migration) -> bool {
        let telling = self.is_telling(&migration.label);
        let same_number = variant.version == migration.version;
        let same_label = telling && variant.label == migration.label;
        match evidence {
            Evidence::NumberAndLabel => same_number && same_label,
            Evidence::Label => !same_number && same_label,
            Evidence::NumberAndContent | Evidence::Ancestry | Evidence::NumberAndEffect => same_number,
            Evidence::Content => !same_number && (from.live || !telling),
            Evidence::Likeness => from.live && !(telling && self.is_telling(&variant.label)),
        }
    }

    /// Whether their texts bear it out. A close call leaves a note.
    fn holds(
        &self,
        evidence: Evidence,
        Arrival { reader, from, .. }: Arrival<'_, '_>,
        migration: &Migration,
        (id, variant): (MigrationId, &Migration),
    ) -> Result<bool> {
        if evidence == Evidence::NumberAndLabel && !from.live {
            return Ok(true);
        }
        let (ours, theirs) = (reader.content(migration)?, reader.content(variant)?);
        if evidence.is_by_text() && ours.same_as(&theirs) && are_two_scaffolds(reader, migration, variant)? {
            return Ok(false);
        }
        let same_label = variant.label == migration.label;
        let is_same = match evidence {
            Evidence::NumberAndLabel | Evidence::Label => {
                ours.same_as(&theirs)
                    || ours.similarity(&theirs) >= UNRELATED
                    || ours.is_blank()
                    || theirs.is_blank()
                    || ours.has_effect_of(&theirs)
            }
            Evidence::NumberAndContent => ours.same_as(&theirs) && (same_label || !ours.is_blank()),
            Evidence::NumberAndEffect => ours.has_effect_of(&theirs) && (same_label || !ours.is_blank()),
            Evidence::Content => ours.same_as(&theirs) && !ours.is_blank(),
            Evidence::Ancestry => {
                let are_both_labelled = self.is_telling(&migration.label) && self.is_telling(&variant.label);
                let are_related = same_label || !are_both_labelled || ours.resembles(&theirs);
                are_related && self.descends(reader, migration.version, from, id)?
            }
            Evidence::Likeness => !ours.is_blank() && ours.resembles(&theirs),
        };
        if evidence == Evidence::Likeness && is_same {
            note_doubt(reader, migration, variant, "one migration: their texts are nearly the same");
        } else if evidence == Evidence::Label && !is_same && from.live {
            note_doubt(reader, migration, variant, "two migrations: they share a label and little else");
        }
        Ok(is_same)
    }

    /// Whether the migration at `version` here and the known one both come from one in their common ancestor.
    fn descends(&self, reader: &Reader<'_>, version: Version, from: Provenance, id: MigrationId) -> Result<bool> {
        let repo = reader.workspace.repo;
        let Some(base) = repo.merge_base(from.commit, self.known[id.0].last_seen)? else { return Ok(false) };
        let Some(ancestor) = reader.at_known_site(repo.tree_of(base)?)? else { return Ok(false) };
        // If the ancestor's text is known, it says whose number this was. If not, it was edited on both sides.
        let owner = |migration: &Rc<Migration>| {
            self.by_fingerprint.get(&migration.fingerprint()).is_none_or(|&known| known == id)
        };
        Ok(ancestor.at(version).iter().any(owner))
    }
}

fn note_doubt(reader: &Reader<'_>, one: &Migration, other: &Migration, taken_to_be: &str) {
    let name = |migration: &Migration| format!("{} ({})", migration.version, paths::file_name(&migration.place().path));
    let (stream, one, other) = (&reader.stream.name, name(one), name(other));
    reader
        .workspace
        .notes
        .add(format!("unclear identity in {stream}: {one} and {other} are taken to be {taken_to_be}"));
}

/// A known migration of the same tree that this one is a backport of, under a lower number.
fn later_twin(
    reader: &Reader<'_>,
    snapshot: &Snapshot,
    index: usize,
    same_label: &[usize],
    ids: &[Option<MigrationId>],
) -> Result<Option<usize>> {
    let migration = &snapshot.migrations[index];
    let needs_lines_number = reader.stream.conduct.unknown == Unknown::Refused;
    if !needs_lines_number || COMMON_LABELS.contains(&migration.label.as_str()) || same_label.len() > 3 {
        return Ok(None);
    }
    for &other in same_label
        .iter()
        .filter(|&&other| ids[other].is_some() && snapshot.migrations[other].version > migration.version)
    {
        let content = reader.content(migration)?;
        if !content.is_blank() && content.same_as(&*reader.content(&snapshot.migrations[other])?) {
            return Ok(Some(other));
        }
    }
    Ok(None)
}

/// Until somebody fills them in, only the title in a comment tells two new migrations apart.
fn are_two_scaffolds(reader: &Reader<'_>, one: &Migration, other: &Migration) -> Result<bool> {
    let (one, other) = (reader.text(one)?, reader.text(other)?);
    let letters = |text: &str| text.chars().filter(|c| c.is_alphabetic()).collect::<String>();
    Ok(one.contains(UNWRITTEN) && other.contains(UNWRITTEN) && letters(&one) != letters(&other))
}
