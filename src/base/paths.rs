//! Paths inside a repository: relative, with `/` between components on every platform.

use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};

pub fn file_name(path: &str) -> &str {
    last_slash(path).map_or(path, |at| &path[at + 1..])
}

/// The folder that holds `path`; empty at the root.
pub fn parent(path: &str) -> &str {
    last_slash(path).map_or("", |at| &path[..at])
}

/// Asked several times of each file in a tree, and `rfind` is slow to start on text this short.
fn last_slash(path: &str) -> Option<usize> {
    path.bytes().rposition(|byte| byte == b'/')
}

/// The file name up to its first dot.
pub fn stem(path: &str) -> &str {
    let name = file_name(path);
    name.bytes().position(|byte| byte == b'.').map_or(name, |dot| &name[..dot])
}

/// What follows the last dot.
pub fn extension(path: &str) -> Option<&str> {
    path.bytes().rposition(|byte| byte == b'.').map(|dot| &path[dot + 1..])
}

pub fn has_extension(path: &str, wanted: &str) -> bool {
    extension(path).is_some_and(|found| found.eq_ignore_ascii_case(wanted))
}

pub fn join(dir: &str, name: &str) -> String {
    if dir.is_empty() { name.to_owned() } else { [dir, "/", name].concat() }
}

/// `path` relative to `dir`, if it is `dir` or lies under it.
pub fn relative<'a>(path: &'a str, dir: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(dir)?;
    if dir.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

/// Whether they are files of one name in two flavours or platforms of one Gradle module.
pub fn are_variants(a: &str, b: &str) -> bool {
    file_name(a) == file_name(b)
        && variant_set(a).zip(variant_set(b)).is_some_and(|(a, b)| a != b && parent(a) == parent(b))
}

/// The folder of a file's source set, unless every build has that set.
fn variant_set(path: &str) -> Option<&str> {
    let roots = ancestors(path).filter(|dir| ["java", "kotlin", "sqldelight"].contains(&file_name(dir)));
    let set = roots.map(parent).find(|set| file_name(parent(set)) == "src")?;
    (!["main", "commonMain"].contains(&file_name(set))).then_some(set)
}

/// `dir`, its parent, and so on up to the root.
pub fn ancestors(dir: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(dir), |dir| (!dir.is_empty()).then(|| parent(dir)))
}

/// How many leading and trailing components two paths share. A test folder mirrors its source folder at both ends.
pub fn affinity(a: &str, b: &str) -> usize {
    shared_depth(a, b) + a.rsplit('/').zip(b.rsplit('/')).take_while(|(a, b)| a == b).count()
}

/// Whether writing to `path` stays inside the working tree and out of `.git`, links aside.
pub fn is_confined(path: &str) -> bool {
    let is_git_dir = |part: &str| matches!(part.trim_end_matches(['.', ' ']).to_lowercase().as_str(), ".git" | "git~1");
    let drive = path.as_bytes().get(1) == Some(&b':');
    !drive
        && !path.contains('\0')
        && path.split(['/', '\\']).all(|part| !matches!(part, "" | "." | "..") && !is_git_dir(part))
}

/// Where `path` is under `root`, provided that writing there goes through no symbolic link.
pub fn on_disk(root: &Path, path: &str) -> Result<PathBuf> {
    if !is_confined(path) {
        return Err(Error::new(format!("`{path}` is outside the working tree")));
    }
    match ancestors(path).find(|part| !part.is_empty() && root.join(part).is_symlink()) {
        Some(link) => Err(Error::new(format!("`{link}` is a symbolic link, and uplift does not write through one"))
            .hint("name the real folder in the policy, or make this edit by hand")),
        None => Ok(root.join(path)),
    }
}

/// One file by its path, and several by the folder that holds them all.
pub fn common_place(files: &[String]) -> Option<&str> {
    let first = files.first()?;
    let holds_all = |dir: &&str| files.iter().all(|file| relative(file, dir).is_some());
    Some(if files.len() == 1 {
        first
    } else {
        ancestors(parent(first)).find(holds_all).filter(|dir| !dir.is_empty()).unwrap_or(".")
    })
}

pub fn has_any_extension(path: &str, extensions: &[&str]) -> bool {
    extensions.iter().any(|extension| has_extension(path, extension))
}

pub fn is_test_folder(name: &str) -> bool {
    matches!(name, "test" | "tests" | "spec" | "__tests__" | "integration_test" | "testFixtures")
        || ["Test", "Tests"].iter().any(|end| name.ends_with(end))
        || ["test_", "test-"].iter().any(|start| name.starts_with(start))
}

pub fn is_test(path: &str) -> bool {
    let stem = stem(path);
    parent(path).split('/').any(is_test_folder)
        || stem.ends_with("Test")
        || stem.ends_with("_test")
        || stem.starts_with("test_")
}

/// Whether the name alone shows that the file holds no text.
pub fn is_media(path: &str) -> bool {
    let endings = [
        "png", "jpg", "jpeg", "gif", "webp", "ico", "svg", "pdf", "ttf", "otf", "woff2", "mp3", "mp4", "zip", "gz",
        "jar", "so",
    ];
    has_any_extension(path, &endings)
}

/// Whether it is among an app's translations, which are large and full of numbers.
pub fn is_translation(path: &str) -> bool {
    parent(path).split('/').any(|folder| matches!(folder, "l10n" | "i18n" | "locales")) && !path.contains("migrat")
}

pub fn is_generated(path: &str) -> bool {
    [".g.dart", ".steps.dart", ".drift.dart", ".freezed.dart", ".lock"].iter().any(|ending| path.ends_with(ending))
}

/// A glob over ref names, in which `*` also matches `/`.
pub fn glob(pattern: &str) -> Result<globset::Glob> {
    globset::Glob::new(pattern).map_err(|error| Error::new(format!("`{pattern}` is no glob: {}", error.kind())))
}

/// A line of a file in the repository.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Place {
    pub path: String,
    pub line: usize,
}

impl Place {
    pub fn file(path: &str) -> Self {
        Self { path: path.to_owned(), line: 1 }
    }
}

/// Whether the name shows a language that migrations are written in.
pub fn is_source(path: &str) -> bool {
    has_any_extension(path, &["kt", "java", "dart", "go", "sql", "sqm", "sq"])
}

/// How many leading components two paths share.
pub fn shared_depth(a: &str, b: &str) -> usize {
    a.split('/').zip(b.split('/')).take_while(|(a, b)| a == b).count()
}

/// Where `relative`, which may hold `.` and `..`, leads from `dir`. None outside the repository.
pub fn resolve(dir: &str, relative: &str) -> Option<String> {
    relative.split('/').try_fold(dir.to_owned(), |path, part| match part {
        "" | "." => Some(path),
        ".." => (!path.is_empty()).then(|| parent(&path).to_owned()),
        name => Some(join(&path, name)),
    })
}
