//! Numbered files that an app runs itself: those that are no migration, those that are one together, and where they hide.

use crate::support::{Repo, list, text};

const NOTES: &str = "CREATE TABLE notes (id INTEGER);\n";
const SIZE: &str = "ALTER TABLE notes ADD COLUMN size INTEGER;\n";
const TAG: &str = "ALTER TABLE notes ADD COLUMN tag TEXT;\n";

/// The layout and version of each stream.
fn streams(repo: &Repo) -> Vec<String> {
    let line = |stream: &serde_json::Value| {
        format!("{} {}", text(&stream["layout"]), text(&list(&stream["channels"]).last().unwrap()["version"]))
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect()
}

#[test]
fn the_latest_schema_is_edited_with_each_migration() {
    for (first, findings) in
        [("00-latest-schema", ""), ("01-current", ""), ("01-latest-posts", "error shipped-edited 1")]
    {
        let first = format!("upgrades/{first}.sql");
        let repo = Repo::released(&[
            (&first, "CREATE TABLE notes (id INTEGER, size INTEGER);\n"),
            ("upgrades/02-size.sql", SIZE),
        ]);
        repo.switch("-c topic").replace(&first, "size INTEGER", "size INTEGER, tag TEXT");
        repo.write("upgrades/03-tag.sql", TAG).commit("Tag");
        assert_eq!(repo.findings("check"), findings, "{first}");
        if findings.is_empty() {
            repo.uplift("verify").ok();
        }
    }
}

#[test]
fn the_latest_revision_in_code_is_no_migration() {
    let step = |sql: &str| format!("async def upgrade(conn):\n    await conn.execute(\"{}\")\n", sql.trim());
    let repo = Repo::released(&[
        ("db/upgrade/__init__.py", "from . import (\n    v00_latest_revision,\n    v02_size,\n    v03_tag,\n)\n"),
        ("db/upgrade/v00_latest_revision.py", &step("CREATE TABLE notes (id INTEGER, size INTEGER)")),
        ("db/upgrade/v02_size.py", &step(SIZE)),
        ("db/upgrade/v03_tag.py", &step(TAG)),
    ]);
    repo.switch("-c topic").replace("db/upgrade/v00_latest_revision.py", "size INTEGER", "size INTEGER, tag TEXT");
    assert_eq!(repo.commit("Catch up").findings("check"), "");
    assert_eq!(streams(&repo), ["source-files 3"]);
}

#[test]
fn a_file_for_each_dialect_is_one_migration() {
    let repo = Repo::released(&[
        ("upgrades/01-notes.sql", NOTES),
        ("upgrades/02-size.postgres.sql", SIZE),
        ("upgrades/02-size.sqlite.sql", SIZE),
    ]);
    assert_eq!(repo.findings("audit"), "");
    repo.switch("-c topic").replace("upgrades/02-size.postgres.sql", "size", "weight").commit("Edit");
    assert_eq!(repo.findings("check"), "error shipped-edited 2");
}

#[test]
fn a_word_anywhere_in_the_name_marks_the_way_back() {
    for (up, down) in [("up-@", "down-@"), ("@_up", "@_down"), ("@", "@.rollback"), ("@", "undo_@")] {
        let path = |number: u8, form: &str, label| format!("migrations/000{number}-{}.sql", form.replace('@', label));
        let repo = Repo::released(&[
            (&path(1, up, "notes"), NOTES),
            (&path(1, down, "notes"), "DROP TABLE notes;\n"),
            (&path(2, up, "size"), SIZE),
            (&path(2, down, "size"), "ALTER TABLE notes DROP COLUMN size;\n"),
        ]);
        assert_eq!(repo.findings("audit"), "", "{down}");
        repo.uplift("new tag").ok();
        assert!(repo.has(&path(3, up, "tag")) && repo.has(&path(3, down, "tag")), "{down}");
    }
}

#[test]
fn a_migration_that_reverts_another_is_a_migration() {
    let repo = Repo::released(&[("migrations/1_notes.sql", NOTES), ("migrations/2_revert_title.sql", SIZE)]);
    assert_eq!(streams(&repo), ["sql-pairs 2"]);
    repo.switch("-c topic").write("migrations/2_tag.sql", TAG).commit("Tag");
    assert!(repo.findings("check").starts_with("error"));
}

#[test]
fn scripts_are_found_among_resources() {
    for name in ["app/src/main/res/raw/database_version_", "res/sql/migration_00"] {
        let [first, second] = [1, 2].map(|number| format!("{name}{number}.sql"));
        let repo = Repo::released(&[(&first, NOTES), (&second, SIZE), ("res/drawable/schema_1.sql", NOTES)]);
        assert_eq!(streams(&repo), ["prefixed-sql 2"]);
    }
}

#[test]
fn a_switch_that_adds_to_some_scripts_is_no_stream() {
    let code = r#"static const int DB_VERSION = 3;
bool Store::migrate(int toVersion) {
    return runFile(QString(":/res/sql/migration_%1.sql").arg(toVersion, 3)) && extraMigration(toVersion);
}
bool Store::extraMigration(int version) {
    switch (version) {
    case 1: exec("CREATE INDEX a ON notes (id)"); break;
    case 2: exec("CREATE INDEX b ON notes (size)"); break;
    }
    return true;
}
"#;
    let repo = Repo::released(&[
        ("core/Store.cpp", code),
        ("res/sql/migration_001.sql", NOTES),
        ("res/sql/migration_002.sql", SIZE),
        ("res/sql/migration_003.sql", TAG),
    ]);
    assert_eq!(streams(&repo), ["prefixed-sql 3"]);
    repo.uplift("status").says("add to the scripts in res/sql");
}

#[test]
fn one_arm_fills_a_gap_in_the_scripts() {
    let code = r#"class Migrator {
    func upgrade(database: Writer, newVersion version: Int) throws {
        try load(database, "/db-schema-\(version).sql")
        switch version {
        case 3:
            try database.execute("ALTER TABLE notes ADD COLUMN owner TEXT")
        default:
            break
        }
    }
}
"#;
    let repo = Repo::released(&[
        ("App/db/Migrator.swift", code),
        ("App/db-schema-1.sql", NOTES),
        ("App/db-schema-2.sql", SIZE),
    ]);
    repo.switch("-c topic").write("App/db-schema-4.sql", TAG).commit("Tag");
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn umzug_runs_what_it_has_not_recorded() {
    let step = |column: &str| {
        format!(
            "exports.up = async (queryInterface) => {{\n  await queryInterface.addColumn('notes', '{column}');\n}};\n"
        )
    };
    let repo = Repo::released(&[
        ("package.json", r#"{"dependencies": {"umzug": "2"}}"#),
        ("db/migrations/00_size.js", &step("size")),
        ("db/migrations/02_tag.js", &step("tag")),
    ]);
    assert_eq!(streams(&repo), ["source-files 2"]);
    repo.switch("-c topic").write("db/migrations/01_owner.js", step("owner")).commit("Owner");
    assert!(!repo.findings("check").contains("error"));
}

#[test]
fn counted_ruby_files_are_a_series() {
    let repo = Repo::new();
    for (number, name) in ["A", "B", "C", "D", "E"].iter().enumerate() {
        let code = format!(
            "module Mail\n  class Add{name} < Step\n    def up\n      @db.create_table(:t{name})\n    end\n  end\nend\n"
        );
        repo.write(&format!("lib/migrations/0{}_add_{}.rb", number + 1, name.to_lowercase()), code);
    }
    repo.commit("Start").git("tag v1.0.0");
    assert_eq!(streams(&repo), ["source-files 5"]);
    repo.switch("-c topic").replace("lib/migrations/02_add_b.rb", ":tB", ":other").commit("Edit");
    assert_eq!(repo.findings("check"), "error shipped-edited 2");
    repo.uplift("new add-size").ok();
    let new = repo.read("lib/migrations/06_add_size.rb");
    assert!(
        new.starts_with("module Mail\n  class AddSize < Step\n    def up\n") && new.ends_with("    end\n  end\nend\n")
    );
}
