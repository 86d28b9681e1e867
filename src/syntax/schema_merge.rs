//! Three-way merge of a SQL schema file, statement by statement.
//!
//! Such a file grows at its end, so a merge by lines conflicts on any two migrations, however unrelated.

use crate::syntax::sql;

/// A statement with the comments and blank lines before it.
#[derive(Clone)]
struct Piece<'a> {
    /// What it creates, or else all its words.
    key: String,
    text: &'a str,
}

struct SchemaFile<'a> {
    pieces: Vec<Piece<'a>>,
    ending: &'a str,
}

impl<'a> SchemaFile<'a> {
    /// None for any other kind of text, and for a script that says something twice.
    fn read(text: &'a str) -> Option<Self> {
        let (mut pieces, mut done) = (Vec::<Piece<'a>>::new(), 0);
        for statement in sql::statements(text) {
            let key = match statement.word(0) {
                "create" => statement.object()?.to_owned(),
                "insert" | "pragma" => statement.words.join(" "),
                _ => return None,
            };
            let after = statement.offset + statement.text.len();
            let end = after + text[after..].find(';').filter(|&at| text[after..after + at].trim().is_empty())? + 1;
            if pieces.iter().any(|piece| piece.key == key) {
                return None;
            }
            pieces.push(Piece { key, text: &text[done..end] });
            done = end;
        }
        (!pieces.is_empty()).then(|| Self { pieces, ending: &text[done..] })
    }

    fn position(&self, key: &str) -> Option<usize> {
        self.pieces.iter().position(|piece| piece.key == key)
    }

    fn text(&self, key: &str) -> Option<&'a str> {
        self.position(key).map(|index| self.pieces[index].text.trim())
    }
}

/// None unless all three are schema files, and no statement was changed on both sides.
pub fn merge(base: &str, ours: &str, theirs: &str) -> Option<String> {
    let (base, mut result, theirs) = (SchemaFile::read(base)?, SchemaFile::read(ours)?, SchemaFile::read(theirs)?);
    for Piece { key, .. } in base.pieces.iter().chain(&theirs.pieces) {
        let (old, now, new) = (base.text(key), result.text(key), theirs.text(key));
        if old == new || now == new {
            continue;
        }
        if old != now {
            return None;
        }
        match (result.position(key), theirs.position(key)) {
            (Some(at), Some(index)) => result.pieces[at] = theirs.pieces[index].clone(),
            (Some(at), None) => _ = result.pieces.remove(at),
            (None, Some(index)) => {
                let successor = theirs.pieces[index + 1..].iter().find_map(|next| result.position(&next.key));
                result.pieces.insert(successor.unwrap_or(result.pieces.len()), theirs.pieces[index].clone());
            }
            (None, None) => {}
        }
    }
    let ending = match [base.ending, result.ending, theirs.ending].map(str::trim) {
        [old, now, new] if old == new || now == new => result.ending,
        [old, now, _] if old == now => theirs.ending,
        _ => return None,
    };
    Some(result.pieces.iter().map(|piece| piece.text).chain([ending]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `a b+` is a file with the tables a and b, where b has one more column.
    fn file(tables: &str) -> String {
        let create = |table: &str| {
            format!(
                "\n-- A table.\nCREATE TABLE {} (x{});",
                &table[..1],
                table[1..].replace('+', ", y").replace('*', ", z")
            )
        };
        tables.split(' ').map(create).collect::<String>() + "\n"
    }

    #[test]
    fn statements_merge_unless_both_sides_change_one() {
        let cases = [
            (["a b", "a", "a b c"], Some("a c")),
            (["a", "a b", "a c"], Some("a b c")),
            (["a b c", "a c", "a b c+"], Some("a c+")),
            (["a b", "a b c", "a"], Some("a c")),
            (["a c", "a+ c", "a b c"], Some("a+ b c")),
            (["a", "a+", "a*"], None),
            (["a", "a b+", "a b*"], None),
            (["a b", "a", "a b+"], None),
        ];
        for (sides, expected) in cases {
            let [base, ours, theirs] = sides.map(file);
            assert_eq!(merge(&base, &ours, &theirs), expected.map(file), "{sides:?}");
        }
        assert_eq!(merge("create();", "create(); a();", "create(); b();"), None);
    }
}
