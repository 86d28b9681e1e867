//! Prefixed SQL, source files and folders, and the tools that read them.

use crate::support::{App, Repo, list, text};

const SHAPES: [(App, &str); 8] = [
    (App::PrefixedSql, "prefixed-sql"),
    (App::SqlSteps, "sql-steps"),
    (App::Folders, "folders"),
    (App::SourceFiles, "source-files"),
    (App::Diesel, "diesel"),
    (App::Prisma, "prisma"),
    (App::Rails, "rails"),
    (App::FluentMigrator, "fluent-migrator"),
];

/// The layout and version of each stream.
fn streams(repo: &Repo) -> Vec<String> {
    let line = |stream: &serde_json::Value| {
        format!("{} {}", text(&stream["layout"]), text(&list(&stream["channels"]).last().unwrap()["version"]))
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect()
}

#[test]
fn a_collision_is_found_and_renumbered() {
    // Prisma records the whole name, so there one time for two is no fault.
    for (app, layout) in SHAPES.into_iter().filter(|(app, _)| *app != App::Prisma) {
        let repo = Repo::new();
        repo.set(app, "1notes 2tags").switch("-c topic").set(app, "1notes 2tags 3mine");
        repo.switch("main").set(app, "1notes 2tags 3theirs").switch("topic");
        assert_eq!(streams(&repo), [format!("{layout} 3")]);
        assert_eq!(repo.findings("check"), "error collision 3", "{layout}");
        repo.try_git("merge main");
        if app == App::Folders {
            repo.git("reset --hard ORIG_HEAD");
        }
        repo.uplift("renumber").ok();
        if app == App::Folders {
            assert!(repo.has("app/migrations/4/upgrade_000_mine.sql"));
        } else {
            repo.assert_is(app, "1notes 2tags 3theirs 4mine");
        }
    }
}

#[test]
fn a_new_migration_is_listed_and_passes() {
    for (app, layout) in SHAPES {
        let repo = Repo::new();
        repo.set(app, "1notes 2tags").uplift("init").ok();
        repo.commit("Policy").uplift("new add-size").ok();
        repo.commit("Add");
        assert_eq!(streams(&repo), [format!("{layout} 3")]);
        assert_eq!((repo.findings("audit").as_str(), app.tables(&repo).len()), ("", 2), "{layout}");
        match app {
            App::PrefixedSql => assert!(repo.read("app/schema/schema-3.sql").ends_with("SET version=3;\n")),
            App::SourceFiles => assert!(repo.read("app/migrations/index.ts").contains("import migration3 from './3';")),
            App::FluentMigrator => {
                assert!(repo.read("app/Migrations/003_add_size.cs").contains("(3)]\npublic class AddSize"))
            }
            _ => {}
        }
    }
}

#[test]
fn a_file_that_its_list_lacks_is_unregistered() {
    for (app, list, line) in [
        (App::PrefixedSql, "app/data.qrc", "<file>schema/schema-3.sql</file>"),
        (App::SourceFiles, "app/migrations/index.ts", "migration3,"),
    ] {
        let repo = Repo::new();
        repo.set(app, "1a 2b").switch("-c topic").set(app, "1a 2b 3c").replace(list, line, "").commit("Forget");
        assert!(repo.findings("check").contains("error unregistered 3"), "{app:?}");
    }
}

#[test]
fn the_attribute_has_the_version() {
    let repo = Repo::new();
    repo.set(App::FluentMigrator, "1a 2b").replace("app/Migrations/002_b.cs", "(2)", "(5)").commit("Slip");
    assert_eq!(streams(&repo), ["fluent-migrator 5"]);
    assert_eq!(repo.findings("audit"), "error misnamed 5");
}

#[test]
fn dialects_in_release_folders_are_twins() {
    let repo = Repo::new();
    for dialect in ["mysql", "sqlite"] {
        for (name, table) in [("0.9/00__a", "a"), ("0.10/00__b", "b"), ("0.10/01__c", "c")] {
            repo.write(&format!("migration/{dialect}/{name}.sql"), format!("CREATE TABLE {table} (id INT);"));
        }
    }
    assert_eq!(streams(repo.commit("Start")), ["folders 0.10.1"; 2]);
    repo.uplift("new size").ok();
    assert!(repo.has("migration/mysql/0.10/02__size.sql") && repo.has("migration/sqlite/0.10/02__size.sql"));
}

#[test]
fn times_are_written_as_the_tool_writes_them() {
    let diesel =
        Repo::with_files(&[("Cargo.toml", "diesel = \"2\""), ("migrations/2001-05-05-120000_a/up.sql", "SELECT 1;")]);
    assert_eq!(streams(&diesel), ["diesel 2001-05-05-120000"]);
    let new = text(&diesel.json("new size")["version"]);
    assert!(diesel.has(&format!("migrations/{new}_size/up.sql")), "{new}");
    let rails = Repo::with_files(&[
        ("db/migrate/20010101120000_a.rb", "class A < ActiveRecord::Migration[7.1]\nend\n"),
        ("db/post_migrate/20010102120000_b.rb", "class B < ActiveRecord::Migration[7.1]\nend\n"),
        ("db/schema.rb", "ActiveRecord::Schema[7.1].define(version: 2001_01_02_120000) do\nend\n"),
    ]);
    assert_eq!(streams(&rails), ["rails 20010102120000"]);
    let new = text(&rails.json("new size")["version"]);
    assert!(rails.read("db/schema.rb").contains(&format!(
        "{}_{}_{}_{})",
        &new[..4],
        &new[4..6],
        &new[6..8],
        &new[8..]
    )));
}

#[test]
fn an_xcode_project_gets_the_new_file() {
    let lines = |line: &dyn Fn(u8) -> String| line(1) + &line(2);
    let project = [
        lines(&|n| {
            format!("\tB{n:023} /* db-schema-{n}.sql in Resources */ = {{isa = PBXBuildFile; fileRef = F{n:023}; }};\n")
        }),
        lines(&|n| {
            format!(
                "\tF{n:023} /* db-schema-{n}.sql */ = {{isa = PBXFileReference; path = \"db-schema-{n}.sql\"; }};\n"
            )
        }),
        format!("children = (\n{});\n", lines(&|n| format!("\tF{n:023} /* db-schema-{n}.sql */,\n"))),
        format!("files = (\n{});\n", lines(&|n| format!("\tB{n:023} /* db-schema-{n}.sql in Resources */,\n"))),
    ];
    let repo = Repo::with_files(&[
        ("App/db-schema-1.sql", "CREATE TABLE a (id);"),
        ("App/db-schema-2.sql", "CREATE TABLE b (id);"),
        ("App.xcodeproj/project.pbxproj", &format!("{{\n{}}}\n", project.concat())),
    ]);
    repo.uplift("new size").ok();
    let written = repo.read("App.xcodeproj/project.pbxproj");
    let ids: Vec<_> = written.lines().filter(|line| line.contains("schema-3")).map(|line| &line[1..25]).collect();
    assert!(
        ids.len() == 4 && ids[0] == ids[3] && ids[1] == ids[2] && written.matches(ids[1]).count() == 3,
        "{written}"
    );
}

#[test]
fn what_only_looks_like_a_series_is_no_stream() {
    let whole = "CREATE TABLE a (id); CREATE TABLE b (id);";
    Repo::with_files(&[("db/schema-1.sql", whole), ("db/schema-2.sql", whole)]).uplift("status").exits(2);
    Repo::with_files(&[("sql/q1.sql", "SELECT 1;"), ("sql/q2.sql", "SELECT 2;")]).uplift("status").exits(2);
    let repo = Repo::with_files(&[("migrations/1_a.js", "state.a = 1"), ("migrations/2_b.js", "state.b = 1")]);
    repo.uplift("status").exits(2).says("looks like migrations").says("layout: source-files");
    repo.policy("streams: [{dir: migrations, layout: source-files}]");
    assert_eq!(streams(&repo), ["source-files 2"]);
}

#[test]
fn a_renamed_series_stays_one_stream() {
    let repo = Repo::with_files(&[
        ("db/migrations/1.sql", "CREATE TABLE a (id);"),
        ("db/migrations/2.sql", "CREATE TABLE b (id);"),
    ]);
    repo.git("tag v1.0.0");
    repo.git("mv db/migrations/1.sql db/migrations/patch-1.sql");
    repo.git("mv db/migrations/2.sql db/migrations/patch-2.sql");
    repo.commit("Rename").write("db/migrations/patch-2.sql", "CREATE TABLE b (id, size);").commit("Edit");
    assert_eq!(repo.findings("audit"), "error shipped-edited 2");
}

#[test]
fn a_file_under_another_prefix_is_said_to_be_unread() {
    let repo = Repo::new();
    repo.set(App::PrefixedSql, "1a 2b").write("app/schema/shema-3.sql", "SELECT 1;").commit("Slip");
    assert_eq!(repo.json("status")["streams"][0]["unread"][0]["path"], "app/schema/shema-3.sql");
}

#[test]
fn a_tag_that_begins_with_a_date_may_name_its_stage_last() {
    let repo = Repo::with_files(&[
        ("migrations/1_a.sql", "CREATE TABLE a (id);"),
        ("migrations/2_b.sql", "CREATE TABLE b (id);"),
    ]);
    repo.git("tag 2026-01-05-Release-3.0.0");
    repo.write("migrations/3_c.sql", "CREATE TABLE c (id);").commit("More").git("tag 2026-02-07-Testing-3.1.0-beta.2");
    let status = repo.json("status");
    let release = &list(&status["streams"])[0]["channels"][0];
    assert_eq!([text(&release["name"]), text(&release["shipped"])], ["release", "2"]);
}

#[test]
fn an_oddly_named_folder_does_not_make_its_stream_two() {
    let repo = Repo::released(&[
        ("diesel.toml", ""),
        ("migrations/2024-03-06-170000_a/up.sql", "CREATE TABLE a (x);"),
        ("migrations/2024-03-13_170000_b/up.sql", "CREATE TABLE b (x);"),
        ("migrations/2024-06-05-131359_c/up.sql", "CREATE TABLE c (x);"),
    ]);
    assert_eq!(list(&repo.json("status")["streams"]).len(), 1);
}
