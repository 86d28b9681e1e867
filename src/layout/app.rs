//! What the app around a stream shows of how its SQL is run: on which SQLite, and through which code of its own.

use std::cmp::Reverse;

use super::Reading;
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{mentions_any, words};
use crate::git::Node;
use crate::syntax::Language;

/// Libraries that bring a SQLite of their own to Android.
const BUNDLES: [&str; 6] = ["sqlite-bundled", "sqlite.bundled", "sqlitebundled", "requery", "sqlcipher", "wcdb"];

#[derive(Debug, Clone, Default)]
pub struct App {
    /// The oldest Android that it runs on.
    pub min_sdk: Option<MinSdk>,
    pub bundles_sqlite: bool,
    /// The file that changes the text of the migrations before they run.
    pub rewriter: Option<String>,
    /// Whether its own runner passes over "already exists" and "duplicate column".
    pub ignores_existing: bool,
    /// The text of the nearest file that can list the runner as a dependency.
    pub manifest: String,
}

#[derive(Debug, Clone)]
pub struct MinSdk {
    pub level: u32,
    pub place: Place,
}

impl App {
    pub fn read(at: Reading<'_>) -> Result<Self> {
        let (listing, runner) = (at.sources.listing(at.tree)?, at.site.runner());
        let mut app = Self::default();
        if runner.execution.may_run_on_android {
            app.read_gradle(at, listing.iter().filter(|(path, _)| is_gradle(path)))?;
        }
        if let Some(files) = &runner.files {
            app.read_code(at, listing.iter().filter(|(path, _)| may_run_migrations(path, &at.site.dir)))?;
            if let Some(path) = at.tree.nearest(&at.site.dir, files.manifests)? {
                app.manifest = at.tree.text(&path)?.unwrap_or_default().content.clone();
            }
        }
        Ok(app)
    }

    /// An application's `minSdk` counts before a library's, and a nearer one before one that is further off.
    fn read_gradle<'f>(&mut self, at: Reading<'_>, files: impl Iterator<Item = &'f (String, Node)>) -> Result<()> {
        let mut found = Vec::new();
        for (path, node) in files {
            let text = at.tree.repo.text(node.id, path)?;
            let is_library = !mentions_any(&text.content, &["android.application", "applicationid"]);
            for (line, number) in text.content.lines().zip(1..) {
                let code = line.split("//").next().unwrap_or(line).split('#').next().unwrap_or(line);
                self.bundles_sqlite |= mentions_any(code, &BUNDLES) && !mentions_any(code, &["testimplementation"]);
                if let Some(level) = min_sdk_in(code) {
                    let rank = (is_library, Reverse(paths::shared_depth(path, &at.site.dir)), level);
                    found.push((rank, MinSdk { level, place: Place { path: path.clone(), line: number } }));
                }
            }
        }
        self.min_sdk = found.into_iter().min_by_key(|(rank, _)| *rank).map(|(_, min_sdk)| min_sdk);
        Ok(())
    }

    fn read_code<'f>(&mut self, at: Reading<'_>, files: impl Iterator<Item = &'f (String, Node)>) -> Result<()> {
        let execution = &at.site.runner().execution;
        for (path, node) in at.sources.holding(files, &["duplicate column", "replace"])? {
            let text = at.tree.repo.text(node.id, &path)?;
            self.ignores_existing |= (execution.is_lenient_code)(&text.content);
            if (execution.is_rewriting_code)(&text.content) {
                self.rewriter.get_or_insert(path);
            }
        }
        Ok(())
    }
}

fn is_gradle(path: &str) -> bool {
    let is_build_logic = path.starts_with("build") && paths::has_extension(path, "kt");
    let has_ending = |ending: &&str| path.ends_with(ending);
    is_build_logic || [".gradle", ".gradle.kts", ".versions.toml", "gradle.properties"].iter().any(has_ending)
}

/// Source that is named for migrating or stands beside the folder, and is no migration itself.
fn may_run_migrations(path: &str, dir: &str) -> bool {
    let is_code = Language::of(path).is_some_and(|language| language != Language::Sql);
    let name = paths::file_name(path);
    let is_telling = mentions_any(name, &["migrat"]) || paths::parent(path) == paths::parent(dir);
    is_code && is_telling && !paths::is_test(path) && !name.contains(|c: char| c.is_ascii_digit())
}

/// `minSdk 24`, `set("minSdkVersion", 24)` or `android-sdk-min = "24"`.
fn min_sdk_in(line: &str) -> Option<u32> {
    let mut parts: Vec<&str> = words(line).collect();
    let level = parts.pop()?.parse().ok()?;
    let key = parts.concat().replace('_', "").to_ascii_lowercase();
    ["minsdk", "minsdkversion", "sdkmin"].iter().any(|name| key.ends_with(name)).then_some(level)
}
