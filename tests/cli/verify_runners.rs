//! `verify` runs SQL as each runner does, and claims only what ran.

use serde_json::json;

use crate::support::{Repo, list, text};

const TABLE: &str = "CREATE TABLE loan (id INTEGER PRIMARY KEY, due INTEGER);\n";
const ID: &str = "id INTEGER NOT NULL, PRIMARY KEY(id)";
const DATABASE: &str = "app/src/main/java/desk/Desk.kt";

/// One field of each of the report's `paths` or `migrations`.
fn column(repo: &Repo, rows: &str, field: &str) -> String {
    let report = repo.uplift("verify --format json").json();
    list(&report[rows]).iter().map(|row| text(&row[field])).collect::<Vec<_>>().join(", ")
}

/// Writes a Room database with these edges, each with the texts that it hands to `execSQL`.
fn room(repo: &Repo, version: u64, edges: &[(u64, u64, &[&str])]) {
    let mut code = format!(
        "package desk\nimport androidx.room.migration.Migration\n\
         @Database(entities = [Loan::class], version = {version})\nabstract class Desk : RoomDatabase()\n"
    );
    for (from, to, texts) in edges {
        let calls: String = texts.iter().map(|sql| format!("db.execSQL(\"{sql}\")\n")).collect();
        code += &format!(
            "val M_{from}_{to} = object : Migration({from}, {to}) {{\noverride fun migrate(db: SupportSQLiteDatabase) {{\n{calls}}}\n}}\n"
        );
    }
    let names: Vec<_> = edges.iter().map(|(from, to, _)| format!("M_{from}_{to}")).collect();
    repo.write(DATABASE, format!("{code}fun open(builder: Builder) = builder.addMigrations({})\n", names.join(", ")));
}

fn export(repo: &Repo, version: u64, columns: &str, indexes: &[&str]) {
    let indices: Vec<_> = indexes.iter().map(|sql| json!({"createSql": sql})).collect();
    let table =
        json!({"tableName": "loan", "createSql": format!("CREATE TABLE loan ({columns}{ID})"), "indices": indices});
    let document = json!({"database": {"version": version, "entities": [table]}});
    repo.write(&format!("app/schemas/desk.Desk/{version}.json"), document.to_string());
}

fn room_at_one() -> Repo {
    let repo = Repo::new();
    room(&repo, 1, &[]);
    export(&repo, 1, "due INTEGER, ", &[]);
    repo.commit("Start").git("tag v1.0.0");
    repo
}

#[test]
fn a_path_matches_only_if_its_migrations_ran() {
    let repo = room_at_one();
    repo.replace(DATABASE, "version = 1", "version = 2, autoMigrations = [AutoMigration(from = 1, to = 2)]");
    export(&repo, 2, "due INTEGER, fee INTEGER, ", &[]);
    repo.commit("Two").git("tag v1.1.0");
    assert_eq!(column(&repo, "paths", "result"), "unknown, current, unknown");
    let run = repo.uplift("verify").ok().says("2 could not be run in full: Room generates it at build time");
    assert!(run.stdout.starts_with("Verified 0 of 1 migration."), "{}", run.stdout);
}

#[test]
fn a_change_answers_only_for_the_differences_that_it_adds() {
    let first = "migrations/0001_loan.sql";
    let repo = Repo::released(&[(first, "CREATE TABLE loan (id, due BLOB, fee BLOB);")]);
    repo.write(first, "CREATE TABLE loan (id, due TEXT, fee TEXT);").commit("Edit").git("tag v1.1.0");
    repo.switch("-c topic").write("migrations/0002_fee.sql", "ALTER TABLE loan DROP COLUMN fee;");
    assert_eq!(repo.findings("check --verify"), "warning destructive 2");
    repo.write(first, "CREATE TABLE loan (id, due TEXT, fee TEXT, note TEXT);");
    let run = repo.uplift("check --verify").exits(1).says("- column loan.note TEXT");
    assert!(!run.stdout.contains("column loan.due"), "{}", run.stdout);
}

