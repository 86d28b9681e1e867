//! The Gradle module that a stream is in, as far as its build script shows without being run.

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{join, mentions_any, shell_word};
use crate::git::Tree;

pub struct Module {
    pub dir: String,
    /// Its build script, without the lines that are comments.
    pub script: String,
    /// The folder that the build is run in.
    root: String,
    has_wrapper: bool,
}

/// This decides what a module's tasks are called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Platform {
    Multiplatform,
    Android,
    AndroidWithFlavors,
    Jvm,
    Unknown,
}

impl Module {
    /// The innermost module that holds `folder`.
    pub fn of(tree: Tree<'_>, folder: &str) -> Result<Option<Self>> {
        let Some(file) = tree.nearest(folder, &["build.gradle.kts", "build.gradle"])? else { return Ok(None) };
        let dir = paths::parent(&file);
        let settings = tree.nearest(dir, &["settings.gradle.kts", "settings.gradle", "gradlew"])?;
        let root = settings.as_deref().map_or(dir, paths::parent);
        let text = tree.text(&file)?.unwrap_or_default();
        Ok(Some(Self {
            dir: dir.to_owned(),
            script: join(text.content.lines().filter(|line| !line.trim_start().starts_with("//")), "\n"),
            root: root.to_owned(),
            has_wrapper: tree.file(&paths::join(root, "gradlew"))?.is_some(),
        }))
    }

    pub fn kind(&self) -> Platform {
        let has = |signs: &[&str]| mentions_any(&self.script, signs);
        if has(&["multiplatform", "commonmain"]) {
            Platform::Multiplatform
        } else if has(&["productflavors"]) {
            Platform::AndroidWithFlavors
        } else if has(&["com.android.", "android {"]) {
            Platform::Android
        } else if has(&["kotlin(\"jvm\")", "kotlin.jvm"]) {
            Platform::Jvm
        } else {
            Platform::Unknown
        }
    }

    /// Runs one of its tasks, from the repository's root.
    pub fn command(&self, task: &str) -> String {
        let folders = paths::relative(&self.dir, &self.root).unwrap_or_default().split('/');
        let project: String = folders.filter(|name| !name.is_empty()).map(|name| format!(":{name}")).collect();
        let enter = if self.root.is_empty() { String::new() } else { format!("cd {} && ", shell_word(&self.root)) };
        let program = if self.has_wrapper { "./gradlew" } else { "gradle" };
        format!("{enter}{program} {}", shell_word(&format!("{project}:{task}")))
    }
}
