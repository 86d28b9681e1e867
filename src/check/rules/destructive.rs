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
        Rebuilding a table (copy, drop, rename), and dropping a table or a column that the same migration made or copied, \
        are not \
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
                "update" => sql.has(&["from", table]) && sql.word(1) != table,
                verb => verb == "create" && sql.object() == Some(table),
            })
        };
        let destroys = |(index, (_, sql)): &(usize, &(&Statement, sql::Statement<'_>))| match (sql.word(0), sql.word(1))
        {
            // `DROP TABLE IF EXISTS` before a `CREATE` of a scratch table only clears the way.
            ("drop", "table") => sql.object().is_some_and(|table| {
                !is_copied_or_new(table, *index) && !all.iter().any(|(_, later)| later.has(&[table, "rename", "to"]))
            }),
            ("alter", "table") => dropped_columns(sql).any(|column| {
                let table = sql.object().unwrap_or_default();
                !all[..*index].iter().any(|(_, earlier)| copies_or_adds(earlier, table, column))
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

fn dropped_columns<'s>(alter: &'s sql::Statement<'_>) -> impl Iterator<Item = &'s str> {
    let drops = (0..alter.words.len()).filter(|&at| alter.word(at) == "drop");
    let names = drops.filter_map(|at| {
        alter.words[at + 1..].iter().find(|word| !matches!(word.as_str(), "column" | "if" | "exists"))
    });
    names.map(String::as_str).filter(|name| !matches!(*name, "constraint" | "not" | "default" | "index"))
}

/// Whether the statement makes the column, or reads its values into another. A mention in a condition keeps nothing.
fn copies_or_adds(sql: &sql::Statement<'_>, table: &str, column: &str) -> bool {
    let is_read_between = |start: &str, end: &str| {
        let first = sql.words.iter().position(|word| word == start).unwrap_or(sql.words.len());
        let mut values = (first..sql.words.len()).take_while(|&at| sql.word(at) != end);
        values.any(|at| {
            let is_target = sql.word(at + 1) == "=" && matches!(sql.word(at.wrapping_sub(1)), "set" | ",");
            let is_all = sql.word(at) == "*" && sql.word(at.wrapping_sub(1)) == "select";
            is_all || (sql.word(at) == column && !is_target)
        })
    };
    match sql.word(0) {
        "update" => sql.has(&[table]) && is_read_between("set", "where"),
        "insert" | "replace" | "create" => {
            !sql.has(&["view"]) && sql.has(&["from", table]) && is_read_between("select", "from")
        }
        "alter" => sql.object() == Some(table) && (sql.has(&["add", column]) || sql.has(&["add", "column", column])),
        _ => false,
    }
}
