//! Edits judged by what they do, and schemas that change without a migration.

use crate::support::Repo;

const EDITED: &str = "error shipped-edited 2";
const REFACTORED: &str = "warning shipped-refactored 2";
const MISSING: &str = "warning migration-missing 2";

/// Makes each replacement alone, and compares what `check` finds.
#[track_caller]
fn assert_edits(repo: &Repo, path: &str, cases: &[(&str, &str, &str)]) {
    let original = repo.read(path);
    let mut wrong = Vec::new();
    for (old, new, expected) in cases {
        let found = repo.replace(path, old, new).findings("check");
        wrong.extend((found != *expected).then(|| format!("{new}: {found}")));
        repo.write(path, &original);
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

const DATABASE: &str = "app/src/main/java/app/AppDatabase.kt";
const CARD: &str = "app/src/main/java/app/Card.kt";
const ADD: &str = r#"db.execSQL("ALTER TABLE cards ADD a TEXT")"#;

fn room() -> Repo {
    let database = format!(
        r#"import androidx.room.Database
@Database(entities = [Card::class], version = 2)
abstract class AppDatabase : RoomDatabase()
const val SAME = "alter table `cards` add a TEXT"
const val OTHER = "ALTER TABLE cards ADD b TEXT"
fun add(db: SupportSQLiteDatabase, name: String) {{ db.execSQL("ALTER TABLE cards ADD $name TEXT") }}
fun open(c: Context) = Room.databaseBuilder(c, AppDatabase::class.java, "s").addMigrations(STEP_1_2).build()
val STEP_1_2 = object : Migration(1, 2) {{
    override fun migrate(db: SupportSQLiteDatabase) {{
        {ADD}
        if (old) db.delete("cards", "a = 1", null)
    }}
}}
"#
    );
    let card = "@Entity(tableName = \"cards\")\ndata class Card(@PrimaryKey val id: Long, val a: String?) {\n    fun f() = 1\n}\n\
        @Entity\ndata class Foreign(val x: Int)\n";
    Repo::released(&[(DATABASE, &database), (CARD, card)])
}

#[test]
fn a_room_step_is_judged_by_its_effect() {
    let cases = [
        (ADD, "db.execSQL(SAME)", REFACTORED),
        (ADD, "add(db, \"a\")", REFACTORED),
        (ADD, "Log.d(TAG, \"go\")\nval sql = SAME\ndb.execSQL(sql)", REFACTORED),
        (ADD, "db.execSQL(OTHER)", EDITED),
        (ADD, "add(db, \"b\")", EDITED),
        (ADD, "db.execSQL(Elsewhere.SQL)", REFACTORED),
        (ADD, "if (x) db.execSQL(SAME)", EDITED),
        (ADD, "db.execSQL(SAME)\nLog.d(TAG, wipe())", EDITED),
        (ADD, "db.execSQL(SAME)\nreportProgress(db)", EDITED),
        ("if (old) ", "if (old) Log.d(TAG, \"go\")\n", EDITED),
        ("a = 1", "a = 2", EDITED),
    ];
    assert_edits(&room(), DATABASE, &cases);
}

#[test]
fn an_entity_has_the_fields_that_it_embeds_and_inherits() {
    let (repo, place, base) = (room(), "app/src/main/java/app/Place.kt", "app/src/main/java/base/Row.kt");
    let flat = "@Entity\nclass Card(@PrimaryKey val id: Long, val at_x: Int?) {\n    var made: Long = 0\n}\n";
    repo.write(CARD, flat).commit("Flat").git("tag v1.1.0");
    repo.write(place, "class Place(val x: Int)\n").write(base, "open class Row {\n    var made: Long = 0\n}\n");
    repo.write(
        CARD,
        "@Entity\nclass Card(@PrimaryKey val id: Long, @Embedded(prefix = \"at_\") val at: Place?) : Row()\n",
    );
    assert_eq!(repo.findings("check"), "");
    assert_edits(&repo, base, &[("made", "created", MISSING), ("class Row", "class Elsewhere", "")]);
    repo.commit("Split").git("tag v1.2.0");
    assert_edits(&repo, place, &[("Int", "Int, val y: Int", MISSING), ("Int)", "Int) { fun f() = x }", "")]);
}

#[test]
fn a_room_migration_is_called_by_its_name_its_comment_or_its_statement() {
    let repo = room();
    let label = || repo.json("status")["streams"][0]["migrations"][0]["label"].clone();
    assert_eq!(label(), "cards_add_a");
    repo.replace(DATABASE, "val STEP", "// Version 2: keep a note.\nval STEP").commit("Comment");
    assert_eq!((label(), repo.findings("audit")), ("keep_a_note".into(), String::new()));
    repo.write(DATABASE, repo.read(DATABASE).replace("STEP_1_2", "AddNote")).commit("Rename");
    assert_eq!(label(), "add_note");
}

#[test]
fn the_first_exports_of_an_automatic_migration_are_no_edit() {
    let database = "package app\nimport androidx.room.Database\n\
        @Database(entities = [Card::class], version = 2, autoMigrations = [AutoMigration(1, 2)])\n\
        abstract class AppDatabase : RoomDatabase()\n";
    let repo = Repo::released(&[(DATABASE, database)]);
    for (version, columns) in [(1, "`id` INTEGER"), (2, "`id` INTEGER, `a` TEXT")] {
        let entity = format!(r#"{{"tableName": "cards", "createSql": "CREATE TABLE `${{TABLE_NAME}}` ({columns})"}}"#);
        let export = format!(
            r#"{{"database": {{"version": {version}, "identityHash": "h{version}", "entities": [{entity}]}}}}"#
        );
        repo.write(&format!("app/schemas/app.AppDatabase/{version}.json"), export);
    }
    repo.commit("Export").git("tag v1.1.0");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_finding_gives_its_evidence_or_says_what_to_look_at() {
    let check = |new: &str| room().replace(DATABASE, ADD, new).uplift("check");
    check("db.execSQL(SAME)").ok().says("was refactored").says("its writes are the same");
    let unclear = check("Columns.addA(db)").ok().says("was rewritten").says("could not tell");
    assert!(!unclear.says("See whether `Columns.addA(db)` does what").stdout.contains("are the same"));
    check("db.execSQL(OTHER)").exits(1).says("it runs `ALTER TABLE cards ADD b TEXT`");
}

#[test]
fn a_sql_file_may_be_respelled() {
    let path = "db/migrations/2_b.up.sql";
    let sql = "ALTER TABLE a ADD COLUMN b INT DEFAULT 0;\nUPDATE a SET b = 1 WHERE id != 2;\n";
    let repo = Repo::released(&[("db/migrations/1_a.up.sql", "CREATE TABLE a (id INT);"), (path, sql)]);
    let cases = [
        ("ADD COLUMN b INT", "add \"b\" integer", REFACTORED),
        ("!=", "<>", REFACTORED),
        (sql, &format!("BEGIN;\n{sql}COMMIT;\n"), REFACTORED),
        ("!=", "=", EDITED),
        ("DEFAULT 0", "NOT NULL DEFAULT 0", EDITED),
        ("2;", "2;\nSELECT setval('s', 1);", EDITED),
    ];
    assert_edits(&repo, path, &cases);
}

#[test]
fn a_rails_migration_may_be_respelled() {
    let path = "db/migrate/2_b.rb";
    let class = |name: &str, work: &str| {
        format!("class {name} < ActiveRecord::Migration[7.0]\n  def change\n    {work}\n  end\nend\n")
    };
    let (first, second) = (class("A", "create_table :a"), class("B", "add_column :a, :b, :text, :limit => 65535"));
    let repo = Repo::released(&[("db/migrate/1_a.rb", &first), (path, &second)]);
    assert_edits(&repo, path, &[(":limit => 65535", "limit: 65_535", REFACTORED), ("65535", "255", EDITED)]);
}

const HELPER: &str = "app/src/main/java/app/Helper.java";

/// An open helper at version 4, with each step's columns.
fn open_helper(steps: &[(u8, &str)]) -> String {
    let block = |(version, columns): &(u8, &str)| {
        let add = |column| format!("      db.execSQL(\"ALTER TABLE t ADD {column} TEXT\");\n");
        format!("    if (oldVersion < {version}) {{\n{}    }}\n", columns.chars().map(add).collect::<String>())
    };
    format!(
        "class Helper extends SQLiteOpenHelper {{\n  static final int DATABASE_VERSION = {};\n  \
         Helper(Context c) {{ super(c, \"t\", null, DATABASE_VERSION); }}\n  \
         public void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {{\n{}  }}\n}}\n",
        steps.last().map_or(1, |(version, _)| *version),
        steps.iter().map(block).collect::<String>()
    )
}

#[test]
fn blocks_that_no_build_separates_may_be_merged() {
    let repo = Repo::released(&[(HELPER, &open_helper(&[(2, "a"), (3, "b"), (4, "c"), (5, "d")]))]);
    let errors =
        |steps: &[(u8, &str)]| repo.write(HELPER, open_helper(steps)).findings("check").contains("error shipped");
    assert!(!errors(&[(2, "a"), (3, "b"), (5, "cd")]));
    assert!(errors(&[(2, "a"), (3, "b"), (5, "dc")]));
    assert!(errors(&[(2, "a"), (3, "b"), (5, "d")]));

    let repo = Repo::released(&[(HELPER, &open_helper(&[(2, "a"), (3, "b"), (4, "c")]))]);
    repo.write(HELPER, open_helper(&[(2, "a"), (3, "b"), (4, "c"), (5, "d")])).commit("Five").git("tag v1.1.0");
    let found = repo.write(HELPER, open_helper(&[(2, "a"), (3, "b"), (5, "cd")])).findings("check");
    assert!(found.contains("error shipped-edited 5") && found.contains("error shipped-removed 4"), "{found}");
}

#[test]
fn a_block_above_the_version_of_every_build_may_still_change() {
    let early = open_helper(&[(2, "a"), (3, "b"), (4, "c")]).replace("VERSION = 4", "VERSION = 3");
    let repo = Repo::released(&[(HELPER, &early)]);
    assert!(
        !repo.write(HELPER, open_helper(&[(2, "a"), (3, "b"), (4, "z")])).findings("check").contains("shipped-edited")
    );
    assert!(
        repo.write(HELPER, open_helper(&[(2, "a"), (3, "z"), (4, "c")])).findings("check").contains("shipped-edited 3")
    );
}

#[test]
fn an_edit_that_is_undone_in_other_words_is_on_no_branch() {
    let repo = room();
    let other = r#"db.execSQL("ALTER TABLE cards ADD z TEXT")"#;
    repo.replace(DATABASE, ADD, other).commit("Edit").git("tag v1.1.0");
    repo.replace(DATABASE, other, "db.execSQL(SAME)").commit("Undo").git("tag v1.2.0");
    repo.uplift("audit --all").says("first shipped in v1.1.0").says("No branch has it now");
}

#[test]
fn a_go_migration_is_its_up_function() {
    let go = |number: u8| {
        format!(
            "package m\nimport \"github.com/pressly/goose/v3\"\nfunc init() {{ goose.AddMigration(up{number}, down{number}) }}\n\
             func up{number}(tx *sql.Tx) error {{\n_, err := tx.Exec(`CREATE TABLE a{number} (x); CREATE TABLE b{number} (x)`)\nreturn err\n}}\n\
             func down{number}(tx *sql.Tx) error {{\nreturn nil\n}}\n"
        )
    };
    let repo = Repo::released(&[("db/migrations/1_a.go", &go(1)), ("db/migrations/2_b.go", &go(2))]);
    let split = "`)\nif err != nil {\nreturn err\n}\n_, err = tx.ExecContext(ctx, `";
    let cases = [
        ("package m", "// Why.\npackage n", ""),
        ("return nil", "return undo(tx)", REFACTORED),
        ("; ", split, REFACTORED),
        ("; ", "`)\n_, err = tx.Exec(`", EDITED),
        ("return err", "return nil", EDITED),
        ("AddMigration", "AddMigrationNoTx", EDITED),
        ("b2 (x)", "b2 (y)", EDITED),
    ];
    assert_edits(&repo, "db/migrations/2_b.go", &cases);
}

#[test]
fn only_the_stored_parts_of_an_entity_need_a_migration() {
    let cases = [
        ("String?", "String?, val b: Int", MISSING),
        ("String?", "String", MISSING),
        ("String?", "Int?", MISSING),
        ("\"cards\"", "\"cards\", indices = [Index(\"a\")]", MISSING),
        ("fun f() = 1", "var b: Int = 0", MISSING),
        ("val a:", "@ColumnInfo(name = \"a\") val renamed:", ""),
        ("fun f() = 1", "@Ignore var b: Int = 0\n    val c: Int get() = 2 // Why.", ""),
        ("val x: Int", "val y: Int", ""),
    ];
    assert_edits(&room(), CARD, &cases);
}

#[test]
fn a_schema_file_and_its_migrations_may_catch_up_with_each_other() {
    let schema = "app/src/main/sqldelight/app/Cards.sq";
    let repo = Repo::released(&[
        (schema, "CREATE TABLE cards (id INTEGER, early TEXT);\nall:\nSELECT * FROM cards;\n"),
        ("app/src/main/sqldelight/app/1.sqm", "ALTER TABLE cards ADD COLUMN late TEXT;"),
    ]);
    let cases = [("TEXT", "TEXT, late TEXT", ""), ("*", "id", ""), ("TEXT", "TEXT AS Kind -- Why.\n", "")];
    assert_edits(&repo, schema, &cases);
    assert!(repo.replace(schema, "TEXT", "TEXT, b TEXT").findings("check").contains("migration-missing"));
    repo.replace(schema, ", b TEXT", "");
    let next = |sql| repo.write("app/src/main/sqldelight/app/2.sqm", sql).findings("check");
    assert_eq!(next("ALTER TABLE cards ADD early TEXT;"), "");
    assert!(next("ALTER TABLE cards ADD b TEXT;").contains("schema-not-updated"));
    assert!(!next("UPDATE cards SET id = early; ALTER TABLE cards DROP early;").contains("destructive"));
    assert!(next("UPDATE cards SET id = 1 WHERE early; ALTER TABLE cards DROP early;").contains("destructive"));
}

#[test]
fn a_drift_column_needs_a_migration() {
    let database = "import 'package:drift/drift.dart';\nclass Cards extends Table {\n  TextColumn get a => text()();\n}\n\
        @DriftDatabase(tables: [Cards])\nclass Db extends _$Db {\n  int get schemaVersion => 2;\n\
        MigrationStrategy get migration => MigrationStrategy(onUpgrade: (m, from, to) async {\n\
        if (from < 2) {\n await m.addColumn(cards, cards.a);\n }\n  });\n}\n";
    let repo = Repo::released(&[
        ("pubspec.yaml", "name: app\ndependencies:\n  drift: any\n"),
        ("lib/database.dart", database),
    ]);
    let cases = [
        ("text()();", "text()();\n  IntColumn get b => integer()();", MISSING),
        ("text()", "text().nullable()", MISSING),
        ("text()", "text().map(const Converter())", ""),
        ("cards.a);", "cards.a);\n await reportProgress();", REFACTORED),
    ];
    assert_edits(&repo, "lib/database.dart", &cases);
}

#[test]
fn a_constant_that_moves_out_of_sight_makes_no_renaming_an_edit() {
    let repo = room();
    let constant = "const val SIZE = 40\n";
    repo.replace(DATABASE, "ADD a TEXT\")\n", "ADD a TEXT DEFAULT $SIZE\")\n");
    repo.write(DATABASE, repo.read(DATABASE) + constant).commit("Give it a default").git("tag -f v1.0.0");
    repo.replace(DATABASE, constant, "").write("app/src/main/java/app/Sizes.kt", constant);
    repo.write(DATABASE, repo.read(DATABASE).replace("db.", "base.").replace("(db:", "(base:"));
    assert_eq!(repo.findings("check"), REFACTORED);
}

#[test]
fn an_expected_room_step_is_registered_through_its_actual_one() {
    let repo = room();
    let (common, step) =
        repo.read(DATABASE).split_once("val STEP_1_2").map(|(a, b)| (a.to_owned(), b.to_owned())).unwrap();
    repo.write(DATABASE, common + "expect val STEP_1_2: Migration\n");
    repo.write(
        "app/src/androidMain/kotlin/app/Steps.kt",
        format!("import androidx.room.migration.Migration\nactual val STEP_1_2{step}"),
    );
    repo.commit("Share the database").git("tag -f v1.0.0");
    assert_eq!(repo.findings("audit"), "");
}
