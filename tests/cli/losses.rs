//! Migrations that only seem to be missing.

use crate::support::Repo;

fn database(class: &str, version: &str, rest: &str) -> String {
    format!(
        "package app\nimport androidx.room.Database\n\n@Database(entities = [], version = {version})\n\
        abstract class {class} : RoomDatabase()\n{rest}\n"
    )
}

fn edge(from: u32) -> String {
    format!(
        "package app\nimport androidx.room.migration.Migration\n\nobject Migration{from}to{to} : Migration({from}, {to}) {{\n\
        override fun migrate(db: SupportSQLiteDatabase) {{ db.execSQL(\"CREATE TABLE t{to} (id INT)\") }}\n}}\n",
        to = from + 1
    )
}

const NOTES: &str = "app/src/main/db/NotesDatabase.kt";
const DRAFTS: &str = "app/src/main/db/DraftsDatabase.kt";

fn two_databases(drafts_version: &str) -> Repo {
    Repo::released(&[
        (NOTES, &database("NotesDatabase", "NOTES_VERSION", "const val NOTES_VERSION = 2")),
        (
            DRAFTS,
            &database("DraftsDatabase", "DRAFTS_VERSION", &format!("const val DRAFTS_VERSION = {drafts_version}")),
        ),
    ])
}

#[test]
fn a_room_version_may_be_another_databases_constant() {
    two_databases("NOTES_VERSION").uplift("status").ok().says("DraftsDatabase (room): the next free number is 3");
    two_databases("10 + NOTES_VERSION").uplift("status --stream DraftsDatabase").exits(2).says("not a number");
}

#[test]
fn an_unreadable_constant_does_not_stop_the_check_of_another_stream() {
    let repo = two_databases("computed()");
    repo.switch("-c topic").replace(NOTES, "NOTES_VERSION = 2", "NOTES_VERSION = 1").commit("Lower");
    assert!(repo.findings("check").contains("error downgrade 1"));
}

#[test]
fn a_deleted_database_is_one_warning() {
    let repo = two_databases("4");
    repo.switch("-c topic").git(&format!("rm -q {DRAFTS}"));
    repo.commit("Drop drafts");
    assert_eq!(repo.findings("check"), "warning shipped-removed -");
    repo.uplift("check").ok().says("removes the stream DraftsDatabase");
}

#[test]
fn a_large_project_is_searched_for_the_builder() {
    let repo = Repo::new();
    for screen in 0..1500 {
        repo.write(&format!("app/src/main/ui/Screen{screen}View.kt"), "class Screen\n");
    }
    let builder = "fun open() = Room.databaseBuilder(context, NotesDatabase::class.java, \"notes\")\n\
        .addMigrations(Migration1to2).build()\n";
    repo.write(NOTES, database("NotesDatabase", "2", "")).write("app/src/main/di/Hilt.kt", builder);
    repo.write("app/src/main/db/Migration1to2.kt", edge(1)).commit("Start").git("tag v1.0.0");
    repo.switch("-c topic").write(NOTES, database("NotesDatabase", "3", ""));
    repo.write("app/src/main/db/Migration2to3.kt", edge(2)).commit("Add one, unregistered");
    assert!(repo.findings("check").contains("error unregistered 3"));
}

#[test]
fn a_range_guard_after_an_exact_one_leaves_no_gap() {
    let helper = |version: u32, more: &str| {
        format!(
            "class Store(context: Context) : SQLiteOpenHelper(context, \"db\", null, {version}) {{\n\
            override fun onUpgrade(db: SQLiteDatabase, oldVersion: Int, newVersion: Int) {{\n\
            if (oldVersion == 3) {{\ndb.execSQL(\"CREATE TABLE a (id INT)\")\n}}\n{more}}}\n}}\n"
        )
    };
    let repo = Repo::released(&[("app/Store.kt", &helper(4, ""))]);
    let guard = "if (oldVersion < 6) {\ndb.execSQL(\"CREATE TABLE b (id INT)\")\n}\n";
    repo.switch("-c topic").write("app/Store.kt", helper(6, guard)).commit("Add b");
    let findings = repo.all_findings("check");
    assert!(findings.contains(" 6") && !findings.contains("gap"), "{findings}");
}

#[test]
fn a_stale_rails_schema_is_a_warning() {
    let class = |name: &str| {
        format!("class {name} < ActiveRecord::Migration[7.1]\n  def change\n    create_table :{name}\n  end\nend\n")
    };
    let repo = Repo::released(&[
        ("db/migrate/20010101120000_loans.rb", &class("Loans")),
        ("db/schema.rb", "ActiveRecord::Schema[7.1].define(version: 2001_01_01_120000) do\nend\n"),
    ]);
    repo.switch("-c topic").write("db/migrate/20010102120000_books.rb", class("Books")).commit("Add books");
    assert_eq!(repo.findings("check"), "warning version-mismatch 20010102120000");
}
