//! Made-up values, as SQL literals.

use super::tables::Column;
use crate::base::text::mentions_any;
use crate::engine::dialect::Dialect;
use crate::syntax::{Kind, sql};

/// Far from the keys of the rows that migrations insert.
const FIRST_NUMBER: usize = 9000;

/// The value for the row of this number, from 1 to 9.
/// Text is a number too: that is valid JSON, and joins with a key that no constraint ties it to.
pub fn of_type(column: &Column, row: usize, dialect: Dialect) -> String {
    let is = |names: &[&str]| mentions_any(&column.declared_type, names);
    let number = if is(&["(1)", "(2)", "(3)", ","]) { row } else { FIRST_NUMBER + row };
    match &column.label {
        Some(label) => label.clone(),
        None if is(&["[]"]) => "'{}'".into(),
        None if is(&["bool"]) => if row % 2 == 1 { "TRUE" } else { "FALSE" }.into(),
        None if is(&["uuid"]) => format!("'00000000-0000-4000-8000-00000000000{row}'"),
        None if is(&["json"]) => format!("'{{\"n\": {row}}}'"),
        None if is(&["date", "time"]) => format!("'2020-01-0{row} 00:00:0{row}'"),
        None if is(&["inet", "cidr"]) => format!("'192.0.2.{row}'"),
        None if is(&["blob"]) && dialect == Dialect::Sqlite => format!("x'0{row}'"),
        None if is(&["int", "real", "floa", "doub", "numeric"]) && !is(&["interval"]) => number.to_string(),
        None => format!("'{number}'"),
    }
}

/// What a table's checks say of its columns.
pub struct Checks(Vec<(Kind, String)>);

impl Checks {
    pub fn of(text: &str) -> Self {
        let (mut words, mut depth, mut is_inside) = (Vec::new(), 0, false);
        for token in sql::tokenize(text).0 {
            let word = &text[token.range()];
            if is_inside {
                depth += i32::from(word == "(") - i32::from(word == ")");
                words.push((token.kind, word.trim_matches(['"', '`']).to_owned()));
            }
            is_inside = depth > 0 || word.eq_ignore_ascii_case("check");
        }
        Self(words)
    }

    pub fn mention(&self, column: &Column) -> bool {
        self.0.iter().any(|(_, word)| word.eq_ignore_ascii_case(&column.name))
    }

    /// The first of the list in `column IN (...)`, which PostgreSQL prints as `column::text = ANY (ARRAY[...])`.
    pub fn listed_value(&self, column: &Column) -> Option<String> {
        let after = |at: usize| {
            let is_filler = |word: &str| ["(", ")", "[", ":", "=", "text", "ARRAY"].contains(&word);
            let mut rest = self.0[at + 1..].iter().filter(|(_, word)| !is_filler(word));
            let ((_, operator), (kind, value)) = (rest.next()?, rest.next()?);
            let is_list = ["in", "any"].iter().any(|known| operator.eq_ignore_ascii_case(known));
            (is_list && matches!(kind, Kind::Text | Kind::Number)).then(|| value.clone())
        };
        (0..self.0.len()).filter(|&at| self.0[at].1.eq_ignore_ascii_case(&column.name)).find_map(after)
    }
}
