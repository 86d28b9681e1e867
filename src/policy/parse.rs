//! Reads YAML into a valid policy, or says which line is wrong.

use super::{FORMAT, Policy, PolicyFile, StreamSpec};
use crate::base::error::{Error, Result};
use crate::base::paths::glob;
use crate::base::text::suggestion;
use crate::base::{limits, paths};
use crate::model::RULE_IDS;

impl Policy {
    pub(super) fn parse(path: &str, content: String) -> Result<Self> {
        let file = PolicyFile { path: path.to_owned(), content };
        check_bounds(&file)?;
        check_format(&file)?;
        let mut policy: Self = serde_yaml::from_str(&file.content).map_err(|error| explain(&file, &error))?;
        policy.file = file;
        policy.streams.iter_mut().for_each(tidy_paths);
        policy.fill_in_dirs()?;
        policy.check_channels()?;
        policy.check_streams()?;
        policy.check_rules()?;
        Ok(policy)
    }

    /// An empty `dir` is the root, so only the text shows that one is left out.
    fn fill_in_dirs(&mut self) -> Result<()> {
        #[derive(serde::Deserialize)]
        struct Stated {
            #[serde(default)]
            streams: Vec<StatedStream>,
        }
        #[derive(serde::Deserialize)]
        struct StatedStream {
            dir: Option<String>,
        }
        let stated: Stated = serde_yaml::from_str(&self.file.content).map_err(|error| explain(&self.file, &error))?;
        for (index, (stream, stated)) in self.streams.iter_mut().zip(stated.streams).enumerate() {
            let is_blocks = stream.layout.is_some_and(|layout| layout.is_blocks());
            match (stated.dir, &stream.registry) {
                (Some(_), _) => {}
                (None, Some(registry)) if is_blocks => stream.dir = paths::parent(registry).to_owned(),
                (None, _) => {
                    return Err(self.file.error_at("streams", &format!("streams[{index}]: missing key `dir`")).hint(
                        "name its folder; for migrations in one source file, `layout` and `registry` are enough",
                    ));
                }
            }
        }
        Ok(())
    }

    fn check_channels(&self) -> Result<()> {
        for (index, channel) in self.channels.iter().enumerate() {
            let fail = |message: &str| Err(self.file.error_at(&format!("name: {}", channel.name), message));
            if channel.name.is_empty() || self.channels[..index].iter().any(|other| other.name == channel.name) {
                return fail("each channel needs a name of its own");
            }
            if channel.tags_only && (index == 0 || channel.branch.is_some() || channel.public == Some(false)) {
                return fail("a `tags_only` channel is public, has no `branch`, and is not the first");
            }
            if !channel.lines.is_empty() && (index == 0 || channel.tags_only) {
                return fail("a channel with `lines` is not `tags_only`, and is not the first");
            }
            for pattern in channel.tags.iter().chain(&channel.branch).chain(&channel.lines) {
                glob(pattern).map_err(|error| self.file.error_at(pattern, &error.to_string()))?;
            }
        }
        Ok(())
    }

    fn check_streams(&self) -> Result<()> {
        for (index, stream) in self.streams.iter().enumerate() {
            let files = [&stream.registry, &stream.schema, &stream.tests].into_iter().flatten();
            let dirs = std::iter::once(&stream.dir).filter(|dir| !dir.is_empty()).chain(&stream.more_dirs);
            let mut all = dirs.chain(files).chain(stream.constant.iter().map(|constant| &constant.file));
            if let Some(path) = all.find(|path| !paths::is_confined(path)) {
                return Err(self
                    .file
                    .error_at(path, &format!("`{path}` leaves the repository"))
                    .hint("write paths from the repository's root, with no `..` and no `.git`"));
            }
            let Some(name) = &stream.name else { continue };
            if self.streams[..index].iter().any(|other| other.name == stream.name) {
                return Err(self.file.error_at(&format!("name: {name}"), &format!("two streams are named `{name}`")));
            }
        }
        Ok(())
    }

    fn check_rules(&self) -> Result<()> {
        let ids = self.rules.keys().chain(self.waivers.iter().map(|waiver| &waiver.rule));
        if let Some(id) = ids.into_iter().find(|id| !RULE_IDS.contains(&id.as_str())) {
            let near = suggestion(id, RULE_IDS.iter().copied());
            return Err(self
                .file
                .error_at(id, &format!("there is no rule `{id}`{near}"))
                .hint("`uplift explain` lists them"));
        }
        if let Some(waiver) = self.waivers.iter().find(|waiver| waiver.version.is_some() == waiver.key.is_some()) {
            return Err(self
                .file
                .error_at(&waiver.content, "a waiver needs either the finding's `version` or its `key`"));
        }
        match self.waivers.iter().find(|waiver| waiver.reason.trim().is_empty()) {
            Some(waiver) => Err(self.file.error_at(&waiver.content, "a waiver needs a reason")),
            None => Ok(()),
        }
    }
}

fn tidy_paths(stream: &mut StreamSpec) {
    let files = [&mut stream.registry, &mut stream.schema, &mut stream.tests].into_iter().flatten();
    let constant = stream.constant.iter_mut().map(|constant| &mut constant.file);
    for path in files.chain([&mut stream.dir]).chain(&mut stream.more_dirs).chain(constant) {
        let slashed = path.replace('\\', "/");
        let tidy = slashed.trim_start_matches("./").trim_end_matches('/');
        *path = if tidy == "." { String::new() } else { tidy.to_owned() };
    }
}

