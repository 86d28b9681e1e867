//! `verify`, and plans that depend on what they jump. Each kind of fault is planted and found.

use serde_json::json;

use crate::support::App::{self, *};
use crate::support::{Repo, list, text};

const UP: &str = "migrations/0003_totals.up.sql";
const DOWN: &str = "migrations/0003_totals.down.sql";
const NEW: &str = "migrations/0004_new.sql";

/// `version status` for each migration.
fn statuses(repo: &Repo, args: &str) -> String {
    let report = repo.uplift(&format!("{args} --format json")).json();
    list(&report["migrations"])
        .iter()
        .map(|found| format!("{} {}", text(&found["version"]), text(&found["status"])))
        .collect::<Vec<_>>()
        .join(", ")
}

#[test]
fn formatting_and_column_order_are_no_fault() {
    let repo = Repo::fixture("shop");
    assert_eq!(repo.all_findings("verify --strict-fk"), "");
    assert_eq!(statuses(&repo, "verify"), "1 verified, 2 verified, 3 verified");
    assert_eq!(Repo::textbook().findings("verify --head beta"), "");
}

#[test]
fn each_kind_of_difference_from_a_fresh_install_is_found() {
    let repo = Repo::fixture("shop");
    let cases = [
        ("\"name\" text", "\"name\" blob", "- column customers.name BLOB NOT NULL"),
        ("\"name\" text not null", "\"name\" text", "+ column customers.name TEXT NOT NULL"),
        ("\"name\" text", "extra, \"name\" text", "- column customers.extra"),
        ("\"name\" text", "\"name\" text unique", "- unique customers (name)"),
        ("\"id\" integer primary key", "\"id\" integer", "+ column customers.id INTEGER PRIMARY KEY"),
        ("default \"open\"", "default 'new'", "- default orders.state = 'new'"),
        (" check(state<>'')", "", "+ orders check ( state < > '' )"),
        (" on delete cascade", "", "+ foreign key orders (customer_id) -> customers (id) ON DELETE CASCADE"),
        ("(state asc)", "(state desc)", "- index orders_state on orders ( state desc )"),
        ("select id", "select state", "- view open_orders as select state"),
        ("set state='open'", "set state='new'", "- trigger reopen"),
        ("create view", "create table gifts (id); create view", "- table gifts"),
    ];
    for (old, new, line) in cases {
        assert_eq!(repo.replace("schema.sql", old, new).findings("verify"), "error schema-mismatch 3", "{new}");
        repo.uplift("verify").says(line);
        repo.git("checkout -q .");
    }
}

#[test]
fn a_fault_in_an_old_fresh_install_shows_with_its_path() {
    let repo = Repo::textbook();
    repo.switch("release")
        .replace("src/notes/Schema.java", ", path TEXT", "")
        .commit("Forget a column")
        .git("tag v1.0.1");
    insta::assert_snapshot!("verify", repo.uplift("verify --head main").exits(1).stdout);
}

#[test]
fn the_schema_file_can_be_rewritten() {
    let repo = Repo::fixture("shop");
    repo.write(NEW, "ALTER TABLE customers ADD email TEXT;")
        .write("schema.sql", format!("{}INSERT INTO customers (name) VALUES ('walk-in');\n", repo.read("schema.sql")));
    let before = repo.read("schema.sql");
    repo.uplift("verify").exits(1).says("--update-schema");
    repo.uplift("verify --update-schema").ok();
    let after = repo.read("schema.sql");
    assert!(
        after.starts_with("-- What a fresh") && after.contains("email TEXT") && after.ends_with("('walk-in');\n"),
        "{after}"
    );
    repo.uplift("undo").ok();
    assert_eq!(repo.read("schema.sql"), before);
    repo.write(NEW, "ALTER TABLE nowhere ADD x;").uplift("verify --update-schema").exits(1).says("was not rewritten");
}

