//! One small app in each layout, written from a list of migrations.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum App {
    Kotlin,
    //+apps
}

/// A migration that creates the table of its name.
struct Migration<'a> {
    from: u64,
    version: u64,
    name: &'a str,
}

impl Migration<'_> {
    fn sql(&self) -> String {
        format!("CREATE TABLE {} (id INTEGER PRIMARY KEY)", self.name)
    }
}

impl App {
    pub const REGISTRY: &str = "app/store/migrations/Steps.kt";
    pub const CONSTANT: &str = "app/store/Store.kt";

    pub fn first_version(self) -> u64 {
        2
    }

    pub fn skips_lower(self) -> bool {
        true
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
                    //+tables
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
            } //+files
        }
    }
}
