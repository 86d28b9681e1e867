//! Two branches' migrations stay two, however much boilerplate they share.

use crate::support::Repo;

const START: &str = "def upgrade(db):\n    version = db.execute(\"PRAGMA user_version\").fetchone()[0]\n";

fn schema(statements: &[&str]) -> String {
    let block = |(from, sql): (usize, &&str)| {
        let to = from + 1;
        format!(
            "    if version < {to}:\n        log(\"Starting the slow schema migration to v{to}, please be patient\")\n        \
             db.execute(\"{sql}\")\n        db.execute(\"PRAGMA user_version = {to}\")\n"
        )
    };
    let shipped = ["CREATE TABLE notes (id)", "ALTER TABLE notes ADD tag"];
    format!("{START}{}", shipped.iter().chain(statements).enumerate().map(block).collect::<String>())
}

/// What `check` finds on a branch that adds `ours`, once main has added `theirs`.
fn findings(ours: &str, theirs: &str) -> String {
    let repo = Repo::released(&[("app/db.py", &schema(&[]))]);
    repo.switch("-c topic").write("app/db.py", schema(&[ours])).commit("Ours");
    repo.switch("main").write("app/db.py", schema(&[theirs])).commit("Theirs");
    repo.findings("check --base main --head topic")
}

fn table(name: &str, more: &str) -> String {
    format!("CREATE TABLE {name} (id, created_at, updated_at, owner_id, title, body, rank, colour{more})")
}

#[test]
fn the_same_log_lines_do_not_make_one_migration() {
    assert_eq!(findings("ANALYZE drafts", "ANALYZE trash"), "error collision 3");
}

#[test]
fn the_same_columns_in_another_table_do_not_either() {
    assert_eq!(findings(&table("tasks", ""), &table("events", "")), "error collision 3");
}

#[test]
fn one_more_column_in_the_same_table_is_an_adapted_copy() {
    assert!(!findings(&table("tasks", ""), &table("tasks", ", due")).contains("collision"));
}