#[test]
fn failing_statements_downs_and_integrity() {
    let cases = [
        (UP, "ON orders (state)", "ON order_lines (state)", "error migration-fails 3"),
        (UP, "CREATE INDEX", "CREATE INDX", "error migration-fails 3"),
        (UP, "CREATE INDEX", "INSERT INTO orders (customer_id) VALUES (7);\nCREATE INDEX", "error integrity 3"),
        (DOWN, "DROP INDEX orders_state;", "", "error down-mismatch 3"),
        (DOWN, "ALTER TABLE orders DROP COLUMN state;", "", "error down-mismatch 3"),
        (DOWN, "DROP TRIGGER reopen;", "DROP TRIGGER reopen; CREATE TABLE left_over (id);", "error down-mismatch 3"),
    ];
    for (path, old, new, expected) in cases {
        assert_eq!(Repo::fixture("shop").replace(path, old, new).findings("verify"), expected, "{new}");
    }
    let repo = Repo::fixture("shop");
    repo.git("rm -q schema.sql");
    repo.write(NEW, "DROP TABLE customers;")
        .uplift("verify")
        .exits(1)
        .says("orders has a foreign key to customers, which does not exist");
}

#[test]
fn a_runner_may_pass_over_what_exists_already() {
    let repo = Repo::fixture("shop");
    assert_eq!(repo.write(NEW, "ALTER TABLE customers ADD name TEXT;").findings("verify"), "error migration-fails 4");
    assert_eq!(repo.policy("streams: [{dir: migrations, runner: {ignores_existing: true}}]").findings("verify"), "");
}

#[test]
fn columns_that_look_like_references_are_listed_and_can_fail() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
    repo.write(
        "app/migrations/0002_b.sql",
        "CREATE TABLE b (b_id INTEGER PRIMARY KEY, a_id, ownerId, uuid, safe_id REFERENCES a);",
    );
    assert_eq!(
        repo.json("verify")["unconstrained"],
        json!([{"stream": "app", "table": "b", "column": "a_id"}, {"stream": "app", "table": "b", "column": "ownerid"}])
    );
    assert_eq!(repo.findings("verify --strict-fk"), "error missing-foreign-key 2, error missing-foreign-key 2");
}

#[test]
fn sql_cannot_leave_the_sandbox_or_run_for_ever() {
    let repo = Repo::fixture("shop");
    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";
    let cases = [
        ("ATTACH 'escaped.db' AS other; CREATE TABLE other.t (x);".to_owned(), "reach outside"),
        ("ATTACH 'escaped' || '.db' AS other;".into(), "reach outside"),
        ("VACUUM INTO 'escaped.db';".into(), "reach outside"),
        ("SELECT load_extension('escaped.db');".into(), "reach outside"),
        ("PRAGMA temp_store_directory = '.';".into(), "reach outside"),
        ("PRAGMA hard_heap_limit = 0;".into(), "reach outside"),
        (format!("{endless} SELECT count(*) FROM n;"), "ran for more than 1 s"),
        ("SELECT zeroblob(900000000) || 'x';".into(), "memory limit"),
    ];
    for (sql, cause) in cases {
        repo.write(NEW, &sql).uplift("verify --time-limit 1").exits(1).says("error[sql-refused]").says(cause);
        assert!(!repo.has("escaped.db"), "{sql}");
    }
    repo.write(NEW, format!("CREATE TABLE big AS {endless} SELECT zeroblob(9000000) FROM n;"))
        .uplift("verify --time-limit 600")
        .exits(1)
        .says("memory limit");
    assert_eq!(repo.write(NEW, "VACUUM;").all_findings("verify"), "");
}

#[test]
fn what_cannot_be_run_is_neither_a_pass_nor_an_error() {
    let repo = Repo::textbook();
    let nine = "src/notes/migrations/MigrationTo9.java";
    repo.replace(nine, "\"CREATE INDEX IF NOT EXISTS notes_title ON notes (title)\"", "Indexes.build()");
    repo.replace("src/notes/migrations/MigrationTo7.java", "db.execSQL", "if (!has(\"colour\")) db.execSQL");
    assert!(
        statuses(&repo, "verify").ends_with("6 verified, 7 partly-verified, 8 verified, 9 not-verified, 10 verified")
    );
    assert_eq!(repo.findings("verify"), "");
    repo.uplift("verify").says("may differ").says("it builds SQL at run time");

    let repo = Repo::train(DriftInline, "2a", "2a", "2a 3b 4c");
    repo.replace(App::DART, "customStatement('CREATE TABLE b (id INTEGER PRIMARY KEY)')", "m.createTable(b)").replace(
        App::DART,
        "CREATE TABLE c (id INTEGER PRIMARY KEY)",
        "ALTER TABLE b ADD x",
    );
    assert!(statuses(&repo, "verify").ends_with("3 not-verified, 4 not-verified"));
    repo.uplift("verify")
        .ok()
        .says("the Drift Migrator is given b")
        .says("no upgrade was compared with a fresh install");
    assert_eq!(repo.replace(App::DART, "ALTER TABLE", "ALTER TABEL").findings("verify"), "error migration-fails 4");
}