#[test]
fn room_compares_by_its_own_rules() {
    let repo = room_at_one();
    let index = ["CREATE INDEX index_loan_due ON loan (due)"];
    let cases: [(&str, &str, &[&str], bool); 8] = [
        ("ALTER TABLE loan ADD dueAt BIGINT CHECK (dueAt > 0)", "dueAt INTEGER, ", &[], true),
        ("ALTER TABLE loan ADD dueat INTEGER", "dueAt INTEGER, ", &[], false),
        ("ALTER TABLE loan ADD scan NUMERIC", "scan BLOB, ", &[], false),
        ("ALTER TABLE loan ADD fee INTEGER DEFAULT 1", "fee INTEGER DEFAULT 2, ", &[], false),
        ("CREATE INDEX index_other ON loan (due ASC)", "", &index, true),
        ("CREATE INDEX by_due ON loan (due)", "", &index, false),
        ("CREATE INDEX index_loan_due ON loan (due DESC)", "", &index, false),
        ("CREATE UNIQUE INDEX index_loan_due ON loan (due)", "", &index, false),
    ];
    for (sql, columns, indexes, passes) in cases {
        room(&repo, 2, &[(1, 2, &[sql])]);
        export(&repo, 2, &format!("due INTEGER, {columns}"), indexes);
        assert_eq!(repo.findings("verify").contains("error schema-mismatch 2"), !passes, "{sql}");
    }
}

#[test]
fn android_runs_one_statement_a_call_in_one_transaction() {
    let repo = room_at_one();
    export(&repo, 2, "due INTEGER, ", &[]);
    let cases: [(&[&str], &str); 3] = [
        (&["DELETE FROM loan WHERE 0; DROP TABLE loan"], "warning statement-dropped 2"),
        (&["BEGIN TRANSACTION", "DELETE FROM loan WHERE 0;", "COMMIT"], ""),
        (&["VACUUM"], "error migration-fails 2"),
    ];
    for (texts, expected) in cases {
        room(&repo, 2, &[(1, 2, texts)]);
        assert_eq!(repo.findings("verify"), expected, "{texts:?}");
    }
}

#[test]
fn a_shortcut_runs_its_own_sql() {
    let repo = room_at_one();
    let (fee, note) = ("ALTER TABLE loan ADD fee INTEGER", "ALTER TABLE loan ADD note TEXT");
    export(&repo, 2, "due INTEGER, fee INTEGER, ", &[]);
    export(&repo, 3, "due INTEGER, fee INTEGER, note TEXT, ", &[]);
    let cases: [(&[&str], &str); 3] =
        [(&[fee, note], ""), (&[note], "error schema-mismatch 3"), (&[fee, fee], "error migration-fails 3")];
    for (shortcut, expected) in cases {
        room(&repo, 3, &[(1, 2, &[fee]), (2, 3, &[note]), (1, 3, shortcut)]);
        assert_eq!(repo.findings("verify"), expected, "{shortcut:?}");
    }
    repo.uplift("verify").says("the shortcut from 1 to 3 fails: duplicate column name: fee");
    room(&repo, 3, &[(1, 2, &[fee]), (2, 3, &[note]), (1, 3, &["both"])]);
    repo.replace(DATABASE, "db.execSQL(\"both\")", "M_1_2.migrate(db)\nM_2_3.migrate(db)");
    assert_eq!(column(&repo, "paths", "result"), "matches, matches");
}

#[test]
fn the_oldest_android_decides_what_sql_there_is() {
    let repo = room_at_one();
    room(&repo, 2, &[(1, 2, &["ALTER TABLE loan RENAME due TO ends"])]);
    export(&repo, 2, "ends INTEGER, ", &[]);
    let cases = [
        ("app/build.gradle", "android { defaultConfig { minSdk 29 } }", "warning old-sqlite 2"),
        ("app/build.gradle", "minSdk = 30", ""),
        ("app/build.gradle", "minSdk 21\nimplementation 'androidx.sqlite:sqlite-bundled:2.5.0'", ""),
        ("app/build.gradle", "minSdk = libs.versions.sdk.min.get()", ""),
        ("gradle/libs.versions.toml", "android-sdk-min = \"26\" # Oreo", "warning old-sqlite 2"),
    ];
    for (path, content, expected) in cases {
        assert_eq!(repo.write(path, content).findings("verify"), expected, "{content}");
    }
}

