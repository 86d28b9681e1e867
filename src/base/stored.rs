//! Files that are written whole or not at all, and documents that carry a format version.

use std::fs;
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use super::error::{Context, Error, Result};
use crate::base::text::Text;

/// A reader sees the old content or the new, never a part.
pub fn write_atomically(path: &Path, bytes: &[u8], executable: bool) -> Result<()> {
    let write = || {
        let dir = path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(dir)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if executable { 0o777 } else { 0o666 }));
        let mut file = builder.prefix(".uplift-").tempfile_in(dir)?;
        if let Some(old) = fs::metadata(path).ok().filter(|old| is_executable(old) == executable) {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|failed| failed.error)
    };
    write().map_err(|cause| Error::io("write", path, cause))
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
