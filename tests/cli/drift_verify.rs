//! `verify` runs Drift's `Migrator`, and the conditions that code puts around SQL.

use serde_json::{Value, json};

use crate::support::{Repo, list, text};

const NOTES: &str = "class Notes extends Table {
  IntColumn get id => integer().autoIncrement()();
  TextColumn get body => text().named('content').nullable()();
}";
const TAGS: &str = "class Tags extends Table { IntColumn get id => integer()(); }";
const TINTED: &str = "class Tags extends Table {
  IntColumn get id => integer()();
  BoolColumn get isDark => boolean().withDefault(const Constant(false))();
}";
const CREATE_TAGS: &str = "if (from < 2) { await m.createTable(tags); }";

fn write_app(repo: &Repo, version: u32, classes: &str, listed: &str, upgrade: &str) {
    let code = format!(
        "import 'package:drift/drift.dart';\n@DriftDatabase({listed})\nclass Db extends _$Db {{\n  int get schemaVersion => {version};
  MigrationStrategy get migration => MigrationStrategy(\n    onUpgrade: {upgrade},\n  );
  Future<bool> has(String table, String column) async {{
    final rows = await customSelect('PRAGMA table_info($table)').get();
    return rows.any((row) => row.read<String>('name') == column);
  }}
  Future<void> tryToAdd(Migrator m, TableInfo table, GeneratedColumn column) async {{
    try {{ await m.addColumn(table, column); }} catch (_) {{}}
  }}\n}}\n"
    );
    repo.write("pubspec.yaml", "name: app\ndependencies:\n  drift: ^2.20.0\n");
    repo.write("lib/db.dart", code).write("lib/tables.dart", classes);
}

fn inline(blocks: &str) -> String {
    format!("(m, from, to) async {{\n{blocks}\n}}")
}

/// The errors and warnings, then each migration's status.
fn outcome(repo: &Repo) -> String {
    let report = repo.uplift("verify --format json").json();
    let statuses: Vec<_> = list(&report["migrations"]).iter().map(|found| text(&found["status"])).collect();
    format!("{} | {}", repo.findings("verify"), statuses.join(" "))
}

fn shipped_with_tags() -> Repo {
    let repo = Repo::new();
    write_app(&repo, 1, NOTES, "tables: [Notes]", &inline(""));
    repo.commit("One").git("tag v1.0.0");
    write_app(&repo, 2, &format!("{NOTES}\n{TAGS}"), "tables: [Notes, Tags]", &inline(CREATE_TAGS));
    repo.commit("Two").git("tag v1.1.0");
    repo
}

fn third_step(repo: &Repo, classes: &str, block: &str) -> String {
    write_app(repo, 3, classes, "tables: [Notes, Tags]", &inline(&format!("{CREATE_TAGS}\n{block}")));
    outcome(repo)
}

#[test]
fn an_old_step_creates_todays_table_so_a_later_column_comes_twice() {
    let (repo, classes) = (shipped_with_tags(), format!("{NOTES}\n{TINTED}"));
    let add = "await m.addColumn(tags, tags.isDark);";
    assert_eq!(
        third_step(&repo, &classes, &format!("if (from < 3) {{ {add} }}")),
        "error migration-fails 3 | verified failed"
    );
    repo.uplift("verify").says("duplicate column name: is_dark").says("a fresh v1.0.0");
    assert_eq!(third_step(&repo, &classes, "if (from < 3) { }"), "error schema-mismatch 3 | verified verified");

    let names = "final rows = await customSelect(\"PRAGMA table_info('tags')\").get();
        final names = rows.map((c) => c.read<String>('name')).toSet();";
    let mended = [
        format!("if (!await has('tags', 'is_dark')) {{ {add} }}"),
        format!("{names} if (rows.isNotEmpty && !names.contains('is_dark')) {add}"),
        format!("for (final name in ['id', 'is_dark']) {{ if (await has('tags', name)) continue; {add} }}"),
        "await tryToAdd(m, tags, tags.isDark);".to_owned(),
    ];
    for body in mended {
        assert_eq!(
            third_step(&repo, &classes, &format!("if (from < 3) {{ {body} }}")),
            " | verified verified",
            "{body}"
        );
    }
    let wrong_guard = format!("if (from < 3) {{ if (!await has('tags', 'isDark')) {{ {add} }} }}");
    assert_eq!(third_step(&repo, &classes, &wrong_guard), "error migration-fails 3 | verified failed");
    for block in
        [format!("if (from < 3) {{ if (from >= 2) {add} }}"), format!("if (from < 3 && from >= 2) {{ {add} }}")]
    {
        assert_eq!(third_step(&repo, &classes, &block), " | verified partly-verified", "{block}");
    }
}

