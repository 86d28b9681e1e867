//! Where the files of a folder share one namespace, an index names a migration by its function, and not by its file.

use std::collections::BTreeMap;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{is_word_char, line_around, splice, words};
use crate::layout::{Blank, Migration, Reading, Slot};

const SHARED_NAMESPACE: [&str; 3] = ["go", "kt", "swift"];

/// The functions that `text` declares at its top level. Methods have no name of their own there.
fn declared(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter_map(|line| {
        let line = line.trim_start_matches("internal ").trim_start_matches("public ").trim_start_matches("suspend ");
        let (name, _) = line.strip_prefix("func ").or(line.strip_prefix("fun "))?.split_once('(')?;
        (!name.is_empty() && name != "init" && name.chars().all(is_word_char)).then_some(name)
    })
}

/// Each offset at which the index at `path` names a function of one migration alone, with that migration's index.
pub fn mentions(at: Reading<'_>, path: &str, text: &str, migrations: &[Migration]) -> Result<Vec<(usize, usize)>> {
    let extension = SHARED_NAMESPACE.iter().find(|known| paths::has_extension(path, known));
    let Some(extension) = extension.filter(|_| paths::parent(path) == at.site.dir) else { return Ok(Vec::new()) };
    let mut owners: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, migration) in migrations.iter().enumerate() {
        for file in migration.files.iter().filter(|file| paths::has_extension(&file.path, extension)) {
            for name in declared(&at.tree.repo.text(file.node.id, &file.path)?.content) {
                owners.entry(name.to_owned()).or_default().push(index);
            }
        }
    }
    let mut found = Vec::new();
    for (name, owners) in &owners {
        let [owner] = owners[..] else { continue };
        found.extend(places(text, name).map(|start| (start, owner)));
    }
    Ok(found)
}

/// Where `name` stands in `text` as a whole word, outside strings.
fn places<'t>(text: &'t str, name: &'t str) -> impl Iterator<Item = usize> + 't {
    text.match_indices(name).map(|(start, _)| start).filter(move |&start| {
        let before = &text[line_around(text, start).start..start];
        !before.ends_with(|c| is_word_char(c) || c == '.')
            && !text[start + name.len()..].starts_with(is_word_char)
            && before.matches('"').count().is_multiple_of(2)
    })
}

/// New names for the functions by which the model is listed, since a copy cannot have the same ones.
pub struct Renaming(Vec<(String, String)>);

impl Renaming {
    pub fn new(at: Reading<'_>, model: &Migration, blank: &Blank<'_>) -> Result<Self> {
        let file = &model.files[0];
        let text = at.tree.repo.text(file.node.id, &file.path)?;
        let numbered = model.renumbered_names(blank.position);
        let mut pairs: Vec<(String, String)> = Vec::new();
        for entry in model.entries.iter().filter(|entry| entry.slot != Slot::OwnFile && entry.numbers.is_empty()) {
            let list = at.tree.repo.text(entry.blob, &entry.path)?;
            let code = &list.content[entry.code.clone()];
            if words(code).any(|word| word == paths::stem(&file.path)) {
                continue;
            }
            for old in declared(&text.content).filter(|name| places(code, name).next().is_some()) {
                if numbered.iter().chain(&pairs).all(|(known, _)| known != old) {
                    // Placeholders share their words, and a migration may have a second function for the way back.
                    let number = if blank.is_placeholder { blank.position.version.to_string() } else { String::new() };
                    let rest = if pairs.is_empty() { "" } else { old };
                    pairs.push((old.to_owned(), format!("migrate{}{number}{rest}", blank.pascal_case())));
                }
            }
        }
        Ok(Self(pairs))
    }

    pub fn in_file(&self, text: &str) -> String {
        let of_name = |(old, new): &(String, String)| -> Vec<_> {
            places(text, old).map(|start| (start..start + old.len(), new.clone())).collect()
        };
        splice(text, self.0.iter().flat_map(of_name).collect())
    }

    /// A lone string beside the function describes the migration.
    pub fn in_entry(&self, code: &str, blank: &Blank<'_>) -> String {
        let renamed = self.in_file(code);
        match renamed.split('"').collect::<Vec<_>>()[..] {
            [before, _, after] if renamed != code => format!("{before}\"{}\"{after}", blank.words.join(" ")),
            _ => renamed,
        }
    }
}
