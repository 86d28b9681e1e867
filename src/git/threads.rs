//! Takes a repository to another thread. libgit2's handle cannot go there, so each thread opens its own.

use std::sync::Arc;

use super::folder::Folders;
use super::search::Unpacked;
use super::{Repo, Setup};
use crate::base::error::Result;
use crate::base::parallel;

/// All of a [`Repo`] that can go to another thread.
pub struct Opening {
    setup: Arc<Setup>,
    folders: Folders,
    unpacked: Unpacked,
}

impl Opening {
    pub fn open(self) -> Result<Repo> {
        Ok(Repo { folders: self.folders.into(), unpacked: self.unpacked.into(), ..Repo::with_setup(self.setup)? })
    }
}

impl Repo {
    /// What another thread needs to open the same repository, with all that has been read of it.
    pub fn for_another_thread(&self) -> Opening {
        let (folders, unpacked) = (self.folders.borrow().clone(), self.unpacked.borrow().clone());
        Opening { setup: self.setup.clone(), folders, unpacked }
    }

    /// Does `work` on another core while `meanwhile` runs here, and keeps the folders that it read.
    pub fn on_another_core<T: Send>(
        &self,
        work: impl FnOnce(&Repo) -> Result<T> + Send,
        meanwhile: impl FnOnce(),
    ) -> Result<T> {
        // A partial clone fetches as it goes, and two fetches would get in each other's way.
        if self.is_partial() || parallel::cores() == 1 {
            return work(self);
        }
        let opening = self.for_another_thread();
        let (result, folders, merge_bases) = std::thread::scope(|scope| {
            let thread =
                scope.spawn(|| opening.open().map(|repo| (work(&repo), repo.folders.take(), repo.merge_bases.take())));
            meanwhile();
            parallel::join(thread)
        })?;
        self.folders.borrow_mut().absorb(folders);
        self.merge_bases.borrow_mut().extend(merge_bases);
        result
    }
}
