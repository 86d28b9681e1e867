//! Tells the app's streams from those that are only there for tests, or as examples, templates and copies.

use super::{Stream, Workspace};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{count, listed};
use crate::git::Tree;
use crate::layout::{LayoutKind, Series, search};
use crate::runner::counter;

/// Names of folders, in the singular.
const FOR_SHOW: [&str; 22] = [
    "example",
    "sample",
    "demo",
    "tutorial",
    "quickstart",
    "playground",
    "template",
    "skeleton",
    "boilerplate",
    "fixture",
    "mock",
    "testing",
    "testutil",
    "testhelper",
    "testkit",
    "testdata",
    "bench",
    "benche",
    "benchmark",
    "vendored",
    "third-party",
    "thirdparty",
];
/// These count as the first or last word of a name too, as in `spring-example`.
const AFFIXES: [&str; 4] = ["example", "sample", "demo", "fixture"];
/// A Go package embeds only what lies below it. So many folders above a stream are looked at.
const EMBEDDING_DEPTH: usize = 2;
const SQLC: [&str; 3] = ["sqlc.yaml", "sqlc.yml", "sqlc.json"];
const MOST_NAMED: usize = 3;

impl Workspace<'_> {
    /// Each kind is left out only where a stream remains that is not of it.
    pub(super) fn without_fixtures(&self, streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let (for_show, streams): (Vec<_>, Vec<_>) = streams.into_iter().partition(|it| is_for_show(&it.site.dir));
        if streams.is_empty() {
            return Ok(for_show);
        }
        self.note_left_out(&for_show, "the path speaks of an example, a template, a test or a copy");
        let streams = self.without_loaded_scripts(self.without_schemas(streams, tree)?, tree)?;
        let could_be_embedded = |stream: &&Stream| stream.layout().is_only_files();
        if streams.iter().filter(could_be_embedded).count() < 2 {
            return Ok(streams);
        }
        let (mut of_tests, mut others) = (Vec::new(), Vec::new());
        for stream in &streams {
            let dir = &stream.site.dir;
            let is_fixture = is_embedded(tree, dir, Embedder::Test)? && !is_embedded(tree, dir, Embedder::App)?;
            if is_fixture { of_tests.push(stream.clone()) } else { others.push(stream.clone()) }
        }
        // An app that embeds none of its migrations runs them in some other way, and so perhaps these too.
        if of_tests.is_empty() || !app_embeds_any(tree, &others)? {
            return Ok(streams);
        }
        self.note_left_out(&of_tests, "only tests embed the files");
        Ok(others)
    }

    /// Beside a tool's migrations, files such as `v1-core.sql` that sqlc is given one by one are whole schemas.
    fn without_schemas(&self, streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let is_prefixed = |stream: &Stream| stream.site.layout == LayoutKind::Series(Series::PrefixedSql);
        let has_tool = |stream: &Stream| stream.site.layout.runner().is_some_and(|runner| *runner != counter::RUNNER);
        if !streams.iter().any(is_prefixed) || !streams.iter().any(has_tool) {
            return Ok(streams);
        }
        let mut inputs = Vec::new();
        for (path, node) in
            self.sources.listing(tree)?.iter().filter(|(path, _)| SQLC.contains(&paths::file_name(path)))
        {
            let text = tree.repo.text(node.id, path)?;
            let words = text.content.split(|c: char| c.is_whitespace() || "\"',[]".contains(c));
            let scripts = words.filter(|word| paths::has_extension(word, "sql"));
            inputs.extend(scripts.filter_map(|script| paths::resolve(paths::parent(path), script)));
        }
        let is_input = |stream: &Stream| {
            is_prefixed(stream) && inputs.iter().filter(|input| paths::parent(input) == stream.site.dir).count() > 1
        };
        let (schemas, others): (Vec<_>, Vec<_>) = streams.into_iter().partition(is_input);
        self.note_left_out(&schemas, "sqlc reads the files as a schema");
        Ok(others)
    }

    /// SQL files that no known tool runs, and that another stream's migrations name, are parts of those.
    fn without_loaded_scripts(&self, streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let (mut loaded, mut others) = (Vec::new(), Vec::new());
        for stream in &streams {
            let mut is_loaded = false;
            if is_loose_sql(stream) {
                for loader in streams.iter().filter(|it| it.layout().is_only_files() && !is_loose_sql(it)) {
                    is_loaded = is_loaded || loads(tree, loader, &stream.site.dir)?;
                }
            }
            if is_loaded { loaded.push(stream.clone()) } else { others.push(stream.clone()) }
        }
        self.note_left_out(&loaded, "another stream's migrations load scripts from there");
        Ok(others)
    }

    pub(super) fn note_left_out(&self, streams: &[Stream], why: &str) {
        let mut dirs: Vec<String> = streams.iter().take(MOST_NAMED).map(|stream| stream.site.dir.clone()).collect();
        if streams.len() > dirs.len() {
            dirs.push(count(streams.len() - dirs.len(), "more folder"));
        }
        if !dirs.is_empty() {
            self.notes.add(format!("not taken for a stream, since {why}: {}; a policy can name it", listed(dirs)));
        }
    }
}