#[test]
fn tables_are_renamed_rebuilt_and_indexed_as_drift_does() {
    let repo = shipped_with_tags();
    let classes = "mixin Keyed on Table { late final id = integer().autoIncrement()(); }
        @TableIndex(name: 'by_words', columns: {#words})
        class Notes extends Table with Keyed {
          TextColumn get words => text()();
          RealColumn get rank => real().withDefault(const Constant(0))();
          IntColumn get tag => integer().nullable().references(Notes, #id, onDelete: KeyAction.setNull, onUpdate: .cascade)();
        }";
    let step = |words: &str| {
        let block = format!(
            "if (from < 3) {{ await m.renameColumn(notes, 'content', notes.words); await m.createIndex(byWords);
            await m.alterTable(TableMigration(notes, newColumns: [notes.rank, notes.tag], columnTransformer: {{ {words} }})); }}"
        );
        third_step(&repo, &format!("{classes}\n{TAGS}"), &block)
    };
    assert_eq!(step("notes.words: const CustomExpression(\"coalesce(words, '')\")"), " | verified verified");
    assert_eq!(step(""), "warning fails-on-data 3 | verified verified");
    assert_eq!(step("notes.words: fancy(notes.words)"), " | verified partly-verified");
}

#[test]
fn drift_files_define_tables_too() {
    let repo = Repo::new();
    let file = |more: &str| {
        format!(
            "CREATE TABLE pins (id INT NOT NULL PRIMARY KEY, kind ENUM(Kind) AS sort{more}) AS Pin;\nall: SELECT * FROM pins;\n"
        )
    };
    write_app(&repo, 1, "", "include: {'pins.drift'}", &inline(""));
    repo.write("lib/pins.drift", file("")).commit("One").git("tag v1.0.0");
    write_app(
        &repo,
        2,
        "",
        "include: {'pins.drift'}",
        &inline("if (from < 2) { await m.addColumn(pins, pins.seenAt); }"),
    );
    repo.write("lib/pins.drift", file(", seen_at DATETIME MAPPED BY `const Moment()`"));
    assert_eq!(outcome(&repo), " | verified");
    repo.write("lib/pins.drift", file(", seen_at DATETIME NOT NULL"));
    assert_eq!(outcome(&repo), "error migration-fails 2 | failed");
}

#[test]
fn steps_run_from_their_own_snapshots() {
    let id = json!({"name": "id", "getter_name": "id", "moor_type": "int", "nullable": false});
    let dark = json!({"name": "is_dark", "getter_name": "isDark", "moor_type": "bool", "nullable": false,
        "default_dart": "const Constant(false)", "defaultConstraints": "CHECK (\"is_dark\" IN (0, 1))"});
    let snapshot = |columns: Value| json!({"entities": [{"id": 0, "type": "table", "data": {"name": "tags", "columns": columns}}]});
    let steps = "stepByStep(
        from1To2: (m, schema) async { await m.deleteTable('tags'); await m.createTable(schema.tags); },
        from2To3: (m, schema) async { await m.addColumn(schema.tags, schema.tags.isDark); })";
    let repo = Repo::new();
    write_app(&repo, 3, TINTED, "tables: _all", steps);
    repo.replace("lib/db.dart", "@DriftDatabase", "const _all = <Type>[Tags];\n@DriftDatabase");
    for (version, columns) in [(1, json!([id])), (2, json!([id])), (3, json!([id, dark]))] {
        repo.write(&format!("drift_schemas/drift_schema_v{version}.json"), snapshot(columns).to_string());
    }
    repo.commit("Start");
    assert_eq!(outcome(&repo), " | verified verified");
    let paths = repo.uplift("verify --format json").json()["paths"].clone();
    assert_eq!(list(&paths).iter().map(|path| text(&path["result"])).collect::<Vec<_>>(), ["matches", "matches"]);
    repo.write("drift_schemas/drift_schema_v3.json", "{");
    assert_eq!(outcome(&repo), " | verified not-verified");
}

