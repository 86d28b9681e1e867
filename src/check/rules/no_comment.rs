use super::{Part, parts};
use crate::base::error::Result;
use crate::base::text::{mentions_any, words};
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "no-comment",
    severity: Severity::Note,
    summary: "A new migration does not say why it exists.",
    explanation: "A migration outlives the code and the people around it. One sentence on what it is for tells a \
        later reader whether it still matters. A licence header, a TODO or a marker for the runner does \
        not count.",
    checked: Some("A comment explains it"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|_, added| {
        let explains = |comment: &str| {
            words(comment).count() >= 2
                && !mentions_any(comment, &["copyright", "license", "licence", "todo"])
                && !subject.timeline.stream().runner().is_order(comment)
        };
        for Part { source, bytes, .. } in parts(subject, added)? {
            if source
                .comments
                .iter()
                .any(|comment| bytes.contains(&comment.start) && explains(&source.content()[comment.clone()]))
            {
                return Ok(None);
            }
        }
        let draft = subject.says(&RULE, added.step, "has no comment");
        Ok(Some(draft.hint("say in a sentence what it changes, and why")))
    })
}
