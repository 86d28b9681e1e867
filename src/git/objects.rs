//! Reads and makes blobs.

use std::rc::Rc;
use std::sync::LazyLock;

use git2::{ErrorCode, ObjectFormat, ObjectType};

use super::command::trimmed;
use super::{Node, Oid, Repo};
use crate::base::error::{Context, Error, Result};
use crate::base::limits;
use crate::base::text::Text;

pub(super) const LARGEST_SOURCE: usize = 4 << 20;

impl Repo {
    /// Runs a look-up, fetching the object first if a partial clone lacks it.
    pub(super) fn find<T>(&self, id: Oid, look_up: impl Fn() -> Result<T, git2::Error>) -> Result<T> {
        match look_up() {
            Err(error) if error.code() == ErrorCode::NotFound => {
                self.fetch_missing(id)?;
                look_up()
            }
            found => found,
        }
        .map_err(|error| Error::new(format!("cannot read object {id}: {}", error.message())))
    }

    pub fn size(&self, id: Oid) -> Result<usize> {
        if let Some(bytes) = self.unpacked.borrow().get(id) {
            return Ok(bytes.len());
        }
        self.find(id, || Ok(self.objects.odb()?.read_header(id.0)?.0))
    }

    pub fn bytes(&self, id: Oid) -> Result<Vec<u8>> {
        if let Some(bytes) = self.unpacked.borrow().get(id) {
            return Ok(bytes.to_vec());
        }
        self.find(id, || Ok(self.objects.find_blob(id.0)?.content().to_vec()))
    }

    /// The decoded blob, kept for the next reader. `path` only names it in errors.
    pub fn text(&self, id: Oid, path: &str) -> Result<Rc<Text>> {
        if let Some(text) = self.texts.borrow().get(&id) {
            return Ok(text.clone());
        }
        let size = self.size(id)?;
        if size > limits::FILE_BYTES {
            return Err(Error::new(format!("{path} has {size} bytes; the limit is {} MiB", limits::FILE_BYTES >> 20))
                .hint("move bulk data out of the migration, or leave the folder out of `streams` in the policy"));
        }
        let text = Rc::new(Text::decode(&self.bytes(id)?));
        self.texts.borrow_mut().insert(id, text.clone());
        Ok(text)
    }

    /// One side of a diff or a merge, not kept. What is absent, or no regular file, is empty.
    pub fn side(&self, node: Option<Node>) -> Result<Text> {
        node.filter(|node| node.is_file()).map_or(Ok(Text::default()), |node| Ok(Text::decode(&self.bytes(node.id)?)))
    }

    /// The blob as text for a search, not kept. None if it is binary, too large for source code, or lost.
    /// A fetch that fails is an error: the search would otherwise find nothing and seem complete.
    pub fn skim(&self, id: Oid) -> Result<Option<Text>> {
        match self.size(id) {
            Ok(..=LARGEST_SOURCE) => Ok(Some(Text::decode(&self.bytes(id)?)).filter(|text| !text.is_binary())),
            Err(error) if self.is_partial() => Err(error),
            _ => Ok(None),
        }
    }

    pub fn is_empty_blob(&self, id: Oid) -> bool {
        static EMPTY: LazyLock<[Option<git2::Oid>; 2]> = LazyLock::new(|| {
            [ObjectFormat::Sha1, ObjectFormat::Sha256]
                .map(|format| git2::Oid::hash_object_ext(ObjectType::Blob, b"", format).ok())
        });
        EMPTY.contains(&Some(id.0))
    }

    pub fn make_blob(&self, bytes: &[u8]) -> Result<Oid> {
        let id = self.objects.blob(bytes).map(Oid).context("make a blob")?;
        self.unsaved.borrow_mut().push(id);
        Ok(id)
    }

    /// Writes the blobs and trees made so far into the repository, where `git` can see them.
    pub fn persist(&self) -> Result<()> {
        let mut ids = self.unsaved.take();
        ids.sort();
        ids.dedup();
        let odb = self.objects.odb().context("open the object database")?;
        let objects =
            ids.iter().map(|&id| odb.read(id.0)).collect::<Result<Vec<_>, _>>().context("read a new object")?;
        let scratch = tempfile::tempdir().context("make a temporary folder")?;
        for kind in [ObjectType::Blob, ObjectType::Tree] {
            let (mut paths, mut expected) = (String::new(), Vec::new());
            for object in objects.iter().filter(|object| object.kind() == kind) {
                let path = scratch.path().join(object.id().to_string());
                std::fs::write(&path, object.data()).map_err(|cause| Error::io("write", &path, cause))?;
                paths += &format!("{}\n", path.display());
                expected.push(object.id().to_string());
            }
            let store = ["hash-object", "-w", "--no-filters", "--stdin-paths", "-t", kind.str()];
            if !expected.is_empty() && !trimmed(&self.setup.git.feed(&store, paths.as_bytes())?).lines().eq(&expected) {
                return Err(Error::new("git stored the new objects under other ids"));
            }
        }
        Ok(())
    }
}

/// A short digest that is the same on every platform and in every release.
pub fn digest(bytes: &[u8]) -> String {
    let id = git2::Oid::hash_object_ext(ObjectType::Blob, bytes, ObjectFormat::Sha1);
    id.map(|id| id.to_string()[..16].to_owned()).unwrap_or_default()
}
