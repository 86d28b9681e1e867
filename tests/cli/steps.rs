//! Files whose names hold the version that they start from, and source files that nothing lists.

use crate::support::Repo;

#[test]
fn a_script_that_records_the_next_version_is_named_by_its_start() {
    let script = |table: &str, to: u64| format!("CREATE TABLE {table} (id);\nPRAGMA user_version = {to};\n");
    let repo = Repo::released(&[
        ("store/sql/upgrade-v1.sql", &script("a", 2)),
        ("store/sql/upgrade-v2.sql", &script("b", 3)),
        ("store/schema.py", "schema_version = 3\n"),
    ]);
    assert_eq!(repo.versions(""), "release 3/3, main 3/-, next 4");
    repo.switch("-c topic").uplift("new c").ok();
    assert!(repo.read("store/sql/upgrade-v3.sql").contains("PRAGMA user_version = 4;"));
    assert_eq!(repo.read("store/schema.py"), "schema_version = 4\n");
}

#[test]
fn a_source_file_with_two_numbers_leads_to_the_second() {
    let repo = Repo::new();
    let add = |tables: &[&str]| {
        let (mut modules, mut list) = (String::new(), String::new());
        for (from, table) in tables.iter().enumerate() {
            let name = format!("v{from}_to_v{}", from + 1);
            let code = format!("pub fn run(db: &Db) {{\n    db.execute(\"CREATE TABLE {table} (id)\");\n}}\n");
            repo.write(&format!("db/upgrade/{name}.rs"), code);
            modules += &format!("mod {name};\n");
            list += &format!("    {name}::run,\n");
        }
        repo.write("db/upgrade/mod.rs", format!("{modules}\nconst ALL: &[Step] = &[\n{list}];\n")).commit("Add");
    };
    add(&["a", "b"]);
    repo.git("tag v1.0.0");
    assert_eq!(repo.versions(""), "release 2/2, main 2/-, next 3");
    repo.switch("-c topic").uplift("new c").ok();
    assert!(repo.has("db/upgrade/v2_to_v3.rs") && repo.read("db/upgrade/mod.rs").contains("    v2_to_v3::run,\n]"));
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn a_long_count_of_source_files_needs_no_index() {
    let repo = Repo::new();
    for number in 1..=5 {
        let code = format!(
            "export class Schema {{ run(db) {{ db.exec(\"CREATE TABLE t{} (id)\"); }} }}\n",
            "x".repeat(number)
        );
        repo.write(&format!("src/db/schema/v{number}.ts"), code).commit("Add");
        repo.uplift("status").exits(if number < 5 { 2 } else { 0 });
    }
    repo.uplift("status").says("the next free number is 6").says("each is taken to run");
}
