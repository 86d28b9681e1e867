//! An answer is right, or it says what it did not read.

use crate::support::{App, Repo, list, text};

const DATABASE: &str = "app/src/main/java/shop/db/Store.kt";

fn database(version: &str, rest: &str) -> String {
    format!("@Database(entities = [Item::class], version = {version})\nabstract class Store : RoomDatabase()\n{rest}\n")
}

fn opening(steps: &str) -> String {
    format!("fun open(c: Context) = Room.databaseBuilder(c, Store::class.java, \"s\").addMigrations({steps}).build()")
}

fn step(from: u32, to: u32) -> String {
    format!(
        "val STEP_{from}_{to} = object : Migration({from}, {to}) {{\n  override fun migrate(db: SupportSQLiteDatabase) {{ \
         db.execSQL(\"ALTER TABLE item ADD COLUMN c{to} TEXT\") }}\n}}\n"
    )
}

fn unread(repo: &Repo) -> Vec<String> {
    let stream = &repo.json("status")["streams"][0];
    assert_eq!(stream["complete"], list(&stream["unread"]).is_empty());
    list(&stream["unread"]).iter().map(|part| format!("{}:{}", text(&part["path"]), part["line"])).collect()
}

#[test]
fn steps_made_by_a_helper_are_read_and_held() {
    let helper = "fun hop(start: Int, end: Int, sql: String) = object : Migration(start, end) {\n  \
                  override fun migrate(db: SupportSQLiteDatabase) = db.execSQL(sql)\n}";
    let steps = r#"hop(1, 2, "ALTER TABLE item ADD COLUMN a TEXT"), hop(2, 3, "ALTER TABLE item ADD COLUMN b TEXT")"#;
    let repo = Repo::new();
    repo.write(DATABASE, database("3", &format!("{helper}\n{}", opening(steps)))).commit("three").git("tag v1.0.0");
    assert_eq!(repo.versions(""), "release 3/3, main 3/-, next 4");
    assert_eq!(unread(&repo), [""; 0]);

    repo.switch("-c edit").replace(DATABASE, "a TEXT", "a INTEGER").commit("edit");
    assert_eq!(repo.findings("check --base main"), "error shipped-edited 2");
}

#[test]
fn a_constant_that_is_swapped_for_another_raises_the_version() {
    let names = "const val AT_2 = 2\nconst val AT_3 = 3\n";
    let repo = Repo::new();
    repo.write(DATABASE, database("AT_2", &format!("{names}{}{}", step(1, 2), opening("STEP_1_2"))));
    repo.commit("two").git("tag v1.0.0");
    let three = format!("{names}{}{}{}", step(1, 2), step(2, 3), opening("STEP_1_2, STEP_2_3"));
    repo.switch("-c more").write(DATABASE, database("AT_3", &three)).commit("three");
    assert_eq!(repo.findings("check --base main"), "");
}

