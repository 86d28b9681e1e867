//! SQL as tokens and statements. Whether it is valid is the engine's business, so there is no grammar here.

use std::ops::Range;

use super::quoting::{Quoted, Quoting};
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

/// Whether the text starts as a statement does, and not as a part of one.
pub fn starts_statement(text: &str) -> bool {
    let is_verb = |word: &str| VERBS.iter().chain(&["begin", "commit"]).any(|verb| word.eq_ignore_ascii_case(verb));
    tokenize(text).0.first().is_some_and(|first| is_verb(&text[first.range()]))
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub fn tokenize(sql: &str) -> (Vec<Token>, Vec<Range<usize>>) {
    let (mut tokens, mut comments) = (Vec::new(), Vec::new());
    let mut at = 0;
    while let Some(start) = next_start(sql, at) {
        let (kind, length) = first_token(&sql[start..]);
        at = start + length;
        match kind {
            Some(kind) => tokens.push(Token::new(kind, start..at)),
            None => comments.push(start..at),
        }
    }
    (tokens, comments)
}

fn next_start(sql: &str, from: usize) -> Option<usize> {
    Some(from + sql[from..].find(|c: char| !c.is_whitespace())?)
}

/// Its kind and length. A comment has no kind.
fn first_token(rest: &str) -> (Option<Kind>, usize) {
    let through =
        |from: usize, mark: &str| rest[from..].find(mark).map_or(rest.len(), |found| from + found + mark.len());
    match rest.chars().next().unwrap_or_default() {
        '-' if rest.starts_with("--") => (None, rest.find(['\r', '\n']).unwrap_or(rest.len())),
        '/' if rest.starts_with("/*") => (None, through(2, "*/")),
        '\'' => (Some(Kind::Text), through(1, "'")),
        '"' | '`' => (Some(Kind::Name), through(1, &rest[..1])),
        first if is_word_char(first) => {
            let length = rest.find(|c| !is_word_char(c)).unwrap_or(rest.len());
            let word = if is_keyword(&rest[..length]) { Kind::Keyword } else { Kind::Name };
            (Some(if first.is_ascii_digit() { Kind::Number } else { word }), length)
        }
        first => (Some(Kind::Symbol), first.len_utf8()),
    }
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

    /// Adds a token. What stands between dollar marks is mostly SQL, and gives its words too.
    fn add(&mut self, text: &str, mark: usize) {
        let word = |text: &str| text.trim_matches(['"', '`']).to_lowercase();
        if mark == 0 {
            return self.words.push(word(text));
        }
        for part in [&text[..mark], &text[mark..text.len() - mark], &text[..mark]] {
            self.words.extend(tokenize(part).0.iter().map(|token| word(&part[token.range()])));
        }
    }

    /// Whether it has so far opened a body of statements, and not closed it.
    fn is_in_body(&self) -> bool {
        let creates = |kind| self.word(0) == "create" && (1..=3).any(|index| self.word(index) == kind);
        let count = |symbol: &str| self.words.iter().filter(|word| *word == symbol).count();
        let is_trigger = self.word(0) == "create" && [self.word(1), self.word(2)].contains(&"trigger");
        let is_routine = (creates("function") || creates("procedure")) && !self.has(&["$"]);
        let has_block = (is_trigger && self.has(&["begin"])) || (is_routine && self.has(&["begin", "atomic"]));
        (has_block && !self.words.ends_with(&[";".into(), "end".into()]))
            || (creates("rule") && self.has(&["as", "on"]) && count("(") > count(")"))
    }
}

/// Splits at semicolons, except inside quotes, comments, and the body of a trigger, rule or function.
pub fn statements(sql: &str) -> Vec<Statement<'_>> {
    let (mut statements, mut quoting, mut at) = (Vec::new(), Quoting::default(), 0);
    let mut current: Option<Statement<'_>> = None;
    while let Some(start) = next_start(sql, at) {
        let (is_comment, mark, length) = match quoting.at(sql, start) {
            Some((Quoted::Dollars { mark }, length)) => (false, mark, length),
            Some((quoted, length)) => (matches!(quoted, Quoted::Ignored), 0, length),
            None => {
                let (kind, length) = first_token(&sql[start..]);
                (kind.is_none(), 0, length)
            }
        };
        at = start + length;
        let text = &sql[start..at];
        if text == ";" && !current.as_ref().is_some_and(Statement::is_in_body) {
            statements.extend(current.take());
        } else if !is_comment {
            let open = current.get_or_insert(Statement { text: "", offset: start, words: Vec::new() });
            open.text = &sql[open.offset..at];
            open.add(text, mark);
        }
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
    fn semicolons_in_postgresql_quotes_and_bodies_do_not_split() {
        let parts = [
            "DO $$ BEGIN PERFORM 1; END $$",
            "SELECT $a$ it's; $$ $a$, $1, a$b$c",
            r"SELECT E'\';' /* a /* b; */ c; */, '\'",
            "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT 1; END",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
            "SELECT /* db/*.sql */ $open$",
            "SELECT 1",
        ];
        let sql = parts.join(";\n");
        assert_eq!(statements(&sql).iter().map(|statement| statement.text).collect::<Vec<_>>(), parts);
    }

    #[test]
    fn prose_is_not_sql() {
        assert!(looks_like_sql("ALTER TABLE a ADD b") && looks_like_sql("size INTEGER DEFAULT 89"));
        assert!(!looks_like_sql("Update to version 89 is done"));
    }
}