fn is_loose_sql(stream: &Stream) -> bool {
    match stream.site.layout {
        LayoutKind::Series(series) => matches!(series, Series::PrefixedSql | Series::SqlSteps | Series::SqlFrom),
        LayoutKind::Files(folders) => *folders.runner == counter::RUNNER,
        _ => false,
    }
}

/// Whether the code of `loader` names most scripts in `dir`, or any where the two folders lie side by side.
fn loads(tree: Tree<'_>, loader: &Stream, dir: &str) -> Result<bool> {
    let mut code = Vec::new();
    for folder in &loader.site.folders {
        code.extend(tree.files_under(folder, &|_, _| true)?);
    }
    let is_numbered = |path: &str| paths::file_name(path).contains(|c: char| c.is_ascii_digit());
    code.retain(|(path, _)| is_numbered(path) && !paths::has_extension(path, "sql"));
    let mut scripts = tree.files_in(dir)?;
    scripts.retain(|(path, _)| is_numbered(path) && paths::has_extension(path, "sql"));
    let all = scripts.len();
    for (path, node) in search(tree, code, |text| text.contains(".sql"))? {
        let text = tree.repo.text(node.id, &path)?;
        scripts.retain(|(script, _)| !quotes(&text.content, paths::file_name(script)));
    }
    let is_beside = paths::parent(dir) == paths::parent(&loader.site.dir);
    Ok(scripts.len() * 2 < all || (is_beside && scripts.len() < all))
}

/// Whether a string ends in the file's name, alone or after a folder or a namespace.
fn quotes(code: &str, name: &str) -> bool {
    code.match_indices(name).any(|(start, _)| {
        code[..start].ends_with(['"', '\'', '/', '\\', '.']) && code[start + name.len()..].starts_with(['"', '\''])
    })
}

/// Below `java` or `kotlin` a folder is a package, and `com/example` is as real as any.
pub(super) fn is_for_show(dir: &str) -> bool {
    let is_one_of = |names: &[&str], name: &str| names.contains(&name.strip_suffix('s').unwrap_or(name));
    dir.split('/').take_while(|name| !matches!(*name, "java" | "kotlin" | "sqldelight" | "com" | "org")).any(|name| {
        let name = name.trim_matches('_').to_ascii_lowercase();
        let ends = [name.split(['-', '_']).next(), name.rsplit(['-', '_']).next()];
        name.contains("{{")
            || is_one_of(&FOR_SHOW, &name)
            || ends.into_iter().flatten().any(|word| is_one_of(&AFFIXES, word))
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Embedder {
    App,
    Test,
}

fn app_embeds_any(tree: Tree<'_>, streams: &[Stream]) -> Result<bool> {
    for stream in streams {
        if is_embedded(tree, &stream.site.dir, Embedder::App)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_embedded(tree: Tree<'_>, dir: &str, by: Embedder) -> Result<bool> {
    for package in paths::ancestors(dir).take(EMBEDDING_DEPTH + 1) {
        let mut files = tree.files_in(package)?;
        files.retain(|(path, _)| path.ends_with(".go") && path.ends_with("_test.go") == (by == Embedder::Test));
        let inner = paths::relative(dir, package).unwrap_or_default();
        if !search(tree, files, |text| embeds(text, inner))?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a `//go:embed` line takes in the folder `inner`, or files of it.
fn embeds(text: &str, inner: &str) -> bool {
    let leads_there = |pattern: &str| {
        let parts = pattern.trim_matches(['"', '`']).trim_start_matches("all:").split('/');
        parts.zip(inner.split('/')).all(|(part, name)| part == name || part == "*" || name.is_empty())
    };
    text.lines()
        .filter_map(|line| line.trim().strip_prefix("//go:embed "))
        .flat_map(str::split_whitespace)
        .any(leads_there)
}
