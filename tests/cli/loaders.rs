//! What the code that runs a stream shows of it: its version, its first number, and which files it lists.

use crate::support::Repo;

fn sql(column: &str) -> String {
    format!("ALTER TABLE notes ADD COLUMN {column} TEXT;")
}

fn helper(version: u32, upgrade: &str) -> Repo {
    let code = format!(
        "class DbHelper extends SQLiteOpenHelper {{\n  static final int DATABASE_VERSION = {version};\n  \
         DbHelper(Context c) {{ super(c, name(), null, DATABASE_VERSION); }}\n  \
         public void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {{\n    {upgrade}\n  }}\n}}\n"
    );
    Repo::released(&[
        ("src/db/DbHelper.java", &code),
        ("assets/sql/upgrade-20.sql", &sql("a")),
        ("assets/sql/upgrade-21.sql", &sql("b")),
    ])
}

const LISTS: &str = r#"for (String file : assets.list("sql")) runIfNewer(file, "upgrade-", ".sql", oldVersion);"#;
const COUNTS: &str = r#"for (int v = oldVersion + 1; v <= newVersion; v++) run("upgrade-" + v + ".sql");"#;

#[test]
fn the_constant_that_opens_the_database_may_be_far_above_the_scripts() {
    let repo = helper(90, LISTS);
    repo.uplift("status").ok().says("the next free number is 91");
    repo.switch("-c topic").uplift("new tag").ok();
    assert!(repo.has("assets/sql/upgrade-91.sql") && repo.read("src/db/DbHelper.java").contains("= 91;"));
}

#[test]
fn a_loader_that_lists_the_folder_minds_no_gap() {
    for (upgrade, has_gap) in [(LISTS, false), (COUNTS, true)] {
        let repo = helper(21, upgrade);
        repo.switch("-c topic").replace("src/db/DbHelper.java", "= 21", "= 23");
        repo.write("assets/sql/upgrade-23.sql", sql("c")).commit("Add");
        assert_eq!(repo.findings("check").contains("gap"), has_gap, "{upgrade}");
    }
}

fn function(name: &str, column: &str) -> String {
    format!("func {name}(tx *txn) error {{\n\t_, err := tx.Exec(`{}`)\n\treturn err\n}}\n\n", sql(column))
}

fn slice(names: [&str; 2], runner: &str) -> Repo {
    let [one, two] = names;
    let list = format!("var migrations = []func(tx *txn) error{{\n\t{one},\n\t{two},\n}}\n");
    Repo::released(&[
        ("store/migrations.go", &format!("package store\n\n{}{}{list}", function(one, "a"), function(two, "b"))),
        ("store/open.go", &format!("package store\n\nfunc open(version int) {{\n\t{runner}\n}}\n")),
    ])
}

#[test]
fn names_or_the_runner_show_where_a_list_starts() {
    for (names, runner, next) in [
        (["migrateVersion2", "migrateVersion3"], "run(migrations[version-1])", 4),
        (["addA", "addB"], "target := len(migrations) + 1", 4),
        (["addA", "addB"], "for v := version + 1; v < len(migrations)+1; v++ {}", 3),
    ] {
        slice(names, runner).uplift("status").ok().says(&format!("the next free number is {next}"));
    }
}

#[test]
fn a_list_that_starts_at_two_grows_and_keeps_its_first_item() {
    let repo = slice(["migrateVersion2", "migrateVersion3"], "run(migrations[version-1])");
    repo.switch("-c topic").uplift("new tag").ok();
    assert!(repo.read("store/migrations.go").contains("\ttag4,\n"));
    repo.git("checkout -- store");
    repo.replace("store/migrations.go", "\tmigrateVersion2,\n", "").commit("Drop");
    repo.uplift("check").exits(1).says("2 shipped in");
}

#[test]
fn an_index_may_name_the_functions_of_numbered_files() {
    let file = |name: &str| format!("package migrations\n\n{}", function(name, name));
    let index = "package migrations\n\nvar all = []Step{\n\tNew(\"add size\", size),\n\tNew(\"no color\", tag),\n}\n";
    let repo = Repo::released(&[
        ("migrations/all.go", index),
        ("migrations/v1.go", &file("size")),
        ("migrations/v2.go", &file("tag")),
    ]);
    repo.switch("-c topic").write("migrations/v3.go", file("color")).commit("Color");
    assert_eq!(repo.findings("check"), "error unregistered 3");
    repo.switch("-c other main").uplift("new owner").ok();
    assert!(repo.read("migrations/all.go").contains("\tNew(\"owner\", migrateOwner),\n}"));
    assert!(repo.read("migrations/v3.go").contains("func migrateOwner("));
}

#[test]
fn a_build_may_have_the_constant_under_an_earlier_name() {
    let repo = Repo::released(&[
        ("db/db.rs", "pub const EXPECTED_VERSION: i32 = 5;\n"),
        ("db/upgrade/schema-1.sql", &sql("a")),
        ("db/upgrade/schema-2.sql", &sql("b")),
    ]);
    repo.write("db/db.rs", "pub const EXPECTED_SCHEMA_VERSION: i32 = 2;\n").commit("Rename");
    repo.uplift("status").ok().says("the next free number is 6");
}
