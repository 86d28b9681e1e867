//! The manual works as printed.

use std::path::Path;

use crate::support::{Repo, Run};

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

#[test]
fn the_hotfix_guide_runs_through_a_merge_day_and_a_second_uplift() {
    let repo = Repo::textbook();
    let commands: String = blocks(include_str!("../../docs/hotfix.md"), "sh").collect();
    let script = format!("uplift() {{ \"$UPLIFT\" \"$@\"; }}\n{commands}");
    Run::of(repo.command("sh").args(["-ec", &script]).env("UPLIFT", repo.binary().get_program())).ok();
    assert_eq!(repo.versions(""), "release 5/5, beta 13/13, main 14/-, next 15");
    assert!(repo.git("show uplift/notes-15/beta:src/notes/Schema.java").contains("DB_VERSION = 15"));
}

#[test]
fn the_readme_shows_what_the_demo_prints() {
    let shown = blocks(include_str!("../../README.md"), "text").next().unwrap();
    assert!(Repo::new().uplift("demo ../demo").ok().stdout.contains(shown.trim()));
}

#[test]
fn links_lead_to_files() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        for target in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(page.parent().unwrap().join(target).exists(), "{target} in {}", page.display());
        }
    }
}
