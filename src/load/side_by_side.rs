//! Works on several streams at once, each core with a workspace of its own.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Notes, Stream, Workspace};
use crate::base::error::Result;
use crate::base::parallel;
use crate::layout::Sources;

/// What came of one stream, with the notes that it left.
struct Done<T> {
    index: usize,
    result: Result<T>,
    notes: Vec<String>,
}

impl Workspace<'_> {
    /// The result of `work` for each selected stream. Results and notes are in the order of the streams.
    pub fn each_stream<T: Send>(
        &self,
        work: impl for<'w> Fn(&'w Workspace<'w>, &'w Stream) -> Result<T> + Sync,
    ) -> Result<Vec<Result<T>>> {
        let selected = self.selected()?;
        self.read_ahead(&selected);
        let (next, earlier) = (AtomicUsize::new(0), self.notes.take());
        let take_turns = |workspace: &Workspace<'_>| {
            let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let turns = turns.map_while(|index| Some((index, *selected.get(index)?)));
            turns
                .map(|(index, stream)| Done { index, result: work(workspace, stream), notes: workspace.notes.take() })
                .collect::<Vec<_>>()
        };
        // A partial clone fetches as it goes, and two fetches would get in each other's way.
        let helpers = if self.repo.is_partial() { 0 } else { parallel::cores().min(selected.len()).saturating_sub(1) };
        let (options, policy, train, streams) = (self.options, &self.policy, &self.train, &self.streams);
        let mut done = std::thread::scope(|scope| {
            let start = |_| {
                let opening = self.repo.for_another_thread();
                scope.spawn(|| {
                    let (Ok(repo), notes) = (opening.open(), Notes::default()) else { return Vec::new() };
                    let (policy, train, streams) = (policy.clone(), train.clone(), streams.clone());
                    let (sources, detected) = (Sources::new(&repo), Default::default());
                    take_turns(&Workspace {
                        repo: &repo,
                        notes: &notes,
                        options,
                        sources,
                        policy,
                        train,
                        streams,
                        detected,
                    })
                })
            };
            let threads: Vec<_> = (0..helpers).map(start).collect();
            let mut done = take_turns(self);
            done.extend(threads.into_iter().flat_map(parallel::join));
            done
        });
        done.sort_by_key(|done| done.index);
        earlier
            .into_iter()
            .chain(done.iter().flat_map(|done| done.notes.clone()))
            .for_each(|note| self.notes.add(note));
        Ok(done.into_iter().map(|done| done.result).collect())
    }

    /// Reads the folders that lead to these streams in every build.
    pub(super) fn read_ahead(&self, streams: &[&Stream]) {
        let trees: Vec<_> = self.train.builds.iter().map(|build| build.at.tree).collect();
        self.repo.read_ahead(&trees, &streams.iter().flat_map(|stream| stream.site.watched()).collect::<Vec<_>>());
    }
}
