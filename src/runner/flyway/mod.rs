//! Flyway 9 to 13. Classes are named as in `flyway-core` of flyway/flyway.

mod scripts;

use super::checksum::Summed;
use super::{
    Claim, Concurrently, Config, Direction, Execution, Files, Folder, Ledger, Name, Naming, NewFile, NewFiles,
    OnPostgres, Options, Runner, Settings, Signs, Transactions,
};
use crate::base::paths;
use crate::base::text::{mentions_any, words};
use crate::model::{Checksum, Conduct, Gaps, Lower, Unknown, Version};
use crate::syntax::sql;

/// Any concrete `JavaMigration` counts, whatever it was written in (ClassUtils).
const CLASSES: [&str; 4] = ["java", "kt", "scala", "groovy"];
/// ScriptMigrationResolver
const SCRIPTS: [&str; 6] = ["sh", "bash", "py", "ps1", "cmd", "bat"];

pub static RUNNER: Runner = Runner {
    id: "flyway",
    title: "Flyway",
    // MigrationInfoImpl.validate
    conduct: Conduct { lower: Lower::Refused, gaps: Gaps::Fine, unknown: Unknown::Refused, checksum: Checksum::Lines, ..Conduct::COUNTER },
    files: Some(Files {
        read_name,
        claim,
        manifests: &["pom.xml", "build.gradle", "build.gradle.kts", "build.sbt", "flyway.conf", "flyway.toml"],
        is_dependency: |manifest| mentions_any(manifest, &["flyway"]),
        // FileSystemScanner
        enters: |name| !name.starts_with('.'),
        joins_folders: true,
        has_naming_settings: true,
        has_dotted_versions: true,
        new_files,
        first_number: "1",
        ..Files::PLAIN
    }),
    signs: Signs {
        code: &CLASSES,
        configuration: &[
            "properties",
            "yml",
            "yaml",
            "toml",
            "conf",
            "pom.xml",
            "gradle",
            "kts",
            "sbt",
            "Dockerfile",
            "sh",
        ],
        words: &["flyway", "refinery"],
    },
    configure,
    repair: Some("run `flyway repair` on them, or turn on `outOfOrder` where they have passed a number"),
    // DbMigrate. On SQLite only `PRAGMA foreign_keys` makes a script run without a transaction (SQLiteParser).
    execution: Execution {
        transactions: Transactions::EachMigration,
        opts_out: |text| sql::statements(text).iter().any(|statement| statement.has(&["pragma", "foreign_keys"])),
        opts_out_in_code: Some("canExecuteInTransaction"),
        prepare: Some(scripts::prepare),
        ledger: Some(Ledger {
            applied: "SELECT version FROM flyway_schema_history WHERE success AND version IS NOT NULL",
        }),
        postgres: OnPostgres {
            ledger: "CREATE TABLE flyway_schema_history (installed_rank integer PRIMARY KEY, version varchar(50), \
                description varchar(200) NOT NULL, type varchar(20) NOT NULL, script varchar(1000) NOT NULL, \
                checksum integer, installed_by varchar(100) NOT NULL, installed_on timestamp NOT NULL DEFAULT now(), \
                execution_time integer NOT NULL, success boolean NOT NULL)",
            concurrently: Concurrently::Always,
        },
        own_tables: &["flyway_schema_history"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// The prefix is case-sensitive and the suffix is not; the description may be missing (ResourceNameParser).
/// A misnamed script is passed over (ResourceNameValidator).
fn read_name<'n>(name: &'n str, options: &Options) -> Naming<'n> {
    // A script's own settings are found by its whole name (SqlScriptMetadata).
    if let Some(script) =
        name.strip_suffix(".conf").filter(|script| matches!(read_name(script, options), Naming::Migration(_)))
    {
        return Naming::Companion(script);
    }
    let Some(stem) = stem(name, options) else { return Naming::Other };
    let is_class = paths::has_any_extension(name, &CLASSES);
    // The settings for names do not apply to classes (BaseJavaMigration).
    let (prefix, separator) = if is_class { ("V", "__") } else { marks(options) };
    let read = |prefix: &str| {
        let rest = stem.strip_prefix(prefix)?;
        let (number, label) = rest.split_once(separator).unwrap_or((rest, ""));
        Some(Name { label, ..Name::at(name, prefix.len()..prefix.len() + number.len())? })
    };
    let undo = || Some(Name { direction: Direction::Down, ..read("U")? });
    // An empty database runs the highest of these, and none of the migrations up to it (BaselineResolvedMigration).
    let baseline = || Some(Naming::Baseline(read("B")?.version));
    let found = read(prefix).or_else(undo).map(Naming::Migration).or_else(baseline);
    found.unwrap_or_else(|| unnumbered(stem, prefix, separator, is_class))
}

fn marks(options: &Options) -> (&str, &str) {
    (options.prefix.as_deref().unwrap_or("V"), options.separator.as_deref().unwrap_or("__"))
}

/// The name without its suffix, if Flyway reads files with that suffix.
fn stem<'n>(name: &'n str, options: &Options) -> Option<&'n str> {
    let without = |suffix: &str| {
        let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
        end.eq_ignore_ascii_case(suffix).then_some(stem)
    };
    let of_sql = if options.suffixes.is_empty() {
        without(".sql")
    } else {
        options.suffixes.iter().find_map(|suffix| without(suffix))
    };
    of_sql.or_else(|| CLASSES.iter().chain(&SCRIPTS).find_map(|extension| without(extension)?.strip_suffix('.')))
}

