use crate::base::error::Result;
use crate::base::text::join;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "missing-header",
    severity: Severity::Error,
    summary: "A new migration lacks a header field that the policy requires.",
    explanation: "`header` in the policy lists fields, such as Author or Rollback, that each new migration's \
        comments must fill in as `Field: value`. `uplift new` writes them.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|_, added| {
        let fields = &subject.timeline.stream().spec.header;
        let text = if fields.is_empty() { String::new() } else { subject.timeline.reader.text(&added.migration)? };
        let is_filled = |field: &&String| {
            let comments = text
                .lines()
                .filter_map(|line| line.trim_start().strip_prefix(['-', '/', '*', '#']))
                .filter_map(|comment| comment.split_once(':'));
            comments.into_iter().any(|(name, value)| {
                name.trim_matches(['-', '/', '*', ' ']).eq_ignore_ascii_case(field)
                    && !matches!(value.trim(), "" | "TODO")
            })
        };
        let missing = join(fields.iter().filter(|field| !is_filled(field)), ", ");
        let draft = Draft::new(
            &RULE,
            added.step.version,
            format!("the header of {} does not fill in {missing}", subject.describe(added.step)),
        );
        Ok((!missing.is_empty()).then(|| draft.hint("add a comment line `Field: value` for each")))
    })
}
