//! Lists whose items are keyed by a number, in the shapes that apps write them.

use crate::support::{Repo, list, text};

const CHECK: &str = "check --base HEAD^ --head HEAD";

const MAP: &str = "Future<void> migrate() async {\n  MigrationPlan migrationPlan = MigrationPlan({\n    2: [\n      Sql('ALTER TABLE notes ADD tag TEXT'),\n    ],\n    3: [\n      Sql('ALTER TABLE notes ADD size TEXT'),\n    ],\n  });\n  await openDatabase(name, version: 3, onUpgrade: migrationPlan);\n}\n";
const PAIRS: &str = "static constexpr Version SHOP_DATABASE_VERSION{ 7 };\n\nvoid migrateFromV5(Session& session)\n{\n    run(\"ALTER TABLE notes ADD tag TEXT\");\n}\n\nvoid migrateFromV6(Session& session)\n{\n    run(\"ALTER TABLE notes ADD size TEXT\");\n}\n\nvoid migrate(Session& session)\n{\n    const std::map<unsigned, Function> migrationFunctions{\n        { 5, migrateFromV5 },\n        { 6, migrateFromV6 },\n    };\n}\n";
const BOTH_ENDS: &str = "package app\n\nconst latestDbSchema = 3\n\n// Upgrades the database.\nvar keySchemaVersion = key()\n\nfunc changeV1ToV2(tx *Tx) error {\n\treturn tx.Set(\"tag\")\n}\n\nfunc changeV2ToV3(tx *Tx) error {\n\treturn tx.Set(\"size\")\n}\n\nvar allChanges = []Change{\n\t{\n\t\tInitialVersion: 1,\n\t\tTargetVersion:  2,\n\t\tChanger:        changeV1ToV2,\n\t},\n\t{\n\t\tInitialVersion: 2,\n\t\tTargetVersion:  3,\n\t\tChanger:        changeV2ToV3,\n\t},\n}\n";
const COMMANDS: &str = "class Store\n{\n    // Compared with the stored version.\n    List<Command> patchCommands = new List<Command>\n    {\n        new Command(2, 1, \"ALTER TABLE notes ADD pin TEXT\"),\n        new Command(2, 2),\n        new Command(3, 1, \"ALTER TABLE notes ADD tag TEXT\"),\n        new Command(4, 1, \"ALTER TABLE notes ADD owner TEXT\"),\n        new Command(4, 2, \"ALTER TABLE notes ADD size TEXT\"),\n    };\n}\n";
const SENTINEL: &str = "static struct upgrade {\n\tint version;\n\tconst char *sql;\n} upgrades[] = {\n\t{ 1, \"ALTER TABLE notes ADD tag TEXT\" },\n\t{ 2, \"ALTER TABLE notes ADD size TEXT\" },\n\t{ -1, NULL }\n};\n";
const BARE: &str = "struct step migrations[] = {\n  {7, \"ALTER TABLE notes ADD tag TEXT\"},\n  {8, \"ALTER TABLE notes ADD size TEXT\"},\n};\nconst char *get = \"PRAGMA user_version\";\n";

const SHAPES: [(&str, &str, u32); 5] = [
    ("lib/repository.dart", MAP, 3),
    ("src/Migration.cpp", PAIRS, 7),
    ("app/database.go", BOTH_ENDS, 3),
    ("Store.cs", COMMANDS, 4),
    ("src/upgrades.h", SENTINEL, 2),
];

/// The trunk's version, with `?` where a part is unread.
fn version(repo: &Repo) -> String {
    let status = repo.json("status");
    let stream = &list(&status["streams"])[0];
    let version = text(&list(&stream["channels"]).last().unwrap()["version"]);
    format!("{version}{}", if stream["complete"] == true { "" } else { "?" })
}

#[test]
fn each_shape_is_read_and_checked() {
    for (path, code, top) in SHAPES {
        let repo = Repo::released(&[(path, code)]);
        assert_eq!(version(&repo), top.to_string(), "{path}");
        repo.replace(path, "size", "bytes").commit("Edit");
        assert_eq!(repo.findings(CHECK), format!("error shipped-edited {top}"), "{path}");
    }
}

#[test]
fn new_writes_the_next_item() {
    for (path, code, top) in SHAPES {
        let repo = Repo::released(&[(path, code)]);
        repo.uplift("new add-colour").ok();
        assert_eq!(version(repo.commit("New")), (top + 1).to_string(), "{}", repo.read(path));
        assert_eq!(repo.read(path).matches("size").count(), 1, "{}", repo.read(path));
        assert!(!repo.findings(CHECK).contains("error"), "{}", repo.read(path));
    }
}

#[test]
fn the_constant_settles_a_bare_key_or_the_list_is_unread() {
    for (constant, found) in [("", "8?"), ("#define DB_VERSION 8\n", "8"), ("#define DB_VERSION 9\n", "9")] {
        let repo = Repo::released(&[("db.c", &format!("{constant}{BARE}"))]);
        assert_eq!(version(&repo), found, "{constant}");
    }
}

#[test]
fn watermelon_is_found_below_its_folder_in_a_large_tree() {
    let items = "export default schemaMigrations({migrations: [\n    {toVersion: 2, steps: [addColumns({table: NOTES})]},\n]});\n";
    let schema = "export const schema = appSchema({\n    version: 2,\n    tables: [],\n});\n";
    let others: Vec<String> = (0..1000).map(|number| format!("ui/view{number}.ts")).collect();
    let mut files = vec![("db/migration/server/index.ts", items), ("db/schema/server/index.ts", schema)];
    files.extend(others.iter().map(|path| (path.as_str(), "export {};\n")));
    let repo = Repo::released(&files);
    assert_eq!(version(&repo), "2");
    repo.uplift("new add-colour").ok();
    assert!(repo.read("db/schema/server/index.ts").contains("version: 3"));
}

#[test]
fn renumber_moves_every_command_of_a_version() {
    let add = |table: &str| {
        let item = |count| format!("        new Command(5, {count}, \"ALTER TABLE {table} ADD c{count} TEXT\"),\n");
        COMMANDS.replace("    };", &format!("{}{}    }};", item(1), item(2)))
    };
    let repo = Repo::released(&[("Store.cs", COMMANDS)]);
    repo.git("checkout -q -b topic");
    repo.write("Store.cs", add("ours")).commit("Ours");
    repo.git("checkout -q main");
    repo.write("Store.cs", add("theirs")).commit("Theirs");
    repo.git("checkout -q topic");
    repo.uplift("renumber").ok();
    let code = repo.read("Store.cs");
    for count in 1..=2 {
        assert!(code.contains(&format!("(6, {count}, \"ALTER TABLE ours")), "{code}");
    }
}