#[test]
fn a_stale_export_is_no_error() {
    let repo = room_at_one();
    room(&repo, 2, &[(1, 2, &["ALTER TABLE loan ADD fee INTEGER"])]);
    export(&repo, 2, "due INTEGER, ", &[]);
    let entity = |more: &str| format!("@Entity\ndata class Loan(@PrimaryKey val id: Long, val due: Long?{more})\n");
    assert_eq!(repo.write("app/src/main/java/desk/Loan.kt", entity("")).findings("verify"), "error schema-mismatch 2");
    repo.write("app/src/main/java/desk/Loan.kt", entity(", val fee: Long?"))
        .uplift("verify")
        .ok()
        .says("export is stale");

    let repo = Repo::new();
    room(&repo, 2, &[(1, 2, &["DROP TABLE made_by_hand"])]);
    (1..=2).for_each(|version| export(&repo, version, "", &[]));
    assert_eq!(repo.commit("Start").findings("verify"), "error migration-fails 2");
    repo.git("tag v1.0.0");
    repo.uplift("verify").ok().says("no shipped build has this export of 1");
}

#[test]
fn sqlx_holds_a_transaction_unless_its_version_heeds_the_order() {
    let manifest = |version: &str| format!("[dependencies]\nsqlx = {{ version = \"{version}\" }}\n");
    let repo = Repo::released(&[("Cargo.toml", &manifest("0.9")), ("migrations/1_loan.sql", TABLE)]);
    let cases = [
        ("0.9", "BEGIN; SELECT 1; COMMIT;", false),
        ("0.9", "COMMIT; VACUUM; BEGIN;", true),
        ("0.9", "COMMIT; VACUUM;", false),
        ("0.9", "-- no-transaction\nVACUUM;", true),
        ("0.8.6", "-- no-transaction\nVACUUM;", false),
    ];
    for (version, sql, passes) in cases {
        repo.write("Cargo.toml", manifest(version)).write("migrations/2_next.sql", sql);
        assert_eq!(repo.findings("verify"), if passes { "" } else { "error migration-fails 2" }, "{version} {sql}");
    }
}

#[test]
fn goose_cuts_at_line_ends_and_fills_in_variables() {
    let repo = Repo::released(&[("migrations/00001_loan.sql", &format!("-- +goose Up\n{TABLE}"))]);
    let trigger = "CREATE TRIGGER t AFTER DELETE ON loan BEGIN\nSELECT 1;\nEND;\n";
    let cases = [
        (trigger.to_owned(), "failed"),
        (trigger.replace('\n', " "), "verified"),
        (format!("-- +goose StatementBegin\n{trigger}-- +goose StatementEnd\n"), "verified"),
        ("VACUUM;".into(), "failed"),
        ("-- +goose NO TRANSACTION\nVACUUM;".into(), "verified"),
        ("-- +goose ENVSUB ON\nALTER TABLE loan ADD days DEFAULT ${DAYS:-14};".into(), "verified"),
        ("-- +goose ENVSUB ON\nALTER TABLE loan ADD days DEFAULT $DAYS;".into(), "not-verified"),
        ("ALTER TABLE loan ADD days DEFAULT ${DAYS};".into(), "failed"),
    ];
    for (sql, status) in cases {
        repo.write("migrations/00002_next.sql", format!("-- +goose Up\n{sql}\n"));
        assert_eq!(column(&repo, "migrations", "status"), format!("verified, {status}"), "{sql}");
    }
}