fn unnumbered<'n>(stem: &str, prefix: &str, separator: &str, is_class: bool) -> Naming<'n> {
    let number = stem.strip_prefix(prefix).and_then(|rest| rest.split(separator).next()).unwrap_or_default();
    let is_version =
        number.split(['.', '_']).all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()));
    let after_letter = stem.strip_prefix(['V', 'v', 'R']).unwrap_or(stem);
    let looks_so = after_letter.starts_with(|c: char| c.is_ascii_digit()) || stem.starts_with("V_");
    match (is_version, looks_so, is_class) {
        // MigrationVersion has no bounds.
        (true, ..) => Naming::Unread("its version is longer than uplift reads"),
        // A class can state its version in code instead.
        (_, true, true) => Naming::Unread("it has no version in the form V3__label"),
        (_, true, false) => Naming::Skipped("it expects a name like V3__label, with a capital V and two underscores"),
        _ => Naming::Other,
    }
}

/// `V8.kt` is no migration; `V8__label.kt` and `migrations/V8.sql` are.
fn claim(folder: &Folder<'_>) -> Claim {
    let is_distinct = |(file, name): &(&str, Name<'_>)| {
        !name.label.is_empty() || (mentions_any(folder.dir, &["migrat"]) && paths::has_extension(file, "sql"))
    };
    if folder.fits() && folder.migrations.iter().any(is_distinct) { Claim::Distinct } else { Claim::No }
}

/// FlywayModel has the defaults. Spring, Quarkus, Micronaut, Maven and Gradle only spell the keys in their own ways.
fn configure(config: &Config<'_>, settings: &mut Settings) {
    if paths::file_name(config.path) == "Cargo.toml" && config.text.contains("refinery") {
        let says = "refinery names its files as Flyway does; it is taken to behave alike, with whole numbers only";
        settings.adopt(paths::Place::file(config.path), says).has_whole_numbers = true;
    }

    if let Some(place) = settings.switched(config, "outOfOrder", true) {
        settings.adopt(place, "Flyway's `outOfOrder` is on, so lower numbers are applied").lower = Some(Lower::Applied);
    }
    configure_validation(config, settings);
    configure_names(config, settings);
    scripts::configure(config, &mut settings.options);
    let is_fixed = |target: &str| Version::parse(target).is_some();
    if let Some(target) = config.assignments("target").iter().find(|target| is_fixed(target.text())) {
        let is_flyways =
            !config.path.ends_with(".xml") && !config.path.contains(".gradle") && !config.path.contains("compose");
        if is_flyways {
            settings.adopt(
                target.place.clone(),
                format!("Flyway stops at {}; raise that with each migration", target.text()),
            );
        }
    }
}

