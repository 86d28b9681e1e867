//! Numbered files that are spread over folders, or that lie where no tool's name gives them away.

use crate::support::{Repo, list, text};

/// The folder and version of each stream.
fn streams(repo: &Repo) -> Vec<String> {
    let line = |stream: &serde_json::Value| {
        format!("{} {}", text(&stream["dir"]), text(&list(&stream["channels"]).last().unwrap()["version"]))
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect()
}

/// Each file adds a column of its own, with `code` around the statement.
fn released(paths: &[&str], code: &str, others: &[(&str, &str)]) -> Repo {
    let step = |index| code.replace("SQL", &format!("ALTER TABLE notes ADD COLUMN c{index} TEXT;"));
    let texts: Vec<String> = (0..paths.len()).map(step).collect();
    let files = paths.iter().copied().zip(texts.iter().map(String::as_str));
    Repo::released(&files.chain(others.iter().copied()).collect::<Vec<_>>())
}

#[test]
fn source_files_under_months_are_one_stream() {
    let index = "import stepV2 from './2025/12/step-2';\nimport stepV3 from './2026/04/step-3';\n\
        import stepV4 from './2026/04/step-4';\n\nexport default [\n  stepV2,\n  stepV3,\n  stepV4,\n];\n"
        .replace("step", "migration");
    let paths = ["2025/12/migration-2", "2026/04/migration-3", "2026/04/migration-4"]
        .map(|name| format!("db/migrations/{name}.ts"));
    let code = "export default function up(db) {\n  db.exec('SQL');\n}\n";
    let repo = released(&paths.each_ref().map(String::as_str), code, &[("db/migrations/index.ts", &index)]);
    assert_eq!(streams(&repo), ["db/migrations 4"]);
    repo.switch("-c topic").uplift("new tags").ok();
    assert!(repo.has("db/migrations/2026/04/migration-5.ts"));
    assert!(repo.read("db/migrations/index.ts").contains("import migrationV5 from './2026/04/migration-5';"));
}

#[test]
fn scripts_whose_numbers_go_on_are_one_stream() {
    for names in [
        ["2026/04/001_a", "2026/05/002_b", "2026/06/003_c", "2026/06/004_d"],
        ["2025/schema-1", "2025/schema-2", "2025/schema-3", "2026/schema-4"],
        ["core/001_a", "core/002_b", "billing/003_c", "billing/004_d"],
        ["legacy/001_a", "legacy/002_b", "003_c", "004_d"],
    ] {
        let paths = names.map(|name| format!("migrations/{name}.sql"));
        let repo = released(&paths.each_ref().map(String::as_str), "SQL\n", &[]);
        assert_eq!(streams(&repo), ["migrations 4"], "{names:?}");
        assert_eq!(repo.findings("audit"), "", "{names:?}");
    }
}

#[test]
fn a_taken_number_in_a_new_month_is_found() {
    let paths = ["migrations/2026/04/001_a.sql", "migrations/2026/04/002_b.sql", "migrations/2026/05/003_c.sql"];
    let repo = released(&paths, "SQL\n", &[]);
    repo.switch("-c topic").write("migrations/2026/06/003_d.sql", "CREATE TABLE d (id);").commit("D");
    assert!(repo.findings("check").contains("error duplicate"));
}

#[test]
fn folders_that_count_anew_or_are_of_two_engines_stay_apart() {
    for names in [
        ["main/001_a", "main/002_b", "logs/001_c", "logs/002_d"],
        ["sqlite/001_a", "sqlite/002_b", "postgres/003_c", "postgres/004_d"],
    ] {
        let paths = names.map(|name| format!("migrations/{name}.sql"));
        assert_eq!(streams(&released(&paths.each_ref().map(String::as_str), "SQL\n", &[])).len(), 2, "{names:?}");
    }
}

#[test]
fn data_migrations_are_read_and_other_timed_classes_named() {
    let class = |name: &str| format!("class {name} < ActiveRecord::Migration[7.1]\n  def up\n  end\nend\n");
    let repo = Repo::released(&[
        ("db/migrate/20260101120000_a.rb", &class("A")),
        ("db/data/20260102120000_b.rb", &class("B")),
        ("db/backfills/20260103120000_c.rb", &class("C")),
        ("app/settings/2026_01_04_120000_d.php", "<?php return new class extends SettingsMigration {};"),
        ("db/seeders/20260105120000-e.js", "exports.up = queryInterface => {};"),
    ]);
    assert_eq!(streams(&repo), ["db/data 20260102120000", "db/migrate 20260101120000"]);
    repo.uplift("status").says("db/backfills looks like migrations").says("app/settings looks like migrations");
    assert!(!repo.uplift("status").stderr.contains("seeders"));
}

#[test]
fn counted_files_are_a_tools_only_where_it_is_set_up() {
    let paths = ["server/migrations/01-a.js", "server/migrations/02-b.js", "server/migrations/04-c.js"];
    let runner = "for (const file of fs.readdirSync('migrations')) if (!applied.has(file)) run(file);\n";
    let code = "exports.up = queryInterface => queryInterface.sequelize.query('SQL');\n";
    let repo = released(&paths, code, &[("server/migrate.js", runner)]);
    assert_eq!(streams(&repo), ["server/migrations 4"]);
    repo.switch("-c topic").write("server/migrations/03-d.js", code).commit("D");
    assert!(!repo.findings("check").contains("error"));
    let repo = released(&paths, code, &[("server/migrate.js", runner), (".sequelizerc", "")]);
    repo.uplift("status").exits(2).says("looks like Sequelize");
}

#[test]
fn a_generated_file_is_no_candidate() {
    let steps = "void migrate(int currentVersion) {\n  switch (currentVersion) {\n    case 1:\n      from1To2(schema);\n      \
        return 2;\n    case 2:\n      from2To3(schema);\n      return 3;\n  }\n}\n";
    for (head, is_named) in [("", true), ("// GENERATED BY a tool, DO NOT MODIFY.\n", false)] {
        let file = ("lib/database/schema_migrations.dart", &*format!("{head}{steps}"));
        let repo = released(&["migrations/001_a.sql", "migrations/002_b.sql"], "SQL\n", &[file]);
        assert_eq!(repo.uplift("status").stderr.contains(file.0), is_named);
    }
}
