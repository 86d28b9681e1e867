//! What SQL statements do to an outline. What is there already stays, so a statement may be run again.

use super::{Outline, Part};
use crate::syntax::sql::{self, Statement};

const CONSTRAINTS: &[&str] = &["constraint", "primary", "foreign", "unique", "check"];

impl Outline {
    pub fn run(&mut self, text: &str) {
        for statement in sql::statements(text) {
            let is_temporary = matches!(statement.word(1), "temp" | "temporary");
            if statement.is_structural() && !is_temporary && self.follow(&statement).is_none() {
                self.add(Part::Object(statement.words.join(" ")), &[]);
            }
        }
    }

    /// None for a statement that is not understood.
    fn follow(&mut self, statement: &Statement<'_>) -> Option<()> {
        let name = statement.object()?;
        let is_table = statement.words.iter().take(3).any(|word| word == "table");
        let at = statement.words.iter().skip(2).position(|word| word == name)? + 2;
        let rest = &statement.words[at + 1..];
        match (statement.word(0), is_table) {
            ("create", true) => self.create_table(name, rest),
            ("create", false) => self.add(Part::Object(name.to_owned()), &[&statement.words[1..2], rest].concat()),
            ("drop", true) => self.remove(|part| part.table() == Some(name), Part::Table(name.to_owned())),
            ("drop", false) => self.remove(|_| false, Part::Object(name.to_owned())),
            (_, true) => items(rest).into_iter().try_for_each(|action| self.alter(name, action))?,
            (_, false) => return None,
        }
        Some(())
    }

    fn create_table(&mut self, table: &str, rest: &[String]) {
        if self.parts.contains_key(&Part::Table(table.to_owned())) {
            return;
        }
        match rest.iter().rposition(|word| word == ")") {
            Some(close) if rest[0] == "(" => {
                self.add(Part::Table(table.to_owned()), &rest[close + 1..]);
                items(&rest[1..close]).into_iter().for_each(|item| self.add_item(table, item));
            }
            _ => self.add(Part::Table(table.to_owned()), rest),
        }
    }

    fn add_item(&mut self, table: &str, item: &[String]) {
        match item {
            [first, ..] if CONSTRAINTS.contains(&first.as_str()) => {
                self.add(Part::Constraint(table.to_owned(), item.join(" ")), &[]);
            }
            [name, definition @ ..] => self.add(column(table, name), &without_kotlin_type(definition)),
            [] => {}
        }
    }

    fn alter(&mut self, table: &str, action: &[String]) -> Option<()> {
        let (verb, rest) = action.split_first()?;
        let filler = rest.iter().take_while(|word| matches!(word.as_str(), "column" | "if" | "not" | "exists")).count();
        let rest = &rest[filler..];
        match (verb.as_str(), rest) {
            ("add", _) => self.add_item(table, rest),
            ("drop", [name, ..]) if name != "constraint" => self.remove(|_| false, column(table, name)),
            ("rename", [to, name]) if to == "to" => self.rename_table(table, name),
            ("rename", [old, _, new]) => {
                let definition = self.parts.get(&column(table, old)).cloned().unwrap_or_default();
                self.remove(|_| false, column(table, old));
                self.parts.entry(column(table, new)).or_insert(definition);
            }
            _ => return None,
        }
        Some(())
    }

    fn rename_table(&mut self, old: &str, new: &str) {
        let renamed = |(part, definition): (&Part, &String)| {
            let part = match part {
                Part::Table(table) if table == old => Part::Table(new.to_owned()),
                Part::Column(table, name) if table == old => column(new, name),
                Part::Constraint(table, text) if table == old => Part::Constraint(new.to_owned(), text.clone()),
                _ => return None,
            };
            Some((part, definition.clone()))
        };
        let moved: Vec<_> = self.parts.iter().filter_map(renamed).collect();
        self.remove(|part| part.table() == Some(old), Part::Table(old.to_owned()));
        self.parts.extend(moved);
        self.add(Part::Table(new.to_owned()), &[]);
    }

    fn add(&mut self, part: Part, definition: &[String]) {
        self.parts.entry(part).or_insert_with(|| definition.join(" "));
    }

    fn remove(&mut self, is_inside: impl Fn(&Part) -> bool, part: Part) {
        self.gone.extend(self.parts.keys().filter(|other| is_inside(other)).cloned());
        self.parts.retain(|other, _| *other != part && !is_inside(other));
        self.gone.insert(part);
    }
}

fn column(table: &str, name: &str) -> Part {
    Part::Column(table.to_owned(), name.to_owned())
}

/// Splits at the commas outside brackets, and outside the angle brackets of a SQLDelight type.
fn items(words: &[String]) -> Vec<&[String]> {
    let (mut depth, mut angles) = (0, 0);
    let separates = |word: &String| {
        depth += i32::from(word == "(") - i32::from(word == ")");
        if depth == 0 {
            angles += i32::from(word == "<") - i32::from(word == ">");
        }
        depth == 0 && angles == 0 && word == ","
    };
    words.split(separates).collect()
}

/// SQLDelight's `TEXT AS app.Kind` is `TEXT` to the database.
fn without_kotlin_type(definition: &[String]) -> Vec<String> {
    match definition {
        [kind, word, rest @ ..] if word == "as" && rest.first().is_some_and(|next| next != "(") => {
            let ends = |word: &String| {
                CONSTRAINTS.contains(&word.as_str())
                    || matches!(word.as_str(), "not" | "default" | "references" | "collate")
            };
            std::iter::once(kind).chain(rest.iter().skip_while(|word| !ends(word))).cloned().collect()
        }
        _ => definition.to_vec(),
    }
}