fn configure_validation(config: &Config<'_>, settings: &mut Settings) {
    let patterns = config.assignments("ignoreMigrationPatterns").into_iter().next();
    let matching = |state: &str| {
        let list = patterns.as_ref()?;
        let has = |kind: &str| mentions_any(list.value, &[&format!("{kind}:{state}"), &format!("{kind}:*")]);
        (has("*") || has("versioned")).then(|| list.place.clone())
    };
    if let Some(place) = matching("missing").or_else(|| settings.switched(config, "ignoreMissingMigrations", true)) {
        settings.adopt(place, "Flyway ignores applied migrations that a build lacks").unknown = Some(Unknown::Ignored);
    }
    if let Some(place) = matching("ignored").or_else(|| settings.switched(config, "ignoreIgnoredMigrations", true)) {
        settings.adopt(place, "Flyway does not refuse lower numbers").lower.get_or_insert(Lower::Skipped);
    }
    if let Some(place) = settings.switched(config, "validateOnMigrate", false) {
        let options = settings.adopt(place, "Flyway does not validate, so it notices no edit and refuses nothing");
        (options.checksum, options.unknown) = (Some(Checksum::None), Some(Unknown::Ignored));
        options.lower.get_or_insert(Lower::Skipped);
    }
    // DbRepair realigns checksums and descriptions, and marks missing migrations as deleted.
    if let Some(place) = settings.switched(config, "repairAtStart", true) {
        let options = settings.adopt(place, "Flyway repairs its history at each start, so it notices no edit");
        (options.checksum, options.unknown) = (Some(Checksum::None), Some(Unknown::Ignored));
    } else if let Some(place) = config.first_mention(&[".repair()"]) {
        settings
            .adopt(place, "Flyway's `repair` is called; if that happens at each start, set `runner: {checksum: none}`");
    }
}

fn configure_names(config: &Config<'_>, settings: &mut Settings) {
    let is_code = RUNNER.signs.is_code(config.path);
    let literal = |key: &str| config.assignments(key).into_iter().find(|value| value.is_quoted() || !is_code);
    if let Some(prefix) = literal("sqlMigrationPrefix").filter(|prefix| prefix.text() != "V") {
        let says = format!("Flyway's names start with `{}`", prefix.text());
        settings.adopt(prefix.place.clone(), says).prefix = Some(prefix.text().to_owned());
    }
    if let Some(separator) = literal("sqlMigrationSeparator").filter(|separator| !matches!(separator.text(), "" | "__"))
    {
        let says = format!("Flyway's names have `{}` before the label", separator.text());
        settings.adopt(separator.place.clone(), says).separator = Some(separator.text().to_owned());
    }
    if let Some(list) = literal("sqlMigrationSuffixes") {
        let suffixes =
            list.value.split(['"', '\'', ',', ' ', '<', '>', '\n', '\r', '[']).filter(|part| part.starts_with('.'));
        settings.options.suffixes = suffixes.filter(|part| words(part).next().is_some()).map(str::to_owned).collect();
    }
}

/// CRC32 of the lines without their ends or a BOM (ChecksumCalculator); a class has none (BaseJavaMigration).
/// The description and the type are compared too (MigrationInfoImpl).
pub(super) fn objection(old: &Summed<'_>, new: &Summed<'_>) -> Option<&'static str> {
    let lines = |migration: &Summed<'_>| {
        let is_script = |path: &str| !paths::has_any_extension(path, &CLASSES);
        migration.file.filter(|(path, _)| is_script(path)).map(|(_, text)| text.content.replace(['\r', '\n'], ""))
    };
    if old.label.replace('_', " ") != new.label.replace('_', " ") {
        Some("The runner compares the label, and refuses databases that have run it under the old one.")
    } else if lines(old).is_some() != lines(new).is_some() {
        Some("The runner tells a script from a class, and refuses databases that have run the other.")
    } else if lines(old) != lines(new) {
        Some("The runner checksums every line, comments too, and refuses databases that have run the old text.")
    } else {
        None
    }
}