/// The YAML scanner slows badly on deep nesting, and aliases multiply, so both are counted before it runs.
fn check_bounds(file: &PolicyFile) -> Result<()> {
    if file.content.len() > limits::POLICY_BYTES {
        return Err(file.error_on_line(None, &format!("a policy may have at most {} KiB", limits::POLICY_BYTES >> 10)));
    }
    let (mut depth, mut aliases) = (0_usize, 0);
    for (index, line) in file.content.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with('#')) {
        let mut deepest = line.split_whitespace().take_while(|word| matches!(*word, "-" | "?")).count();
        for c in line.chars() {
            depth = (depth + usize::from(matches!(c, '[' | '{'))).saturating_sub(usize::from(matches!(c, ']' | '}')));
            deepest = deepest.max(depth);
        }
        let is_alias = |word: &&str| word.strip_prefix('*').is_some_and(|name| name.starts_with(char::is_alphanumeric));
        aliases += line.split([' ', ',', '[', '{']).filter(is_alias).count();
        if deepest > limits::POLICY_NESTING || aliases > limits::POLICY_ALIASES {
            let message =
                format!("a policy may nest {} deep and use {} aliases", limits::POLICY_NESTING, limits::POLICY_ALIASES);
            return Err(file.error_on_line(Some(index + 1), &message));
        }
    }
    Ok(())
}

/// Read first and alone, so that a later format is named as such and not as a list of unknown keys.
fn check_format(file: &PolicyFile) -> Result<()> {
    #[derive(serde::Deserialize)]
    struct Header {
        uplift: Option<u32>,
    }
    let header: Option<Header> = serde_yaml::from_str(&file.content).map_err(|error| explain(file, &error))?;
    match header.and_then(|header| header.uplift) {
        Some(FORMAT) => Ok(()),
        Some(other) => Err(file
            .error_at("uplift", &format!("this is policy format {other}; this release reads format {FORMAT}"))
            .hint("install a newer uplift")),
        None => Err(file
            .error_on_line(Some(1), "the format version is missing")
            .hint(format!("add the line `uplift: {FORMAT}`"))),
    }
}

fn explain(file: &PolicyFile, error: &serde_yaml::Error) -> Error {
    let said = error.to_string();
    let said = said
        .split(" at line ")
        .next()
        .unwrap_or_default()
        .replace("unknown field", "unknown key")
        .replace("missing field", "missing key");
    let line = error.location().map(|location| location.line());
    match said.split_once(", expected ").filter(|(first, _)| first.contains("unknown ")) {
        Some((problem, expected)) => {
            let near =
                suggestion(problem.split('`').nth(1).unwrap_or_default(), expected.split('`').skip(1).step_by(2));
            file.error_on_line(line, &format!("{problem}{near}")).hint(format!("expected {expected}"))
        }
        None => file.error_on_line(line, &said).hint("mend the YAML; docs/policy.md shows a valid policy"),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(content: &str) -> Result<Policy> {
        Policy::parse("p.yaml", content.to_owned())
    }

    #[test]
    fn numbers_keep_their_meaning() {
        let policy = parse("uplift: 1\nhistory_begins: 1.10\nstreams:\n- dir: 0042\n  recreate_below: 1.10\n- dir: b\n  recreate_below: 0042\n").unwrap();
        assert_eq!(policy.history_begins.unwrap(), "1.10");
        assert_eq!(policy.streams[0].dir, "0042");
        let floors: Vec<_> = policy.streams.iter().map(|stream| stream.recreate_below.unwrap().to_string()).collect();
        assert_eq!(floors, ["1.10", "42"]);
    }

    #[test]
    fn an_unknown_key_gets_its_line_and_a_suggestion() {
        let error = parse("uplift: 1\nstreams:\n  - dir: db\n    prefx: M\n").unwrap_err().to_string();
        assert!(error.starts_with("p.yaml:4: streams[0]: unknown key `prefx` (did you mean `prefix`?)"), "{error}");
    }

    #[test]
    fn bad_policies_are_refused_with_the_cause() {
        let deep = format!("uplift: 1\nx: {}", "[".repeat(100_000));
        let aliased = format!("uplift: 1\na: &a [1]\nb: [{}]", "*a,".repeat(200));
        let cases = [
            ("", "format version is missing"),
            ("uplift: 2\nnews: 1", "policy format 2"),
            ("uplift: 1\nstreams: [{dir: ../x}]", "leaves the repository"),
            ("uplift: 1\nstreams: [{dir: a, schema: .git/config}]", "leaves the repository"),
            ("uplift: 1\nstreams: [{dir: a, step: 0}]", "nonzero"),
            ("uplift: 1\nchannels: [{name: a}, {name: a}]", "name of its own"),
            (&deep, "nest 32 deep"),
            (&aliased, "100 aliases"),
        ];
        for (content, cause) in cases {
            let error = parse(content).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn any_text_is_a_policy_or_an_error_that_names_the_file(
            body in "(streams|channels|rules|dir|name|tags|[-:\\[\\]{}&*!|'\"#,é0-9]|: |\n|  ){0,25}",
        ) {
            match parse(&format!("uplift: 1\n{body}")) {
                Ok(policy) => prop_assert_eq!(policy.uplift, 1),
                Err(error) => prop_assert!(error.to_string().starts_with("p.yaml")),
            }
        }
    }
}
