//! One small app in each layout, written from a list of migrations.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum App {
    Kotlin,
    UpDown,
    SqlPairs,
    GolangMigrate,
    Sqlx,
    Goose,
    Flyway,
    Sqldelight,
    DriftInline,
    DriftSteps,
    Room,
    RustGuards,
    CDispatch,
    GoList,
    PythonGuards,
    Watermelon,
    PrefixedSql,
    SqlSteps,
    Folders,
    SourceFiles,
    Diesel,
    Prisma,
    Rails,
    FluentMigrator,
}

/// A migration that creates the table of its name.
struct Migration<'a> {
    from: u64,
    version: u64,
    name: &'a str,
}

impl Migration<'_> {
    fn pair(&self, up: String, down: Option<String>) -> Vec<(String, String)> {
        let down = down.map(|name| (name, format!("DROP TABLE {};\n", self.name)));
        std::iter::once((up, format!("{};\n", self.sql())))
            .chain(down)
            .map(|(name, text)| (format!("app/migrations/{name}"), text))
            .collect()
    }

    fn sql(&self) -> String {
        format!("CREATE TABLE {} (id INTEGER PRIMARY KEY)", self.name)
    }
}

impl App {
    pub const REGISTRY: &str = "app/store/migrations/Steps.kt";
    pub const CONSTANT: &str = "app/store/Store.kt";

    pub const DART: &str = "app/lib/db/database.dart";
    pub const ROOM: &str = "app/src/main/java/store/NotesDatabase.kt";

    pub fn first_version(self) -> u64 {
        if matches!(
            self,
            Self::Kotlin | Self::Sqldelight | Self::DriftInline | Self::DriftSteps | Self::Room | Self::Watermelon
        ) {
            2
        } else {
            1
        }
    }

    pub fn skips_lower(self) -> bool {
        !matches!(
            self,
            Self::Sqlx | Self::Goose | Self::Flyway | Self::Diesel | Self::Prisma | Self::Rails | Self::FluentMigrator
        )
    }

    /// The version and table of each migration in the working tree, found without uplift's readers.
    pub fn tables(self, repo: &super::Repo) -> Vec<(u64, String)> {
        let numbers = |text: &str| -> Vec<u64> {
            text.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
        };
        let mut tables = Vec::new();
        for path in repo.git("ls-files app").lines() {
            let content = repo.read(path);
            for (at, _) in content.match_indices("CREATE TABLE ") {
                let version = match self {
                    Self::Sqldelight => numbers(path)[0] + 1,
                    Self::CDispatch => numbers(&content[content[..at].rfind("case ").unwrap()..at])[0] + 1,
                    Self::GoList => content[..at].matches("\n\tfunc(").count() as u64,
                    Self::RustGuards
                    | Self::PythonGuards
                    | Self::Watermelon
                    | Self::DriftInline
                    | Self::DriftSteps
                    | Self::Room => *numbers(&content[..at]).last().unwrap(),
                    Self::SqlSteps => numbers(path)[1],
                    _ => numbers(path)[0],
                };
                tables.push((version, content[at..].split(' ').nth(2).unwrap().to_owned()));
            }
        }
        tables.sort();
        tables
    }

