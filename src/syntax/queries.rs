//! Parts a SQLDelight `.sq` file into what defines the schema and the labelled queries, which are app code.

use crate::base::text::words;
use crate::syntax::sql;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part<'a> {
    /// With the name that it brings in.
    Import(&'a str),
    /// A statement without a label. A fresh install runs it.
    Definition,
    /// With its label.
    Query(&'a str),
}

/// A statement, or a labelled group of them, with the comments and blank lines before it.
#[derive(Clone, Copy)]
struct Piece<'a> {
    part: Part<'a>,
    text: &'a str,
}

/// The pieces, and the text after the last.
fn pieces(text: &str) -> (Vec<Piece<'_>>, &str) {
    let tokens = sql::tokenize(text).0;
    let word = |index: usize| tokens.get(index).map_or("", |token| &text[token.range()]);
    let is = |index: usize, keyword: &str| word(index).eq_ignore_ascii_case(keyword);
    let (mut pieces, mut first, mut done) = (Vec::new(), 0, 0);
    while first < tokens.len() {
        let is_trigger = is(first, "create") && (is(first + 1, "trigger") || is(first + 2, "trigger"));
        let ends_it = |index: &usize| match word(*index) {
            closing if word(first + 1) == "{" => closing == "}",
            ";" if is_trigger => is(index - 1, "end") && word(index - 2) == ";",
            other => other == ";",
        };
        let last = (first..tokens.len()).find(ends_it).unwrap_or(tokens.len() - 1);
        let part = match word(first + 1) {
            ":" | "{" => Part::Query(word(first)),
            _ if word(first) == "import" => Part::Import(word(last.saturating_sub(1))),
            _ => Part::Definition,
        };
        let end = tokens[last].range().end;
        pieces.push(Piece { part, text: &text[done..end] });
        (first, done) = (last + 1, end);
    }
    (pieces, &text[done..])
}

fn texts<'a>(pieces: &[Piece<'a>], part: Part<'_>) -> Vec<&'a str> {
    pieces.iter().filter(|piece| piece.part == part).map(|piece| piece.text.trim()).collect()
}

/// The labels of the queries that were added, changed or removed.
pub fn changed(before: &str, after: &str) -> Vec<String> {
    let (old, new) = (pieces(before).0, pieces(after).0);
    let mut labels = Vec::new();
    for piece in new.iter().chain(&old) {
        if let Part::Query(label) = piece.part
            && texts(&old, piece.part) != texts(&new, piece.part)
            && !labels.iter().any(|known| known == label)
        {
            labels.push(label.to_owned());
        }
    }
    labels
}

/// The definitions of `after` with the queries of `before`, and the imports that they need.
/// None if no definition has changed.
pub fn with_new_definitions(before: &str, after: &str) -> Option<String> {
    let (old, (new, ending)) = (pieces(before).0, pieces(after));
    if texts(&old, Part::Definition) == texts(&new, Part::Definition) {
        return None;
    }
    let as_before = |piece: &Piece<'_>| old.iter().find(|other| other.part == piece.part).copied();
    let mut result: Vec<Piece<'_>> = Vec::new();
    for piece in &new {
        result.extend(if matches!(piece.part, Part::Query(_)) { as_before(piece) } else { Some(*piece) });
    }
    for (index, piece) in old.iter().enumerate() {
        if piece.part != Part::Definition && result.iter().all(|other| other.part != piece.part) {
            let previous =
                old[..index].last().and_then(|previous| result.iter().rposition(|other| other.part == previous.part));
            let at = if matches!(piece.part, Part::Import(_)) {
                previous.map_or(0, |at| at + 1)
            } else {
                previous.map_or(result.len(), |at| at + 1)
            };
            result.insert(at, *piece);
        }
    }
    let is_used = |name: &str| {
        result.iter().any(|piece| !matches!(piece.part, Part::Import(_)) && words(piece.text).any(|word| word == name))
    };
    let is_wanted = |piece: &&Piece<'_>| match piece.part {
        Part::Import(name) => {
            is_used(name) || [&old, &new].iter().all(|side| side.iter().any(|other| other.part == piece.part))
        }
        _ => true,
    };
    Some(joined(result.iter().filter(is_wanted)) + ending)
}

/// A piece that was the first of its file has no line end before it, and one that becomes the first needs none.
fn joined<'a>(pieces: impl Iterator<Item = &'a Piece<'a>>) -> String {
    let mut text = String::new();
    for piece in pieces {
        if !text.is_empty() && !piece.text.starts_with(char::is_whitespace) {
            text.push('\n');
        }
        text += if text.is_empty() { piece.text.trim_start() } else { piece.text };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn definitions_change_and_queries_stay() {
        let before = "import a.Old;\n\nCREATE TABLE t (a);\n\ngone:\nSELECT CAST(a AS Old) FROM t;\n\nput {\n  DELETE FROM t;\n  INSERT INTO t(a) VALUES (?);\n}\n";
        let trigger = "CREATE TRIGGER g AFTER INSERT ON t BEGIN\n  SELECT CASE a WHEN 1 THEN 2 END;\nEND;";
        let after = format!(
            "import a.Kind;\nimport a.Unused;\n\nCREATE TABLE t (a, b TEXT AS Kind);\n\nput {{\n  INSERT INTO t(a, b) VALUES (?, ?);\n}}\n\n{trigger}\n\nfresh:\nSELECT Unused FROM t;\n"
        );
        let result = with_new_definitions(before, &after).unwrap_or_default();
        assert!(result.starts_with("import a.Old;\nimport a.Kind;\n\nCREATE TABLE t (a, b TEXT AS Kind);"), "{result}");
        assert!(result.contains(trigger) && !result.contains("Unused"), "{result}");
        assert!(changed(before, &result).is_empty());
        assert_eq!(changed(before, &after), ["put", "fresh", "gone"]);
        assert_eq!(with_new_definitions("", "all:\nSELECT 1;\n"), None);
    }
}
