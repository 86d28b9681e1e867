use super::*;
use crate::syntax::parse_str;
use crate::testing::seeded;

const LANGUAGES: [Language; 6] =
    [Language::Kotlin, Language::Java, Language::Dart, Language::Rust, Language::Cpp, Language::Python];

/// Each statement, with `?` before a guarded one, then each gap.
fn read_all(code: &str, language: Language) -> Vec<String> {
    let (source, mut script) = (parse_str(code, language), Script::default());
    read(&source, "file", source.all(), "go", &mut script);
    let statements =
        script.statements.iter().map(|found| format!("{}{}", if found.guarded { "?" } else { "" }, found.brief()));
    statements.chain(script.gaps.iter().map(|gap| format!("{} ({})", gap.reason, gap.may_change_schema))).collect()
}

#[test]
fn kotlin_helpers_constants_and_raw_strings_are_followed_in_call_order() {
    let code = r#"
        private const val TABLE = "notes"
        class M(val db: Db) {
            fun last() = db.execSQL("""
                |DROP TABLE
                | $TABLE""".trimMargin())
            fun go() {
                add("a")
                if (old) add(name = "b")
                last()
                // db.execSQL("never")
                db.execSQL(query(account.id))
            }
            fun add(name: String) { db.execSQL("ALTER TABLE " + TABLE + " ADD $name") }
            fun query(id: String): String { return "UPDATE t SET x = $id" }
        }"#;
    let expected = [
        "ALTER TABLE notes ADD a",
        "?ALTER TABLE notes ADD b",
        "DROP TABLE notes",
        "it builds SQL at run time (false)",
    ];
    assert_eq!(read_all(code, Language::Kotlin), expected);
}

#[test]
fn a_method_is_its_owners_and_a_part_of_a_statement_is_not_run() {
    let code = r#"
        val A = object : M() {
            fun run(db: Db) { db.execSQL("DROP TABLE a") }
        }
        val B = object : M() {
            fun run(db: Db) { db.execSQL("DROP TABLE b") }
        }
        fun go(db: Db) { B.run(db); Elsewhere.run(db) }"#;
    let expected = ["DROP TABLE b", "it hands the database to code in another file (true)"];
    assert_eq!(read_all(code, Language::Kotlin), expected);
    let code = "function go() { addColumn('a', '(select 1)'); addColumn('b', 'TEXT NOT NULL') }";
    assert_eq!(read_all(code, Language::TypeScript), ["it builds SQL at run time (true)"]);
}

#[test]
fn a_variable_that_changes_is_not_a_constant() {
    let code =
        r#"class M { static void go(Db db) { String s = "DROP TABLE a"; s += "b"; db.execSQL(s); Other.run(db); } }"#;
    assert_eq!(
        read_all(code, Language::Java),
        ["it builds SQL at run time (true)", "it hands the database to code in another file (true)"]
    );
}

#[test]
fn dart_has_adjacent_strings_early_returns_and_the_migrator() {
    let code = "Future<void> go(Migrator m) async { await m.createTable(t); if (done) return; await customStatement('DROP ' 'TABLE a'); }";
    assert_eq!(
        read_all(code, Language::Dart),
        ["", "?DROP TABLE a", "it calls the Drift Migrator's createTable (true)"]
    );
}

#[test]
fn each_language_hands_over_its_sql_in_its_own_way() {
    let cases = [
        (
            Language::Rust,
            r##"const A: &str = r#"DROP TABLE a"#; fn go(c: &C) { c.execute_batch(A)?; step(c, "DROP TABLE b", 3).await?; }"##,
        ),
        (
            Language::Swift,
            r#"func go(db: Db) { try db.execute(sql: "DROP TABLE a"); try db.executeUpdate("DROP TABLE b", values: nil) }"#,
        ),
        (
            Language::Cpp,
            r#"int go(sqlite3 *d) { if (sqlite3_exec(d, "DROP " "TABLE a", 0, 0, 0)) { log("x"); } q.exec(QStringLiteral("DROP TABLE b")); }"#,
        ),
        (
            Language::CSharp,
            r#"class M { void go() { Execute.Sql(@"DROP TABLE a"); var t = "b"; Execute.Sql($"DROP TABLE {t}"); } }"#,
        ),
        (
            Language::TypeScript,
            "function go(d) { const t = 'b'; console.log('DROP TABLE c'); return ['DROP TABLE a', `DROP TABLE ${t}`] }",
        ),
        (
            Language::Python,
            "def go(self):\n    self.cut('a')\n    self.c.executescript('DROP TABLE b')\ndef cut(self, t):\n    self.c.execute(f'DROP TABLE {t}')\n",
        ),
    ];
    for (language, code) in cases {
        assert_eq!(read_all(code, language), ["DROP TABLE a", "DROP TABLE b"], "{language:?}");
    }
    assert_eq!(
        read_all("class M { void go() { Alter.Table(\"a\"); } }", Language::CSharp),
        ["its work is in calls that show no SQL (true)"]
    );
}

proptest::proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_source_is_read_without_a_panic(
        code in r#"(fun go\(|void go\(|db\.execSQL\(|go\(|if \(|val x|x|return|"a;"|'|"""|\$|[(){}+=,.:@é\\]| |\n|//|/\*){0,30}"#,
        language in proptest::sample::select(LANGUAGES.to_vec()),
    ) {
        proptest::prop_assert!(read_all(&code, language).iter().all(|line| !line.contains(UNKNOWN)));
    }
}
