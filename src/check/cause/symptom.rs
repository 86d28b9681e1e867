//! What a fault looks like in one tree, so that commits can be tested for it without running the rules.

use std::rc::Rc;

use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::{Grade, Migration, Snapshot};
use crate::load::Reader;
use crate::model::Version;
use crate::model::upgrade::Stop;
use crate::verdict::Draft;

pub enum Symptom {
    /// The migration differs from this text by at least this much.
    Edited(Rc<Migration>, Grade),
    Has(Rc<Migration>),
    Lacks(Rc<Migration>),
    Shared(Version),
    Idle(Version),
    AboveConstant(Version),
    /// There are migrations above the number, and none at it.
    Hole(Version),
    /// The layout reports this.
    Flaw(String),
}

impl Symptom {
    /// None where no one tree shows the fault, as with a hotfix that another channel never got.
    pub fn of(subject: &Subject<'_, '_>, draft: &Draft, stop: Stop) -> Result<Option<Self>> {
        let (reader, faulty) = (&subject.timeline.reader, &subject.view(stop).snapshot);
        let about = draft.about.iter().cloned();
        let is_flaw = faulty.flaws.iter().any(|flaw| flaw.message == draft.headline);
        let candidates: Vec<Self> = match (draft.rule.id, draft.version) {
            _ if is_flaw => vec![Self::Flaw(draft.headline.clone())],
            ("shipped-edited" | "shipped-refactored", Some(version)) => Vec::from_iter(edit(subject, stop, version)?),
            ("shipped-removed", _) => about.map(Self::Lacks).collect(),
            ("shipped-renumbered" | "out-of-order" | "collision", _) => about.map(Self::Has).collect(),
            ("duplicate", Some(version)) => vec![Self::Shared(version)],
            ("unregistered", Some(version)) => vec![Self::Idle(version)],
            ("version-mismatch", Some(version)) => vec![Self::AboveConstant(version)],
            ("gap", Some(version)) => vec![Self::Hole(version)],
            _ => Vec::new(),
        };
        for symptom in candidates {
            if symptom.shows_in(reader, faulty)? {
                return Ok(Some(symptom));
            }
        }
        Ok(None)
    }

    pub fn shows_in(&self, reader: &Reader<'_>, snapshot: &Snapshot) -> Result<bool> {
        Ok(match self {
            Self::Edited(old, least) => match snapshot.at(old.version) {
                [new] if new.fingerprint() != old.fingerprint() => grade(reader, old, new)? >= *least,
                _ => false,
            },
            Self::Has(migration) => has(reader, snapshot, migration)?,
            Self::Lacks(migration) => !has(reader, snapshot, migration)?,
            Self::Shared(version) => snapshot.at(*version).len() > 1,
            Self::Idle(version) => snapshot.at(*version).iter().any(|migration| !migration.runs),
            Self::AboveConstant(version) => {
                let is_behind = snapshot.constant.as_ref().is_some_and(|constant| constant.value < *version);
                is_behind && snapshot.at(*version).iter().any(|migration| migration.runs)
            }
            Self::Hole(version) => snapshot.at(*version).is_empty() && snapshot.top() > *version,
            Self::Flaw(message) => snapshot.flaws.iter().any(|flaw| flaw.message == *message),
        })
    }
}

/// The step from the text that shipped last before `stop` to the one there.
fn edit(subject: &Subject<'_, '_>, stop: Stop, version: Version) -> Result<Option<Symptom>> {
    let Some((step, new)) = subject.view(stop).at(version).next() else { return Ok(None) };
    let earlier = subject.timeline.builds.iter_enumerated().rev().filter(|(index, _)| Stop::Build(*index) < stop);
    let Some(old) = earlier.map(|(_, (_, build))| build).find_map(|build| build.get(step.id, version)) else {
        return Ok(None);
    };
    Ok(Some(Symptom::Edited(old.clone(), grade(&subject.timeline.reader, old, new)?)))
}

fn grade(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Result<Grade> {
    Ok(reader.content(old)?.grade_of(&*reader.content(new)?))
}

fn has(reader: &Reader<'_>, snapshot: &Snapshot, wanted: &Migration) -> Result<bool> {
    for migration in snapshot.at(wanted.version) {
        let is_same_text = migration.fingerprint() == wanted.fingerprint();
        let is_same_name = !wanted.label.is_empty() && migration.label == wanted.label;
        if is_same_text || is_same_name || reader.content(wanted)?.resembles(&*reader.content(migration)?) {
            return Ok(true);
        }
    }
    Ok(false)
}
