//! What happens on the user's machine. A runner's file is the one place that knows it, and names the source of each fact.

pub mod checksum;
mod execution;
mod files;
mod placeholders;
mod settings;

use std::hash::{Hash, Hasher};

pub use execution::{Comparison, Concurrently, Execution, Ledger, OnPostgres, Prepared, SqlFile, Transactions};
pub use files::{Claim, Direction, Files, Folder, Name, Naming, NewFile, NewFiles, Parts, Rejection, SchemaFiles};
pub use settings::{Config, Found, Options, Settings, Signs};

use crate::model::{Conduct, Version};

/// Declares each runner's module, and lists its `RUNNER`.
macro_rules! runners {
    ($($module:ident,)*) => {
        $(pub mod $module;)*
        pub static ALL: &[&Runner] = &[$(&$module::RUNNER),*];
    };
}

runners! {
    counter,
    diesel,
    drift,
    fluent_migrator,
    flyway,
    golang_migrate,
    goose,
    open_helper,
    prisma,
    rails,
    room,
    sqldelight,
    sqlx,
    umzug,
    up_down,
    watermelon,
}

pub struct Runner {
    /// Its name in a policy. For a runner that reads a folder of files, that is the `layout`.
    pub id: &'static str,
    /// Its name for people.
    pub title: &'static str,
    /// What it does unless a setting or the policy says otherwise.
    pub conduct: Conduct,
    /// How it reads a folder. None where the app's code calls the migrations.
    pub files: Option<Files>,
    /// The files that can call or configure it.
    pub signs: Signs,
    /// Takes from one of those files whatever changes its rules.
    pub configure: fn(&Config<'_>, &mut Settings),
    /// Numbers that only stand in until a release, and what replaces them then.
    pub provisional: Option<Provisional>,
    /// How to make it accept a database that it refuses.
    pub repair: Option<&'static str>,
    pub execution: Execution,
}

pub struct Provisional {
    pub is: fn(Version) -> bool,
    pub replaced_by: &'static str,
}

impl Runner {
    /// Keeps one number, runs everything above it, and has no settings. Each runner states where it differs.
    const PLAIN: Self = Self {
        id: "",
        title: "the app's own runner",
        conduct: Conduct::COUNTER,
        files: None,
        signs: Signs::NONE,
        configure: |_, _| {},
        provisional: None,
        repair: None,
        execution: Execution::UNKNOWN,
    };

    /// The stretches of a file that upgrade and that downgrade.
    pub fn parts(&self, text: &str) -> Parts {
        self.files.as_ref().map_or_else(|| Parts::whole(text), |files| (files.parts)(text))
    }

    /// Whether a comment is an order to the runner, and no remark.
    pub fn is_order(&self, comment: &str) -> bool {
        self.files.as_ref().is_some_and(|files| (files.is_order)(comment))
    }
}

impl PartialEq for Runner {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Runner {}

impl Hash for Runner {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl std::fmt::Debug for Runner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.id)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// What `runner` makes of each name, in a word or three.
    #[track_caller]
    pub fn assert_reads(runner: &Runner, options: &Options, cases: &[(&str, &str)]) {
        for (name, expected) in cases {
            let found = match (runner.files.as_ref().unwrap().read_name)(name, options) {
                Naming::Migration(name) => format!("{} {:?} {}", name.version, name.direction, name.label),
                Naming::Companion(owner) => format!("with {owner}"),
                Naming::Baseline(version) => format!("baseline {version}"),
                Naming::Skipped(_) => "skipped".into(),
                Naming::Fatal(_) => "fatal".into(),
                Naming::Unread(_) => "unread".into(),
                Naming::Other => "other".into(),
            };
            assert_eq!(found.trim_end(), *expected, "{name}");
        }
    }

    pub fn configured(runner: &Runner, path: &str, text: &str) -> Settings {
        let mut settings = Settings::default();
        (runner.configure)(&Config { path, text, dir: "migrations", database: "Store" }, &mut settings);
        settings
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn any_name_that_is_read_can_be_renumbered(
            name in r"[VUé+]?[0-9]{0,22}(_|__|-|\.|_up|\.up|\.down|é|a|1){0,4}\.(sql|SQL|sqm|java|go)|\PC{0,12}",
        ) {
            let options = Options::default();
            for files in ALL.iter().filter_map(|runner| runner.files.as_ref()) {
                if let Naming::Migration(before) = (files.read_name)(&name, &options) {
                    let renamed = files.renumbered(&name, &options, Version::new(42)).unwrap();
                    let Naming::Migration(after) = (files.read_name)(&renamed, &options) else { panic!("{renamed}") };
                    prop_assert_eq!((after.version, after.label, after.direction), (Version::new(42), before.label, before.direction));
                }
            }
        }

        #[test]
        fn a_setting_that_is_reported_has_a_line_of_the_file(
            text in r#"(flyway|outOfOrder|ignored-chars|fallbackToDestructiveMigration|From|databaseBuilder|true|é|[=:(\[\]"'<>#,)\\]| |\n){0,20}"#,
        ) {
            for runner in ALL {
                let settings = configured(runner, "sqlx.toml", &text);
                prop_assert!(settings.found.iter().all(|found| found.place.line <= text.lines().count()));
            }
        }
    }
}
