//! Takes the other streams' migrations out of a change, so that none rides along under an old number.
//!
//! Those that are planned have been put in by meaning already. The rest stay behind.

use super::channel::Builder;
use crate::base::error::Result;
use crate::edit::Rewriter;
use crate::edit::transplant::Fate;
use crate::git::{Changes, Tree};
use crate::load::{Reader, Timeline, View};
use crate::model::{Step, Version};
use crate::plan::{Span, left_out};

/// The trees before and after a change.
type Sides<'w> = [Tree<'w>; 2];

impl<'w> Builder<'_, 'w> {
    /// This stream before and after `span`, in trees that agree on every other stream's migrations.
    pub fn without_other_streams(&mut self, span: &Span, says_so: bool) -> Result<(View<'w>, View<'w>)> {
        let own = &self.proposal.timeline;
        let workspace = own.workspace();
        let mut sides = [workspace.repo.tree_of(span.base)?, workspace.repo.tree_of(span.head)?];
        for stream in workspace.streams.iter().filter(|stream| stream.name != own.stream().name) {
            let reader = Reader::new(workspace, stream);
            if !span.alters(&reader)? {
                continue;
            }
            if let Some(other) = self.for_stream(stream) {
                sides = strip(&other.proposal.timeline, other.rewriter, span, sides, &|step| other.fate(step))?;
                continue;
            }
            let timeline = Timeline::load(reader)?;
            sides = strip(&timeline, &Rewriter::new(&timeline.reader), span, sides, &|_| Fate::Drop)?;
            sides = self.without_schema_change(&timeline, sides)?;
            let added = span.added_to(&timeline)?;
            let lacking = added.iter().filter(|(step, _)| !timeline.tips[self.channel].has(*step));
            if says_so {
                self.review.extend(lacking.map(|(step, _)| left_out(&timeline, *step)));
            }
        }
        Ok((own.view(sides[0], span.base)?, own.view(sides[1], span.head)?))
    }

    /// A fresh install must not get what an upgrade does not. A file that serves this stream too cannot be held back.
    fn without_schema_change(&self, other: &Timeline<'w>, [before, after]: Sides<'w>) -> Result<Sides<'w>> {
        let schema = |reader: &Reader<'w>| reader.fresh_schema(after, &*reader.snapshot(after)?);
        let own = schema(&self.proposal.timeline.reader)?;
        let theirs = schema(&other.reader)?.into_iter().filter(|path| !own.contains(path));
        let as_before = theirs.map(|path| before.node(&path).map(|node| (path, node))).collect::<Result<Changes>>()?;
        Ok([before, after.with(&as_before)?])
    }
}

/// Both sides with only the migrations that both have. `fate` renumbers the mentions of those that are new.
fn strip<'w>(
    timeline: &Timeline<'w>,
    rewriter: &Rewriter<'_, 'w>,
    span: &Span,
    [before, after]: Sides<'w>,
    fate: &dyn Fn(Step) -> Fate,
) -> Result<Sides<'w>> {
    let (before, after) = (timeline.view(before, span.base)?, timeline.view(after, span.head)?);
    let stripped = |view: &View<'w>, other: &View<'w>| {
        let stays = |step: Step| other.get(step.id, step.version).is_some();
        let first = |step: Step| match (stays(step), other.has(step)) {
            (true, _) => Fate::Stay,
            (false, true) => Fate::Drop,
            (false, false) => fate(step),
        };
        let renumbered = rewriter.conform(view, &first, Some(other.tree), None)?;
        let kept: Vec<Version> =
            view.migrations().filter(|(step, _)| stays(*step)).map(|(step, _)| step.version).collect();
        rewriter.without(&renumbered, &|migration| !kept.contains(&migration.version), before.state.stamp)
    };
    Ok([stripped(&before, &after)?, stripped(&after, &before)?])
}
