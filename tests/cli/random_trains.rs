//! Plans on random trains, applied, merged and read back, in every layout.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{App, Repo, list, text};

/// `count` migrations, numbered as is usual for the app.
fn first(app: App, count: usize) -> String {
    (0..count).map(|index| format!("{}m{index} ", index as u64 + app.first_version())).collect()
}

fn apply_random_plans(app: App) {
    let config = Config {
        cases: 8,
        rng_seed: RngSeed::Fixed(app as u64),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let train = (2..4_usize, 0..3_usize, 0..3_usize, 1..4_usize);
    let request = (any::<bool>(), prop::option::weighted(0.8, 0..9_usize), any::<bool>(), any::<bool>());
    let result = TestRunner::new(config).run(
        &(train, request),
        |((released, on_beta, pending, ahead), (to_release, pick, defer, replay))| {
            let repo = Repo::train(
                app,
                &first(app, released),
                &first(app, released + on_beta),
                &first(app, released + on_beta),
            );
            let total = released + on_beta + pending + ahead;
            for count in released + on_beta + 1..=total {
                repo.set(app, &first(app, count));
                if count == total - ahead {
                    repo.git("branch -f beta");
                }
            }
            let lacking = if to_release { released } else { total - ahead };
            let flags = [
                Some(format!("--target {}", if to_release { "release" } else { "beta" })),
                pick.map(|pick| {
                    format!("--migration {}", (lacking + pick % (total - lacking)) as u64 + app.first_version())
                }),
                defer.then(|| "--pending defer".into()),
                (replay && app.skips_lower()).then(|| "--jumped replay".into()),
            ];
            let flags = flags.into_iter().flatten().collect::<Vec<_>>().join(" ");
            let (plan, before) = (repo.json(&format!("plan {flags}")), repo.git("rev-parse release beta main"));
            repo.apply_and_merge(&flags);

            for (channel, old) in list(&plan["channels"]).iter().zip(before.lines()) {
                // The table that each migration makes is its true identity, whatever uplift thinks.
                let table = |step: &serde_json::Value| match step["reason"].as_str() {
                    Some("reserved" | "placeholder") => None,
                    _ => Some(
                        text(if step["was"].is_null() { &step["version"] } else { &step["was"] })
                            .parse::<u64>()
                            .unwrap()
                            - app.first_version(),
                    ),
                };
                let planned: Vec<_> = list(&channel["sequence"])
                    .iter()
                    .filter_map(|step| Some((text(&step["version"]).parse().unwrap(), format!("m{}", table(step)?))))
                    .collect();
                let name = text(&channel["name"]);
                prop_assert_eq!(app.tables(repo.switch(&name)), planned, "{} on {}", &flags, &name);
                prop_assert_eq!(channel["changed"] == true, repo.git("rev-parse HEAD") != old);
            }
            let status = &repo.json("status")["streams"][0];
            for (channel, planned) in list(&status["channels"]).iter().zip(list(&plan["channels"])) {
                prop_assert_eq!(&channel["version"], &planned["version"]);
            }
            prop_assert_eq!(repo.findings("audit"), "", "{}", &flags);
            Ok(())
        },
    );
    result.unwrap();
}

macro_rules! in_each_layout {
    ($($name:ident: $app:ident),* $(,)?) => {$(
        #[test]
        fn $name() {
            apply_random_plans(App::$app);
        }
    )*};
}

in_each_layout! {
    classes: Kotlin,
    up_down: UpDown,
    sql_pairs: SqlPairs,
    golang_migrate: GolangMigrate,
    sqlx: Sqlx,
    goose: Goose,
    flyway: Flyway,
    sqldelight: Sqldelight,
    drift_inline: DriftInline,
    drift_steps: DriftSteps,
    rust_guards: RustGuards,
    c_dispatch: CDispatch,
    go_list: GoList,
    python_guards: PythonGuards,
    watermelon: Watermelon,
    room: Room,
    prefixed_sql: PrefixedSql,
    sql_steps: SqlSteps,
    version_folders: Folders,
    source_files: SourceFiles,
    diesel: Diesel,
    prisma: Prisma,
    rails: Rails,
    fluent_migrator: FluentMigrator,
}