#[test]
fn another_engines_sql_gets_one_message() {
    let repo = Repo::new();
    repo.write("migrations/1_a.sql", "CREATE TABLE a (id INT AUTO_INCREMENT PRIMARY KEY) ENGINE=InnoDB;")
        .write("migrations/2_b.sql", "ALTER TABLE a MODIFY COLUMN id text;")
        .commit("Start");
    assert_eq!(repo.all_findings("verify"), "note not-verified -");
    assert_eq!(statuses(&repo, "verify"), "1 not-verified, 2 not-verified");
    repo.uplift("verify").says("written for MySQL");
    assert_eq!(
        Repo::fixture("shop").write(NEW, "ALTER TABLE orders ALTER COLUMN state TYPE timestamptz;").findings("verify"),
        "error migration-fails 4"
    );
}

#[test]
fn sqldelight_and_room_are_compared_with_their_own_schemas() {
    let repo = Repo::new();
    let queries = |more: &str| {
        format!(
            "import kotlin.Boolean;\n\nCREATE TABLE a (id INTEGER PRIMARY KEY, tags TEXT AS List<String> NOT NULL{more});\nCREATE VIRTUAL TABLE s USING fts5(id TEXT NOT NULL UNINDEXED, text TEXT);\n\nall:\nSELECT * FROM a;\n\nboth {{\n DELETE FROM a;\n}}\n"
        )
    };
    repo.write("sqldelight/a.sq", queries("")).write("sqldelight/migrations/1.sqm", "").commit("Start").git("tag v1.0");
    repo.write(
        "sqldelight/migrations/2.sqm",
        "import kotlin.Boolean;\nALTER TABLE a ADD COLUMN done INTEGER AS kotlin.Boolean;",
    );
    assert_eq!(repo.findings("verify"), "error schema-mismatch 3");
    assert_eq!(repo.write("sqldelight/a.sq", queries(", done INTEGER AS Boolean")).findings("verify"), "");

    let repo = Repo::train(Room, "2a", "2a", "2a");
    let export = |version: u64, columns: &str| {
        let document = json!({"database": {"entities": [{"tableName": "a", "createSql": format!("CREATE TABLE `${{TABLE_NAME}}` ({columns})")}]}});
        repo.write(&format!("app/schemas/store.NotesDatabase/{version}.json"), document.to_string());
    };
    repo.set(Room, "2a 3b").replace(
        App::ROOM,
        "CREATE TABLE b (id INTEGER PRIMARY KEY)",
        "ALTER TABLE a ADD x VARCHAR(9) NOT NULL DEFAULT ''",
    );
    export(2, "id INTEGER PRIMARY KEY");
    export(3, "id INTEGER PRIMARY KEY, x TEXT NOT NULL");
    assert_eq!(repo.commit("Export").findings("verify"), "");
    export(3, "id INTEGER PRIMARY KEY, x TEXT");
    assert_eq!(repo.findings("verify"), "error schema-mismatch 3");
}

#[test]
fn check_can_add_the_replay_and_reports_only_what_is_new() {
    let repo = Repo::fixture("shop");
    repo.replace(DOWN, "DROP INDEX orders_state;", "")
        .commit("An old fault")
        .switch("-c topic")
        .write(NEW, "UPDATE orders SET total = 0;");
    assert_eq!(repo.findings("check"), "");
    assert_eq!(repo.findings("check --verify"), "error migration-fails 4");
    assert_eq!(repo.write(NEW, "UPDATE orders SET state = 'open';").findings("check --verify"), "");
}

