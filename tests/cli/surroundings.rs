//! What stands around the steps of one file and must follow them: the caller's version, a ceiling, a header.

use crate::support::Repo;

/// Commits `files("alpha")` on main and `files("bravo")` on a branch, and starts to rebase the branch.
fn collide(files: impl Fn(&[&str]) -> Vec<(&'static str, String)>) -> Repo {
    let repo = Repo::new();
    let commit = |tables: &[&str]| {
        for (path, text) in files(tables) {
            repo.write(path, text);
        }
        repo.commit("Add a table");
    };
    commit(&["a", "b"]);
    repo.git("tag v1.0.0");
    repo.git("branch topic");
    commit(&["a", "b", "alpha"]);
    repo.switch("topic");
    commit(&["a", "b", "bravo"]);
    repo.try_git("rebase main");
    repo
}

/// One text for each table, given the version that makes it. The first leads to 2.
fn each(tables: &[&str], text: impl Fn(usize, &str) -> String) -> String {
    tables.iter().enumerate().map(|(index, table)| text(index + 2, table)).collect()
}

fn dart(tables: &[&str]) -> Vec<(&'static str, String)> {
    let arms = each(tables, |to, table| {
        format!("        case {}:\n          await db.execute('ALTER TABLE t ADD {table}');\n", to - 1)
    });
    let steps = format!(
        "class Steps {{\n  static Future<void> upgradeDb(Database db, int oldVersion, int newVersion) async {{\n    \
         while (oldVersion < newVersion) {{\n      switch (oldVersion) {{\n{arms}      }}\n      oldVersion++;\n    }}\n  }}\n}}\n"
    );
    let open = |owner: &str, version: usize| {
        format!("Future<Database> open() => openDatabase('x', onUpgrade: {owner}.upgradeDb, version: {version});\n")
    };
    vec![
        ("lib/db/db_upgrade.dart", steps),
        ("lib/db/store.dart", open("Steps", tables.len() + 1)),
        ("lib/db/cache.dart", open("CacheSteps", 9)),
    ]
}

#[test]
fn the_number_that_a_caller_opens_the_database_with_is_raised() {
    let repo = collide(dart);
    repo.uplift("renumber").ok();
    assert!(repo.read("lib/db/store.dart").contains("version: 5)"));
    repo.git("-c core.editor=true rebase --continue");
    repo.uplift("new c").ok();
    assert!(repo.read("lib/db/store.dart").contains("version: 6)"));
    assert!(repo.read("lib/db/cache.dart").contains("version: 9)"));
}

#[test]
fn new_says_that_it_found_no_version_to_raise() {
    let (path, steps) = dart(&["a", "b", "c"]).remove(0);
    let repo = Repo::released(&[(path, &steps)]);
    repo.uplift("new d").ok().says("Set the version that opens the database to 5");
}

fn cpp(tables: &[&str]) -> Vec<(&'static str, String)> {
    let guards = each(tables, |to, _| format!("    if (version < {to})\n        migrateTo{to}();\n"));
    let functions = each(tables, |to, table| {
        format!(
            "\nvoid Store::migrateTo{to}()\n{{\n    run(\"ALTER TABLE t ADD {table}\");\n    \
             run(\"PRAGMA user_version = {to}\");\n}}\n"
        )
    });
    let top = tables.len() + 1;
    let code = format!(
        "void Store::migrate(int version)\n{{\n{guards}    if (version > {top}) {{\n        throw TooNew();\n    }}\n}}\n{functions}"
    );
    let prototypes = each(tables, |to, _| format!("    void migrateTo{to}();\n"));
    vec![("src/database.cpp", code), ("src/database.h", format!("class Store\n{{\n{prototypes}}};\n"))]
}

#[test]
fn a_ceiling_and_a_header_follow_the_steps() {
    let repo = collide(cpp);
    repo.uplift("renumber").ok();
    for (path, text) in cpp(&["a", "b", "alpha", "bravo"]) {
        assert_eq!(repo.read(path), text);
    }
}

#[test]
fn new_raises_a_ceiling_and_names_a_test_that_may_be_one() {
    let (path, code) = cpp(&["a", "b", "c"]).remove(0);
    let repo = Repo::released(&[(path, &format!("{code}\nbool hasC()\n{{\n    return dbVersion() >= 4;\n}}\n"))]);
    repo.uplift("new d").ok().says("`return dbVersion() >= 4;`");
    assert!(repo.read(path).contains("if (version > 5)") && repo.read(path).contains("dbVersion() >= 4"));
}

#[test]
fn the_arm_that_takes_a_migration_back_is_renumbered_with_it() {
    let repo = collide(|tables| {
        let arm =
            |to: usize, sql: String| format!("            case {}:\n                db.execSQL(\"{sql}\");\n", to - 1);
        let function = |name: &str, subject: &str, arms: String| {
            format!(
                "    public void {name}(SQLiteDatabase db, int oldVersion, int newVersion) {{\n        \
                 switch ({subject}) {{\n{arms}        }}\n    }}\n"
            )
        };
        let up = function("onUpgrade", "oldVersion", each(tables, |to, it| arm(to, format!("CREATE TABLE {it} (id)"))));
        let down = function("onDowngrade", "newVersion", each(tables, |to, it| arm(to, format!("DROP TABLE {it}"))));
        let head =
            format!("class Db extends SQLiteOpenHelper {{\n    static final int DB_VERSION = {};\n", tables.len() + 1);
        vec![("app/Db.java", format!("{head}{up}{down}}}\n"))]
    });
    repo.uplift("renumber").exits(1);
    assert!(repo.read("app/Db.java").contains("case 4:\n                db.execSQL(\"DROP TABLE bravo\")"));
}
