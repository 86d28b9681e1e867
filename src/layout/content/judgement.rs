//! Grades an edit: by proof that two texts do the same, or else by evidence that they do not.

use std::collections::HashMap;

use super::{Atom, Content};
use crate::syntax::Kind;
use crate::syntax::script::{Comparison, Effect, Outline};

/// How far two texts of one migration differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// Comments, imports, formatting.
    Cosmetic,
    /// Proved to be the same SQL, conditions and writes in other words.
    Refactored,
    /// There is neither proof that they do the same nor evidence that they do not.
    Unclear,
    /// There is evidence that they do different things.
    Logic,
}

#[derive(Debug, Clone)]
pub struct Judgement {
    pub grade: Grade,
    /// A sentence with the evidence, or with what to look at.
    pub reason: Option<String>,
}

impl Judgement {
    pub fn plain(grade: Grade) -> Self {
        Self { grade, reason: None }
    }

    pub fn because(grade: Grade, reason: impl Into<String>) -> Self {
        Self { grade, reason: Some(reason.into()) }
    }
}

impl Content {
    pub fn grade_of(&self, other: &Self) -> Grade {
        self.judge(other).grade
    }

    /// Of the edit that made `new` of this.
    pub fn judge(&self, new: &Self) -> Judgement {
        let has_same_sql = self.plain_sql.is_some() && self.plain_sql == new.plain_sql;
        let only_gains_facts = self.lacks_facts && self.atoms_of_code() == new.atoms_of_code();
        if self.same_as(new) || has_same_sql || only_gains_facts {
            return Judgement::plain(Grade::Cosmetic);
        } else if self.has_effect_of(new) {
            return Judgement::plain(Grade::Refactored);
        } else if self.differs_outside_code(new) {
            return Judgement::plain(Grade::Logic);
        }
        let Some((before, after)) = self.outline().zip(new.outline()) else {
            return Judgement::because(Grade::Unclear, "Its helpers are too intricate to follow.");
        };
        let is_renumbered = self.version != new.version;
        let same = |ours: &str, theirs: &str| ours == theirs || (is_renumbered && self.same_text(new, ours, theirs));
        match before.compare(after, &same) {
            Comparison::Differs(evidence) => Judgement::because(Grade::Logic, evidence),
            Comparison::Hidden(doubt) => Judgement::because(Grade::Unclear, doubt),
            Comparison::Alike => Judgement::because(Grade::Unclear, self.what_is_left(new)),
        }
    }

    fn atoms_of_code(&self) -> &[Atom] {
        &self.atoms[..self.atoms.len() - self.facts.len() - self.orders.len()]
    }

    /// What a reader has to look at where every write in sight has its counterpart.
    fn what_is_left(&self, new: &Self) -> &'static str {
        if self.is_sql {
            "Only the spelling of its SQL or its transactions differ: see whether your database reads both alike."
        } else if self.is_renaming_of(new) {
            "Only names differ: see whether they stand for what the old ones did."
        } else {
            "No difference was found in its SQL or its writes: look at the code around them."
        }
    }

    fn differs_outside_code(&self, new: &Self) -> bool {
        // A step that is written out on one side and generated on the other has facts on one side only.
        let has_other_facts = !self.facts.is_empty() && !new.facts.is_empty() && self.bare_facts() != new.bare_facts();
        let has_other_start = self.version == new.version && self.from.zip(new.from).is_some_and(|(a, b)| a != b);
        has_other_facts || has_other_start || self.orders != new.orders
    }

    /// Ruby has no parser here, so its words are facts. `:limit => 1_000`, `limit: 1000` and `limit:` are spellings.
    fn bare_facts(&self) -> Vec<String> {
        if !self.code.is_empty() {
            return self.facts.clone();
        }
        let text = self.facts.join(" ").replace("= >", "").replace("* *", "").replace([':', ',', '{', '}'], "");
        let bare =
            |word: &str| if word.starts_with(char::is_numeric) { word.replace('_', "") } else { word.to_owned() };
        let mut words: Vec<String> = text.split_whitespace().map(bare).collect();
        words.dedup();
        words
    }

    /// None for code that cannot be followed.
    fn outline(&self) -> Option<&Outline> {
        let work_out = || match &self.plain_sql {
            Some(statements) => Some(Outline::of_sql(&statements.join(";\n"))),
            None => {
                Outline::of(&self.code.iter().map(|(source, tokens)| (&**source, tokens.clone())).collect::<Vec<_>>())
            }
        };
        self.outline.get_or_init(work_out).as_ref()
    }

    /// The outline, where the code shows all that the migration does.
    pub fn whole_outline(&self) -> Option<&Outline> {
        if self.facts.is_empty() && self.orders.is_empty() { self.outline() } else { None }
    }

    /// Whether the two run the same SQL and make the same writes, under the same conditions.
    pub fn has_effect_of(&self, other: &Self) -> bool {
        (self.from, &self.facts, &self.orders) == (other.from, &other.facts, &other.orders)
            && self.effect().is_some()
            && self.effect() == other.effect()
    }

    /// None for a SQL file, whose tokens are its effect, and for code that cannot be followed.
    fn effect(&self) -> Option<&Effect> {
        let work_out = || {
            let mut effect = Effect::default();
            for (source, tokens) in &self.code {
                effect.append(Effect::of(source, tokens.clone())?);
            }
            Some(effect)
        };
        if self.is_sql || self.code.is_empty() { None } else { self.effect.get_or_init(work_out).as_ref() }
    }

    fn is_renaming_of(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.unqualified(), other.unqualified());
        let (mut forward, mut back) = (HashMap::new(), HashMap::new());
        let consistent = |(a, b): (&&Atom, &&Atom)| match (a.kind, b.kind) {
            (Kind::Name, Kind::Name) => {
                *forward.entry(a.text.clone()).or_insert(b.text.clone()) == b.text
                    && *back.entry(b.text.clone()).or_insert(a.text.clone()) == a.text
            }
            _ => self.same_text(other, &a.text, &b.text),
        };
        // In SQL a name is a table or a column, so a new name is a new effect.
        !self.is_sql && ours.len() == theirs.len() && ours.iter().zip(&theirs).all(consistent)
    }

    /// The atoms with `Outer.Inner` cut to `Inner`, since moving a type only renames it.
    fn unqualified(&self) -> Vec<&Atom> {
        let is_type = |atom: &Atom| {
            atom.kind == Kind::Name
                && atom.text.starts_with(char::is_uppercase)
                && atom.text.contains(char::is_lowercase)
        };
        let mut kept: Vec<&Atom> = Vec::new();
        for atom in &self.atoms {
            if is_type(atom) && matches!(&kept[..], [.., outer, dot] if is_type(outer) && dot.text == ".") {
                kept.truncate(kept.len() - 2);
            }
            kept.push(atom);
        }
        kept
    }
}
