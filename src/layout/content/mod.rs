//! What a migration does, in a form that survives renumbering and reformatting.

mod judgement;
mod likeness;

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

pub use judgement::{Grade, Judgement};

use super::{Meaning, Migration, Role, Slot};
use crate::base::error::Result;
use crate::base::text::{digit_runs, is_word_char, join};
use crate::layout::Sources;
use crate::model::Version;
use crate::runner::Runner;
use crate::syntax::script::{Effect, Outline};
use crate::syntax::{Kind, Language, Piece, Source, pieces, sql};

/// The comment that marks a deliberate second copy. The original's number follows it.
pub const REPLAY_MARK: &str = "uplift: replay of ";

/// Words that change who may call code, not what it does.
const MODIFIERS: [&str; 9] =
    ["public", "private", "protected", "internal", "final", "const", "open", "override", "static"];

#[derive(Debug, Clone, PartialEq, Eq)]
struct Atom {
    kind: Kind,
    text: String,
}

#[derive(Debug, Clone, Default)]
pub struct Content {
    atoms: Vec<Atom>,
    version: Version,
    from: Option<Version>,
    is_sql: bool,
    /// The code that the effect is worked out from, when it is needed.
    code: Vec<(Rc<Source>, Range<usize>)>,
    effect: OnceCell<Option<Effect>>,
    outline: OnceCell<Option<Outline>>,
    /// What it does that is not in the code.
    facts: Vec<String>,
    /// Whether the files that those facts come from are missing.
    pub lacks_facts: bool,
    /// What its comments tell the runner.
    orders: Vec<String>,
    /// The statements that reach the database, where the file has more in it: SQLDelight's imports and Kotlin types.
    pub plain_sql: Option<Vec<String>>,
}

impl Content {
    pub fn of(sources: &Sources<'_>, migration: &Migration, runner: &Runner) -> Result<Self> {
        let mut content = Self { version: migration.version, from: migration.from, ..Self::default() };
        // The version before it changes with a move too, where only its text states that.
        for entry in migration.entries.iter().filter(|entry| entry.slot == Slot::OwnFile && migration.from.is_none()) {
            if let Some(number) = entry.numbers.iter().find(|number| number.meaning != Meaning::Version) {
                content.from =
                    Version::parse(&sources.repo.text(entry.blob, &entry.path)?.content[number.digits.clone()]);
            }
        }
        for file in migration.files.iter().filter(|file| file.role == Role::Up) {
            let source = sources.get(file.node.id, &file.path)?;
            let up = source.within(&runner.parts(source.content()).up);
            content.add(&source, up.clone(), &[]);
            content.code.push((source.clone(), if content.is_sql { up } else { source.all() }));
        }
        for entry in migration.bodies() {
            let source = sources.get(entry.blob, &entry.path)?;
            let numbers: Vec<_> =
                entry.numbers.iter().filter_map(|number| source.token_at(number.digits.start)).collect();
            content.add(&source, source.within(&entry.code), &numbers);
            content.code.push((source.clone(), source.within(&entry.code)));
        }
        Ok(content)
    }

    /// Adds a fact that is not in the code, such as a column that a generated migration creates.
    pub fn add_fact(&mut self, fact: String) {
        self.facts.push(fact.clone());
        self.atoms.push(Atom { kind: Kind::Text, text: fact });
    }

    /// Adds what a comment tells the runner to do.
    pub fn add_order(&mut self, order: &str) {
        self.orders.push(order.to_owned());
        self.push(Kind::Symbol, order);
    }

    /// The same, less what its comments tell the runner.
    pub fn without_orders(&self) -> Self {
        let mut bare = Self { orders: Vec::new(), ..self.clone() };
        bare.atoms.retain(|atom| atom.kind != Kind::Symbol || !self.orders.contains(&atom.text));
        bare
    }

    fn add(&mut self, source: &Source, tokens: Range<usize>, skipped: &[usize]) {
        let first = self.atoms.len();
        self.is_sql = source.language == Language::Sql;
        let mut index = tokens.start;
        while index < tokens.end {
            let (kind, word) = (source.tokens[index].kind, source.word(index));
            match kind {
                _ if skipped.contains(&index) || word == ";" => {}
                // How a guard spells its bound is for the rules on numbers to judge.
                Kind::Symbol if skipped.contains(&(index + 1)) && matches!(word, "<" | "<=" | "==" | "===") => {}
                Kind::Text if self.is_sql => self.push(kind, word),
                _ if self.is_sql => self.push(kind, &word.trim_matches(['"', '`']).to_lowercase()),
                Kind::Text => self.add_string(word, source.language),
                Kind::Keyword if MODIFIERS.contains(&word) => {}
                _ if word == "," && matches!(source.word(index + 1), ")" | "]" | "}") => {}
                // An annotation's arguments stay when it describes a migration, as Room's do.
                _ if word == "@"
                    && !["Auto", "Delete", "Rename"].iter().any(|kept| source.word(index + 1).starts_with(kept)) =>
                {
                    index += if source.word(index + 2) == ":" { 3 } else { 1 };
                    if source.word(index + 1) == "(" {
                        index = source.closing(index + 1);
                    }
                }
                _ => self.push(kind, word),
            }
            index += 1;
        }
        for atom in self.atoms[first..].iter_mut().filter(|atom| !self.is_sql && atom.kind == Kind::Text) {
            if sql::looks_like_sql(&atom.text) {
                let unindented = atom.text.lines().map(|line| line.trim_start().trim_start_matches('|'));
                atom.text = sql::normalised(&join(unindented, "\n"));
            }
        }
    }

