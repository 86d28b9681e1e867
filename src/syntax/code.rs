//! Flattens a tree-sitter parse into tokens that look the same in every language.

use std::ops::{ControlFlow, Range};
use std::time::Instant;

use imara_diff::{Algorithm, Diff, InternedInput};
use tree_sitter::{InputEdit, Node, ParseOptions, ParseState, Parser, Point, Tree};

use super::languages::{Profile, kotlin};
use super::parts::Parts;
use super::{Construct, Kind, Token, members};
use crate::base::limits;
use crate::base::text::line_starts;

/// Words that the grammars report as identifiers.
const LITERAL_WORDS: [&str; 6] = ["true", "false", "null", "break", "continue", "return"];

/// A finished parse, kept so that the next version of the same file costs only its differences.
#[derive(Clone)]
pub(super) struct Parsed {
    tree: Tree,
    content: String,
    pub parts: Parts,
}

/// Bytes of a text that the text before it had too.
struct Stretch {
    now: Range<usize>,
    old_start: usize,
}

/// What a parse can take over from the one before.
struct Reuse<'p> {
    parts: &'p Parts,
    stretches: Vec<Stretch>,
    /// Where the same bytes have come to mean something else.
    reread: Vec<Range<usize>>,
}

impl Reuse<'_> {
    /// Copies what the earlier parse has for `bytes`, unless those have changed.
    fn copy(&self, bytes: Range<usize>, into: &mut Parts) -> bool {
        let stretch = self.stretches.get(self.stretches.partition_point(|stretch| stretch.now.end < bytes.end));
        let is_reread = self.reread.iter().any(|changed| changed.start < bytes.end && bytes.start < changed.end);
        let (Some(stretch), false) = (stretch.filter(|stretch| stretch.now.start <= bytes.start), is_reread) else {
            return false;
        };
        let start = stretch.old_start + bytes.start - stretch.now.start;
        let (old, Parts { tokens, comments, constructs }) = (start..start + bytes.len(), self.parts);
        let moved = |part: &Range<usize>| part.start - old.start + bytes.start..part.end - old.start + bytes.start;
        let from = |offset: usize| tokens.partition_point(|token| token.range().start < offset);
        let inside = &tokens[from(old.start)..from(old.end)];
        into.tokens.extend(inside.iter().map(|token| Token::new(token.kind, moved(&token.range()))));
        let later = &comments[comments.partition_point(|comment| comment.start < old.start)..];
        into.comments.extend(later.iter().take_while(|comment| comment.start < old.end).map(moved));
        let later = constructs[constructs.partition_point(|(_, part)| part.start < old.start)..].iter();
        for (construct, part) in
            later.take_while(|(_, part)| part.start < old.end).filter(|(_, part)| part.end <= old.end)
        {
            // A node around this one can have the same text, and be there already.
            let found = (*construct, moved(part));
            if into.constructs.last() != Some(&found) {
                into.constructs.push(found);
            }
        }
        true
    }
}

impl Parsed {
    pub fn length(&self) -> usize {
        self.content.len()
    }

    /// Recovery from a syntax error depends on what was reused, and the result must not.
    pub fn can_be_built_on(&self) -> bool {
        !self.tree.root_node().has_error()
    }

    /// The tree, told which lines differ in `new`.
    fn edited_to(&self, new: &str) -> (Tree, Reuse<'_>) {
        let mut tree = self.tree.clone();
        let (old_lines, new_lines) = (line_starts(&self.content), line_starts(new));
        let lines = InternedInput::new(self.content.as_str(), new);
        let (mut start, mut old_start, mut stretches) = (0, 0, Vec::new());
        for hunk in Diff::compute(Algorithm::Histogram, &lines).hunks() {
            let bytes = |starts: &[usize], lines: &Range<u32>| starts[lines.start as usize]..starts[lines.end as usize];
            let (removed, added) = (bytes(&old_lines, &hunk.before), bytes(&new_lines, &hunk.after));
            let row = |lines: usize| Point::new(hunk.after.start as usize + lines, 0);
            stretches.push(Stretch { now: start..added.start, old_start });
            tree.edit(&InputEdit {
                start_byte: added.start,
                old_end_byte: added.start + removed.len(),
                new_end_byte: added.end,
                start_position: row(0),
                old_end_position: row(hunk.before.len()),
                new_end_position: row(hunk.after.len()),
            });
            (start, old_start) = (added.end, removed.end);
        }
        stretches.push(Stretch { now: start..new.len(), old_start });
        (tree, Reuse { parts: &self.parts, stretches, reread: Vec::new() })
    }
}

pub(super) fn parse(content: &str, profile: &Profile, previous: Option<&Parsed>) -> Option<Parsed> {
    let mut parser = Parser::new();
    parser.set_language(&(profile.grammar)()).ok()?;
    let deadline = Instant::now() + limits::PARSE_TIME;
    let mut in_time =
        |_: &ParseState| if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let mut parse = |text: &str, old: Option<&Tree>| {
        let options = ParseOptions::new().progress_callback(&mut in_time);
        parser.parse_with_options(&mut |at, _| text.as_bytes().get(at..).unwrap_or_default(), old, Some(options))
    };
    let reusable = previous.map(|previous| previous.edited_to(content));
    let (tree, reuse) = match reusable.and_then(|(old, reuse)| Some((parse(content, Some(&old))?, old, reuse))) {
        Some((tree, old, reuse)) if !tree.root_node().has_error() => {
            let reread = old.changed_ranges(&tree).map(|range| range.start_byte..range.end_byte).collect();
            (tree, Some(Reuse { reread, ..reuse }))
        }
        _ => (parse(content, None)?, None),
    };
    let mut parse_member =
        |text: &str| parse(text, None).map(|tree| (flatten(text, profile, &tree, None), !tree.root_node().has_error()));
    let is_derailed = std::ptr::eq(profile, &kotlin::PROFILE) && has_wide_error(&tree);
    let by_members = is_derailed.then(|| members::parse(content, &mut parse_member)).flatten();
    let mut parts = by_members.unwrap_or_else(|| flatten(content, profile, &tree, reuse.as_ref()));
    parts.link_brackets(content);
    Some(Parsed { tree, content: content.to_owned(), parts })
}

