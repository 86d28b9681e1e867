//! What moving migrations did to their files that a person must know: exports that went, and names that mislead.

use std::collections::{BTreeMap, BTreeSet};

use super::Rewriter;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, join, shell_word, splice};
use crate::git::Tree;
use crate::layout::{LayoutKind, MigrationFile, Role, Site};
use crate::model::Version;

#[derive(Default)]
pub struct Aftermath {
    /// By the path that each should have under its new number.
    outdated: BTreeMap<String, Outdated>,
    /// The old and new name for each new version, where the number in a name is not the version.
    renamed: BTreeMap<Version, (String, String)>,
}

/// A generated file that was removed, because under a new number it would be wrong.
struct Outdated {
    file: MigrationFile,
    old: Version,
    new: Version,
}

impl Aftermath {
    /// Notes that `file` went from version `old` to `new`, and to `new_path`. Without one, it was removed.
    pub fn record(&mut self, site: &Site, file: &MigrationFile, old: Version, new: Version, new_path: Option<&str>) {
        let is_named_by_another_number = site.runner().files.as_ref().is_some_and(|files| files.offset > 0);
        match new_path {
            None => {
                let outdated = Outdated { file: file.clone(), old, new };
                self.outdated.insert(outdated.new_path(), outdated);
            }
            Some(path) if is_named_by_another_number && file.role == Role::Up => {
                self.renamed.insert(new, (paths::file_name(&file.path).into(), paths::file_name(path).into()));
            }
            Some(_) => {}
        }
    }

    pub fn has_outdated(&self) -> bool {
        !self.outdated.is_empty()
    }

    fn left_out(&self, result: Tree<'_>) -> Result<Option<String>> {
        let mut names = BTreeSet::new();
        for Outdated { file, old, .. } in self.outdated.values() {
            // A replay's original stays, and so does its export.
            if result.file(&file.path)?.is_none_or(|node| node.id != file.node.id) {
                names.insert((*old, paths::file_name(&file.path)));
            }
        }
        let names = join(names.iter().map(|(_, name)| name), ", ");
        Ok((!names.is_empty())
            .then(|| format!("Generated files cannot be renumbered, so these were left out: {names}.")))
    }

    /// How to get back the exports below `top`, which building `result` does not write.
    fn recovery(&self, result: Tree<'_>, site: &Site, top: Version) -> Result<Vec<String>> {
        let mut commands = BTreeSet::new();
        for (path, outdated) in &self.outdated {
            // Drift makes its `schema_vN.dart` from the JSON.
            let is_original = outdated.file.role == Role::Export && !paths::has_extension(path, "dart");
            if is_original && outdated.new < top && result.file(path)?.is_none() {
                commands.insert((outdated.new, outdated.restoring_command(site)));
            }
        }
        if commands.is_empty() {
            return Ok(Vec::new());
        }
        let opening = format!(
            "A build exports only the version that it is at, {top}. Get the earlier exports back from the repository's \
             root as follows, then add to each what the migrations that have moved in front of it change."
        );
        let each = commands.into_iter().map(|(version, command)| format!("Export {version}: `{command}`"));
        Ok([opening].into_iter().chain(each).collect())
    }

    fn file_names(&self, site: &Site) -> Option<String> {
        let each = self.renamed.iter().map(|(version, (old, new))| format!("{version} is {new} (was {old})"));
        let (runner, names) = (site.runner().title, join(each, ", "));
        (!names.is_empty()).then(|| format!("{runner} names a file after the version that it starts from: {names}."))
    }
}

impl Outdated {
    fn new_path(&self) -> String {
        let name = paths::file_name(&self.file.path);
        let number = digit_runs(name).last().map(|run| (run.clone(), self.new.written_like(&name[run])));
        paths::join(paths::parent(&self.file.path), &splice(name, Vec::from_iter(number)))
    }

    fn restoring_command(&self, site: &Site) -> String {
        let (old, new) = (self.old, self.new);
        // Only Room's exports state their version.
        let restamp = if site.layout == LayoutKind::Room && old != new {
            format!(r#" | sed 's/"version": *{old},/"version": {new},/'"#)
        } else {
            String::new()
        };
        format!("git cat-file blob {:.12}{restamp} > {}", self.file.node.id.to_string(), shell_word(&self.new_path()))
    }
}

impl Rewriter<'_, '_> {
    /// What was left out of `result`, if anything, and then what to run so that its generated files fit again.
    pub(super) fn regeneration(&self, result: Tree<'_>) -> Result<Vec<String>> {
        let (aftermath, snapshot) = (self.aftermath.take(), self.reader.snapshot(result)?);
        let site = &snapshot.site;
        let top = snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value);
        let mut advice = Vec::from_iter(aftermath.left_out(result)?);
        advice.extend(aftermath.recovery(result, site, top)?);
        advice.extend(match &self.reader.stream.spec.regenerate {
            Some(command) => Some(format!("Rebuild the generated files: `{command}`")),
            None => site.layout.layout().regenerate(self.reader.reading(result, site), aftermath.has_outdated())?,
        });
        advice.extend(aftermath.file_names(site));
        Ok(advice)
    }
}
