//! SQLDelight's additions to SQL, taken out again as its compiler would.

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::splice;
use crate::layout::Reading;
use crate::syntax::script::Script;
use crate::syntax::{Kind, sql};

/// The `.sq` files, whose CREATE statements make a fresh install.
pub fn query_files(at: Reading<'_>) -> Result<Vec<String>> {
    let dir = &at.site.dir;
    let root =
        paths::ancestors(dir).find(|dir| paths::file_name(dir).starts_with("sqldelight")).unwrap_or(paths::parent(dir));
    let files = at.tree.files_under(root, &|_, _| true)?.into_iter().map(|(path, _)| path);
    let mut files: Vec<String> = files.filter(|path| paths::has_extension(path, "sq")).collect();
    files.sort();
    Ok(files)
}

/// None where the schema is derived from the migrations.
pub fn creation(at: Reading<'_>, files: &[String]) -> Result<Option<Script>> {
    let mut script = Script::default();
    for path in files {
        let Some(text) = at.tree.text(path)? else { continue };
        script.statements.extend(plain(Script::of_sql(&text.content, path)).statements);
    }
    // Named queries start with their name. A `}` that closes a group of them stands before what follows it.
    script.statements.iter_mut().for_each(|statement| statement.sql = statement.sql.trim_start_matches('}').to_owned());
    script
        .statements
        .retain(|statement| statement.parsed().is_some_and(|sql| sql.word(0) == "create" && sql.word(1) != ":"));
    script.statements.sort_by_key(|statement| {
        statement.parsed().is_some_and(|sql| !sql.words.iter().take(3).any(|word| word == "table"))
    });
    Ok(Some(script).filter(|script| !script.statements.is_empty()))
}

/// Without imports, and without the Kotlin types in `flags INTEGER AS List<Flag>`.
pub fn plain(mut script: Script) -> Script {
    script.statements.retain(|statement| !statement.sql.starts_with("import "));
    for statement in &mut script.statements {
        let tokens = sql::tokenize(&statement.sql).0;
        let word = |index: usize| tokens.get(index).map_or("", |token| &statement.sql[token.range()]);
        let is_type = |index: usize| {
            ["text", "integer", "real", "blob"].iter().any(|known| word(index).eq_ignore_ascii_case(known))
        };
        let mut cuts = Vec::new();
        for at in (1..tokens.len().saturating_sub(1))
            .filter(|&at| word(at).eq_ignore_ascii_case("as") && is_type(at - 1) && tokens[at + 1].kind != Kind::Symbol)
        {
            let (mut end, mut depth) = (at + 1, 0);
            while end + 1 < tokens.len() && (depth > 0 || matches!(word(end + 1), "." | "<") || word(end) == ".") {
                end += 1;
                depth += i32::from(word(end) == "<") - i32::from(word(end) == ">");
            }
            cuts.push((tokens[at].range().start..tokens[end].range().end, String::new()));
        }
        // FTS5 takes no types or constraints. SQLDelight wants them for its own sake, and drops them.
        if (0..tokens.len()).any(|at| word(at).eq_ignore_ascii_case("fts5")) {
            let is_noise = |&at: &usize| {
                (is_type(at) && tokens[at - 1].kind != Kind::Symbol)
                    || ["not", "null", "primary", "key"].iter().any(|known| word(at).eq_ignore_ascii_case(known))
            };
            let open = (0..tokens.len()).find(|&at| word(at) == "(").unwrap_or(tokens.len());
            cuts.extend((open + 1..tokens.len()).filter(is_noise).map(|at| (tokens[at].range(), String::new())));
        }
        statement.sql = splice(&statement.sql, cuts);
    }
    script
}