#[test]
fn kotlin_and_java_guards_are_asked_of_the_database() {
    let kotlin = "override fun migrate(db: SupportSQLiteDatabase) {
            if (!db.has(\"notes\", \"COLUMN\")) db.execSQL(\"ALTER TABLE notes ADD id INTEGER\")
            val exists = db.query(\"SELECT 1 FROM sqlite_master WHERE name = ?\", arrayOf(\"old\")).use { it.moveToFirst() }
            if (exists) { db.execSQL(\"DROP TABLE old\") }
            try { db.execSQL(\"DROP TABLE older\") } catch (e: SQLException) { }
        }
        private fun SupportSQLiteDatabase.has(table: String, column: String): Boolean {
            query(\"PRAGMA table_info($table)\").use { cursor ->
                val index = cursor.getColumnIndex(\"name\")
                while (cursor.moveToNext()) {
                    if (cursor.getString(index) == column) return true
                }
            }
            return false
        }";
    let java = "public void migrate(SupportSQLiteDatabase db) {
            boolean found = false;
            try (Cursor c = db.query(\"PRAGMA table_info(notes)\")) {
                while (c.moveToNext()) { if (\"COLUMN\".equals(c.getString(1))) { found = true; break; } }
            }
            if (found) return;
            db.execSQL(\"ALTER TABLE notes ADD id INTEGER\");
        }";
    let apps = [
        (
            "Db.kt",
            format!(
                "package com.x\n@Database(entities = [], version = 2)\nabstract class Db : RoomDatabase()\nval MIGRATION_1_2 = object : Migration(1, 2) {{\n{kotlin}\n}}\nfun open() = builder.addMigrations(MIGRATION_1_2)\n"
            ),
        ),
        (
            "Db.java",
            format!(
                "package com.x;\n@Database(entities = {{}}, version = 2)\nabstract class Db extends RoomDatabase {{\nstatic final Migration MIGRATION_1_2 = new Migration(1, 2) {{\n{java}\n}};\nvoid open() {{ builder.addMigrations(MIGRATION_1_2); }}\n}}\n"
            ),
        ),
    ];
    for (file, code) in apps {
        let repo = Repo::new();
        for version in [1, 2] {
            let entity = json!({"tableName": "notes", "createSql": "CREATE TABLE `${TABLE_NAME}` (`id` INTEGER)"});
            let export = json!({"formatVersion": 1, "database": {"version": version, "entities": [entity]}});
            repo.write(&format!("app/schemas/com.x.Db/{version}.json"), export.to_string());
        }
        let path = format!("app/src/main/java/com/x/{file}");
        repo.write(&path, code.replace("COLUMN", "id")).commit("Start");
        assert_eq!(outcome(&repo), " | verified", "{file}");
        repo.write(&path, code.replace("COLUMN", "other"));
        assert_eq!(outcome(&repo), "error migration-fails 2 | failed", "{file}");
    }
}
