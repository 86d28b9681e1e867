//! How alike two migrations are whose texts differ.

use std::collections::BTreeSet;

use super::{Atom, Content};
use crate::base::text::{mentions_any, words};
use crate::syntax::{Kind, sql};

const NEARLY_ALL: f64 = 0.75;
const BEFORE_SUBJECT: [&str; 8] = ["table", "add", "drop", "view", "trigger", "into", "update", "set"];
const BETWEEN: [&str; 4] = ["if", "not", "exists", "column"];

impl Content {
    /// The names and values that tell this migration from others: those of its SQL, if it has any.
    fn terms(&self) -> BTreeSet<String> {
        let of_kinds = |kinds: &[Kind]| -> BTreeSet<String> {
            let telling = self.atoms.iter().filter(|atom| kinds.contains(&atom.kind) && !self.is_progress(atom));
            let texts = telling.flat_map(|atom| words(&atom.text));
            let own = self.version.to_string();
            texts
                .filter(|word| !sql::is_keyword(word))
                .map(|word| word.replace(&own, ""))
                .filter(|word| word.contains(char::is_alphabetic))
                .collect()
        };
        let in_strings = if self.is_sql { BTreeSet::new() } else { of_kinds(&[Kind::Text]) };
        if in_strings.is_empty() { of_kinds(&[Kind::Name, Kind::Text]) } else { in_strings }
    }

    /// Whether there is too little here to tell it from any other no-op.
    pub fn is_blank(&self) -> bool {
        self.terms().is_empty()
    }

    /// The share of their terms that the two have in common, from 0 to 1.
    pub fn similarity(&self, other: &Self) -> f64 {
        let (ours, theirs) = (self.terms(), other.terms());
        ours.intersection(&theirs).count() as f64 / ours.union(&theirs).count().max(1) as f64
    }

    /// Whether the two are one migration, at most with an adapted line.
    pub fn resembles(&self, other: &Self) -> bool {
        let has_own_subject = |one: &Self, other: &Self| {
            let theirs: BTreeSet<String> = other.sql_words().collect();
            one.subjects().iter().any(|subject| !theirs.contains(subject))
        };
        self.same_as(other)
            || (self.similarity(other) >= NEARLY_ALL && !(has_own_subject(self, other) && has_own_subject(other, self)))
    }

    /// A log line such as "Migrating to version 9", which all of a stream's steps have alike.
    fn is_progress(&self, Atom { kind, text }: &Atom) -> bool {
        !self.is_sql
            && *kind == Kind::Text
            && text.contains(' ')
            && mentions_any(text, &["migrat", "upgrad", "version"])
            && !sql::looks_like_sql(text)
    }

    /// The tables, columns and the like that its SQL makes or changes.
    fn subjects(&self) -> Vec<String> {
        let all: Vec<String> = self.sql_words().filter(|word| !BETWEEN.contains(&word.as_str())).collect();
        all.windows(2).filter(|pair| BEFORE_SUBJECT.contains(&pair[0].as_str())).map(|pair| pair[1].clone()).collect()
    }

    /// In lower case, and without the migration's own number.
    fn sql_words(&self) -> impl Iterator<Item = String> {
        let own = self.version.to_string();
        let of_sql =
            self.atoms.iter().filter(|atom| self.is_sql || (atom.kind == Kind::Text && !self.is_progress(atom)));
        of_sql.flat_map(|atom| words(&atom.text)).map(move |word| word.to_lowercase().replace(&own, ""))
    }
}
