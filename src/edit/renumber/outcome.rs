//! Holds what `renumber` would leave behind against the invariant.

use super::stopped::Merging;
use super::{Prepared, Problem};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{join, shell_word};
use crate::edit::invariant::{self, Breach, Sides};
use crate::git::{Oid, Stopped, Tree};
use crate::load::{Timeline, View};

/// Where the command was run.
pub(super) struct Situation<'a, 'w> {
    pub head: Oid,
    pub onto: Oid,
    pub onto_name: &'a str,
    pub stop: Option<&'a Stopped>,
    pub merging: Option<Merging<'w>>,
}

impl<'w> Situation<'_, 'w> {
    /// What is still wrong once `prepared` is written. Refuses to write what would lose or repeat a migration.
    pub fn problems(
        &self,
        timelines: &[Timeline<'w>],
        prepared: &Prepared<'w>,
        conflicts: &[String],
    ) -> Result<Vec<Problem>> {
        let (working, has_work) = (prepared.checkout.working, prepared.has_work());
        let tree = working.with(&prepared.checkout.changes)?;
        let mut problems = Vec::new();
        for timeline in timelines {
            // Conflict markers cannot be read. The conflict is reported, and the run after it is judged.
            if conflicts.iter().any(|path| timeline.stream().site.watches(path)) {
                continue;
            }
            let (sides, result) = (self.sides(timeline, working)?, timeline.view(tree, self.head)?);
            for breach in invariant::breaches(timeline, &sides, &result)? {
                let (message, hint) =
                    (breach.message(), breach.remedy().unwrap_or_else(|| self.remedy(timeline, &breach, &result)));
                match breach {
                    Breach::Lost { .. } | Breach::Repeated { .. } if has_work => {
                        return Err(
                            Error::refusal(format!("nothing was changed, because in the result {message}")).hint(hint)
                        );
                    }
                    // Nobody can mend this, so it does not fail the mending of something else.
                    Breach::SharedNumber { all_shipped: true, .. } if has_work || self.stop.is_some() => {
                        timeline.workspace().notes.add(format!("{message}; {hint}"));
                    }
                    _ => problems.push(Problem { stream: timeline.stream().name.clone(), message, hint }),
                }
            }
            if !has_work {
                problems.extend(left_in_the_index(timeline, &result)?);
            }
        }
        Ok(problems)
    }

    fn sides(&self, timeline: &Timeline<'w>, working: Tree<'w>) -> Result<Sides<'w>> {
        if let Some(Merging { commits, trees }) = self.merging {
            let base = timeline.view(trees.base, commits.base)?;
            let all = vec![timeline.view(trees.ours, commits.ours)?, timeline.view(trees.theirs, commits.theirs)?];
            return Ok(Sides { changes: all.iter().map(|side| (base.clone(), side.clone())).collect(), all });
        }
        let fork = working.repo.merge_base(self.onto, self.head)?.unwrap_or(self.onto);
        let changes = vec![(timeline.view_of(fork)?, timeline.view_of(self.onto)?)];
        Ok(Sides { all: vec![timeline.view(working, self.head)?], changes })
    }

    fn remedy(&self, timeline: &Timeline<'_>, breach: &Breach, result: &View<'_>) -> String {
        match (breach, self.stop) {
            (Breach::Lost { .. }, Some(stop)) => format!(
                "put back what git stopped with, `git restore --source=AUTO_MERGE --staged --worktree -- {}`, and run \
                 `uplift renumber` again; or give up with `{}`",
                join(paths_to_restore(timeline, result).iter().map(|path| shell_word(path)), " "),
                stop.operation.abort()
            ),
            (Breach::Lost { .. }, None) => "renumber it by hand, then run `uplift check`".into(),
            (_, Some(stop)) => format!("run `{}`, then `uplift renumber` again", stop.operation.next()),
            (_, None) => format!(
                "bring the branch up to date with {} and run `uplift renumber`; if they are on a public channel, see \
                 `uplift audit`",
                self.onto_name
            ),
        }
    }
}

/// The stream's own, and the numbered tests that have been resolved since git stopped: those are renumbered with it.
fn paths_to_restore(timeline: &Timeline<'_>, result: &View<'_>) -> Vec<String> {
    let left_by_git = result.tree.repo.auto_merge().ok().flatten();
    let resolved = left_by_git.and_then(|tree| result.tree.changes_to(tree).ok()).unwrap_or_default();
    let is_numbered_test =
        |path: &String| timeline.stream().is_test(path) && paths::stem(path).contains(|c: char| c.is_ascii_digit());
    let tests = resolved.into_iter().filter_map(|(path, node)| node.map(|_| path)).filter(is_numbered_test);
    result.snapshot.site.watched().map(str::to_owned).chain(tests).collect()
}

/// A duplicate that was mended in the files only, and that the next commit would still have.
fn left_in_the_index(timeline: &Timeline<'_>, result: &View<'_>) -> Result<Option<Problem>> {
    let staged = timeline.reader.snapshot(result.tree.repo.staged_tree()?)?;
    let (in_index, in_files) = (invariant::shared_numbers(&staged), invariant::shared_numbers(&result.snapshot));
    Ok(in_index.difference(&in_files).next().map(|version| Problem {
        stream: timeline.stream().name.clone(),
        message: format!("two migrations share {version} in what is staged"),
        hint: format!("git add -A -- {}", join(staged.site.watched().map(shell_word), " ")),
    }))
}
