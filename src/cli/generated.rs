//! Keeps the generated references in step with the code. `UPDATE_DOCS=1 cargo test --lib` rewrites them.

use std::path::Path;

use clap::{CommandFactory, ValueEnum};

use super::Cli;
use super::reference::Document;
use crate::base::escape::json;
use crate::base::text::join;
use crate::check::rules;

const MARK: &str = "<!-- The rest of this page is generated; see docs/architecture.md. -->\n";

/// A Markdown page keeps what stands above its mark.
fn assert_fresh(path: &str, generated: &str) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    let old = std::fs::read_to_string(&file).unwrap_or_default().replace("\r\n", "\n");
    let new = old.split_once(MARK).map_or(generated.to_owned(), |(written, _)| format!("{written}{MARK}\n{generated}"));
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(file, new).unwrap();
    } else {
        assert!(old == new, "{path} is out of date; run `UPDATE_DOCS=1 cargo test --lib`");
    }
}

#[test]
fn the_schemas_are_fresh() {
    for document in Document::value_variants() {
        assert_fresh(
            &format!("schemas/{}.schema.json", document.to_possible_value().unwrap().get_name()),
            &json(&document.schema()),
        );
    }
}

#[test]
fn the_command_reference_is_fresh_and_each_command_has_an_example() {
    let mut cli = Cli::command().term_width(80);
    let mut sections = vec![format!("## uplift\n\n```text\n{}```\n", cli.clone().render_help())];
    for command in cli.get_subcommands_mut() {
        let name = command.get_name().to_owned();
        let help = command.clone().bin_name(format!("uplift {name}")).term_width(80).render_help().to_string();
        assert!(help.contains(&format!("uplift {name}")) && help.contains("Example:"), "{name}");
        sections.push(format!("## {name}\n\n```text\n{}\n```\n", join(help.lines().map(str::trim_end), "\n")));
    }
    assert_fresh("docs/cli.md", &join(sections, "\n"));
}

#[test]
fn the_rule_reference_is_fresh() {
    let rows =
        rules::all().map(|rule| format!("| [`{0}`](#{0}) | {1} | {2} |\n", rule.id, rule.severity, rule.summary));
    let sections = rules::all().map(|rule| format!("\n### {}\n\n{}\n", rule.id, rule.explanation));
    assert_fresh(
        "docs/rules.md",
        &format!(
            "## The rules\n\n| Rule | Default | Reports |\n|---|---|---|\n{}{}",
            join(rows, ""),
            join(sections, "")
        ),
    );
}

#[test]
fn the_policy_reference_is_fresh() {
    let schema = Document::Policy.schema().to_value();
    let tables = [
        ("Top level", None),
        ("channels", Some("ChannelSpec")),
        ("streams", Some("StreamSpec")),
        ("streams: constant", Some("ConstantRef")),
        ("streams: runner", Some("RunnerSpec")),
        ("waivers", Some("Waiver")),
    ];
    let table = |(title, definition): (&str, Option<&str>)| {
        let object = definition.map_or(&schema, |name| &schema["definitions"][name]);
        let row = |(key, value): (&String, &serde_json::Value)| {
            let required =
                object["required"].as_array().is_some_and(|keys| keys.iter().any(|required| required == key));
            format!(
                "| `{key}` | {}{} |\n",
                if required { "Required. " } else { "" },
                value["description"].as_str().unwrap().replace('\n', " ")
            )
        };
        format!(
            "### {title}\n\n| Key | Meaning |\n|---|---|\n{}",
            join(object["properties"].as_object().unwrap().iter().map(row), "")
        )
    };
    assert_fresh("docs/policy.md", &format!("## Keys\n\n{}", join(tables.map(table), "\n")));
}
