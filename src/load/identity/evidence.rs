//! The kinds of evidence that a migration is one that was seen before, and how each is weighed.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Arrival, Identities, Provenance};
use crate::base::error::Result;
use crate::base::paths;
use crate::layout::{Migration, UNWRITTEN};
use crate::load::Reader;
use crate::model::{MigrationId, Version};

/// Below this similarity, one label is not enough to make two texts one migration.
const UNRELATED: f64 = 0.3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    NumberAndLabel,
    NumberAndContent,
    Content,
    Label,
    Ancestry,
    NumberAndEffect,
    Likeness,
}

impl Evidence {
    pub(super) const STRONGEST_FIRST: [Self; 7] = [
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

impl Identities {
    /// Gives each of the `open` migrations the known id that this evidence speaks for, if that is free.
    pub(super) fn match_by(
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
        let same_label = telling && have_one_label(migration, variant);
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
        let same_label = have_one_label(migration, variant);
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

/// Under one number, another case is a renamed file. Under two it shows a backport that was written by hand.
fn have_one_label(one: &Migration, other: &Migration) -> bool {
    one.label == other.label || (one.version == other.version && one.label.eq_ignore_ascii_case(&other.label))
}

fn note_doubt(reader: &Reader<'_>, one: &Migration, other: &Migration, taken_to_be: &str) {
    let name = |migration: &Migration| format!("{} ({})", migration.version, paths::file_name(&migration.place().path));
    let (stream, one, other) = (&reader.stream.name, name(one), name(other));
    reader
        .workspace
        .notes
        .add(format!("unclear identity in {stream}: {one} and {other} are taken to be {taken_to_be}"));
}

/// Until somebody fills them in, only the title in a comment tells two new migrations apart.
fn are_two_scaffolds(reader: &Reader<'_>, one: &Migration, other: &Migration) -> Result<bool> {
    let (one, other) = (reader.text(one)?, reader.text(other)?);
    let letters = |text: &str| text.chars().filter(|c| c.is_alphabetic()).collect::<String>();
    Ok(one.contains(UNWRITTEN) && other.contains(UNWRITTEN) && letters(&one) != letters(&other))
}
