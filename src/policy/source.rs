//! Where the policy comes from.

use std::path::Path;

use super::Policy;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::text::Text;
use crate::git::{Repo, Tree};

pub const DEFAULT_PATH: &str = ".uplift/policy.yaml";
const MISSPELT_PATH: &str = ".uplift/policy.yml";
/// Other tools use this name too, so it counts only with the key `uplift`.
const ROOT_PATH: &str = "policy.yaml";

/// The file that a policy was read from. Empty when there is none.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PolicyFile {
    pub path: String,
    pub(super) content: String,
}

impl PolicyFile {
    pub fn exists(&self) -> bool {
        !self.path.is_empty()
    }

    /// The first line, comments aside, that holds `needle`.
    pub fn line_with(&self, needle: &str) -> Option<usize> {
        let holds = |line: &str| line.split(" #").next().is_some_and(|code| code.contains(needle));
        self.content.lines().position(|line| !line.trim_start().starts_with('#') && holds(line)).map(|index| index + 1)
    }

    /// An error that points at the line holding `needle`.
    pub fn error_at(&self, needle: &str, message: &str) -> Error {
        self.error_on_line(self.line_with(needle), message)
    }

    pub(super) fn error_on_line(&self, line: Option<usize>, message: &str) -> Error {
        let quoted = line.and_then(|line| Some((line, self.content.lines().nth(line.checked_sub(1)?)?)));
        Error::new(match quoted {
            Some((line, text)) => format!("{}:{line}: {message}\n{text:.100}", self.path),
            None if self.exists() => format!("{}: {message}", self.path),
            None => message.to_owned(),
        })
    }
}

impl Policy {
    pub fn from_file(path: &Path) -> Result<Self> {
        let content = read_file(path).map_err(|cause| Error::io("read the policy", path, cause))?;
        Self::from_text(&path.display().to_string(), content)
    }

    pub fn from_tree(tree: Tree<'_>) -> Result<Option<Self>> {
        Self::first_of(|path| Ok(tree.text(path)?.map(|text| Text::clone(&text))))
    }

    /// The working tree's policy, or that of `HEAD` where the file is not checked out.
    pub fn from_checkout(repo: &Repo) -> Result<Option<Self>> {
        if let Some(root) = repo.work_dir() {
            let on_disk = Self::first_of(|path| match read_file(&root.join(path)) {
                Err(cause) if root.join(path).is_file() => Err(Error::io("read", &root.join(path), cause)),
                read => Ok(read.ok()),
            })?;
            if on_disk.is_some() || !repo.is_sparse() {
                return Ok(on_disk);
            }
        }
        repo.try_resolve("HEAD")?.map_or(Ok(None), |head| Self::from_tree(repo.tree_of(head)?))
    }

    fn first_of(read: impl Fn(&str) -> Result<Option<Text>>) -> Result<Option<Self>> {
        if let Some(content) = read(DEFAULT_PATH)? {
            return Self::from_text(DEFAULT_PATH, content).map(Some);
        }
        if read(MISSPELT_PATH)?.is_some() {
            return Err(
                Error::new(format!("{MISSPELT_PATH} would be ignored")).hint(format!("rename it to {DEFAULT_PATH}"))
            );
        }
        let has_key =
            |line: &str| line.split(':').next().is_some_and(|key| key.trim_end().trim_matches(['"', '\'']) == "uplift");
        read(ROOT_PATH)?
            .filter(|text| text.content.lines().any(has_key))
            .map(|text| Self::from_text(ROOT_PATH, text))
            .transpose()
    }

    /// A comment may be in any code page. A name or a path must be read exactly.
    fn from_text(path: &str, text: Text) -> Result<Self> {
        let is_unclear =
            |line: &str| text.encoding.is_guessed() && !line.split('#').next().unwrap_or_default().is_ascii();
        match text.content.lines().position(is_unclear) {
            Some(index) => {
                Err(Error::new(format!("{path}:{}: this line is not UTF-8", index + 1)).hint("save the file as UTF-8"))
            }
            None => Self::parse(path, text.content),
        }
    }
}

/// Reads just past the limit, which is enough for the parser to refuse it.
fn read_file(path: &Path) -> std::io::Result<Text> {
    use std::io::Read;
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(2 * limits::POLICY_BYTES as u64 + 4).read_to_end(&mut bytes)?;
    Ok(Text::decode(&bytes))
}
