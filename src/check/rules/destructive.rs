use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::syntax::script::Statement;
use crate::syntax::sql;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "destructive",
    severity: Severity::Warning,
    summary: "A statement destroys data.",
    explanation: "Dropping a table or a column, or deleting every row, cannot be taken back on a user's device. \
        Rebuilding a table (copy, drop, rename) and dropping one that the same migration made are not \
        reported.",
    checked: Some("It destroys no data"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let all: Vec<_> =
            added.script.statements.iter().filter_map(|statement| Some((statement, statement.parsed()?))).collect();
        let is_copied_or_new = |table: &str, before: usize| {
            all[..before].iter().any(|(_, sql)| match sql.word(0) {
                "insert" | "replace" | "create" if sql.has(&["from", table]) => true,
                verb => verb == "create" && sql.object() == Some(table),
            })
        };
        let destroys = |(index, (_, sql)): &(usize, &(&Statement, sql::Statement<'_>))| match (sql.word(0), sql.word(1))
        {
            // `DROP TABLE IF EXISTS` before a `CREATE` of a scratch table only clears the way.
            ("drop", "table") => sql.object().is_some_and(|table| {
                !is_copied_or_new(table, *index) && !all.iter().any(|(_, later)| later.has(&[table, "rename", "to"]))
            }),
            ("alter", "table") => sql.words.windows(2).any(|pair| {
                pair[0] == "drop" && !matches!(pair[1].as_str(), "constraint" | "not" | "default" | "index")
            }),
            ("delete", _) => !sql.has(&["where"]),
            (verb, _) => verb == "truncate",
        };
        Ok(all.iter().enumerate().find(destroys).map(|(_, (statement, _))| {
            let draft = subject.says(&RULE, added.step, format!("destroys data: `{}`", statement.brief()));
            draft
                .at(change.head.tree, statement.place.clone())
                .hint("make sure that nothing there is wanted, or copy it first")
        }))
    })
}
