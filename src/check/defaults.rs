//! In a large project only likely files are searched for a runner's settings. An error that rests on a default
//! is worth a search of all the others.

use crate::base::error::Result;
use crate::layout::{Site, configuration};
use crate::load::{Stream, Timeline};
use crate::model::{Checksum, Severity};
use crate::verdict::Draft;

/// The rules whose findings a setting can do away with.
const BY_CONDUCT: [&str; 7] =
    ["out-of-order", "skipped", "gap", "downgrade", "missing-upstream", "shipped-removed", "misnamed"];

/// The stream with the settings that were overlooked, if there are any and `drafts` may depend on them.
pub fn corrected(timeline: &Timeline<'_>, drafts: &[Draft]) -> Result<Option<Stream>> {
    let (workspace, stream) = (timeline.workspace(), timeline.stream());
    let sums_texts = matches!(stream.conduct.checksum, Checksum::Bytes | Checksum::Lines);
    let may_depend = |draft: &Draft| {
        draft.at_most == Severity::Error
            && (BY_CONDUCT.contains(&draft.rule.id) || (sums_texts && draft.rule.id == "shipped-edited"))
    };
    if !drafts.iter().any(may_depend) {
        return Ok(None);
    }
    let sites: Vec<Site> = workspace.streams.iter().map(|stream| stream.site.clone()).collect();
    let tree = workspace.repo.tree(stream.found_in);
    let settings = configuration::settings_anywhere(tree, &workspace.sources, &stream.site, &sites)?;
    if settings.options == stream.site.options {
        return Ok(None);
    }
    let site = Site { options: settings.options, ..stream.site.clone() };
    let conduct = stream.spec.runner.unwrap_or_default().applied_to(site.conduct());
    Ok(Some(Stream { site, conduct, settings: settings.found, ..stream.clone() }))
}
