//! Steps that a loop asks for by number, and that keep their work in functions and constants of their own.

use crate::support::Repo;

const CHECK: &str = "check --base HEAD^ --head HEAD";

/// A store whose steps, from version 2 on, each add one of `tables`.
fn store(tables: &[&str]) -> String {
    let each = |text: &dyn Fn(usize, usize, &str) -> String| -> String {
        tables.iter().zip(1..).map(|(table, from)| text(from, from + 1, table)).collect()
    };
    let queries = each(&|from, to, table| format!("\tstep{from}To{to} = `CREATE TABLE {table} (a TEXT)`\n"));
    let items = each(&|from, _, _| format!("\t\t{from}: migrateFrom{from},\n"));
    let functions = each(&|from, to, _| {
        format!(
            "\nfunc migrateFrom{from}(db *sql.DB) error {{\n\tlog.Print(\"Migrating from {from} to {to}\")\n\ttx := begin(db)\n\ttx.Exec(step{from}To{to})\n\ttx.Exec(stamp, {to})\n\treturn tx.Commit()\n}}\n"
        )
    });
    format!(
        "package store\n\nconst (\n\tschemaVersion = {}\n\tstamp = `UPDATE meta SET version = ?`\n{queries})\n\nvar (\n\tmigrations = map[int]func(db *sql.DB) error{{\n{items}\t}}\n)\n\nfunc open(db *sql.DB, stored int) error {{\n\tfor i := stored; i < schemaVersion; i++ {{\n\t\tstep, ok := migrations[i]\n\t\tif !ok {{\n\t\t\treturn errors.New(\"no step\")\n\t\t}}\n\t\tstep(db)\n\t}}\n\treturn nil\n}}\n{functions}",
        tables.len() + 1
    )
}

#[test]
fn a_hotfix_fills_the_map_and_brings_its_constant() {
    let repo = Repo::released(&[("store.go", &store(&["tags", "pins"]))]);
    repo.git("branch release");
    repo.write("store.go", store(&["tags", "pins", "alpha", "urgent"])).commit("More");
    repo.apply_and_merge("--target release --migration 5");
    let code = repo.switch("release").read("store.go");
    let parts = [
        "3: placeholder4,",
        "4: placeholder5,",
        "5: migrateFrom5,",
        "tx.Exec(stamp, 4)\n\treturn tx.Commit()\n}",
        "from 5 to 6",
        "tx.Exec(step5To6)\n\ttx.Exec(stamp, 6)",
        "\tstep5To6 = `CREATE TABLE urgent (a TEXT)`\n)",
    ];
    parts.iter().for_each(|part| assert!(code.contains(part), "{part}\n{code}"));
}

#[test]
fn a_constant_that_a_shipped_function_runs_is_frozen() {
    let repo = Repo::released(&[("store.go", &store(&["tags", "pins"]))]);
    repo.replace("store.go", "tags (a TEXT)", "tags (a BLOB)").commit("Edit");
    assert_eq!(repo.findings(CHECK), "error shipped-edited 2");
}

#[test]
fn a_constant_that_gains_a_user_is_no_error() {
    let repo = Repo::released(&[("store.go", &store(&["tags", "pins"]))]);
    repo.replace("store.go", "func open", "func create(db *sql.DB) {\n\tdb.Exec(step1To2)\n}\n\nfunc open");
    assert_eq!(repo.commit("Share").findings(CHECK), "warning shipped-refactored 2");
}

#[test]
fn a_gap_is_an_error_only_where_the_loop_cannot_pass_it() {
    const SQL: [&str; 2] = ["\"ALTER TABLE t ADD a\"", "\"ALTER TABLE t ADD b\""];
    let python = "DB_VERSION = 3\nMIGRATIONS = {\n    2: @a,\n    3: @b,\n}\ndef run(db, old):\n    for v in range(old + 1, DB_VERSION + 1):\n        @\n";
    let script = "const DB_VERSION = 3;\nconst migrations = {\n  2: @a,\n  3: @b,\n};\nfunction run(db, old) {\n  for (let v = old + 1; v <= DB_VERSION; v++) {\n    const sql = migrations[v];\n    @\n  }\n}\n";
    let kotlin = "const val DB_VERSION = 3\nval migrations = mapOf(\n    2 to @a,\n    3 to @b,\n)\nfun run(db: Db, old: Int) {\n    for (v in old + 1..DB_VERSION) {\n        @\n    }\n}\n";
    let arms = "const val DB_VERSION = 3\nfun migrate(db: Db, old: Int) {\n    for (version in old + 1..DB_VERSION) {\n        when (version) {\n            2 -> db.execSQL(@a)\n            3 -> db.execSQL(@b)\n            @\n        }\n    }\n}\n";
    let cases = [
        ("db.py", python, "db.execute(MIGRATIONS[v])", "if v in MIGRATIONS: db.execute(MIGRATIONS[v])"),
        ("db.ts", script, "if (!sql) throw new Error();\n    db.exec(sql);", "if (sql) db.exec(sql);"),
        ("Db.kt", kotlin, "db.execSQL(migrations[v] ?: error(v))", "migrations[v]?.let(db::execSQL)"),
        ("Db.kt", arms, "else -> error(version)", "else -> {}"),
    ];
    for (path, code, strict, lenient) in cases {
        for (usage, is_error) in [(strict, true), (lenient, false)] {
            let code = code.replace("@a", SQL[0]).replace("@b", SQL[1]).replace('@', usage);
            let repo = Repo::released(&[(path, &code)]);
            repo.switch("-c topic").write(path, code.replace('3', "5")).commit("Jump");
            assert_eq!(repo.findings("check --base main --head topic").contains("error gap"), is_error, "{code}");
        }
    }
}

#[test]
fn names_of_the_start_and_of_the_end_agree_on_the_keys() {
    let repo = Repo::released(&[("store.go", &store(&["tags", "pins"]).replace("migrateFrom2", "addPins3"))]);
    repo.replace("store.go", "pins (a TEXT)", "pins (a BLOB)").commit("Edit");
    assert_eq!(repo.findings(CHECK), "error shipped-edited 3");
}