    /// `migrations` is like `2tags 3notes`: each a version and a name. All files are under `app/`.
    pub fn files(self, migrations: &str) -> Vec<(String, String)> {
        let mut all: Vec<Migration<'_>> = Vec::new();
        for word in migrations.split_whitespace() {
            let (version, name) = word.split_at(word.find(char::is_alphabetic).unwrap());
            let version: u64 = version.parse().unwrap();
            let from = all.iter().rev().map(|earlier| earlier.version).find(|&earlier| earlier < version);
            all.push(Migration { from: from.unwrap_or(version - 1), version, name });
        }
        let top = all.iter().map(|migration| migration.version).max().unwrap_or(1);
        let each = |line: &dyn Fn(&Migration<'_>) -> String| all.iter().map(line).collect::<String>();
        let per_migration =
            |files: &dyn Fn(&Migration<'_>) -> Vec<(String, String)>| all.iter().flat_map(files).collect::<Vec<_>>();
        match self {
            Self::Kotlin => {
                let mut files = per_migration(&|m| {
                    let class = format!(
                        "package store.migrations\n\n/** Migration to version {0}. */\nclass StepTo{0}(private val db: Db) {{\n    \
                         fun add_{1}() {{\n        db.execSQL(\"{2}\")\n    }}\n}}\n",
                        m.version,
                        m.name,
                        m.sql()
                    );
                    vec![(format!("app/store/migrations/StepTo{}.kt", m.version), class)]
                });
                let guards = each(&|m| format!("        if (old < {0}) StepTo{0}(db).add_{1}()\n", m.version, m.name));
                files.push((Self::REGISTRY.into(), format!("package store.migrations\n\nobject Steps {{\n    fun upgrade(db: Db, old: Int) {{\n{guards}    }}\n}}\n")));
                let store = format!(
                    "package store\n\nconst val STORE_VERSION = {top}\n\nfun open(db: Db) = Steps.upgrade(db, db.version)\n"
                );
                files.push((Self::CONSTANT.into(), store));
                files
            }
            Self::UpDown => per_migration(&|m| {
                m.pair(
                    format!("{}_up-{}.sql", m.version, m.name),
                    (m.version > 1).then(|| format!("{}_down-{}.sql", m.version, m.name)),
                )
            }),
            Self::SqlPairs => per_migration(&|m| {
                m.pair(
                    format!("{:04}_{}.up.sql", m.version, m.name),
                    Some(format!("{:04}_{}.down.sql", m.version, m.name)),
                )
            }),
            Self::GolangMigrate => [
                Self::SqlPairs.files(migrations),
                one("app/go.mod", "require github.com/golang-migrate/migrate/v4 v4.18.0\n"),
            ]
            .concat(),
            Self::Sqlx => [
                per_migration(&|m| m.pair(format!("{}_{}.sql", m.version, m.name), None)),
                one("app/Cargo.toml", "[dependencies]\nsqlx = \"0.8\"\n"),
            ]
            .concat(),
            Self::PrefixedSql => {
                let scripts = per_migration(&|m| {
                    one(
                        &format!("app/schema/schema-{}.sql", m.version),
                        &format!("{};\nUPDATE schema_version SET version={};\n", m.sql(), m.version),
                    )
                });
                let listed = each(&|m| format!("    <file>schema/schema-{}.sql</file>\n", m.version));
                let constant = format!("const int Database::kSchemaVersion = {top};\n");
                [scripts, one("app/data.qrc", &format!("<RCC>\n{listed}</RCC>\n")), one("app/database.cpp", &constant)]
                    .concat()
            }
            Self::SqlSteps => per_migration(&|m| m.pair(format!("upgrade_{}_to_{}.sql", m.from, m.version), None)),
            Self::Folders => per_migration(&|m| m.pair(format!("{}/upgrade_000_{}.sql", m.version, m.name), None)),
            Self::SourceFiles => {
                let files = per_migration(&|m| {
                    one(
                        &format!("app/migrations/{}.ts", m.version),
                        &format!("export default async (db: Db) => {{\n    await db.exec('{}');\n}};\n", m.sql()),
                    )
                });
                let imports = each(&|m| format!("import migration{0} from './{0}';\n", m.version));
                let items = each(&|m| format!("    migration{},\n", m.version));
                [
                    files,
                    one(
                        "app/migrations/index.ts",
                        &format!("// All of them.\n{imports}\nexport default [\n{items}];\n"),
                    ),
                ]
                .concat()
            }
            Self::Diesel => {
                let files = per_migration(&|m| {
                    m.pair(
                        format!("{:04}_{}/up.sql", m.version, m.name),
                        Some(format!("{:04}_{}/down.sql", m.version, m.name)),
                    )
                });
                [files, one("app/Cargo.toml", "[dependencies]\ndiesel = \"2\"\n")].concat()
            }
            Self::Prisma => [
                per_migration(&|m| m.pair(format!("{}_{}/migration.sql", m.version, m.name), None)),
                one("app/schema.prisma", ""),
            ]
            .concat(),
            Self::Rails => {
                let files = per_migration(&|m| {
                    let class = format!(
                        "class {} < ActiveRecord::Migration[7.1]\n  def up\n    execute \"{}\"\n  end\nend\n",
                        m.name.to_uppercase(),
                        m.sql()
                    );
                    one(&format!("app/db/migrate/{:03}_{}.rb", m.version, m.name), &class)
                });
                [files, one("app/db/schema.rb", &format!("ActiveRecord::Schema[7.1].define(version: {top}) do\nend\n"))]
                    .concat()
            }
            Self::FluentMigrator => per_migration(&|m| {
                let class = format!(
                    "using FluentMigrator;\n\n[Migration({})]\npublic class {} : Migration\n{{\n    public override void Up()\n    {{\n        Execute.Sql(\"{}\");\n    }}\n}}\n",
                    m.version,
                    m.name,
                    m.sql()
                );
                one(&format!("app/Migrations/{:03}_{}.cs", m.version, m.name), &class)
            }),
            Self::Flyway => per_migration(&|m| m.pair(format!("V{}__{}.sql", m.version, m.name), None)),
            Self::Goose => per_migration(&|m| {
                one(
                    &format!("app/migrations/{:05}_{}.sql", m.version, m.name),
                    &format!("-- +goose Up\n{};\n\n-- +goose Down\nDROP TABLE {};\n", m.sql(), m.name),
                )
            }),
            Self::Sqldelight => per_migration(&|m| {
                one(&format!("app/sqldelight/migrations/{}.sqm", m.version - 1), &format!("{};\n", m.sql()))
            }),
            Self::DriftInline => {
                let blocks = each(&|m| {
                    format!(
                        "      // v{0}: the table.\n      if (from < {0}) {{\n        await customStatement('{1}');\n      }}\n      if (from < {0}) await progress();\n",
                        m.version,
                        m.sql()
                    )
                });
                let versions = each(&|m| format!("    {},\n", m.version));
                drift(
                    top,
                    &format!("  static const List<int> migrationVersions = [\n{versions}  ];\n\n"),
                    &format!("(m, from, to) async {{\n{blocks}    }}"),
                )
            }
            Self::DriftSteps => {
                let steps = each(&|m| {
                    format!(
                        "      from{}To{}: (m, schema) async {{\n        await customStatement('{}');\n      }},\n",
                        m.from,
                        m.version,
                        m.sql()
                    )
                });
                drift(top, "", &format!("stepByStep(\n{steps}    )"))
            }
            Self::RustGuards => {
                let guards = each(&|m| {
                    let (version, sql) = (m.version, m.sql());
                    format!(
                        "    if version < {version} {{\n        db.execute_batch(\"{sql}\");\n        db.execute_batch(\"PRAGMA user_version = {version}\");\n    }}\n"
                    )
                });
                one("app/src/store.rs", &format!("pub fn migrate(db: &crate::Db, version: i32) {{\n{guards}}}\n"))
            }
            Self::CDispatch => {
                let arms = each(&|m| {
                    format!("    case {}:\n        sqlite3_exec(db, \"{}\", 0, 0, 0);\n", m.version - 1, m.sql())
                });
                let head = format!(
                    "#include <sqlite3.h>\n\n#define SCHEMA_VERSION {top}\n\nint upgrade(sqlite3 *db, int old_version) {{"
                );
                one(
                    "app/store.c",
                    &format!(
                        "{head}\n    switch (old_version) {{\n{arms}        break;\n    }}\n    return SCHEMA_VERSION;\n}}\n"
                    ),
                )
            }
            Self::GoList => {
                let items = each(&|m| {
                    format!(
                        "\tfunc(tx *sql.Tx) error {{\n\t\t_, err := tx.Exec(`{}`)\n\t\treturn err\n\t}},\n",
                        m.sql()
                    )
                });
                let head = "package store\n\nvar schemaVersion = len(migrations)\n\nvar migrations = []func(tx *sql.Tx) error{";
                one("app/store/migrations.go", &format!("{head}\n{items}}}\n"))
            }
            Self::PythonGuards => {
                let guards =
                    each(&|m| format!("    if version < {}:\n        db.execute(\"{}\")\n", m.version, m.sql()));
                let stamp = "    db.execute(f\"PRAGMA user_version = {SCHEMA_VERSION}\")\n";
                one("app/store.py", &format!("SCHEMA_VERSION = {top}\n\n\ndef migrate(db, version):\n{guards}{stamp}"))
            }
            Self::Watermelon => {
                let items = each(&|m| {
                    format!(
                        "    {{\n      toVersion: {},\n      steps: [unsafeExecuteSql('{};')],\n    }},\n",
                        m.version,
                        m.sql()
                    )
                });
                let list = format!("export default schemaMigrations({{\n  migrations: [\n{items}  ],\n}});\n");
                let schema = format!("export default appSchema({{\n  version: {top},\n  tables: [],\n}});\n");
                [one("app/model/migrations.js", &list), one("app/model/schema.js", &schema)].concat()
            }
            Self::Room => {
                let declarations = each(&|m| {
                    format!(
                        "\nval MIGRATION_{0}_{1} = object : Migration({0}, {1}) {{\n    override fun migrate(db: Db) {{\n        db.execSQL(\"{2}\")\n    }}\n}}\n",
                        m.from,
                        m.version,
                        m.sql()
                    )
                });
                let names =
                    all.iter().map(|m| format!("MIGRATION_{}_{}", m.from, m.version)).collect::<Vec<_>>().join(", ");
                let database = format!(
                    "package store\n\n@Database(entities = [Note::class], version = {top})\nabstract class NotesDatabase : RoomDatabase()\n{declarations}"
                );
                let module = format!(
                    "package store\n\nfun open() = builder(NotesDatabase::class).addMigrations({names}).build()\n"
                );
                [one(Self::ROOM, &database), one("app/src/main/java/store/di/StorageModule.kt", &module)].concat()
            }
        }
    }
}

fn one(path: &str, content: &str) -> Vec<(String, String)> {
    vec![(path.to_owned(), content.to_owned())]
}

fn drift(version: u64, members: &str, on_upgrade: &str) -> Vec<(String, String)> {
    let database = format!(
        "class AppDatabase extends _$AppDatabase {{\n  static const int latestVersion = {version};\n\n{members}  @override\n  \
         int get schemaVersion => latestVersion;\n\n  @override\n  MigrationStrategy get migration => MigrationStrategy(\n    \
         onUpgrade: {on_upgrade},\n  );\n}}\n"
    );
    [one(App::DART, &database), one("app/pubspec.yaml", "dependencies:\n  drift: any\n")].concat()
}
