//! Fills in the `${name}` that a runner replaces before the database sees a statement.

use std::ops::Range;

use crate::base::text::{is_word_char, splice};
use crate::syntax::script::{Script, Statement};
use crate::syntax::{Kind, sql};

pub(super) struct Placeholders<'a> {
    /// Whether `$name` is one too.
    pub without_braces: bool,
    pub applies_to: &'a dyn Fn(&Statement) -> bool,
    /// None for a value that the repository does not show.
    pub value_of: &'a dyn Fn(&str) -> Option<String>,
}

impl Placeholders<'_> {
    /// An unknown value leaves a gap. Its statement still runs if the value is only text in a string or a comment.
    pub fn fill(&self, script: &mut Script) {
        for mut statement in std::mem::take(&mut script.statements) {
            let found = if (self.applies_to)(&statement) { self.find(&statement.sql) } else { Vec::new() };
            let (mut edits, mut can_run) = (Vec::new(), true);
            for (range, name) in found {
                if let Some(value) = (self.value_of)(name) {
                    edits.push((range, value));
                    continue;
                }
                let is_code = is_code(&statement.sql, range.start);
                let may_change_schema = is_code && statement.parsed().is_some_and(|sql| sql.is_structural());
                script.add_gap(format!("the value of ${{{name}}} is set at run time"), may_change_schema);
                can_run &= !is_code;
            }
            if can_run {
                statement.sql = splice(&statement.sql, edits);
                script.statements.push(statement);
            }
        }
    }

    fn find<'s>(&self, text: &'s str) -> Vec<(Range<usize>, &'s str)> {
        let mut found: Vec<(Range<usize>, &str)> = Vec::new();
        for (at, _) in text.match_indices('$') {
            let rest = &text[at + 1..];
            if found.last().is_some_and(|(last, _)| last.contains(&at)) {
                continue;
            }
            if let Some((name, _)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
                found.push((at..at + name.len() + 3, name));
            } else if self.without_braces && rest.starts_with(|c: char| c.is_ascii_uppercase() || c == '_') {
                let name = &rest[..rest.find(|c| !is_word_char(c)).unwrap_or(rest.len())];
                found.push((at..at + name.len() + 1, name));
            }
        }
        found
    }
}

fn is_code(text: &str, offset: usize) -> bool {
    sql::tokenize(text).0.iter().any(|token| token.kind != Kind::Text && token.range().contains(&offset))
}
