//! Room's specs, Kotlin that the grammar does not know, and scaffolds that must not repeat their model.

use crate::support::Repo;

const DB: &str = "app/src/main/kotlin/Shop.kt";
const CHECK: &str = "check --base main";
const SHOP: &str = r#"package shop

import androidx.room.migration.Migration

@Database(
    entities = [Item::class],
    version = 4,
    autoMigrations = [
        AutoMigration(from = 1, to = 2, spec = Shop.From1To2Spec::class),
    ],
)
abstract class Shop : RoomDatabase() {
    abstract val items: Items

    companion object {
        lateinit var shared: Shop

        // NEW SYNTAX
        operator fun invoke() {
            shared = Room.databaseBuilder(app, Shop::class.java, "shop.db").addMigrations(Step2To3(), Shop.Step3To4()).build()
        }
    }

    @DeleteColumn("item", "legacy")
    class From1To2Spec : AutoMigrationSpec

    class Step2To3 : Migration(2, 3) {
        override fun migrate(db: SupportSQLiteDatabase) {
            db.query("SELECT id FROM item").use { rows ->
                while (rows.moveToNext()) {
                    db.execSQL("UPDATE item SET name = '${rows.getString(0)}' WHERE id = ${
                        rows.getLong(0)
                    }")
                }
            }
        }
    }

    class Step3To4 : Migration(3, 4) {
        override fun migrate(db: SupportSQLiteDatabase) {
            db.execSQL("ALTER TABLE item ADD size TEXT")
        }
    }
}
"#;

fn with_spec_for(column: &str) -> String {
    let item = "        AutoMigration(from = 4, to = 5, spec = Shop.From4To5Spec::class),\n    ],";
    let spec = format!(
        "    @DeleteColumn.Entries(DeleteColumn(\"item\", \"{column}\"))\n    class From4To5Spec : AutoMigrationSpec\n\n"
    );
    let code = SHOP.replace("version = 4", "version = 5").replace("    ],", item);
    code.replace("    class Step2To3", &format!("{spec}    class Step2To3"))
}

#[test]
fn unknown_syntax_costs_no_other_member() {
    let novelties = [
        "context(App)",
        "context(app: App, log: Log)",
        "val price = $$\"$1 $${tax}\"",
        "val all: List<Int>\n            field = mutableListOf()",
        "fun f(x: Any) = when (x) {\n is A if x.b -> 1\n else if y -> 3\n else -> 2\n }",
    ];
    for syntax in novelties {
        let repo = Repo::released(&[(DB, &SHOP.replace("// NEW SYNTAX", syntax))]);
        assert_eq!(repo.json("status")["streams"][0]["complete"], true, "{syntax}");
        repo.switch("-c topic").replace(DB, "size TEXT", "size BLOB").commit("Edit");
        assert_eq!(repo.findings(CHECK), "error shipped-edited 4", "{syntax}");
    }
}

#[test]
fn two_specs_under_one_number_are_two_migrations() {
    let repo = Repo::released(&[(DB, SHOP)]);
    repo.git("branch topic");
    repo.write(DB, with_spec_for("alpha")).commit("Theirs");
    repo.switch("topic").write(DB, with_spec_for("beta")).commit("Ours");
    assert!(repo.findings(CHECK).contains("error collision 5"), "{}", repo.findings(CHECK));
    repo.try_git("rebase main");
    repo.uplift("renumber").ok();
    let code = repo.read(DB);
    for part in [
        "(from = 4, to = 5, spec = Shop.From4To5Spec::class)",
        "(from = 5, to = 6, spec = Shop.From5To6Spec::class)",
        "\"alpha\"))\n    class From4To5Spec",
        "\"beta\"))\n    class From5To6Spec",
    ] {
        assert_eq!(code.matches(part).count(), 1, "{code}");
    }
}