fn new_files(new: &NewFile<'_>) -> NewFiles {
    let ((prefix, separator), suffix) =
        (marks(new.options), new.options.suffixes.first().map_or(".sql", String::as_str));
    let rest = format!("{}{separator}{}{suffix}", new.number, new.label);
    NewFiles::named(new, format!("{prefix}{rest}"), format!("U{rest}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::{assert_reads, configured};

    #[test]
    fn names() {
        let cases = [
            ("V2_44_1__Add_x.java", "2.44.1 Up Add_x"),
            ("V0.SQL", "0 Up"),
            ("V2024.01.02.1200__x.sh", "2024.1.2.1200 Up x"),
            ("U1.1__x.sql", "1.1 Down x"),
            ("B4__all.sql", "baseline 4"),
            ("V3__x.sql.conf", "with V3__x.sql"),
            ("V1.2.3.4.5.6.7__x.sql", "unread"),
            ("V3_x.sql", "skipped"),
            ("v3__x.sql", "skipped"),
            ("3__x.sql", "skipped"),
            ("R1__x.sql", "skipped"),
            ("R__views.sql", "other"),
            ("afterMigrate.sql", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
        let text = "flyway.sqlMigrationPrefix=M\nflyway.sqlMigrationSeparator=-\nflyway.sqlMigrationSuffixes=.ddl,.sql";
        assert_reads(
            &RUNNER,
            &configured(&RUNNER, "flyway.conf", text).options,
            &[("M3-x.ddl", "3 Up x"), ("V4__y.kt", "4 Up y")],
        );
    }

    #[test]
    fn out_of_order_in_each_format() {
        let cases = [
            ("spring.flyway.out-of-order=true", true),
            ("spring:\n  flyway:\n    out-of-order: true # backports", true),
            ("flyway:\n  outOfOrder: ${LATE:true}", true),
            ("[flyway]\noutOfOrder = true", true),
            ("<flyway><outOfOrder>true</outOfOrder></flyway>", true),
            ("Flyway.configure().outOfOrder(true).load()", true),
            ("FLYWAY_OUT_OF_ORDER: \"true\"", true),
            ("flyway.setOutOfOrder(config.late())", false),
            ("# flyway.outOfOrder=true", false),
            ("flyway.outOfOrder=false", false),
            ("%dev.quarkus.flyway.out-of-order=true", false),
            ("[environments.local.flyway]\noutOfOrder = true", false),
            ("a: 1\n---\nspring.config.activate.on-profile: dev\nflyway:\n  out-of-order: true", false),
        ];
        for (text, is_on) in cases {
            assert_eq!(configured(&RUNNER, "a", text).options.lower.is_some(), is_on, "{text}");
        }
    }

    #[test]
    fn ignore_patterns_in_each_format() {
        let cases = [
            "flyway.ignoreMigrationPatterns=*:future,*:missing",
            "ignore-migration-patterns:\n  - '*:future'\n  - 'versioned:missing'\nnext: 1",
            "ignoreMigrationPatterns = [\n  \"*:Missing\",\n]",
            "<ignoreMigrationPatterns><ignoreMigrationPattern>*:missing</ignoreMigrationPattern></ignoreMigrationPatterns>",
            ".ignoreMigrationPatterns(\"*:future\", \"*:missing\")",
        ];
        for text in cases {
            let options = configured(&RUNNER, "a", text).options;
            assert_eq!((options.unknown, options.lower), (Some(Unknown::Ignored), None), "{text}");
        }
        assert_eq!(configured(&RUNNER, "a", "ignoreMigrationPatterns=repeatable:missing").options.unknown, None);
    }
}
