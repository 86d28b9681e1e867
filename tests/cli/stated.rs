//! The numbers and labels that a migration's file states about itself.

use crate::support::Repo;

/// An extension, and a file's text: `<N>` is its number, `<P>` the one before, and `<SQL>` its work.
const STYLES: [(&str, &str); 6] = [
    (
        "ts",
        "export class Migration<N> {\n    public id: number = <N>;\n    public name = 'Migration<N>';\n    up() {\n        this.sql('<SQL>');\n    }\n}\n",
    ),
    (
        "ts",
        "export class Step {\n    get rank(): number {\n        return <N>;\n    }\n    up() {\n        this.sql('<SQL>');\n    }\n}\n",
    ),
    ("ts", "@Step(<P>, <N>)\nexport class Change {\n    up() {\n        this.sql('<SQL>');\n    }\n}\n"),
    ("py", "AFTER = <P>\n\ndef up(db):\n    db.execute('<SQL>')\n    db.mark(<N>)\n"),
    (
        "cs",
        "class Migration<N> : Step\n{\n    public override long Order => <N>L;\n    public void Up()\n    {\n        Run(\"<SQL>\");\n    }\n}\n",
    ),
    ("sql", "<SQL>;\nINSERT INTO applied (step)\nVALUES (<N>);\n"),
];

fn path((extension, _): (&str, &str), number: u64) -> String {
    format!("app/migrations/migration{number}.{extension}")
}

fn filled((_, text): (&str, &str), number: u64, table: &str) -> String {
    let sql = format!("CREATE TABLE {table} (id INTEGER DEFAULT 6)");
    text.replace("<N>", &number.to_string()).replace("<P>", &(number - 1).to_string()).replace("<SQL>", &sql)
}

fn five(style: (&str, &str)) -> Repo {
    let repo = Repo::new();
    for (number, table) in (1..).zip(["notes", "tags", "users", "files", "links"]) {
        repo.write(&path(style, number), filled(style, number, table));
    }
    repo.commit("Start").git("tag v1.0.0");
    repo
}

#[test]
fn a_new_migration_states_its_own_number() {
    for style in STYLES {
        let repo = five(style);
        repo.uplift("new alpha").ok();
        let (new, expected) = (repo.read(&path(style, 6)), filled(style, 6, "gone"));
        for line in expected.lines().filter(|line| !line.contains("gone")) {
            assert!(new.contains(line), "{line} is not in {new}");
        }
        assert!(!new.contains("links"), "{new}");
    }
}

#[test]
fn a_stated_number_follows_a_move() {
    for style in STYLES {
        let repo = five(style);
        repo.switch("-c topic").write(&path(style, 6), filled(style, 6, "mine")).commit("Mine");
        repo.switch("main").write(&path(style, 6), filled(style, 6, "theirs")).commit("Theirs");
        repo.switch("topic").try_git("rebase main");
        repo.uplift("renumber").ok();
        assert_eq!(repo.read(&path(style, 6)), filled(style, 6, "theirs"));
        assert_eq!(repo.read(&path(style, 7)), filled(style, 7, "mine"));
    }
}

#[test]
fn a_file_that_states_another_number_is_misnamed() {
    for style in STYLES {
        let repo = five(style);
        repo.switch("-c topic").write(&path(style, 6), filled(style, 5, "mine")).commit("Mine");
        assert!(repo.findings("check").contains("error misnamed 6"), "{}", style.1);
    }
}

#[test]
fn a_stale_comment_or_message_is_no_error() {
    let style = ("ts", "// Step: <N>\nexport function up(db) {\n    say('Step: <N>');\n    db.exec('<SQL>');\n}\n");
    let repo = five(style);
    repo.switch("-c topic").write(&path(style, 6), filled(style, 5, "mine")).commit("Mine");
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn a_new_class_has_the_new_label() {
    for (old, new) in
        [("M0002_AddTags", "M0003_Alpha"), ("AddTagsMigration", "AlphaMigration"), ("M2AddTags", "M3Alpha")]
    {
        let class = |number: u64, name: &str| {
            format!(
                "using FluentMigrator;\n[Migration({number}, \"Old\")]\npublic class {name} : Migration\n{{\n    public override void Up()\n    {{\n        Create.Table(\"t{number}\");\n    }}\n}}\n"
            )
        };
        let repo = Repo::with_files(&[
            ("app/Migrations/M0001_Start.cs", &class(1, "Start")),
            ("app/Migrations/M0002_AddTags.cs", &class(2, old)),
        ]);
        repo.uplift("new alpha").ok();
        let text = repo.read("app/Migrations/M0003_Alpha.cs");
        assert!(text.contains(&format!("(3, \"alpha\")]\npublic class {new} :")), "{text}");
    }
}
