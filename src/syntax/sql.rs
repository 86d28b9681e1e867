//! SQL as tokens and statements. Whether it is valid is SQLite's business, so there is no grammar here.

use std::ops::Range;

use super::{Kind, Token};
use crate::base::text::{is_word_char, join, words};

const KEYWORDS: &str = "add after all alter and as asc autoincrement before begin between bigint blob boolean by cascade \
    case check column commit constraint create default delete desc distinct drop each else end exists for foreign from \
    group if ignore in index inner insert int integer into is join key left like limit not null on or order pragma \
    primary real references rename replace row select set table temp text then to transaction trigger union unique \
    update using values varchar view virtual when where with";

const VERBS: [&str; 12] = [
    "alter", "create", "delete", "drop", "insert", "pragma", "replace", "select", "update", "with", "vacuum", "reindex",
];

pub fn is_keyword(word: &str) -> bool {
    static SORTED: std::sync::LazyLock<Vec<&str>> = std::sync::LazyLock::new(|| {
        let mut words: Vec<&str> = KEYWORDS.split_whitespace().collect();
        words.sort_unstable();
        words
    });
    SORTED.binary_search_by(|known| known.bytes().cmp(word.bytes().map(|byte| byte.to_ascii_lowercase()))).is_ok()
}

/// Whether a string in code is a statement or part of one, as opposed to prose.
pub fn looks_like_sql(text: &str) -> bool {
    let mut words = words(text).peekable();
    let starts_with_verb = words
        .peek()
        .is_some_and(|first| VERBS.contains(first) || VERBS.iter().any(|verb| verb.to_uppercase() == *first));
    starts_with_verb || words.any(|word| word.len() > 2 && is_keyword(word) && !word.contains(char::is_lowercase))
}

pub fn tokenize(sql: &str) -> (Vec<Token>, Vec<Range<usize>>) {
    let (mut tokens, mut comments) = (Vec::new(), Vec::new());
    let mut at = 0;
    while let Some(first) = sql[at..].chars().next() {
        let rest = &sql[at..];
        let through =
            |from: usize, mark: &str| rest[from..].find(mark).map_or(rest.len(), |found| from + found + mark.len());
        let (kind, length) = match first {
            '-' if rest.starts_with("--") => (None, rest.find(['\r', '\n']).unwrap_or(rest.len())),
            '/' if rest.starts_with("/*") => (None, through(2, "*/")),
            '\'' => (Some(Kind::Text), through(1, "'")),
            '"' | '`' => (Some(Kind::Name), through(1, &rest[..1])),
            _ if first.is_whitespace() => {
                at += first.len_utf8();
                continue;
            }
            _ if is_word_char(first) => {
                let length = rest.find(|c| !is_word_char(c)).unwrap_or(rest.len());
                let word = if is_keyword(&rest[..length]) { Kind::Keyword } else { Kind::Name };
                (Some(if first.is_ascii_digit() { Kind::Number } else { word }), length)
            }
            _ => (Some(Kind::Symbol), first.len_utf8()),
        };
        match kind {
            Some(kind) => tokens.push(Token::new(kind, at..at + length)),
            None => comments.push(at..at + length),
        }
        at += length;
    }
    (tokens, comments)
}

/// One statement of a script.
#[derive(Debug, Clone)]
pub struct Statement<'a> {
    pub text: &'a str,
    pub offset: usize,
    /// Its tokens in lower case, with names unquoted.
    pub words: Vec<String>,
}

impl Statement<'_> {
    pub fn word(&self, index: usize) -> &str {
        self.words.get(index).map_or("", String::as_str)
    }

    pub fn is_structural(&self) -> bool {
        matches!(self.word(0), "create" | "alter" | "drop")
    }

    /// The name of what a CREATE, ALTER or DROP is about.
    pub fn object(&self) -> Option<&str> {
        let kind = self
            .words
            .iter()
            .take(4)
            .position(|word| matches!(word.as_str(), "table" | "index" | "view" | "trigger"))?;
        let name = (kind + 1..self.words.len())
            .find(|&index| !matches!(self.word(index), "if" | "not" | "exists" | "concurrently" | "["))?;
        Some(self.word(if self.word(name + 1) == "." { name + 2 } else { name }))
    }

    pub fn has(&self, phrase: &[&str]) -> bool {
        self.words.windows(phrase.len()).any(|window| window == phrase)
    }
}

/// Splits at semicolons, except inside the body of a trigger.
pub fn statements(sql: &str) -> Vec<Statement<'_>> {
    let mut statements = Vec::new();
    let mut current: Option<Statement<'_>> = None;
    for token in tokenize(sql).0 {
        let range = token.range();
        let word = sql[range.clone()].trim_matches(['"', '`']).to_lowercase();
        let in_trigger = word == ";"
            && current.as_ref().is_some_and(|open| {
                let is_trigger = open.word(0) == "create" && [open.word(1), open.word(2)].contains(&"trigger");
                is_trigger && open.has(&["begin"]) && !open.words.ends_with(&[";".into(), "end".into()])
            });
        if token.kind == Kind::Symbol && word == ";" && !in_trigger {
            statements.extend(current.take());
            continue;
        }
        let open = current.get_or_insert(Statement { text: "", offset: range.start, words: Vec::new() });
        open.text = &sql[open.offset..range.end];
        open.words.push(word);
    }
    statements.extend(current);
    statements
}

/// The tokens with single spaces between them. Only string literals keep their case, and names lose their quotes.
pub fn normalised(sql: &str) -> String {
    let words = tokenize(sql).0.into_iter().map(|token| match token.kind {
        Kind::Text => sql[token.range()].to_owned(),
        _ => sql[token.range()].trim_matches(['"', '`']).to_lowercase(),
    });
    join(words, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn semicolons_in_strings_comments_and_triggers_do_not_split() {
        let sql = "INSERT INTO t VALUES ('a;''b'); -- c;\nCREATE TRIGGER g AFTER INSERT ON t BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; END; DROP TABLE t";
        let verbs: Vec<_> = statements(sql).iter().map(|statement| statement.word(0).to_owned()).collect();
        assert_eq!(verbs, ["insert", "create", "drop"]);
    }

    #[test]
    fn prose_is_not_sql() {
        assert!(looks_like_sql("ALTER TABLE a ADD b") && looks_like_sql("size INTEGER DEFAULT 89"));
        assert!(!looks_like_sql("Update to version 89 is done"));
    }
}
