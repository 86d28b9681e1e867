//! Changes that look like faults and harm nobody, each beside its like that does.

use crate::support::Repo;

pub const STORE: &str = "app/db/Store.java";

pub fn store(version: &str, upgrade: &str, rest: &str) -> String {
    format!(
        "class Store extends SQLiteOpenHelper {{\n  static final int DB_VERSION = {version};\n  \
        Store(Context context) {{ super(context, \"db\", null, DB_VERSION); }}\n  \
        public void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {{\n{upgrade}  }}\n{rest}}}\n"
    )
}

pub fn guard(version: u32, sql: &str) -> String {
    format!("    if (oldVersion < {version}) {{\n      db.execSQL(\"{sql}\");\n    }}\n")
}

pub fn guards(table: &str) -> String {
    (2..=4)
        .map(|version| guard(version, &format!("ALTER TABLE {table} ADD {table}_{version}_x{} INT", version + 5)))
        .collect()
}

#[test]
fn a_label_stacked_on_a_block_that_can_run_twice_renumbers_nothing() {
    let findings = |sql: &str| {
        let arms = format!(
            "    switch (oldVersion) {{\n      case 1:\n        db.execSQL(\"CREATE TABLE a (x)\");\n      \
            case 2:\n        db.execSQL(\"{sql}\");\n    }}\n"
        );
        let repo = Repo::released(&[(STORE, &store("3", &arms, ""))]);
        repo.switch("-c topic").write(STORE, store("4", &arms.replace("case 2:", "case 2:\n      case 3:"), ""));
        repo.findings("check")
    };
    assert_eq!(findings("CREATE TABLE IF NOT EXISTS pins (x)"), "");
    assert_eq!(findings("CREATE TABLE pins (x)"), "error shipped-renumbered 3");
    assert_eq!(findings("UPDATE pins SET x = x * 2"), "error shipped-renumbered 3");
}

#[test]
fn the_schema_that_the_first_step_gives_a_new_database_may_change() {
    let arms = "    switch (oldVersion) {\n      case 0:\n        if (isEmpty(db)) {\n          createLatestSchema(db);\n          \
        return;\n        }\n        upgradeTo1(db);\n      case 1:\n        db.execSQL(\"ALTER TABLE a ADD y INT\");\n    }\n";
    let functions = "  void createLatestSchema(SQLiteDatabase db) {\n    db.execSQL(\"CREATE TABLE a (x, y)\");\n  }\n  \
        void upgradeTo1(SQLiteDatabase db) {\n    db.execSQL(\"ALTER TABLE a ADD x INT\");\n  }\n";
    let repo = Repo::released(&[(STORE, &store("2", arms, functions))]);
    assert_eq!(repo.switch("-c topic").replace(STORE, "(x, y)", "(x, y, z)").findings("check"), "");
    repo.replace(STORE, "createLatestSchema(db);", "");
    assert_eq!(repo.findings("check"), "warning shipped-refactored 1");
    assert_eq!(repo.replace(STORE, "ADD x INT", "ADD w INT").findings("check"), "error shipped-edited 1");
}

#[test]
fn blocks_out_of_order_are_an_error_only_if_the_order_can_matter() {
    let (first, last) = (guard(2, "CREATE TABLE a (x)"), guard(3, "CREATE TABLE pins (x)"));
    let repo = Repo::released(&[(STORE, &store("3", &format!("{first}{last}"), ""))]);
    repo.switch("-c topic");
    let findings = |new: String| repo.write(STORE, store("4", &format!("{first}{new}{last}"), "")).findings("check");
    assert_eq!(findings(guard(4, "ALTER TABLE a ADD y INT")), "warning bad-registration 3");
    assert_eq!(findings(guard(4, "CREATE INDEX i ON pins (x)")), "error bad-registration 3");
    let stamping = guard(4, "ALTER TABLE a ADD y INT").replace(";", ";\n      oldVersion = 4;");
    assert!(findings(stamping).contains("error bad-registration 3"));
}

#[test]
fn raising_the_constant_alone_is_a_note_where_that_is_the_custom() {
    let repo = Repo::released(&[(STORE, &store("4", &guards("a"), ""))]);
    let raise = |version: &str| repo.write(STORE, store(version, &guards("a"), ""));
    assert_eq!(raise("5").all_findings("check"), "warning version-step 5");
    repo.commit("Five").git("tag v1.1.0");
    assert_eq!(raise("6").all_findings("check"), "warning version-step 6");
    repo.commit("Six").git("tag v1.2.0");
    assert_eq!(raise("7").all_findings("check"), "note version-step 7");
    assert!(raise("8").findings("check").contains("warning version-step 8"));
    repo.write(STORE, store("7", &(guards("a") + &guard(6, "CREATE TABLE late (x)")), ""));
    assert_eq!(repo.findings("check"), "error out-of-order 6, warning version-step 7");
}

#[test]
fn an_unreadable_constant_stops_only_a_change_to_the_migrations() {
    const NOTES: &str = "app/src/main/db/NotesDatabase.kt";
    let database = "import androidx.room.Database\n@Database(entities = [], version = VERSION)\n\
        abstract class NotesDatabase : RoomDatabase()\nconst val VERSION = computed()\n\
        val MIGRATION_1_2 = object : Migration(1, 2) {\n\
        override fun migrate(db: SupportSQLiteDatabase) { db.execSQL(\"CREATE TABLE a (x)\") }\n}\n";
    let repo = Repo::released(&[(NOTES, database)]);
    repo.switch("-c topic").write(NOTES, format!("{database}fun greet() = 1\n"));
    assert_eq!(repo.all_findings("check"), "warning unreadable -");
    assert_eq!(repo.replace(NOTES, "computed()", "2").all_findings("check"), "note unreadable -");
    repo.write(NOTES, database.replace("TABLE a", "TABLE b")).uplift("check").exits(2).says("version constant");
}

#[test]
fn numbers_alone_do_not_make_an_old_folder_this_streams_past() {
    let audit = |old_table: &str| {
        let repo = Repo::new();
        let write = |dir: &str, table: &str, kind: &str| {
            for (number, column) in [(1, "one"), (2, "two"), (3, "three")] {
                let sql = format!("ALTER TABLE {table} ADD {table}_{column} {kind};\n");
                repo.write(&format!("{dir}/migrations/{number}.sql"), sql);
            }
        };
        write("cache", old_table, "INT");
        repo.commit("Start").git("tag v1.0.0");
        repo.git("rm -rq cache");
        write("store", "notes", "TEXT");
        repo.commit("Replace").git("tag v1.1.0");
        repo.findings("audit")
    };
    assert_eq!(audit("tiles"), "");
    assert!(audit("notes").contains("shipped-edited"));
}
