//! Migrations that are blocks of one source file: guards, dispatch and lists.

use crate::support::App::{self, *};
use crate::support::{Repo, Run, list, text};

fn with(path: &str, code: &str) -> Repo {
    Repo::released(&[(path, code)])
}

/// Each stream, like `guards 3`, with `?` where a part is unread.
fn streams(repo: &Repo) -> String {
    let line = |stream: &serde_json::Value| {
        let version = text(&list(&stream["channels"]).last().unwrap()["version"]);
        format!("{} {version}{}", text(&stream["layout"]), if stream["complete"] == true { "" } else { "?" })
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect::<Vec<_>>().join(", ")
}

/// The file, its code with `A` and `B` for two statements, what is found, and a part of what `new` writes.
const SPELLINGS: &[(&str, &str, &str, &str)] = &[
    (
        "H.kt",
        "class H(c: Context) : SQLiteOpenHelper(c, \"s\", null, 3) {\n  override fun onUpgrade(db: Db, old: Int, new: Int) {\n    if (old <= 1) db.execSQL(A)\n    if (3 > old) {\n      db.execSQL(B)\n    }\n  }\n}\n",
        "guards 3",
        "if (4 > old) {",
    ),
    (
        "W.kt",
        "fun upgrade(db: Db, oldVersion: Int, newVersion: Int) {\n  for (v in oldVersion + 1..newVersion) {\n    when (v) {\n      2 -> db.execSQL(A)\n      3 -> db.execSQL(B)\n      else -> fail()\n    }\n  }\n}\n",
        "dispatch 3",
        "4 -> {",
    ),
    (
        "N.java",
        "class N {\n  static final int TAGS = 2;\n  static final int NOTES = 3;\n  static final int DB_VERSION = 3;\n  void upgrade(Db db, int oldVersion) {\n    if (oldVersion < TAGS) {\n      db.execSQL(A);\n    }\n    if (oldVersion < NOTES) {\n      db.execSQL(B);\n    }\n  }\n}\n",
        "guards 3",
        "if (oldVersion < 4) {",
    ),
    (
        "db.dart",
        "import 'package:sqflite/sqflite.dart';\nopen() => openDatabase('a', version: 3, onUpgrade: (db, old, now) async {\n  if (old < 2) {\n    await db.execute(A);\n  }\n  if (old < 3) {\n    await db.execute(B);\n  }\n});\n",
        "guards 3",
        "version: 4",
    ),
    (
        "S.swift",
        "func migrate(version: inout Int) throws {\n  if version == 1 {\n    try db.execute(A)\n    version = 2\n  }\n  if version == 2 {\n    try db.execute(B)\n    version = 3\n  }\n}\n",
        "guards 3",
        "    version = 4\n",
    ),
    (
        "f.go",
        "package f\n\nfunc migrate(version int) {\n\tswitch version {\n\tcase 1:\n\t\tdb.Exec(A)\n\t\tfallthrough\n\tcase 2:\n\t\tdb.Exec(B)\n\t}\n}\n",
        "dispatch 3",
        "\t\tfallthrough\n\t// v4: add size.\n\tcase 3:",
    ),
    (
        "m.rs",
        "fn upgrade_from(db: &Db, from: u32) -> Result<()> {\n    // user_version\n    match from {\n        1 => db.execute(A),\n        2 => {\n            db.execute(B)?;\n            Ok(())\n        }\n        _ => bail(),\n    }\n}\n",
        "dispatch 3",
        "3 => {\n            // TODO: write the migration.\n            Ok(())",
    ),
    (
        "c.rs",
        "fn migrate(db: &Db, version: u32) {\n    advance(&mut step_version, 2)?;\n    if version < step_version {\n        db.execute(A);\n    }\n    advance(&mut step_version, 3)?;\n    if version < step_version {\n        db.execute(B);\n    }\n}\n",
        "guards 3",
        "advance(&mut step_version, 4)?;\n    if version < step_version {",
    ),
    (
        "C.cs",
        "class C\n{\n    void Upgrade(int version)\n    {\n        if (Needs(2))\n        {\n            Run(A);\n        }\n        if (Needs(3))\n        {\n            Run(B);\n        }\n    }\n    bool Needs(int n) { return storedVersion < n; }\n}\n",
        "guards 3",
        "if (Needs(4))\n        {\n",
    ),
    (
        "e.py",
        "def migrate(db, version):\n    for i in range(version + 1, LATEST + 1):\n        if i == 2:\n            db.execute(A)\n        elif i == 3:\n            db.execute(B)\n",
        "dispatch 3",
        "        elif i == 4:\n            # TODO: write the migration.\n            pass\n",
    ),
    (
        "l.py",
        "def tags(db):\n    db.execute(A)\n\n\ndef notes(db):\n    db.execute(B)\n\n\nMIGRATIONS = [\n    tags,\n    notes,\n]\nschema_version = len(MIGRATIONS)\n",
        "list 2",
        "(db):\n    pass\n",
    ),
    (
        "newest.ts",
        "const migrations: Step[] = [\n  { version: 3, sql: B },\n  { version: 2, sql: A },\n];\n",
        "list 3",
        "{ version: 4, sql: \"SELECT 1\" },\n  { version: 3,",
    ),
    (
        "keys.rs",
        "fn upgrade_from(db: &Db, from: u32) {\n    // user_version\n    match from {\n        1 => db.execute(A),\n        2 | 3 => db.execute(B),\n        _ => bail(),\n    }\n}\n",
        "dispatch 4",
        "\"),\n        // v5: add size.\n        4 => {",
    ),
    (
        "keys.go",
        "package f\n\nfunc migrate(version int) {\n\tswitch version {\n\tcase 1:\n\t\tdb.Exec(A)\n\tcase 2, 3:\n\t\tdb.Exec(B)\n\t}\n}\n",
        "dispatch 4",
        "\tcase 4:",
    ),
    (
        "k.ts",
        "const migrations: Step[] = [\n  { version: 2, sql: A },\n  { version: 3, sql: B },\n];\n",
        "list 3",
        "{ version: 4, sql: \"SELECT 1\" },",
    ),
];

fn with_sql(code: &str) -> String {
    let sql = |column: &str| format!("\"ALTER TABLE t ADD COLUMN {column} TEXT\"");
    let put = |code: String, (mark, column): (&str, &str)| {
        code.replace(&format!("({mark})"), &format!("({})", sql(column)))
            .replace(&format!(" {mark} "), &format!(" {} ", sql(column)))
    };
    [("A", "a"), ("B", "b")].into_iter().fold(code.to_owned(), put)
}

#[test]
fn every_spelling_is_detected_and_gets_a_new_step_in_its_style() {
    for (path, code, found, written) in SPELLINGS {
        let repo = with(path, &with_sql(code));
        assert_eq!(streams(&repo), *found, "{path}");
        repo.uplift("new add-size").ok();
        assert!(repo.read(path).contains(written), "{}", repo.read(path));
        let (layout, version) = found.split_once(' ').unwrap();
        assert_eq!(streams(repo.commit("New")), format!("{layout} {}", version.parse::<u64>().unwrap() + 1), "{path}");
    }
}

#[test]
fn the_version_of_a_file_format_or_a_server_is_no_stream() {
    let format = "fn load(version: u32) {\n    if version < 2 { pad(); }\n    if version < 3 { swap(); }\n}\nconst S: &str = \"CREATE TABLE t (a)\";\n";
    let server = "fn migrate(server_version: u32) {\n    if server_version < 12 { run(A); }\n    if server_version < 14 { run(B); }\n}\n";
    for code in [format, server] {
        with("a.rs", &with_sql(code)).uplift("status").exits(2).says("no numbered migrations");
    }
}

#[test]
fn what_is_unsure_is_named_and_a_policy_turns_it_on() {
    let repo = with(
        "src/a.rs",
        "fn upgrade(schema_version: u32) {\n    if schema_version < 2 { tags(); }\n    if schema_version < 3 { notes(); }\n}\n",
    );
    let stream = r#"{layout: guards, registry: "src/a.rs"}"#;
    repo.uplift("status").exits(2).says(stream);
    assert_eq!(streams(repo.policy(&format!("streams: [{stream}]")).commit("Policy")), "guards 3");
}

#[test]
fn a_list_is_a_stream_only_once_something_indexes_it() {
    let repo = with("db/list.go", &with_sql("package db\n\nvar migrations = []string{ A , B }\n"));
    repo.uplift("status").exits(2);
    repo.write("db/open.go", "package db\n\nfunc step(version int) string { return migrations[version] }\n");
    assert_eq!(streams(repo.commit("Run them")), "list 2");
}

#[test]
fn a_guard_that_is_not_understood_is_said() {
    let code = "fn migrate(version: u32) {\n    if version < 2 { run(A); }\n    if version < 3 { run(B); }\n    if version < 4 || version == 9 { mend(); }\n}\n";
    assert_eq!(streams(&with("a.rs", &with_sql(code))), "guards 3?");
}

#[test]
fn any_sign_of_a_higher_version_stops_new() {
    let code = "fn migrate(version: u32) {\n    if version < 2 { run(A); }\n    if version < 3 { run(B); }\n    @\n}\n";
    for rest in ["if version >= 4 { return; }", "upgrade_to_4(db);", "once(|| db.set_version(4));"] {
        let repo = with("a.rs", &with_sql(code).replace('@', rest));
        assert_eq!(streams(&repo), "guards 3?", "{rest}");
        repo.uplift("new size").exits(2).says("speaks of version 4");
    }
    assert_eq!(streams(&with("a.rs", &with_sql(code).replace('@', "if version > 3 { refuse(); }"))), "guards 3");
}

/// An sqflite database at `version`, whose `onUpgrade` has `body`.
fn sqflite(version: u8, body: &str) -> String {
    let open = format!(
        "import 'package:sqflite/sqflite.dart';\nopen() => openDatabase('a', version: {version}, onUpgrade: _onUpgrade);\n"
    );
    with_sql(&format!("{open}void _onUpgrade(Database db, int oldVersion, int newVersion) {{\n{body}\n}}\n"))
}

fn check_of(before: &str, after: &str) -> String {
    with("db.dart", before).switch("-c topic").write("db.dart", after).commit("Change").findings("check")
}

#[test]
fn arms_that_each_go_all_the_way_are_read_by_their_differences() {
    let (a, b, c) = ("db.execute(A);", "db.execute(B);", "db.execute('CREATE TABLE c (id)');");
    let arms = |version: u8, arms: &[&[&str]]| {
        let arm = |(from, work): (u8, &&[&str])| {
            format!("    case ({from}):\n      {}\n      break;\n", work.join("\n      "))
        };
        sqflite(version, &format!("  switch (oldVersion) {{\n{}  }}", (1..).zip(arms).map(arm).collect::<String>()))
    };
    let (first, second) = (arms(2, &[&[a]]), arms(3, &[&[a, b], &[b]]));
    assert_eq!(check_of(&first, &second), "");
    assert_eq!(check_of(&second, &arms(4, &[&[a, b, c], &[b, c], &[c]])), "");
    assert_eq!(check_of(&second, &arms(4, &[&[a, b], &[b], &[c]])), "warning skipped 4");
    assert_eq!(check_of(&second, &second.replace("b TEXT", "b BLOB")), "error shipped-edited 3");
    let unlike = check_of(&first, &arms(3, &[&[a, "db.execute('CREATE TABLE c (id, x)');"], &[c]]));
    assert!(unlike.contains("warning shipped-edited 2") && !unlike.contains("error"), "{unlike}");
    with("db.dart", &second).uplift("new size").exits(2).says("at the end of every other");
}

#[test]
fn arms_may_go_all_the_way_through_lists_of_statements() {
    let code = |sums: &[&str]| {
        let arms: String = (1..=sums.len()).map(|from| format!("    case {from}: from{from}(db); break;\n")).collect();
        let function = |(from, sum): (u8, &&str)| format!("void from{from}(db) {{\n  runAll(db, {sum});\n}}\n");
        let lists = "final two = [ A ];\nfinal three = [ B ];\nfinal four = ['DROP TABLE old'];\n";
        let upgrade = sqflite(sums.len() as u8 + 1, &format!("  switch (oldVersion) {{\n{arms}  }}"));
        upgrade + &with_sql(lists) + &(1..).zip(sums).map(function).collect::<String>()
    };
    let before = code(&["two + three", "three"]);
    assert!(!check_of(&before, &code(&["two + three + four", "three + four", "four"])).contains("shipped"));
    assert_eq!(check_of(&before, &before.replace("a TEXT", "a BLOB")), "error shipped-edited 2");

    let fresh = |columns: &str| format!("void onCreate(db) {{\n  db.execute('CREATE TABLE t ({columns})');\n}}\n");
    let repo = with("db.dart", &(before + &fresh("a TEXT, b TEXT, old TEXT")));
    let after =
        code(&["two + three + four", "three + four", "four"]).replace("DROP TABLE old", "ALTER TABLE t DROP old");
    repo.write("db.dart", after + &fresh("a TEXT, b TEXT")).uplift("verify").ok().says("in a list");
}

#[test]
fn steps_that_can_no_longer_be_read_are_not_removed() {
    let odd = sqflite(2, "  if (!(oldVersion > 1)) db.execute(A);");
    let found = check_of(&sqflite(2, "  if (oldVersion < 2) db.execute(A);"), &odd);
    assert!(found.contains("warning unreadable") && !found.contains("error"), "{found}");
    with("db.dart", &odd).uplift("status").exits(2).says("`_onUpgrade` tests the database's version");
}

#[test]
fn a_break_in_a_cascade_skips_and_a_stacked_label_takes_no_number() {
    let code = |end: &str| {
        let head = "/* user_version */\nint upgrade(sqlite3 *db, int db_ver) {\n  switch (db_ver) {\n  case 0:\n    if (run(A) < 0)\n      return -1;\n  case 1:\n    run(\"CREATE TABLE c (id)\");\n  case 2:\n";
        with_sql(&format!("{head}{end}    break;\n  }}\n}}\n"))
    };
    let repo = with("db.c", &code("    run(B);\n"));
    repo.switch("-c topic")
        .write("db.c", code("    run(B);\n    break;\n  case 3:\n    run(\"CREATE TABLE d (id)\");\n"));
    assert_eq!(repo.findings("check"), "warning skipped 4");
    let stacked = repo.write("db.c", code("  case 3:\n    run(B);\n")).findings("check");
    assert!(stacked.contains("shipped-renumbered") && !stacked.contains("collision"), "{stacked}");
}

#[test]
fn a_realm_block_has_the_version_of_its_configuration_and_a_refusal_is_no_step() {
    let code = "import RealmSwift\nstruct Store {\n  static let schemaVersion: UInt64 = 6\n  static func open() -> Realm.Configuration {\n    Realm.Configuration(schemaVersion: schemaVersion, migrationBlock: block())\n  }\n  static func block() -> MigrationBlock {\n    return { migration, schemaVersion in\n      if schemaVersion < 2 {\n        fatalError(\"too old\")\n      }\n      if schemaVersion < 4 {\n        renameTags(migration)\n      }\n    }\n  }\n}\n";
    let repo = with("Store.swift", code);
    assert_eq!(streams(&repo), "guards 6");
    assert_eq!(list(&repo.json("status")["streams"][0]["migrations"]).len(), 1);
}

#[test]
fn scripts_that_blocks_load_are_no_stream_of_their_own() {
    let block = |version: u64, name: &str| {
        format!(
            "    if version < {version} {{\n        db.run(include_str!(\"../migrations/{name}.sql\"));\n        db.set_db_version({version});\n    }}\n"
        )
    };
    let code = |blocks: &[String]| format!("fn migrate(db: &Db, version: u8) {{\n{}}}\n", blocks.concat());
    let (first, repo) = ([block(1, "001_a"), block(3, "002_b")].concat(), Repo::new());
    let add = |name: &str| {
        _ = repo.write(&format!("migrations/{name}.sql"), format!("CREATE TABLE t_{} (id);\n", &name[4..]))
    };
    ["001_a", "002_b"].into_iter().for_each(add);
    repo.write("src/store.rs", code(std::slice::from_ref(&first))).commit("Start").git("tag v1.0.0");
    assert_eq!(streams(&repo), "guards 3");
    for (branch, name) in [("-c topic", "003_mine"), ("main", "003_theirs")] {
        repo.switch(branch).write("src/store.rs", code(&[first.clone(), block(4, name)]));
        add(name);
        repo.commit(name);
    }
    repo.switch("topic").try_git("merge main").exits(1);
    repo.uplift("renumber").ok();
    assert_eq!(repo.read("src/store.rs"), code(&[first, block(4, "003_theirs"), block(5, "003_mine")]));
    assert!(repo.has("migrations/003_mine.sql"));
}

#[test]
fn a_series_that_guards_load_is_no_second_stream() {
    let (repo, mut blocks) = (Repo::new(), String::new());
    for n in 1..=3 {
        repo.write(&format!("schema/schema-{n}.sql"), format!("CREATE TABLE t{n} (id);\n"));
        blocks +=
            &format!("    if version < {n} {{\n        db.run(include_str!(\"../schema/schema-{n}.sql\"));\n    }}\n");
    }
    assert_eq!(streams(repo.commit("Scripts")), "prefixed-sql 3");
    repo.write("src/store.rs", format!("fn migrate(db: &Db) {{\n    let version = db.user_version();\n{blocks}}}\n"));
    assert_eq!(streams(repo.commit("Load them")), "guards 3");
    repo.write("schema/schema-4.sql", "CREATE TABLE t4 (id);\n");
    assert_eq!(streams(repo.commit("One that no guard names")), "prefixed-sql 4");
}

/// Scripts 1 to 3, and arms 3 and 4 in a function that loads `script`.
fn arms_beside_scripts(script: &str) -> Repo {
    let code = "fun upgrade(db: Db, newVersion: Int) {\n  db.load(@)\n  if (newVersion == 3) db.tidy()\n  when (newVersion) {\n    3 -> db.execSQL(A)\n    4 -> db.execSQL(B)\n  }\n}\n";
    let repo = Repo::new();
    for n in 1..=3 {
        repo.write(&format!("schema/schema-{n}.sql"), format!("CREATE TABLE t{n} (id);\n"));
    }
    repo.write("src/Store.kt", with_sql(code).replace('@', script)).commit("Start").git("tag v1.0.0");
    repo
}

#[test]
fn arms_and_the_scripts_that_they_load_by_number_are_one_stream() {
    for script in
        ["\"schema-$newVersion.sql\"", "\"s/schema-\" + newVersion + \".sql\"", "format(\"schema-%d.sql\", newVersion)"]
    {
        let repo = arms_beside_scripts(script);
        assert_eq!(streams(&repo), "dispatch 4", "{script}");
        assert_eq!(repo.findings("audit"), "");
        repo.switch("-c topic").replace("schema/schema-2.sql", "(id)", "(id, more)");
        assert_eq!(repo.findings("check"), "error shipped-edited 2");
    }
}

#[test]
fn a_script_that_is_loaded_by_number_moves_past_an_arm() {
    let repo = arms_beside_scripts("\"schema-$newVersion.sql\"");
    repo.switch("-c topic").write("schema/schema-5.sql", "CREATE TABLE mine (id);\n").commit("Mine");
    let arm = "    5 -> db.execSQL(\"CREATE TABLE theirs (id)\")\n  }\n}";
    repo.switch("main").replace("src/Store.kt", "  }\n}", arm).commit("Theirs");
    repo.switch("topic").uplift("renumber").ok();
    assert!(repo.has("schema/schema-6.sql") && !repo.has("schema/schema-5.sql"));
}

#[test]
fn the_lower_of_two_streams_of_one_database_gives_no_number() {
    let repo = arms_beside_scripts("\"schema-${fileOf(newVersion)}.sql\"");
    assert_eq!(streams(&repo), "prefixed-sql 3?, dispatch 4");
    repo.uplift("new size --stream schema").exits(2).says("takes the same database to 4");
    repo.uplift("new size --stream Store").ok().says("5");

    let steps = |name: &str, top: u8| {
        format!("fun {name}(db: Db, old: Int) {{\n  if (old < 2) db.execSQL(A)\n  if (old < {top}) db.execSQL(B)\n}}\n")
    };
    let open = "fun open(db: Db) {\n  val at = db.version\n  migrateTables(db, at)\n  migrateRows(db, at)\n}\n";
    let repo = with("Store.kt", &with_sql(&(steps("migrateTables", 5) + &steps("migrateRows", 3) + open)));
    assert_eq!(streams(&repo), "guards 5, guards 3?");
    repo.uplift("new size --stream migrateRows").exits(2).says("takes the same database to 5");
}

#[test]
fn a_guard_with_alternatives_is_read_and_is_no_model() {
    let code = |test: &str| {
        with_sql(&format!(
            "// user_version\nfun migrate(db: Db, old: Int) {{\n  if (old < 2) db.execSQL(A)\n  if ({test}) db.execSQL(B)\n}}\n"
        ))
    };
    for (test, top) in [("old < 3 || broken", 3), ("force || old <= 2", 3), ("old == 2 || old == 3", 4)] {
        let repo = with("Store.kt", &code(test));
        assert_eq!(streams(&repo), format!("guards {top}"), "{test}");
        repo.uplift("new size").ok();
        assert!(repo.read("Store.kt").contains(&format!("if (old < {}) {{", top + 1)), "{}", repo.read("Store.kt"));
    }
}

#[test]
fn numbers_may_be_constants_of_another_file() {
    let helper = "class H(c: Context) : SQLiteOpenHelper(c, \"s\", null, Versions.LATEST) {\n  override fun onUpgrade(db: Db, old: Int, new: Int) {\n    if (old < Versions.TAGS) db.execSQL(A)\n    if (old < Versions.NOTES) db.execSQL(B)\n  }\n}\n";
    let versions = "object Versions {\n  const val TAGS = 2\n  const val NOTES = 3\n  const val LATEST = NOTES\n}\n";
    let (code, numbers) = ("app/data/H.kt", "core/model/Versions.kt");
    let repo = Repo::released(&[(code, &with_sql(helper)), (numbers, versions)]);
    assert_eq!(streams(&repo), "guards 3");
    repo.switch("-c topic").uplift("new size").ok();
    assert_eq!(repo.read(numbers), versions.replace("= NOTES", "= 4"));
    repo.replace(numbers, "TAGS = 2", "TAGS = 1");
    assert!(repo.findings("check").contains("error shipped-renumbered"));
}

#[test]
fn the_version_may_be_a_constant_of_a_distant_file() {
    let helper = "class H(c: Context) : SQLiteOpenHelper(c, \"s\", null, Constants.STORE_LEVEL) {\n  override fun onUpgrade(db: Db, old: Int, new: Int) {\n    if (old < 2) db.execSQL(A)\n  }\n}\n";
    let constants = "object Constants {\n  const val STORE_LEVEL = 3\n}\n";
    let repo = Repo::released(&[("app/data/H.kt", &with_sql(helper)), ("core/util/Constants.kt", constants)]);
    assert_eq!(streams(&repo), "guards 3");
}

#[test]
fn an_indexeddb_upgrade_is_a_stream() {
    let native = "const request = indexedDB.open('notes', 2);\nrequest.onupgradeneeded = (event) => {\n  const db = request.result;\n  if (event.oldVersion < 1) {\n    db.createObjectStore('notes');\n  }\n  if (event.oldVersion < 2) {\n    db.createObjectStore('tags');\n  }\n};\n";
    let wrapped = "export const db = openDB<Notes>('notes', 2, {\n  upgrade(db, oldVersion) {\n    switch (oldVersion) {\n      case 0:\n        db.createObjectStore('notes');\n      case 1:\n        db.createObjectStore('tags');\n    }\n  },\n});\n";
    for (code, found) in [(native, "guards 2"), (wrapped, "dispatch 2")] {
        let repo = with("src/store.ts", code);
        assert_eq!(streams(&repo), found);
        repo.switch("-c topic").uplift("new size").ok();
        assert!(repo.read("src/store.ts").contains("('notes', 3"));
        assert!(
            repo.replace("src/store.ts", "'tags'", "'labels'").findings("check").contains("error shipped-edited 2")
        );
    }
}

#[test]
fn guards_whose_constants_are_not_found_are_named() {
    let guards = "fun upgrade(db: Db, oldVersion: Int) {\n  if (oldVersion < Versions.TAGS) db.execSQL(A)\n  if (oldVersion < Versions.NOTES) db.execSQL(B)\n}\n";
    let arms = "fun upgrade(db: Db, version: Int) {\n  when (version) {\n    TAGS -> db.execSQL(A)\n    NOTES -> db.execSQL(B)\n  }\n}\n";
    for code in [guards, arms] {
        with("Store.kt", &with_sql(code))
            .uplift("status")
            .exits(2)
            .says("`upgrade` may hold migrations")
            .says("`TAGS`");
    }
}

#[test]
fn a_constant_above_the_length_of_a_list_is_said() {
    let code = |version: u8| {
        let list = "var migrations = []string{ A , B }\n\nfunc step(n int) string { return migrations[n] }\n";
        with_sql(&format!("package db\n\nconst schemaVersion = {version}\n\n{list}"))
    };
    assert_eq!(streams(&with("db.go", &code(2))), "list 2");
    with("db.go", &code(3)).uplift("audit").says("`schemaVersion` is 3, and `migrations` ends at 2");
}

#[test]
fn a_jump_to_a_new_arm_is_no_edit_of_the_arm_above() {
    let dart = "upgrade(db, int oldVersion) {\n  switch (oldVersion) {\n    case 1:\n      db.execute(A);\n      continue two;\n    two:\n    case 2:\n      db.execute(B);\n@  }\n}\n";
    let sharp = "class C {\n  void Upgrade(int oldVersion) {\n    switch (oldVersion) {\n    case 1:\n      Run(A);\n      goto case 2;\n    case 2:\n      Run(B);\n@      break;\n    }\n  }\n}\n";
    for (path, code, jump) in [("db.dart", dart, "continue three;\n    three:"), ("C.cs", sharp, "goto case 3;")] {
        let (code, arm) = (with_sql(code), format!("      {jump}\n    case 3:\n      Run(\"CREATE TABLE u (id)\");\n"));
        let repo = with(path, &code.replace('@', ""));
        let grown = code.replace('@', &arm);
        assert_eq!(repo.switch("-c topic").write(path, &grown).commit("Add").findings("check"), "", "{path}");
        let edited = repo.write(path, grown.replace("b TEXT", "b BLOB")).commit("Edit").findings("check");
        assert_eq!(edited, "error shipped-edited 3", "{path}");
    }
}

#[test]
fn a_test_for_one_version_skips_in_a_function_that_is_called_once() {
    let audit = |call: &str| {
        let steps =
            "fun migrate(db: Db, old: Int) {\n  if (old == 1) db.execSQL(A)\n  if (old == 2) db.execSQL(B)\n}\n";
        let open = format!("fun open(db: Db) {{\n  val at = db.int(\"PRAGMA user_version\")\n  {call}\n}}\n");
        with("Store.kt", &(with_sql(steps) + &open)).findings("audit")
    };
    assert_eq!(audit("migrate(db, at)"), "warning skipped 3");
    assert_eq!(audit("for (each in at until 3) migrate(db, each)"), "");
}

#[test]
fn only_blocks_can_leave_their_folder_to_the_registry() {
    let repo = with("src/a.rs", "fn main() {}\n");
    repo.policy("streams: [{registry: src/a.rs}]").commit("Policy").uplift("status").exits(2).says("missing key `dir`");
}

/// A branch whose migration has collided with main's, and has been renumbered.
fn renumbered(app: App) -> Repo {
    let start = if app.first_version() == 1 { "1notes 2tags" } else { "2tags" };
    let repo = Repo::train(app, start, start, start);
    repo.switch("-c topic").set(app, &format!("{start} 3mine"));
    repo.switch("main").set(app, &format!("{start} 3theirs"));
    assert!(repo.switch("topic").findings("check").contains("error collision 3"), "{app:?}");
    repo.try_git("merge main").exits(1);
    repo.uplift("renumber").ok();
    repo.assert_is(app, &format!("{start} 3theirs 4mine"));
    repo
}

#[test]
fn two_branches_that_append_keep_both_with_the_bases_first() {
    for app in [GoList, PythonGuards, Watermelon] {
        assert_eq!(renumbered(app).commit("Merge").findings("check"), "", "{app:?}");
    }
}

#[test]
fn a_list_by_position_may_only_grow_at_its_end() {
    let shipped = "1notes 2tags 3links";
    let repo = Repo::train(GoList, shipped, shipped, shipped);
    repo.switch("-c topic");
    for changed in ["1notes 2fresh 3tags 4links", "1notes 2links", "1notes 2links 3tags"] {
        assert!(repo.set(GoList, changed).findings("check").starts_with("error"), "{changed}");
    }
    assert_eq!(repo.set(GoList, "1notes 2tags 3links 4fresh").findings("check"), "");
}

/// Builds `main` with the compiler's `arguments`, and runs it on a database that main's build has left at 3.
fn upgrade_from_three(repo: &Repo, compiler: &str, arguments: &[&str]) -> (String, u32) {
    let db = rusqlite::Connection::open(repo.dir.join("store.db")).unwrap();
    db.execute_batch("CREATE TABLE theirs (id); PRAGMA user_version = 3").unwrap();
    let mut compile = std::process::Command::new(compiler);
    Run::of(compile.args(arguments).arg("-o").arg(repo.dir.join("main")).arg("-lsqlite3")).ok();
    Run::of(&mut repo.command(repo.dir.join("main"))).ok();
    let tables = db.query_row("SELECT group_concat(name) FROM sqlite_master", [], |row| row.get(0)).unwrap();
    (tables, db.query_row("PRAGMA user_version", [], |row| row.get(0)).unwrap())
}

#[test]
fn renumbered_rust_compiles_and_upgrades_a_database() {
    let main = r#"
#[path = "app/src/store.rs"]
mod store;
use std::ffi::{CString, c_char};
extern "C" {
    fn sqlite3_open(path: *const c_char, db: *mut usize) -> i32;
    fn sqlite3_exec(db: usize, sql: *const c_char, callback: usize, data: usize, error: usize) -> i32;
}
pub struct Db(usize);
impl Db {
    fn execute_batch(&self, sql: &str) {
        let sql = CString::new(sql).unwrap();
        assert_eq!(unsafe { sqlite3_exec(self.0, sql.as_ptr(), 0, 0, 0) }, 0);
    }
}
fn main() {
    let mut db = Db(0);
    assert_eq!(unsafe { sqlite3_open(c"store.db".as_ptr(), &mut db.0) }, 0);
    store::migrate(&db, 3);
}"#;
    let repo = renumbered(RustGuards);
    let path = repo.write("main.rs", main).dir.join("main.rs");
    assert_eq!(
        upgrade_from_three(&repo, "rustc", &["--edition=2021", path.to_str().unwrap()]),
        ("theirs,mine".into(), 4)
    );
}

#[test]
fn renumbered_c_compiles_and_upgrades_a_database() {
    let main = r#"
#include "app/store.c"
int main(void) {
    sqlite3 *db;
    if (sqlite3_open("store.db", &db)) return 1;
    return sqlite3_exec(db, sqlite3_mprintf("PRAGMA user_version = %d", upgrade(db, 3)), 0, 0, 0);
}"#;
    let repo = renumbered(CDispatch);
    let path = repo.write("main.c", main).dir.join("main.c");
    assert_eq!(upgrade_from_three(&repo, "cc", &[path.to_str().unwrap()]), ("theirs,mine".into(), 4));
}