    /// `"a" + "b"` and `"ab"` become the same atom, so that wrapping a long line is no change.
    fn add_string(&mut self, token: &str, language: Language) {
        if matches!(&self.atoms[..], [.., before, plus] if before.kind == Kind::Text && plus.text == "+") {
            self.atoms.pop();
        } else {
            self.push(Kind::Text, "");
        }
        for piece in pieces(token, language) {
            match (piece, self.atoms.last_mut()) {
                (Piece::Literal(text), Some(open)) => open.text.push_str(&text.replace("\r\n", "\n")),
                (Piece::Literal(text) | Piece::Inserted(text), _) => {
                    let kind =
                        if text.chars().all(|c| is_word_char(c) || c == '.') { Kind::Name } else { Kind::Symbol };
                    text.split('.').for_each(|part| self.push(kind, part));
                    self.push(Kind::Text, "");
                }
            }
        }
    }

    fn push(&mut self, kind: Kind, text: &str) {
        self.atoms.push(Atom { kind, text: text.to_owned() });
    }

    /// Whether it is SQL without a statement.
    pub fn is_empty_sql(&self) -> bool {
        self.is_sql && self.atoms.is_empty()
    }

    /// Equal, apart from each one's own number.
    pub fn same_as(&self, other: &Self) -> bool {
        self.atoms.len() == other.atoms.len()
            && self.atoms.iter().zip(&other.atoms).all(|(a, b)| self.same_text(other, &a.text, &b.text))
    }

    fn same_text(&self, other: &Self, ours: &str, theirs: &str) -> bool {
        let corresponds = |a: &str, b: &str| {
            let pair = (Version::parse(a), Version::parse(b));
            a == b
                || pair == (Some(self.version), Some(other.version))
                || (pair.0.is_some() && pair == (self.from, other.from))
        };
        let not_digit = |c: &char| !c.is_ascii_digit();
        let mut runs = digit_runs(ours).zip(digit_runs(theirs));
        ours == theirs
            || (ours.chars().filter(not_digit).eq(theirs.chars().filter(not_digit))
                && digit_runs(ours).count() == digit_runs(theirs).count()
                && runs.all(|(a, b)| corresponds(&ours[a], &theirs[b])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::parse_str;

    fn content(code: &str, language: Language, version: u64) -> Content {
        let source = parse_str(code, language);
        let mut content = Content { version: Version::new(version), ..Content::default() };
        content.add(&source, source.all(), &[]);
        content.code.push((Rc::new(source.clone()), source.all()));
        content
    }

    #[test]
    fn edits_to_code_are_graded() {
        let before =
            r#"class To9(val a: Account.Mode) { fun go() { if (a.on) run("UPDATE t SET x = 1 WHERE y = 'a b'", a) } }"#;
        let cases = [
            ("class To9", "import x.Y\n// why\n@Suppress(\"a\")\ninternal class To9", Grade::Cosmetic),
            ("SET x = 1 ", "SET \" +\n \"x=1  ", Grade::Cosmetic),
            (", a)", ", a,\n)", Grade::Cosmetic),
            ("Account.Mode", "Mode", Grade::Refactored),
            ("Account.Mode", "Kind", Grade::Refactored),
            ("x = 1", "x = 2", Grade::Logic),
            ("'a b'", "'a  b'", Grade::Logic),
            ("(a.on)", "(!a.on)", Grade::Logic),
            ("a.on", "b.on", Grade::Logic),
        ];
        for (old, new, expected) in cases {
            let after = content(&before.replace(old, new), Language::Kotlin, 9);
            assert_eq!(content(before, Language::Kotlin, 9).grade_of(&after), expected, "{new}");
        }
    }

    #[test]
    fn only_the_own_number_is_normalised_away() {
        let code = |class: u64, default: u64| {
            format!("class To{class} {{ val sql = \"ALTER TABLE t ADD x DEFAULT {default}\" }}")
        };
        let original = content(&code(89, 89), Language::Kotlin, 89);
        assert!(original.same_as(&content(&code(91, 89), Language::Kotlin, 91)));
        assert!(!original.same_as(&content(&code(91, 7), Language::Kotlin, 91)));
    }

    #[test]
    fn another_method_of_the_platform_is_no_renaming() {
        let call =
            |method: &str| content(&format!("fun go() {{ while (rows.{method}()) fix() }}"), Language::Kotlin, 9);
        assert_eq!(call("moveToNext").grade_of(&call("moveToFirst")), Grade::Logic);
    }

    #[test]
    fn in_sql_a_new_name_is_an_edit() {
        let sql = |text| content(text, Language::Sql, 1);
        assert_eq!(sql("DROP TABLE a;").grade_of(&sql("-- gone\ndrop table \"a\"")), Grade::Cosmetic);
        assert_eq!(sql("DROP TABLE a;").grade_of(&sql("DROP TABLE b;")), Grade::Logic);
    }
}
