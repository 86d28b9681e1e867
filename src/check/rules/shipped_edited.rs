use std::rc::Rc;

use super::edits::{self, NO_BUILDS, Notice};
use super::exports;
use crate::base::error::Result;
use crate::base::paths;
use crate::check::subject::Subject;
use crate::layout::{Grade, Migration};
use crate::load::View;
use crate::model::upgrade::Stop;
use crate::model::{Checksum, Rule, Severity};
use crate::runner::room;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-edited",
    severity: Severity::Error,
    summary: "A shipped migration does something else than it did.",
    explanation: "Its SQL, a value, a write, a condition around a write or the order of its statements changed. \
        Users who have run it do not get the change, so their databases differ from later ones. Put the \
        change in a new migration, unless this one fails for some users: then mend it in place, and waive the \
        finding. Imports, comments, formatting and a moved folder are no edit, except \
        where the runner keeps a checksum: sqlx notices any byte of an up file, Flyway any line and the \
        label, and Room the exported schema's hash. With `freeze: merged` the rule holds from the merge \
        on. Where the runner keeps a checksum and there are no tags, an edit to a merged migration is a warning. \
        A function such as `createCurrentSchema`, which step 1 calls for a new database, is no part of that step.",
    checked: Some("Nothing that shipped is edited"),
};

const RESTORE: &str = "give it the text that shipped, and make any change with `uplift new`";

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts: Vec<Draft> =
        edits::find(subject, &[Grade::Logic])?.iter().map(|edit| report(subject, edit)).collect();
    drafts.extend(subject.in_each_tree(|stop, view| edited_export(subject, stop, view))?);
    if subject.may_deploy_from_trunk() {
        let doubtful = |draft: Draft| draft.at_most(Severity::Warning).detail(NO_BUILDS);
        drafts = drafts.into_iter().map(doubtful).collect();
    }
    Ok(drafts)
}

fn report(subject: &Subject<'_, '_>, edit: &edits::Edit) -> Draft {
    if edit.notice == Notice::Outdated {
        let detail = "Room compares only the current version's hash, but migration tests start from this file.";
        let hint = "put back the export that shipped; a build overwrites it when an entity changes before the version";
        return edit
            .draft(subject, &RULE, "had its export overwritten", |draft| draft.detail(detail).hint(hint))
            .at_most(Severity::Warning);
    }
    let objection = if let Notice::Objects(why) = edit.notice { Some(why) } else { None };
    let consequence = objection.unwrap_or("Databases that have run it do not get the change.");
    let hint = match (edit.has_shipped(), objection) {
        (false, _) if edit.export.is_some() => {
            "put back the export that shipped, and make any change under a new version; a build \
            overwrites the export when an entity changes before the version"
                .into()
        }
        (true, Some(_)) => format!(
            "both texts have shipped, and databases with the other are refused: {}; then waive this",
            subject.repair()
        ),
        (true, None) => {
            "both texts have shipped: see that a later migration evens out their databases, then waive this".into()
        }
        (false, None) => format!(
            "{RESTORE}. If it fails for some users, no later migration is reached: keep the mend, and waive this"
        ),
        (false, Some(_)) => format!(
            "{RESTORE}. If it fails for some users, keep the mend and waive this; for those who have run it, {}",
            subject.repair()
        ),
    };
    edit.draft(subject, &RULE, "was edited", |draft| draft.detail(consequence).hint(hint))
}

/// The first version has a schema and no migration, and so has one that was reached by a wipe.
fn edited_export(subject: &Subject<'_, '_>, stop: Stop, view: &View<'_>) -> Result<Vec<Draft>> {
    let version = view.state.stamp;
    let earlier = subject.timeline.builds.iter_enumerated().rev().filter(|(index, _)| Stop::Build(*index) < stop);
    let builds = earlier.map(|(_, (build, view))| (build.name.as_str(), view));
    let merged = if subject.may_deploy_from_trunk() { subject.change } else { None };
    let merged = merged.map(|change| ("the base", &change.base));
    let mut at_version = builds.chain(merged).filter(|(_, other)| other.state.stamp == version);
    let known = at_version.find_map(|(name, other)| Some((name, other.snapshot.export.as_ref()?)));
    let (Some((name, old)), Some(new)) = (known, &view.snapshot.export) else { return Ok(Vec::new()) };
    let repo = view.tree.repo;
    let (old_text, new_text) = (repo.text(old.node.id, &old.path)?, repo.text(new.node.id, &new.path)?);
    let overwritten = exports::of_file(repo, old, new)?;
    let report = |why: &str| {
        let about = Rc::new(Migration { files: vec![new.clone()], ..Migration::new(version, "") });
        let mut draft =
            Draft::new(&RULE, version, format!("the schema of version {version} differs from that of {name}"))
                .key(new.node.id)
                .detail(why)
                .about(view.tree, &about)
                .hint(format!(
                    "put back {}, raise the version, and add a migration from {version}",
                    paths::file_name(&new.path)
                ));
        draft.details.extend(overwritten.map(|export| export.sentence));
        draft
    };
    let keeps_hash = subject.history.conduct.checksum == Checksum::Schema;
    Ok(if keeps_hash {
        room::objection(&old_text.content, &new_text.content).map(report).into_iter().collect()
    } else {
        Vec::new()
    })
}
