//! What Drift, Room, Prisma and SQLDelight allow beyond their manuals' first examples.

use crate::support::{Repo, list, text};

fn streams(repo: &Repo) -> Vec<String> {
    let line = |stream| -> String {
        let stream: &serde_json::Value = stream;
        format!("{} {}", text(&stream["name"]), text(&stream["next"]))
    };
    let status = repo.json("status");
    let mut lines: Vec<String> = list(&status["streams"]).iter().map(line).collect();
    lines.sort();
    lines
}

#[test]
fn drift_databases_are_known_by_evidence_wherever_they_are() {
    let repo = Repo::new();
    for screen in 0..1100 {
        repo.write(&format!("lib/ui/screen_{screen}_view.dart"), "class Screen {}\n");
    }
    let service =
        "@Riverpod()\nclass Sync extends _$Sync {\n  GeneratedDatabase? db;\n  int get schemaVersion => 7;\n}\n";
    let by_getter = "@DriftDatabase()\nclass Cache extends _$Cache {\n  int get schemaVersion => 1;\n}\n";
    let by_field = "@DriftDatabase(include: {'a.drift'})\nclass Books extends $Books {\n  @override\n  \
        final int schemaVersion = 2;\n  static final steps = migrationSteps(\n    from1To2: (m, schema) async {},\n  );\n}\n";
    let build = "targets:\n  $default:\n    builders:\n      drift_dev:\n        options:\n          databases:\n            \
        library: lib/shelf/books.dart\n";
    repo.write("pubspec.yaml", "dependencies:\n  drift: ^2.0.0\n").write("build.yaml", build);
    repo.write("lib/db/sync.dart", service).write("lib/db/cache.dart", by_getter);
    repo.write("lib/shelf/books.dart", by_field).write("drift_schemas/library/drift_schema_v2.json", "{}");
    repo.commit("Start").git("tag v1.0.0");
    assert_eq!(streams(&repo), ["books 3", "cache 2"]);
    assert_eq!(repo.versions("--stream drift_schemas/library"), "release 2/2, main 2/-, next 3");
}

const DATABASE: &str = "app/src/main/db/Notes.kt";

fn room(version: u32, registered: &str, wrapper: &str, call: &str) -> String {
    let edge = |to: u32| {
        format!(
            "val STEP_{to} = object : Migration({}, {to}) {{\n\
            override fun migrate(db: SupportSQLiteDatabase) {{ db.execSQL(\"CREATE TABLE t{to} (id INT)\") }}\n}}\n",
            to - 1
        )
    };
    format!(
        "package app\nimport androidx.room.Database\n\n@Database(entities = [], version = {version})\n\
        abstract class Notes : RoomDatabase()\n{}\n\
        object Steps {{\nfun {wrapper} {{\nbuilder.addMigrations({registered})\n}}\n}}\n\
        fun open() {{\nval builder = Room.databaseBuilder(app, Notes::class.java, \"notes\")\n{call}\n}}\n",
        (2..=version).map(edge).collect::<String>()
    )
}

#[test]
fn an_apps_own_add_migrations_is_not_rooms() {
    for (wrapper, call) in [
        ("addMigrations(builder: Builder<Notes>, context: Context)", "Steps.addMigrations(builder, app)"),
        ("addMigrations(builder: Builder<Notes>, context: Context)", "addMigrations(builder, app)"),
        ("Builder<Notes>.addMigrations(context: Context)", "builder.addMigrations(app)"),
    ] {
        let is_complete = |registered| {
            let repo = Repo::released(&[(DATABASE, &room(2, registered, wrapper, call))]);
            repo.json("status")["streams"][0]["complete"] == true
        };
        assert!(is_complete("STEP_2"), "{call}");
        assert!(!is_complete("STEP_2, ELSEWHERE"), "{call}");
    }
}

#[test]
fn only_the_change_that_unregisters_a_migration_is_blamed() {
    let code = |version, registered| room(version, registered, "wire(builder: Builder<Notes>)", "Steps.wire(builder)");
    let repo = Repo::released(&[(DATABASE, &code(3, "STEP_2, STEP_3"))]);
    repo.switch("-c lose").write(DATABASE, code(3, "STEP_3")).commit("Lose one");
    assert!(repo.findings("check").contains("error shipped-removed 2"));
    repo.switch("main").git("merge -q lose");
    repo.switch("-c topic").write(DATABASE, code(4, "STEP_3, STEP_4")).commit("Add one");
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn prisma_runs_both_folders_of_one_time() {
    let add = |repo: &Repo, name: &str| {
        let sql = format!("CREATE TABLE {name} (id INT);\n");
        repo.write(&format!("prisma/migrations/20010102120000_{name}/migration.sql"), sql).commit(name);
    };
    let repo = Repo::released(&[
        ("prisma/schema.prisma", ""),
        ("prisma/migrations/20010101120000_init/migration.sql", "CREATE TABLE users (id INT);\n"),
    ]);
    repo.git("branch topic");
    add(&repo, "loans");
    repo.git("tag v1.1.0");
    add(repo.switch("topic"), "books");
    assert_eq!(repo.findings("check"), "");
    repo.git("rebase -q main");
    assert_eq!(repo.findings("check"), "");
    repo.switch("main").git("merge -q topic");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_merged_commit_is_new_to_what_was_cut_from_it_later() {
    let repo = Repo::released(&[("migrations/1_users.sql", "CREATE TABLE users (id INT);\n")]);
    repo.write("migrations/2_loans.sql", "CREATE TABLE loans (id INT);\n").commit("Add loans");
    repo.git("branch release");
    repo.git("tag v1.1.0");
    repo.write("README", "Loans\n").commit("Go on");
    let added = &repo.json("check --base main~2 --head main~1")["added"];
    assert!(list(added).len() == 1 && text(&added[0]).contains("2 (loans)"), "{added}");
}

#[test]
fn a_stream_is_not_named_after_its_tool_beside_another() {
    let repo = Repo::released(&[
        ("src/main/sqldelight/notes/org/app/sqldelight/migrations/1.sqm", "CREATE TABLE a (id INT);\n"),
        ("src/main/sqldelight/loans/migrations/1.sqm", "CREATE TABLE b (id INT);\n"),
    ]);
    assert_eq!(streams(&repo), ["loans 3", "notes 3"]);
    assert_eq!(repo.json("status --stream sqldelight")["streams"][0]["name"], "notes");
}

#[test]
fn a_drift_database_includes_the_nearest_file_of_a_name() {
    let repo = Repo::new();
    repo.write("pubspec.yaml", "dependencies:\n  drift: ^2.0.0\n");
    for name in ["books", "loans"] {
        let class =
            "@DriftDatabase(include: {'all.drift'})\nclass Db extends $Db {\n  final int schemaVersion = 1;\n}\n";
        repo.write(&format!("lib/{name}/{name}.dart"), class);
        repo.write(&format!("lib/{name}/all.drift"), format!("CREATE TABLE {name} (id INT);\n"));
    }
    repo.commit("Start").git("tag v1.0.0");
    repo.switch("-c topic").replace("lib/books/all.drift", "id INT", "id INT, title TEXT").commit("Add a title");
    assert!(repo.findings("check --stream books").contains("migration-missing"));
    assert_eq!(repo.findings("check --stream loans"), "");
}