#[test]
fn flyway_follows_its_settings() {
    let repo = Repo::released(&[("db/migration/V1__loan.sql", TABLE)]);
    let (mixed, days) =
        ("PRAGMA foreign_keys = OFF; DELETE FROM loan WHERE 0;", "ALTER TABLE loan ADD days DEFAULT ${days};");
    let cases = [
        (mixed, "", "", "failed"),
        (mixed, "flyway.mixed=true", "", "verified"),
        (mixed, "", "executeInTransaction=false", "verified"),
        ("VACUUM;", "", "", "failed"),
        ("VACUUM;", "flyway.executeInTransaction=false", "", "verified"),
        (days, "flyway.placeholders.DAYS=14", "", "verified"),
        (days, "", "", "not-verified"),
        (days, "flyway.placeholderReplacement=false", "", "failed"),
        ("INSERT INTO loan (due) VALUES ('${days}');", "", "", "partly-verified"),
    ];
    for (sql, settings, own, status) in cases {
        repo.write("db/migration/V2__next.sql", sql).write("db/migration/V2__next.sql.conf", own);
        let found = column(repo.write("flyway.conf", settings), "migrations", "status");
        assert_eq!(found, format!("verified, {status}"), "{sql} {settings} {own}");
    }
}

#[test]
fn a_fresh_install_starts_from_the_baseline() {
    let repo = Repo::released(&[("db/migration/V1__loan.sql", TABLE)]);
    repo.write("db/migration/V2__fee.sql", "ALTER TABLE loan ADD fee INTEGER;");
    assert_eq!(repo.write("db/migration/B2__all.sql", TABLE).findings("verify"), "error schema-mismatch 2");
    assert_eq!(repo.replace("db/migration/B2__all.sql", ");", ", fee INTEGER);").findings("verify"), "");
}

#[test]
fn sqldelight_types_go_and_aliases_stay() {
    let table = "CREATE TABLE loan (id INTEGER, text TEXT);\n";
    let repo = Repo::released(&[("sqldelight/Loan.sq", table), ("sqldelight/migrations/1.sqm", "")]);
    let view = "CREATE VIEW notes AS SELECT text AS body FROM loan;\n";
    let annotated = table.replace("TEXT", "TEXT AS @kotlin.Deprecated(message = 'a (b)') @Keep List<String>");
    repo.write("sqldelight/Loan.sq", format!("{annotated}{view}"));
    repo.write("sqldelight/migrations/2.sqm", format!("{view}SELECT body FROM notes;"));
    assert_eq!(repo.findings("verify"), "");
}

#[test]
fn the_apps_own_code_can_change_what_runs() {
    let module = "module desk\nrequire github.com/golang-migrate/migrate/v4 v4.17.0\n";
    let repo = Repo::released(&[("go.mod", module), ("db/sql/1_loan.up.sql", TABLE)]);
    assert_eq!(
        repo.write("db/sql/2_fee.up.sql", "ALTER TABLE loan ADD fee @money;").findings("verify"),
        "error migration-fails 2"
    );
    repo.write(
        "db/files.go",
        "func (t typed) Open(name string) (fs.File, error) { return of(strings.ReplaceAll(t.read(name), a, b)) }",
    );
    repo.uplift("verify").ok().says("db/files.go rewrites the SQL at run time").says("Verified 0 of 2");

    let repo = Repo::released(&[("migrations/0001_loan.sql", TABLE)]);
    assert_eq!(
        repo.write("migrations/0002_due.sql", "ALTER TABLE loan ADD due;").findings("verify"),
        "error migration-fails 2"
    );
    repo.write("src/migrate.rs", "fn is_harmless(error: &str) -> bool { error.contains(\"duplicate column name\") }");
    assert_eq!(repo.findings("verify"), "");
}

#[test]
fn a_source_file_is_never_run_as_sql() {
    let repo = Repo::released(&[
        ("migrations/0001_loan.sql", TABLE),
        ("db/schema.rb", "Schema.define do\n  table :loan\nend\n"),
    ]);
    repo.policy("streams: [{dir: migrations, schema: db/schema.rb}]");
    repo.uplift("verify").ok().says("db/schema.rb is in a language that uplift does not read");
}
