//! Settings in the repository that change a runner's rules, in any format that projects write them in.

use crate::base::paths::{self, Place};
use crate::base::text::{is_word_char, line_of, words};
use crate::model::{Checksum, Conduct, Gaps, Lower, Unknown, Version};

/// Names of configurations that no user runs.
const NOT_FOR_USERS: [&str; 8] = ["dev", "development", "local", "test", "tests", "testing", "debug", "e2e"];

/// Which files can call or configure a runner.
pub struct Signs {
    /// Extensions of source files.
    pub code: &'static [&'static str],
    /// Extensions, or whole names, of other files.
    pub configuration: &'static [&'static str],
    /// Such a file holds one of these, or is named with one. Case does not count.
    pub words: &'static [&'static str],
}

impl Signs {
    pub(super) const NONE: Self = Self { code: &[], configuration: &[], words: &[] };
    /// Where a command line is written down.
    pub(super) const SCRIPTS: &'static [&'static str] =
        &["Makefile", "mk", "justfile", "Justfile", "Dockerfile", "sh", "yml", "yaml", "toml"];

    pub fn is_code(&self, name: &str) -> bool {
        paths::has_any_extension(name, self.code)
    }

    pub fn is_configuration(&self, name: &str) -> bool {
        self.configuration.iter().any(|known| name == *known || paths::has_extension(name, known))
    }
}

/// What the repository has set. Each is None, false or empty where the runner's default holds.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Options {
    pub lower: Option<Lower>,
    pub gaps: Option<Gaps>,
    pub unknown: Option<Unknown>,
    pub checksum: Option<Checksum>,
    /// Characters that the checksum leaves out.
    pub ignored_chars: Vec<char>,
    /// What a file's name has before its number, after it, and at its end.
    pub prefix: Option<String>,
    pub separator: Option<String>,
    pub suffixes: Vec<String>,
    /// Whether a version like 3.1 is refused, where by default it is read.
    pub has_whole_numbers: bool,
    /// Whether a misnamed file is passed over, where by default it is fatal.
    pub is_lenient: bool,
    /// Whether a database that no migration leads on from is wiped: any older one, any newer one, or these.
    pub wipes_older: bool,
    pub wipes_newer: bool,
    pub wipes_at: Vec<Version>,
    pub without_transactions: bool,
    /// Whether a file may mix statements that need a transaction with ones that cannot run in one.
    pub allows_mixed: bool,
    /// The values for `${name}`, and whether it is left as it stands.
    pub placeholders: Vec<(String, String)>,
    pub keeps_placeholders: bool,
}

impl Options {
    pub fn applied_to(&self, default: Conduct) -> Conduct {
        Conduct {
            lower: self.lower.unwrap_or(default.lower),
            gaps: self.gaps.unwrap_or(default.gaps),
            unknown: self.unknown.unwrap_or(default.unknown),
            checksum: self.checksum.unwrap_or(default.checksum),
            ..default
        }
    }
}

#[derive(Debug, Default)]
pub struct Settings {
    pub options: Options,
    pub found: Vec<Found>,
}

/// A setting, for the user to see.
#[derive(Debug, Clone)]
pub struct Found {
    pub place: Place,
    /// What it is and what follows from it.
    pub says: String,
}

impl Settings {
    /// Reports a setting, and returns the options for its effect to be entered in.
    pub(super) fn adopt(&mut self, place: Place, says: impl Into<String>) -> &mut Options {
        self.found.push(Found { place, says: says.into() });
        &mut self.options
    }

    /// Where `key` is set to `wanted`. A value that is decided at run time is reported, and not adopted.
    pub(super) fn switched(&mut self, config: &Config<'_>, key: &str, wanted: bool) -> Option<Place> {
        let assignment = config.assignments(key).into_iter().next()?;
        match assignment.boolean() {
            Some(value) => (value == wanted).then_some(assignment.place),
            None => {
                let says = format!(
                    "`{key}` is decided at run time, so the default is assumed; `runner` in the policy says otherwise"
                );
                self.adopt(assignment.place, says);
                None
            }
        }
    }
}

/// A file that mentions a runner, and the stream that it is read for.
pub struct Config<'a> {
    pub path: &'a str,
    pub text: &'a str,
    /// The stream's folder.
    pub dir: &'a str,
    /// The name of its database class; empty where it has none.
    pub database: &'a str,
}

/// What follows a key: the rest of its line, or its whole list.
pub(super) struct Assignment<'a> {
    pub place: Place,
    pub value: &'a str,
}

impl<'a> Config<'a> {
    /// False for `application-dev.yml` and its like.
    pub fn is_for_users(&self) -> bool {
        let name = paths::file_name(self.path);
        !name.split(['-', '.', '_']).any(|part| NOT_FOR_USERS.contains(&part)) && !paths::is_test(self.path)
    }

    pub(super) fn place(&self, offset: usize) -> Place {
        Place { path: self.path.to_owned(), line: line_of(self.text, offset) }
    }

