use super::*;
use crate::syntax::parse_str;
use crate::testing::seeded;

fn compare(old: &str, new: &str, language: Language) -> Option<Comparison> {
    let outline = |code| {
        let source = parse_str(code, language);
        Outline::of(&[(&source, source.all())])
    };
    Some(outline(old)?.compare(&outline(new)?, &|one, other| one == other))
}

/// Makes each replacement alone. Those of `edits` must give evidence, and those of `rewrites` none.
#[track_caller]
fn assert_evidence(language: Language, code: &str, edits: &[(&str, &str)], rewrites: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (cases, is_edit) in [(edits, true), (rewrites, false)] {
        for (old, new) in cases {
            assert!(code.contains(old), "{old}");
            let found = compare(code, &code.replace(old, new), language).unwrap();
            wrong.extend((matches!(found, Comparison::Differs(_)) != is_edit).then(|| format!("{new}: {found:?}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn statements_their_order_and_their_conditions_are_evidence() {
    let (a, b) = (r#"db.execSQL("ALTER TABLE t ADD a TEXT")"#, r#"db.execSQL("ALTER TABLE t ADD b TEXT")"#);
    let (both, fill) = (&format!("{a}\n{b}"), r#"db.execSQL("UPDATE t SET a = ?", arrayOf(7))"#);
    let guarded = &format!("if (isOld) {{ {fill} }}");
    let code = format!("fun migrate(db: SupportSQLiteDatabase) {{\n{both}\n{guarded}\n}}");
    let edits: &[(&str, &str)] = &[
        (a, ""),
        (both, &format!("{b}\n{a}")),
        (both, r#"db.execSQL("ALTER TABLE t ADD a TEXT; ALTER TABLE t ADD b TEXT")"#),
        (a, &format!("{a}\nBackfill.run(db)")),
        (a, &format!("{a}\ndb.delete(\"t\", null, null)")),
        (a, &format!("if (isBig) return\n{a}")),
        (a, &format!("when (kind) {{ 1 -> {a} }}")),
        (a, r#"try { db.execute("ALTER TABLE t ADD a BLOB") } finally { Log.d(TAG, "done") }"#),
        (both, r#"for (sql in listOf("ALTER TABLE t ADD a TEXT", "ALTER TABLE t ADD c TEXT")) db.execSQL(sql)"#),
        ("isOld", "!isOld"),
        ("isOld", "isOld && isBig"),
        (guarded, fill),
        ("7", "8"),
        ("a = ?\", arrayOf(7)", "a = ? + 1\", arrayOf(7)"),
    ];
    let rewrites: &[(&str, &str)] = &[
        (a, "Columns.addA(db)"),
        (a, "db.execSQL(Schema.ADD_A)"),
        (a, r#"db.execSQL("ALTER TABLE ${Tables.T} ADD " + Columns.A + " TEXT")"#),
        (a, r#"db.execSQL(String.format("ALTER TABLE %s ADD %s TEXT", T, A))"#),
        (a, r#"db.execSQL(StringBuilder("ALTER TABLE t ").append("ADD a TEXT").toString())"#),
        (a, r#"db.execSQL("alter table [t] add column `a` text -- why")"#),
        (a, &format!("try {{ {a} }} catch (e: Exception) {{ Log.e(TAG, \"Update failed\", e); throw e }}")),
        (both, r#"for (sql in listOf("ALTER TABLE t ADD a TEXT", "ALTER TABLE t ADD b TEXT")) db.execSQL(sql)"#),
        (both, r#"listOf("a", "b").forEach { db.execSQL("ALTER TABLE t ADD $it TEXT") }"#),
        (both, &format!("db.beginTransaction()\n{both}\ndb.setTransactionSuccessful()\ndb.endTransaction()")),
        (both, &format!("val second = \"ALTER TABLE t ADD b TEXT\"\n{a}\ndb.execSQL(second)")),
        ("db.execSQL", "connection.execute"),
        ("a = ?", "a = :value"),
        (guarded, &format!("if (!isOld) return\n{fill}")),
        (guarded, &format!("when {{ isOld -> {fill} }}")),
        (fill, r#"db.execSQL("UPDATE t SET a = 7")"#),
        (fill, r#"db.update("t", 0, contentValuesOf("a" to 7), null, null)"#),
    ];
    assert_evidence(Language::Kotlin, &code, edits, rewrites);
}

#[test]
fn what_a_loop_writes_is_evidence() {
    let code = r#"class M { void migrate(SQLiteDatabase db) {
        Cursor c = db.rawQuery("SELECT id, at FROM t WHERE at > 0", null);
        while (c.moveToNext()) {
            long id = c.getLong(0); long at = c.getLong(1);
            ContentValues v = new ContentValues();
            v.put("id", id); v.put("at", at);
            db.insert("u", null, v);
        }
    } }"#;
    let edits = [
        ("at > 0", "at > 1"),
        ("\"at\", at", "\"at\", at * 1000"),
        ("\"at\", at", "\"at\", id"),
        ("getLong(1)", "getInt(1)"),
        ("v.put(\"id\", id);", ""),
        ("\"u\"", "\"w\""),
        ("db.insert", "if (at > 5) db.insert"),
    ];
    let rewrites = [
        ("rawQuery", "query"),
        ("while (c.moveToNext())", "if (c != null) while (c.moveToNext())"),
        ("v.put(\"id\", id); v.put(\"at\", at);", "v.put(\"at\", at); v.put(\"id\", id);"),
        ("v.put(\"id\", id); v.put(\"at\", at);", "v = Rows.of(id, at);"),
        ("\"u\"", "Tables.U"),
        ("long id", "final Long id"),
    ];
    assert_evidence(Language::Java, code, &edits, &rewrites);
}

#[test]
fn transactions_messages_and_lambdas_are_no_evidence() {
    let write = "    con.execute('UPDATE t SET a = ?', (1,))\n";
    let wrapped = format!(
        "    con.execute('BEGIN')\n    try:\n    {write}        con.execute('COMMIT')\n    except Error as e:\n        \
         con.execute('ROLLBACK')\n        raise RuntimeError('Update of t failed: %s' % e)\n"
    );
    let edits = [("(1,)", "(2,)"), ("    con", "    if a:\n        con")];
    assert_evidence(Language::Python, &format!("def up(con):\n{write}"), &edits, &[(write, &wrapped)]);

    let run = r#"if (!q.exec(u"ALTER TABLE %1 ADD %2"_s.arg(T, A))) throw Error("no");"#;
    let lambda = r#"auto add = [&q](auto c) { q.exec(u"ALTER TABLE %1 ADD %2"_s.arg(T, c)); }; add(A);"#;
    let rewrites = [(run, "addColumn(T, A);"), (run, lambda), ("\"no\"", "\"failed\""), ("_s", "_qs")];
    assert_evidence(Language::Cpp, &format!("void up() {{ {run} }}"), &[("ADD", "DROP")], &rewrites);

    let code = r#"fn up(c: &C) { let sql = "DROP TABLE a;"; match c.execute_batch(sql) { Ok(()) => {} Err(e) => error!("no") } }"#;
    assert_evidence(Language::Rust, code, &[("a;", "a; DROP TABLE b;")], &[("\"no\"", "\"v2\"")]);
}

#[test]
fn the_calls_of_schema_builders_are_evidence() {
    let code = "Future<void> up(Migrator m) async { await m.addColumn(t, t.a); }";
    let edits = [("t.a", "t.b"), ("; }", "; await m.createTable(u); }")];
    let rewrites = [("t, t.a", "schema.t, schema.t.a"), ("a);", "a).catchError((e) {});"), ("await ", "")];
    assert_evidence(Language::Dart, code, &edits, &rewrites);

    let code = r#"class M { void Up() { Alter.Table("t").AddColumn("a").AsString().Nullable(); } void Down() { } }"#;
    let edits = [("\"a\"", "\"b\""), (".Nullable", ".NotNullable"), (".Nullable()", ""), ("AsString", "AsInt32")];
    assert_evidence(Language::CSharp, code, &edits, &[("Down() { }", "Down() { Delete.Table(\"t\"); }")]);

    let code = "function up(k) { return k.schema.createTable('t', t => { t.string('a'); t.integer('n') }) }";
    let edits = [
        ("t.integer('n')", "t.integer('n'); t.string('b')"),
        ("('a')", "('a').notNullable()"),
        ("t.string", "t.boolean"),
    ];
    assert_evidence(Language::TypeScript, code, &edits, &[("return", "await")]);
}

proptest::proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_code_differs_from_itself(
        code in r#"(fun go\(|void go\(|db\.execSQL\(|go\(|if \(|if |else|val x|x|1|return|"DROP TABLE a"|'|[(){}\[\]+=,.:!@é]| |\n){0,30}"#,
        language in proptest::sample::select(vec![Language::Kotlin, Language::Java, Language::Python, Language::Go, Language::Dart]),
    ) {
        let found = compare(&code, &code, language);
        proptest::prop_assert!(!matches!(found, Some(Comparison::Differs(_))), "{found:?}");
    }
}
