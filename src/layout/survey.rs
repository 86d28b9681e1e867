//! One walk over a tree, keeping the files that could belong to a stream.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::files::Folders;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{Words, mentions_any};
use crate::git::{Node, Tree};
use crate::layout::Sources;
use crate::runner::{Naming, Options};

/// Folders that hold other people's code, samples or texts.
const PASSED_OVER: &[&str] = &[
    "node_modules",
    "vendor",
    "third_party",
    "Pods",
    "testdata",
    "test_data",
    "test-data",
    "fixtures",
    "fixtures-repos",
    "example",
    "examples",
    "sample",
    "samples",
    "docs",
    "doc",
    "fastlane",
    "l10n",
    "locales",
    "i18n",
    "e2e",
];

/// Folders of resources. They can be large, so only the subfolders that may hold SQL are entered.
const RESOURCES: &[&str] = &["res", "composeResources", "metadata"];

/// Words in the names of source files that deal with a database.
const DATABASE_WORDS: &[&str] =
    &["migrat", "upgrad", "database", "db", "schema", "storage", "sqlite", "room", "persist"];

pub struct Survey<'a> {
    pub tree: Tree<'a>,
    pub sources: &'a Sources<'a>,
    pub root: String,
    /// By folder, the files with a digit in their name or a name that suggests a database.
    pub folders: BTreeMap<String, Vec<(String, Node)>>,
}

impl<'a> Survey<'a> {
    /// Walks everything under `root`.
    pub fn new(tree: Tree<'a>, sources: &'a Sources<'a>, root: &str) -> Result<Self> {
        let mut folders: BTreeMap<String, Vec<_>> = BTreeMap::new();
        let files =
            if root.is_empty() { sources.listing(tree)? } else { tree.files_under(root, &is_source_folder)?.into() };
        for (path, node) in files.iter() {
            let (dir, name) = (paths::parent(path), paths::file_name(path));
            if is_telling(dir, name) {
                folders.entry(dir.to_owned()).or_default().push((name.to_owned(), *node));
            }
        }
        Ok(Self { tree, sources, root: root.to_owned(), folders })
    }

    /// Each file's path and node.
    pub fn files(&self) -> impl Iterator<Item = (String, Node)> {
        self.folders
            .iter()
            .flat_map(|(dir, files)| files.iter().map(move |(name, node)| (paths::join(dir, name), *node)))
    }
}

/// Those of `files` whose text passes `test`.
pub fn search(tree: Tree<'_>, files: Vec<(String, Node)>, test: impl Fn(&str) -> bool) -> Result<Vec<(String, Node)>> {
    tree.repo.want(files.iter().map(|(_, node)| node.id));
    let mut found = Vec::new();
    for (path, node) in files {
        if tree.repo.skim(node.id)?.is_some_and(|text| test(&text.content)) {
            found.push((path, node));
        }
    }
    Ok(found)
}

/// The project's own files that `tree` has, and `other` has not or has otherwise.
pub fn differing(other: Tree<'_>, tree: Tree<'_>) -> Result<Vec<(String, Node)>> {
    let changes = other.changes_under("", tree, &is_source_folder)?.into_iter();
    Ok(changes.filter_map(|(path, node)| Some((path, node.filter(|node| node.is_file())?))).collect())
}

/// Below `java` or `kotlin` a folder is a package, and `com/example` is as real as any.
pub fn is_source_folder(dir: &str, name: &str) -> bool {
    let is_other_resource = RESOURCES.contains(&paths::file_name(dir)) && !may_hold_sql(name);
    let passed_over =
        is_other_resource || name.starts_with('.') || PASSED_OVER.contains(&name) || paths::is_test_folder(name);
    !passed_over || dir.split('/').any(|part| matches!(part, "java" | "kotlin" | "sqldelight" | "com" | "org"))
}

fn may_hold_sql(folder: &str) -> bool {
    matches!(folder, "raw" | "files" | "assets" | "data" | "scripts" | "updates" | "patches")
        || suggests_database(folder)
        || mentions_any(folder, &["sql"])
}

pub fn suggests_database(name: &str) -> bool {
    static WORDS: LazyLock<Words> = LazyLock::new(|| Words::new(DATABASE_WORDS));
    WORDS.are_in(name)
}

/// Whether the name is a source file's, and starts with a time: `20260101120000_label.rb`, `2026_01_01_120000_label.php`.
pub fn is_timed_code(name: &str) -> bool {
    let number = name.bytes().take_while(|byte| byte.is_ascii_digit() || matches!(byte, b'_' | b'-'));
    name.starts_with(['1', '2'])
        && number.filter(u8::is_ascii_digit).count() >= 12
        && paths::has_any_extension(
            name,
            &["rb", "rake", "php", "exs", "js", "cjs", "mjs", "ts", "py", "cs", "go", "rs"],
        )
}

fn is_telling(dir: &str, name: &str) -> bool {
    let Some((stem, extension)) = name.rsplit_once('.') else { return false };
    let numbered = stem.contains(|c: char| c.is_ascii_digit());
    let is_migration =
        |folders: Folders| matches!((folders.files.read_name)(name, &Options::default()), Naming::Migration(_));
    if numbered && Folders::all().any(is_migration) {
        return true;
    }
    if is_timed_code(name) {
        return true;
    }
    let is_in_series = numbered && [dir, stem].iter().any(|name| mentions_any(name, &["migrat", "upgrade"]));
    match extension {
        "kt" | "java" => numbered || suggests_database(stem),
        "json" | "go" | "py" | "rb" | "php" | "js" | "ts" | "cs" | "exs" | "xml" | "rs" => {
            mentions_any(dir, &["migrat", "schema", "alembic", "changelog"]) || is_in_series
        }
        "swift" | "c" | "cpp" | "mjs" | "cjs" => is_in_series,
        "dart" => suggests_database(stem) || is_in_series,
        "yaml" => stem == "pubspec",
        _ => ["sql", "sqm", "kt", "java"].iter().any(|known| extension.eq_ignore_ascii_case(known)),
    }
}

/// Whether a file of a large project is worth a look for a database's code: by its own name, or its folder's.
pub fn may_hold_database(path: &str) -> bool {
    const NAMES: &[&str] =
        &["sql", "store", "helper", "module", "provider", "version", "cache", "application", "flyway", "goose"];
    static OF_FILE: LazyLock<Words> = LazyLock::new(|| Words::new(&[DATABASE_WORDS, NAMES].concat()));
    static OF_FOLDER: LazyLock<Words> = LazyLock::new(|| Words::new(&[DATABASE_WORDS, &["sql", "store"]].concat()));
    OF_FILE.are_in(paths::stem(path)) || OF_FOLDER.are_in(paths::file_name(paths::parent(path)))
}