/// Whether the parser gave up on more than a part of one line.
fn has_wide_error(tree: &Tree) -> bool {
    let (mut faulty, mut cursor) = (vec![tree.root_node()], tree.walk());
    while let Some(node) = faulty.pop() {
        if node.is_error() && node.start_position().row < node.end_position().row {
            return true;
        } else if node.has_error() {
            faulty.extend(node.children(&mut cursor));
        }
    }
    false
}

fn flatten(content: &str, profile: &Profile, tree: &Tree, reuse: Option<&Reuse<'_>>) -> Parts {
    let (mut parts, mut cursor) = (Parts::default(), tree.walk());
    loop {
        let is_copied = reuse.is_some_and(|reuse| reuse.copy(cursor.node().byte_range(), &mut parts));
        if !is_copied && record(&mut parts, content, profile, cursor.node()) && cursor.goto_first_child() {
            continue;
        }
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return parts;
            }
        }
    }
}

/// Notes what `node` is, and says whether to look inside it.
fn record(parts: &mut Parts, content: &str, profile: &Profile, node: Node<'_>) -> bool {
    let bytes = node.byte_range();
    let Some(text) = content.get(bytes.clone()).filter(|text| !text.trim_start().is_empty()) else {
        return false;
    };
    let kind = node.kind();
    if kind.ends_with("comment") {
        parts.comments.push(bytes.start..bytes.start + text.trim_end().len());
        return false;
    }
    let is_string = profile.string_nodes.contains(&kind);
    if node.child_count() == 0 || is_string {
        let token = match text.chars().next() {
            _ if is_string => Kind::Text,
            Some('0'..='9') => Kind::Number,
            _ if kind.contains("identifier") && !LITERAL_WORDS.contains(&text) => Kind::Name,
            Some(first) if first.is_alphabetic() => Kind::Keyword,
            _ => Kind::Symbol,
        };
        parts.tokens.push(Token::new(token, bytes));
        return false;
    }
    let construct = profile.construct_of(kind);
    parts.constructs.extend(construct.map(|construct| (construct, bytes.start..bytes.start + text.trim_end().len())));
    construct != Some(Construct::Import)
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use crate::base::text::Text;
    use crate::syntax::{Language, Parser, parse_str};

    #[test]
    fn a_parse_that_builds_on_another_gives_the_same() {
        let first = "// a\nfun a() {\n  if (x) run(\"a\")\n}\nfun b() {\n  val y = 1 // b\n  if (y) go()\n}\n";
        let edits = [
            ("run(\"a\")", "stop()\n  more()"),
            ("fun a", "/*\nfun a"),
            ("go()\n", "go()\n  else stay()\n"),
            ("// a\n", ""),
        ];
        for (old, new) in edits {
            let (mut parser, second) = (Parser::default(), first.replace(old, new) + "/* */");
            let mut parse =
                |text: &str| parser.parse(Rc::new(Text::decode(text.as_bytes())), Language::Kotlin, "a.kt").unwrap();
            parse(first);
            assert_eq!(format!("{:?}", parse(&second)), format!("{:?}", parse_str(&second, Language::Kotlin)));
        }
    }

    #[test]
    fn comments_strings_and_imports_are_not_code() {
        let cases = [
            (
                Language::Kotlin,
                "import a.B\n/* if (x) */ val s = \"if (y)\" // z\n",
                vec!["val", "s", "=", "\"if (y)\""],
            ),
            (
                Language::Rust,
                "use a::B;\nconst S: &str = r#\"x\"#; // y\n",
                vec!["const", "S", ":", "&", "str", "=", "r#\"x\"#", ";"],
            ),
            (Language::Swift, "import A\nlet s = \"a \\(b)\" /* c */\n", vec!["let", "s", "=", "\"a \\(b)\""]),
            (Language::Cpp, "#include <a.h>\nauto s = \"a\" \"b\";", vec!["auto", "s", "=", "\"a\" \"b\"", ";"]),
            (Language::CSharp, "using A;\nvar s = @\"a\"; // b", vec!["var", "s", "=", "@\"a\"", ";"]),
            (Language::TypeScript, "import a from 'a'\nlet s = `${b}` // c", vec!["let", "s", "=", "`${b}`"]),
            (Language::Python, "import a\ns = 'a' 'b' # c\n", vec!["s", "=", "'a' 'b'"]),
            (Language::Java, "import a.B; class A { /* x */ }", vec!["class", "A", "{", "}"]),
            (Language::Dart, "import 'a';\n/// x\nvar s = 'a' \"b\";", vec!["var", "s", "=", "'a' \"b\"", ";"]),
        ];
        for (language, content, expected) in cases {
            let source = parse_str(content, language);
            assert_eq!(source.all().map(|index| source.word(index)).collect::<Vec<_>>(), expected);
        }
    }
}