#[test]
fn a_hotfix_cannot_jump_what_it_needs() {
    let repo = Repo::textbook();
    let run = repo
        .uplift("plan --target beta --migration 10")
        .exits(1)
        .says("10 (indexFolders) needs table folders, which 8 (addFolders) creates");
    let command = run.stderr.split("take both: uplift plan ").nth(1).unwrap();
    assert_eq!(repo.sequences(command, 7.0)[1], "7 11<8 12<10");

    let needs = [
        ("UPDATE a SET x = 1;", "column a.x"),
        ("INSERT INTO a (x) VALUES (1);", "column a.x"),
        ("CREATE TABLE c (b_id REFERENCES b);", "table b"),
        ("CREATE TRIGGER t AFTER INSERT ON a BEGIN DELETE FROM b; END;", "table b"),
        ("DROP INDEX b_index;", "index b_index"),
    ];
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
    repo.write(
        "app/migrations/0002_b.sql",
        "CREATE TABLE b (id); CREATE INDEX b_index ON b (id); ALTER TABLE a ADD x;",
    )
    .commit("Two");
    let plan = |sql: &str| {
        repo.write("app/migrations/0003_fix.sql", sql).commit("Fix").uplift("plan --target beta --migration 3")
    };
    needs.iter().for_each(|(sql, object)| _ = plan(sql).exits(1).says(&format!("needs {object}")));
    plan("CREATE TABLE IF NOT EXISTS b (id);").ok();
    plan("DELETE FROM a WHERE id < 0;")
        .ok()
        .says("The present 3 (fix) and 2 (b) change order, and both touch table a.");
}

#[test]
fn renumber_names_the_pairs_that_touch_the_same_objects() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
    repo.switch("-c topic").write("app/migrations/0002_mine.sql", "UPDATE a SET id = id + 1;").commit("Mine");
    repo.switch("main")
        .write("app/migrations/0002_theirs.sql", "CREATE UNIQUE INDEX one ON a (id);")
        .commit("Theirs")
        .switch("topic");
    repo.uplift("renumber").ok().says("2 (theirs) and 3 (mine) both touch table a, column a.id.");
}

#[test]
fn a_plan_is_run_before_it_is_applied_and_repeats_are_run_twice() {
    let repo = Repo::textbook();
    repo.uplift("plan --target release --migration 9 --jumped replay --out ../plan.json").ok();
    assert_eq!(repo.findings("verify --plan ../plan.json"), "");
    repo.uplift("verify --plan ../plan.json")
        .says("survive a second run: 11, 12, 15")
        .says("fail a second run: 13, 14");
    assert_eq!(repo.git("branch --list uplift/*"), "");

    let repo = Repo::train(SqlPairs, "1a", "1a 2b", "1a 2b 3fix");
    repo.uplift("plan --target release --migration 3 --jumped replay --out ../plan.json").ok();
    assert_eq!(repo.findings("verify --plan ../plan.json"), "error repeat-fails 5");
}

#[test]
fn a_real_database_is_rehearsed_on_a_copy_with_its_log() {
    let repo = Repo::fixture("shop");
    let live = rusqlite::Connection::open(repo.dir.join("../live.db")).unwrap();
    let setup = [repo.read("migrations/0001_customers.up.sql"), repo.read("migrations/0002_orders.up.sql")].concat();
    live.execute_batch(&format!("PRAGMA journal_mode = WAL; {setup} INSERT INTO customers (name) VALUES ('a'), ('a'), (''); PRAGMA user_version = 2;")).unwrap();
    let bytes = || ["../live.db", "../live.db-wal"].map(|path| std::fs::read(repo.dir.join(path)).unwrap());
    let before = bytes();
    repo.write(NEW, "DELETE FROM customers WHERE name = '';")
        .write("migrations/0005_unique.sql", "CREATE UNIQUE INDEX names ON customers (name);");

    assert_eq!(repo.findings("verify --db ../live.db"), "error migration-fails 5, warning rows-lost 4");
    let report = &repo.json("verify --db ../live.db --to 4")["database"];
    assert_eq!(
        (&report["version"], &report["applied"], &report["pending"]),
        (&json!("2"), &json!(["1", "2"]), &json!(["3", "4", "5"]))
    );
    assert_eq!(report["ran"][1]["lost"], json!([{"table": "customers", "before": 3, "after": 2}]));
    assert!(bytes() == before);

    live.execute_batch("CREATE TABLE schema_migrations (version); INSERT INTO schema_migrations VALUES ('0001_customers.sql'), ('0003_totals.sql');").unwrap();
    repo.uplift("verify --db ../live.db --to 4").exits(1).says("2 (orders) is skipped");
    repo.uplift("verify --db schema.sql").exits(2).says("cannot open schema.sql as a SQLite database");
    repo.uplift("verify --db nowhere.db").exits(2).says("cannot read nowhere.db");
    repo.uplift("verify --db ../live.db --to 9").exits(2).says("`--to 9` is no migration");
}