#[test]
fn two_databases_wired_in_one_module_keep_their_own_steps() {
    let repo = Repo::new();
    repo.write(DATABASE, database("3", ""));
    repo.write("app/src/main/java/shop/cache/Cache.kt", database("2", "").replace("Store", "Cache"));
    let cache = format!("{}{}", step(1, 2), opening("STEP_1_2")).replace("STEP", "CACHE").replace("Store", "Cache");
    let module = format!("{}{}{}\n{cache}", step(1, 2), step(2, 3), opening("STEP_1_2, STEP_2_3"));
    repo.write("app/src/main/java/shop/di/Module.kt", module.replacen("fun open", "fun store", 1));
    repo.commit("two databases").git("tag v1.0.0");
    assert_eq!(repo.versions("--stream Store"), "release 3/3, main 3/-, next 4");
    assert_eq!(repo.versions("--stream Cache"), "release 2/2, main 2/-, next 3");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn steps_that_cannot_be_read_are_named_and_are_no_gap() {
    let repo = Repo::new();
    let wiring = opening("STEP_1_2, *Generated.upTo(9)");
    repo.write(DATABASE, database("9", &format!("{}{wiring}", step(1, 2)))).commit("nine").git("tag v1.0.0");
    assert_eq!(unread(&repo), [format!("{DATABASE}:6")]);
    repo.uplift("status").ok().says("Generated.upTo(9)");
    assert_eq!(repo.findings("audit"), "warning unreadable -");
}

#[test]
fn a_numbered_file_that_was_not_read_stops_what_depends_on_it() {
    let repo = Repo::new();
    for name in ["0001_items.sql", "0002_tags.sql", "0003_backfill.py"] {
        repo.write(&format!("db/migrations/{name}"), "CREATE TABLE t (a);\n");
    }
    repo.commit("three").git("tag v1.0.0");
    assert_eq!(unread(&repo), ["db/migrations/0003_backfill.py:1"]);
    repo.uplift("new colour").exits(2).says("ignore: [\"db/migrations/0003_backfill.py\"]");

    repo.policy("streams: [{dir: db/migrations, ignore: [db/migrations/0003_backfill.py]}]").commit("policy");
    assert_eq!(unread(&repo), [""; 0]);
    repo.uplift("new colour").ok();
    assert!(repo.has("db/migrations/0003_colour.sql"));
}

#[test]
fn a_constant_beside_sql_files_is_held_and_raised() {
    let repo = Repo::new();
    repo.set(App::GolangMigrate, "1a 2b 3c");
    let folder = text(&repo.json("status")["streams"][0]["dir"]);
    let constant = format!("{}/store.go", folder.rsplit_once('/').unwrap().0);
    let code = "package store\n\nconst MinSchemaVersion = 1\nconst LatestMigrationVersion = 3\n";
    repo.write(&constant, code).commit("constant").git("tag v1.0.0");

    repo.switch("-c more").uplift("new colour").ok();
    assert_eq!(repo.read(&constant), code.replace("= 3", "= 4"));
    repo.write(&constant, code).commit("forget the constant");
    assert!(repo.findings("check --base main").starts_with("error version-mismatch 4"));
}

#[test]
fn a_policy_stream_that_matches_no_file_is_an_error() {
    let repo = Repo::new();
    repo.write("data/patch.one.sql", "CREATE TABLE t (a);\n").write("data/patch.two.sql", "CREATE TABLE u (a);\n");
    repo.policy("streams: [{dir: data, layout: sql-pairs}]").commit("policy");
    repo.uplift("status").exits(2).says("data");
}

#[test]
fn a_drift_database_does_not_take_the_migrations_of_one_that_it_imports() {
    let repo = Repo::new();
    let main = "class Main extends _$Main {\n  int get schemaVersion => 3;\n  get migration => MigrationStrategy(onUpgrade: \
                (m, from, to) async {\n    if (from < 2) { a(); }\n    if (from < 3) { b(); }\n  });\n}\n";
    repo.write("pubspec.yaml", "dependencies:\n  drift: ^2.0.0\n").write("lib/main_db.dart", main);
    repo.write(
        "lib/index_db.dart",
        "import 'main_db.dart';\n@DriftDatabase()\nclass Index extends _$Index {\n  int get schemaVersion => 1;\n}\n",
    );
    repo.commit("Two databases").git("tag v1.0.0");
    assert_eq!(repo.versions("--stream index_db"), "release 1/1, main 1/-, next 2");
    assert_eq!(repo.versions("--stream main_db"), "release 3/3, main 3/-, next 4");
}

#[test]
fn numbered_classes_that_nothing_is_seen_to_run_are_named() {
    let repo = Repo::new();
    (2..5).for_each(|n| _ = repo.write(&format!("settings/PrefsMigration{n}.kt"), format!("class PrefsMigration{n}")));
    repo.set(App::SqlPairs, "1a 2b").uplift("status").ok().says("settings has numbered migration classes");
}

#[test]
fn retired_folders_are_no_streams_and_removing_a_copy_loses_nothing() {
    let repo = Repo::new();
    for dir in ["core/migrations", "phone/migrations", "core/migrations/old"] {
        (1..4).for_each(|n| _ = repo.write(&format!("{dir}/{n}.sql"), format!("CREATE TABLE t{n} (a);")));
    }
    repo.commit("Copies").git("tag v1.0.0");
    assert_eq!(list(&repo.json("status")["streams"]).len(), 2);
    repo.switch("-c tidy").git("rm -qr phone");
    assert_eq!(repo.commit("Keep one").findings("check --base main"), "");
}

#[test]
fn what_never_reaches_the_database_is_no_edit() {
    let repo = Repo::new();
    let file = "app/src/main/sqldelight/migrations/1.sqm";
    repo.write(file, "import old.Instant;\nALTER TABLE post ADD COLUMN seen INTEGER AS Instant;\n");
    repo.commit("One").git("tag v1.0.0");
    repo.switch("-c types").write(file, "import new.Moment;\nALTER TABLE post ADD COLUMN seen INTEGER AS Moment;\n");
    assert_eq!(repo.findings("check --base main"), "");

    let repo = Repo::new();
    let lambda = "Migration(1, 2) { db -> db.execSQL(\"ALTER TABLE item ADD COLUMN a TEXT\") }";
    repo.write(DATABASE, database("2", &opening(lambda))).commit("Two").git("tag v1.0.0");
    let module = "@Module\nobject Step2Module {\n  @Provides @IntoSet\n  fun provide(): Migration = Migration2\n}";
    repo.switch("-c inject").write(DATABASE, database("2", &opening("Migration2")));
    repo.write("app/src/main/java/shop/db/Migration2.kt", format!("val Migration2 = {lambda}\n\n{module}\n"));
    assert_eq!(repo.findings("check --base main"), "warning shipped-refactored 2");
}

#[test]
fn two_flyway_locations_of_one_module_are_two_streams() {
    let repo = Repo::new();
    for file in ["db/migration/V1__a.sql", "db/migration/V3__b.sql", "tasks/migration/V2__c.sql"] {
        repo.write(&format!("src/main/resources/{file}"), "CREATE TABLE t (a);");
    }
    assert_eq!(repo.commit("Two databases").versions("--stream tasks"), "main 2/-, next 3");
}

#[test]
fn builds_from_before_room_still_have_users() {
    let helper = |version: u32| {
        format!("const val VERSION = {version}\nclass Old(c: Context) : SQLiteOpenHelper(c, \"s\", null, VERSION)\n")
    };
    for (name, expected) in [("\"s\"", "error gap 5"), ("\"other\"", "")] {
        let repo = Repo::new();
        repo.write(DATABASE, helper(5)).commit("Five").git("tag v1.0.0");
        repo.write(DATABASE, helper(6)).commit("Six").git("tag v1.1.0");
        repo.write(DATABASE, database("7", &(step(6, 7) + &opening("STEP_6_7").replace("\"s\"", name))));
        repo.commit("Room").git("tag v2.0.0");
        assert_eq!(repo.findings("audit"), expected);
    }
}

#[test]
fn steps_added_below_the_first_serve_older_databases() {
    let repo = Repo::new();
    repo.set(App::Sqldelight, "7a 8b").git("tag v1.0.0");
    assert_eq!(repo.switch("-c older").set(App::Sqldelight, "5x 6y 7a 8b").findings("check --base main"), "");
}

#[test]
fn a_guard_that_is_widened_to_older_versions_is_no_edit() {
    let repo = Repo::new();
    repo.set(App::DriftInline, "2a").replace(App::DART, "from < 2", "from == 1").commit("Exact").git("tag v1.0.0");
    assert_eq!(repo.switch("-c wide").set(App::DriftInline, "2a").findings("check --base main"), "");
}

#[test]
fn versions_below_one_count_on_from_the_highest() {
    let repo = Repo::new();
    repo.write("db/migration/V0_0_7__a.sql", "CREATE TABLE a (x);").commit("Seven").git("tag v1.0.0");
    assert_eq!(repo.json("plan --target release")["hotfix"][0], "0.0.8");
}