#[test]
fn a_shipped_spec_may_move_and_not_change() {
    let spec = "    @DeleteColumn(\"item\", \"legacy\")\n    class From1To2Spec : AutoMigrationSpec\n";
    let (own, code) = ("app/src/main/kotlin/Specs.kt", SHOP.replace("Shop.From1To2Spec", "From1To2Spec"));
    let repo = Repo::released(&[(DB, &code)]);
    repo.switch("-c topic").replace(DB, spec, "").write(own, format!("package shop\n\n{spec}")).commit("Move");
    assert_eq!(repo.findings(CHECK), "");
    repo.replace(own, "legacy", "name").commit("Edit");
    assert_eq!(repo.findings(CHECK), "error shipped-edited 2");
}

#[test]
fn new_copies_no_spec() {
    let code = SHOP.replace("version = 4", "version = 2").replace(".addMigrations(Step2To3(), Shop.Step3To4())", "");
    let repo = Repo::released(&[(DB, &format!("{}}}\n", code.split_once("    class Step2To3").unwrap().0))]);
    repo.uplift("new add-colour").ok();
    let code = repo.read(DB);
    assert!(code.contains("AutoMigration(from = 2, to = 3),") && code.matches("legacy").count() == 1, "{code}");
}

#[test]
fn new_empties_every_function_of_its_model() {
    let second = "        override fun migrate(db: SQLiteConnection) = addSize(db)\n\n        private fun addSize(db: SQLiteConnection) {\n            db.execSQL(\"ALTER TABLE item ADD size TEXT\")\n        }\n    }\n}\n";
    let repo = Repo::released(&[(DB, &format!("{}{second}", SHOP.strip_suffix("    }\n}\n").unwrap()))]);
    repo.uplift("new add-colour").ok();
    let code = repo.read(DB);
    let new = code.split_once("class Step4To5").unwrap().1;
    assert!(!new.to_lowercase().contains("size") && new.matches("fun migrate").count() == 2, "{code}");
}

#[test]
fn new_refuses_a_model_whose_work_is_a_name() {
    let helper =
        "val LAST = step(4, 5, PURGE)\n\nfun step(a: Int, b: Int, sql: String) = Migration(a, b) { it.execSQL(sql) }\n";
    let code = SHOP.replace("version = 4", "version = 5").replace("Shop.Step3To4()", "Step3To4(), LAST") + helper;
    Repo::released(&[(DB, &code)]).uplift("new add-colour").exits(2).says("would do its work again");
}

#[test]
fn a_dead_end_that_may_be_unread_says_so() {
    let hidden = |code: &str| code.replace("Shop.Step3To4()", "Vendor.step()").replace(" : Migration(3, 4)", "");
    let repo = Repo::released(&[(DB, &hidden(SHOP))]);
    let five = hidden(&with_spec_for("alpha"));
    repo.write(DB, &five).commit("Five");
    let six = five
        .replace("version = 5", "version = 6")
        .replace("    ],", "        AutoMigration(from = 5, to = 6),\n    ],");
    repo.write(DB, six).commit("Six");
    repo.uplift("plan --target release --migration 6").exits(1).says("may only come from what was not read");
}

#[test]
fn one_step_in_each_flavour_is_at_most_a_warning() {
    let step = |value: &str| {
        format!(
            "package shop\n\nimport androidx.room.migration.Migration\n\nval SEED = object : Migration(4, 5) {{\n    \
             override fun migrate(db: SupportSQLiteDatabase) {{\n        \
             db.execSQL(\"UPDATE item SET size = '{value}'\")\n    }}\n}}\n"
        )
    };
    for (other, code) in [("pro/kotlin/Seed.kt", 0), ("main/kotlin/Seed.kt", 1), ("pro/kotlin/Other.kt", 1)] {
        let repo = Repo::released(&[(DB, SHOP), ("app/build.gradle.kts", "android { productFlavors {} }")]);
        repo.switch("-c seed");
        repo.replace(DB, "version = 4", "version = 5").replace(DB, "(Step2To3(),", "(SEED, Step2To3(),");
        repo.write("app/src/free/kotlin/Seed.kt", step("small")).write(&format!("app/src/{other}"), step("large"));
        repo.commit("Seed").uplift(CHECK).exits(code).says("version 5 is taken twice");
    }
}
