//! Files that are written whole or not at all, and documents that carry a format version.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::error::{Context, Error, Result};
use crate::base::text::Text;

const DRAFT_PREFIX: &str = ".uplift-";

/// A reader sees the old content or the new, never a part.
pub fn write_atomically(path: &Path, bytes: &[u8], executable: bool) -> Result<()> {
    replace(path, folder_of(path), bytes, executable).map_err(|cause| Error::io("write", path, cause))
}

/// The same, with the draft in `scratch`, so that a kill leaves nothing beside the file.
/// Where it cannot be moved from there, as from another file system, it is made beside the file after all.
pub fn write_by_way_of(scratch: &Path, path: &Path, bytes: &[u8], executable: bool) -> Result<()> {
    replace(path, scratch, bytes, executable).or_else(|_| write_atomically(path, bytes, executable))
}

/// The files in `dir` that are named like the draft of a write.
pub fn drafts_in(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX)).map(|entry| entry.path())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("."))
}

fn replace(path: &Path, scratch: &Path, bytes: &[u8], executable: bool) -> std::io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if executable { 0o777 } else { 0o666 }));
    let mut file = builder.prefix(DRAFT_PREFIX).tempfile_in(scratch)?;
    if let Some(old) = fs::metadata(path).ok().filter(|old| is_executable(old) == executable) {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failed| failed.error)
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write_atomically(path, &serde_json::to_vec(value).context("write JSON")?, false)
}

/// Reads a stored document, after making sure that this release knows its format: `known`, or an earlier one.
pub fn read_versioned<T: serde::de::DeserializeOwned>(path: &Path, known: u32, what: &str) -> Result<T> {
    let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let invalid = |cause: String| Error::new(format!("{} is no {what}: {cause}", path.display()));
    let value: serde_json::Value =
        serde_json::from_str(&Text::decode(&bytes).content).map_err(|cause| invalid(cause.to_string()))?;
    match value["format"].as_u64() {
        Some(format) if (1..=u64::from(known)).contains(&format) => {
            serde_json::from_value(value).map_err(|cause| invalid(cause.to_string()))
        }
        Some(format) => {
            Err(Error::new(format!("{} is in format {format}; this release reads format {known}", path.display()))
                .hint("install a newer uplift"))
        }
        None => Err(invalid("it has no format version".into())),
    }
}

pub fn is_executable(file: &std::fs::Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::PermissionsExt::mode(&file.permissions()) & 0o100 != 0;
    #[cfg(not(unix))]
    return file.is_dir();
}
