//! Decides which migrations in different trees are the same one.
//!
//! Trees are identified one at a time against those seen before. Two migrations in one tree never share an id,
//! unless one is a replay of the other. Evidence is tried from the strongest down, and text is read only when needed.

mod evidence;

use std::rc::Rc;

use evidence::Evidence;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Reader;
use crate::base::error::Result;
use crate::git::Oid;
use crate::layout::{Migration, PLACEHOLDER, REPLAY_MARK, Snapshot};
use crate::model::{MigrationId, Step, StepKind, Unknown, Version};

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

    /// Notes a commit that has these migrations too. The nearer it is to the next tree, the shorter the walk to their fork.
    pub fn saw_again(&mut self, steps: &[Step], commit: Oid) {
        steps.iter().for_each(|step| self.known[step.id.0].last_seen = commit);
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