    /// The lines that count for users, with their offsets: no comments, and nothing of a development profile.
    fn lines(&self) -> Vec<(usize, &'a str)> {
        let (mut lines, mut offset) = (Vec::new(), 0);
        for document in self.text.split_inclusive("\n---") {
            let mut is_for_users = !document.lines().any(names_development_profile);
            let mut in_comment = false;
            for line in document.split_inclusive('\n') {
                let code = line.trim_start();
                if code.starts_with("[environments.") {
                    is_for_users = !words(code).any(|word| NOT_FOR_USERS.contains(&word));
                }
                in_comment |= code.starts_with("/*") || code.starts_with("<!--");
                let is_remark =
                    in_comment || ["#", "//", "*", "%dev.", "%test."].iter().any(|mark| code.starts_with(mark));
                if is_for_users && !is_remark {
                    lines.push((offset, line.split(" //").next().unwrap_or(line).split(" #").next().unwrap_or(line)));
                }
                in_comment &= !code.contains("*/") && !code.contains("-->");
                offset += line.len();
            }
        }
        lines
    }

    /// The offsets at which `text` stands in a line that counts.
    pub(super) fn mentions(&self, text: &str) -> Vec<usize> {
        if !self.text.contains(text) {
            return Vec::new();
        }
        let in_line = |(start, line): (usize, &'a str)| line.match_indices(text).map(move |(at, _)| start + at);
        self.lines().into_iter().flat_map(in_line).collect()
    }

    pub(super) fn first_mention(&self, texts: &[&str]) -> Option<Place> {
        texts.iter().find_map(|text| self.mentions(text).first().copied()).map(|offset| self.place(offset))
    }

    /// Where `key` is given a value, as `outOfOrder`, `out-of-order`, `setOutOfOrder` or `FLYWAY_OUT_OF_ORDER`.
    pub(super) fn assignments(&self, key: &str) -> Vec<Assignment<'a>> {
        let key = plain_key(key);
        let mut found = Vec::new();
        for (start, line) in self.lines().into_iter().filter(|(_, line)| plain_key(line).contains(&key)) {
            let mut end = 0;
            for word in line.split_inclusive(|c| !is_word_char(c) && c != '-') {
                let name = word.trim_end_matches(|c| !is_word_char(c));
                if plain_key(name).strip_suffix(&key).is_some_and(is_runners_own) && !line[..end].ends_with('/') {
                    let at = start + end + name.len();
                    found
                        .extend(value_after(&self.text[at..]).map(|value| Assignment { place: self.place(at), value }));
                }
                end += word.len();
            }
        }
        found
    }
}

fn names_development_profile(line: &str) -> bool {
    line.split_once(':').is_some_and(|(key, value)| {
        (key.ends_with("on-profile") || key.ends_with("profiles"))
            && words(value).next().is_some()
            && words(value).all(|word| NOT_FOR_USERS.contains(&word))
            && !value.contains('!')
    })
}

/// After any other word the key is the app's own, and only its code knows what becomes of it.
fn is_runners_own(prefix: &str) -> bool {
    matches!(prefix, "" | "set" | "with" | "is")
        || ["flyway", "goose", "sqlx"].iter().any(|tool| prefix.ends_with(tool))
}

fn plain_key(key: &str) -> String {
    key.chars().filter(|c| !matches!(c, '-' | '_')).map(|c| c.to_ascii_lowercase()).collect()
}

/// The value after `= `, `: `, `(`, `.set(` or `>`. None where the key is only mentioned.
fn value_after(rest: &str) -> Option<&str> {
    let rest = rest.trim_start_matches(['"', '\'', ' ']);
    let rest = rest.strip_prefix(".set").unwrap_or(rest);
    let mark = rest.chars().next().filter(|mark| "=:(>".contains(*mark))?;
    let value = rest[1..].trim_start_matches([' ', '\t']);
    let line_end = value.find('\n').unwrap_or(value.len());
    let end = match mark {
        '(' => value.find(')'),
        // A list in XML is named in the plural, and its items are not.
        '>' if value.trim_start().starts_with('<') && !value.starts_with("</") => value.find("s>"),
        '>' => value.find("</"),
        _ if value.starts_with('[') => value.find(']'),
        ':' if value[..line_end].trim().is_empty() => {
            let items = value.split_inclusive('\n').skip(1).take_while(|line| line.trim_start().starts_with("- "));
            Some((line_end + 1 + items.map(str::len).sum::<usize>()).min(value.len()))
        }
        _ => None,
    };
    Some(value[..end.unwrap_or(line_end)].trim())
}

impl Assignment<'_> {
    /// A literal, or the default in `${NAME:true}`.
    pub fn boolean(&self) -> Option<bool> {
        let value = self.value.trim_start_matches(['"', '\'']);
        let value = value.strip_prefix("${").map_or(Some(value), |variable| Some(variable.split_once(':')?.1))?;
        words(value).next()?.to_ascii_lowercase().parse().ok()
    }

    /// The value without its quotes.
    pub fn text(&self) -> &str {
        self.value.trim_end_matches([';', ',']).trim_matches(['"', '\''])
    }

    pub fn is_quoted(&self) -> bool {
        self.value.starts_with(['"', '\''])
    }
}
