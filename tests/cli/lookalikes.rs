//! Numbered SQL that is no stream, and folders that are one stream together.

use crate::support::{Repo, list, text};

const SCRIPTS: &str = "src/main/resources/db/migration";

fn with_two_engines() -> Repo {
    let repo = Repo::new();
    for engine in ["mysql", "postgresql"] {
        repo.write(&format!("{SCRIPTS}/{engine}/V1__a.sql"), "CREATE TABLE a (id int);");
        repo.write(&format!("{SCRIPTS}/{engine}/V2__b.sql"), "CREATE TABLE b (id int);");
    }
    repo
}

fn streams(repo: &Repo) -> Vec<String> {
    let status = repo.json("status");
    let describe = |stream: &serde_json::Value| format!("{} {}", text(&stream["name"]), text(&stream["next"]));
    let mut streams: Vec<String> = list(&status["streams"]).iter().map(describe).collect();
    streams.sort();
    streams
}

#[test]
fn undo_scripts_are_neither_a_stream_nor_misnamed() {
    let repo = with_two_engines();
    for dir in [format!("{SCRIPTS}/mysql/rollback"), "schema/undo/mysql".to_owned()] {
        repo.write(&format!("{dir}/1__a.sql"), "DROP TABLE a;").write(&format!("{dir}/2__b.sql"), "DROP TABLE b;");
    }
    repo.commit("Start").git("tag v1.0.0");
    assert_eq!(streams(&repo), ["mysql 3", "postgresql 3"]);
    repo.uplift("status").says("the path speaks of undo scripts");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn scattered_numbers_are_a_stream_only_if_they_change_tables() {
    for (statement, count) in [("SELECT count(*) FROM a;", 2), ("ALTER TABLE a ADD x int;", 3)] {
        let repo = with_two_engines();
        for number in [1, 101, 102, 403] {
            repo.write(&format!("analyses/sql/{number}_n{number}.sql"), statement);
        }
        assert_eq!(streams(repo.commit("Start")).len(), count);
        assert_eq!(repo.uplift("status").stderr.contains("the numbers are scattered"), count == 2);
    }
}

#[test]
fn classes_count_for_every_engine_and_their_scripts_for_none() {
    let repo = with_two_engines();
    for class in ["V3__c", "V4__d"] {
        repo.write(&format!("src/main/java/db/migration/{class}.java"), format!("class {class} {{}}"));
        repo.write(&format!("{SCRIPTS}/java/{class}/step.sql"), format!("CREATE TABLE t_{class} (id int);"));
    }
    assert_eq!(streams(repo.commit("Start")), ["mysql 5", "postgresql 5"]);
    repo.uplift("status").says("its folders are named after classes");
}

#[test]
fn classes_of_one_engine_count_for_that_one() {
    let repo = with_two_engines();
    repo.write("src/main/java/db/migration/postgresql/V3__c.java", "class V3__c {}").commit("Start");
    assert_eq!(streams(&repo), ["mysql 3", "postgresql 4"]);
}

#[test]
fn a_location_that_a_setting_appends_is_of_the_same_stream() {
    let repo = Repo::with_files(&[
        (&format!("{SCRIPTS}/V1__a.sql"), "CREATE TABLE a (id int);"),
        ("src/main/resources/extra/migration/V2__b.sql", "CREATE TABLE b (id int);"),
    ]);
    assert_eq!(streams(&repo).len(), 2);
    let setting = "flyway.locations=${flyway.locations},classpath:extra/migration\n";
    repo.write("src/main/resources/application-extra.properties", setting).commit("One history");
    assert_eq!(repo.versions(""), "main 2/-, next 3");
    assert_eq!(streams(&repo).len(), 1);
}

#[test]
fn a_schema_in_parts_beside_the_migrations_is_no_stream() {
    for (last, count) in [("", 1), ("ALTER TABLE a ADD x int;", 2)] {
        let repo = Repo::new();
        repo.write("db/migrations/1_a.sql", "CREATE TABLE a (id int);");
        repo.write("db/migrations/2_b.sql", "ALTER TABLE a ADD b int;");
        for (index, topic) in ["a", "b", "c", "d", "e"].iter().enumerate() {
            let sql = format!("CREATE TABLE t_{topic} (id int);{}", if index == 4 { last } else { "" });
            repo.write(&format!("db/split/schema_{}_{topic}.sql", index + 1), sql);
        }
        assert_eq!(streams(repo.commit("Start")).len(), count);
    }
}

#[test]
fn a_function_that_assists_a_few_steps_is_no_second_stream() {
    let function = |name: &str, last: u32| {
        let case = |from| format!("            {from} -> db.execSQL(\"ALTER TABLE a ADD {name}{from} int\")\n");
        let cases: String = (1..=last).map(case).collect();
        format!(
            "    fun {name}(db: SQLiteDatabase, oldVersion: Int) {{\n        when (oldVersion) {{\n{cases}        }}\n    }}\n"
        )
    };
    let (main, helper) = (function("applyMigration", 7), function("repairMigration", 3));
    let code = format!("object Migrations {{\n    const val DATABASE_VERSION = 8\n{main}{helper}}}\n");
    assert_eq!(streams(&Repo::released(&[("app/Migrations.kt", &code)])), ["applyMigration 9"]);
}

#[test]
fn a_baseline_and_the_files_of_one_feature_get_no_note() {
    let repo = with_two_engines();
    repo.write("store/migrations.go", "package store\n\n// The database.\nconst BaselineMigrationVersion = 20240101\n");
    for part in ["event", "state"] {
        repo.write(&format!("lib/migration_v1_to_v2/migration_v1_to_v2_{part}.dart"), "class A {}\n");
    }
    let notes = repo.commit("Start").uplift("status").stderr;
    assert!(!notes.contains("Baseline") && !notes.contains("looks like"), "{notes}");
}
