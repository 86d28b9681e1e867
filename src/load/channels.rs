//! Detects the train from branch and tag names.

use crate::base::error::{Error, Result};
use crate::base::text::{digit_runs, mentions_any};
use crate::git::{Oid, Repo};
use crate::model::{Line, Release};
use crate::policy::ChannelSpec;

const TRUNKS: [&str; 3] = ["main", "master", "trunk"];
const DEVELOPMENT: [&str; 3] = ["develop", "development", "dev"];
const PREVIEWS: [&str; 2] = ["alpha", "beta"];
const RELEASES: [&str; 4] = ["release", "stable", "production", "prod"];
const LINE_WORDS: [&str; 9] =
    ["release", "releases", "rel", "stable", "maint", "maintenance", "support", "branch", "lts"];

/// The branch that work is merged into first.
pub fn trunk(repo: &Repo) -> Result<Option<String>> {
    let names = repo.branch_names();
    let first_of = |known: &[&'static str]| known.iter().copied().find(|name| names.contains(name));
    let time =
        |name: &str| repo.branch(name)?.map_or(Ok(0), |branch| repo.commit(branch.commit).map(|commit| commit.time));
    Ok(match (first_of(&TRUNKS), first_of(&DEVELOPMENT)) {
        // With git-flow, `main` holds releases. A forgotten `dev` branch must not be mistaken for that.
        (Some(main), Some(develop)) => {
            let leads = repo.default_branch()?.as_deref() == Some(develop)
                || (develop != "dev" && time(develop)? >= time(main)?);
            Some(if leads { develop } else { main }.to_owned())
        }
        (Some(only), None) | (None, Some(only)) => Some(only.to_owned()),
        (None, None) => {
            let only = names.first().filter(|_| names.len() == 1).map(|name| (*name).to_owned());
            let is_later_stage = |name: &String| PREVIEWS.contains(&name.as_str()) || RELEASES.contains(&name.as_str());
            repo.default_branch()?
                .filter(|name| names.contains(name.as_str()))
                .or(only)
                .filter(|name| !is_later_stage(name))
        }
    })
}

/// The channels, least stable first.
pub fn detect(repo: &Repo) -> Result<Vec<ChannelSpec>> {
    let names = repo.branch_names();
    let Some(trunk) = trunk(repo)? else {
        return Err(if names.is_empty() {
            Error::new("this repository has no branches yet").hint("commit first, or fetch them")
        } else {
            Error::new("there is no branch called main, master, trunk or develop")
                .hint(format!("if the remote has one: {}", repo.fetch_command()))
                .hint("or list your branches under `channels` in .uplift/policy.yaml")
        });
    };
    let branch = |name: &str| ChannelSpec { name: name.to_owned(), ..ChannelSpec::default() };
    let tags_only = |name: &str| ChannelSpec { tags_only: true, ..branch(name) };
    let releases: Vec<Release> = version_tags(repo).into_iter().map(|(_, _, release)| release).collect();

    let mut specs = vec![branch(&trunk)];
    specs.extend(PREVIEWS.into_iter().filter(|name| names.contains(name)).map(branch));
    let main_holds_releases = TRUNKS.into_iter().filter(|_| DEVELOPMENT.contains(&trunk.as_str()));
    let release = RELEASES.into_iter().chain(main_holds_releases).find(|name| names.contains(name));
    let lines = line_glob(names.iter().copied()).filter(|_| release.is_none());
    if specs.len() == 1 && lines.is_none() && releases.iter().any(Release::is_prerelease) {
        specs.push(tags_only("beta"));
    }
    match (release, lines) {
        (Some(name), _) => specs.push(branch(name)),
        (None, Some(glob)) => specs.push(ChannelSpec { branch: Some(glob), ..branch("release") }),
        (None, None) if releases.iter().any(|release| !release.is_prerelease()) => specs.push(tags_only("release")),
        (None, None) => {}
    }
    Ok(specs)
}

/// The tags that name a version of the app. Tags like `api/v1.0` belong to a component, if there are plain ones too.
pub fn version_tags(repo: &Repo) -> Vec<(&str, Oid, Release)> {
    let is_public = |name: &str| !mentions_any(name, &["nightly"]);
    let mut tags: Vec<_> = repo
        .tags()
        .filter(|(name, _)| is_public(name))
        .filter_map(|(name, id)| Some((name, id, Release::from_tag(name)?)))
        .collect();
    let of_component = |name: &str| {
        name.split_once('/').is_some_and(|(first, _)| !LINE_WORDS.contains(&first) && !PREVIEWS.contains(&first))
    };
    if tags.iter().any(|(name, ..)| !of_component(name)) {
        tags.retain(|(name, ..)| !of_component(name));
    }
    tags
}

/// The glob of the newest family of branches like `release/1.5.x`, `stable-24.0` or `2.4.x`.
fn line_glob<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let family = |name: &str| {
        let (before, rest) = name.split_at(digit_runs(name).next()?.start);
        let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '-' | '_' | 'x'));
        let word = before.trim_end_matches(['v', '/', '-', '_']);
        let is_line_word = |word: &str| LINE_WORDS.contains(&word.to_lowercase().as_str());
        let glob = match (word, after) {
            ("", "") if rest.ends_with(".x") => format!("{before}[0-9]*.x"),
            ("", "") if rest.contains('.') => format!("{before}[0-9]*"),
            ("", after) if is_line_word(after) => format!("{before}[0-9]*{after}"),
            (word, "") if is_line_word(word) => format!("{before}*"),
            _ => return None,
        };
        Some((Line::from_branch(name)?, glob))
    };
    names.filter_map(family).max().map(|(_, glob)| glob)
}

/// Whether a branch that a glob matches is a line, and not a topic branch such as `release/1.5-notes`.
pub fn line_of(name: &str, glob: &str) -> Option<Line> {
    let (before, after) = (glob.split(['*', '[', '?']).next()?, glob.rsplit(['*', ']', '?']).next()?);
    let matched = name.strip_prefix(before)?.strip_suffix(after)?;
    matched.chars().all(|c| c.is_ascii_digit() || ".-_xv".contains(c)).then(|| Line::from_branch(matched))?
}
