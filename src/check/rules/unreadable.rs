use crate::base::error::Result;
use crate::base::text::{count, splice};
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::layout::{Flaw, FlawKind};
use crate::load::View;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "unreadable",
    severity: Severity::Warning,
    summary: "Part of a stream is written in a way that uplift cannot read.",
    explanation: "After reading a tree, uplift holds the result against the constant, the numbered files and names, and the \
        tests of the version. What is left over is unread: edits to it are not judged, and rules that argue from \
        absence raise no error where it could fill the gap. Write the code in a form that docs/layouts.md lists, name \
        its file as `registry` in the policy, or list it under `ignore` if it holds no migration.",
    checked: None,
};

const HINT: &str = "review it by hand, or write it in a form that uplift reads; `ignore` in the policy is for a file with no migration";

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = subject.flaws(&RULE, FlawKind::Assumed, HINT)?;
    drafts.extend(subject.flaws(&RULE, FlawKind::Unread, HINT)?);
    if let Some(change) = subject.change {
        drafts.extend(still_unread(change)?);
    }
    Ok(drafts)
}

/// What was unread before the change: a warning for each file whose unread text it edits, or else one note.
fn still_unread(change: &Change<'_>) -> Result<Vec<Draft>> {
    let was_there = |flaw: &&Flaw| change.fork.snapshot.flaws.iter().any(|old| old.message == flaw.message);
    let mut old: Vec<&Flaw> = change.head.snapshot.flaws_of(FlawKind::Unread).filter(was_there).collect();
    let draft = |flaw: &Flaw, headline: String| {
        Draft::new(&RULE, flaw.version, headline)
            .key(("still", &flaw.place.path))
            .detail(format!("{}.", flaw.message))
            .at(change.head.tree, flaw.place.clone())
            .hint(HINT)
    };
    let note = old.first().map(|first| {
        draft(first, format!("{} of this stream could not be read or checked", count(old.len(), "place")))
    });
    old.dedup_by_key(|flaw| &flaw.place.path);
    let mut edited = Vec::new();
    for flaw in old {
        if rest_of(&change.fork, &flaw.place.path)? != rest_of(&change.head, &flaw.place.path)? {
            edited.push(draft(flaw, "this change edits text that uplift cannot read".into()));
        }
    }
    Ok(if edited.is_empty() { note.map(|note| note.at_most(Severity::Note)).into_iter().collect() } else { edited })
}

/// A file without what was read in it, and without white space and commas. For a folder, its id.
fn rest_of(view: &View<'_>, path: &str) -> Result<Option<String>> {
    let Some(text) = view.tree.text(path)? else { return Ok(view.tree.folder(path)?.map(|id| id.to_string())) };
    let cuts = view.snapshot.read_in(path).map(|bytes| (bytes, String::new())).collect();
    Ok(Some(splice(&text.content, cuts).replace(|c: char| c.is_whitespace() || c == ',', "")))
}
