//! Joins the folders over which one series is spread.

use std::collections::BTreeMap;

use super::Detector;
use crate::base::error::Result;
use crate::git::Node;
use crate::layout::files::shelves::{self, Shelved};
use crate::layout::series::{Series, names};
use crate::layout::{LayoutKind, Site};

impl Detector<'_> {
    /// Puts one stream in the place of those among `found` that are only a part of it. `others` are in other layouts.
    pub(super) fn join_shelves(&self, found: &mut Vec<Site>, others: &[Site]) -> Result<()> {
        for series in [Series::PrefixedSql, Series::SourceFiles] {
            let version = |(name, _): &(String, Node)| names::part(series, name).map(|part| part.version);
            let mut folders = BTreeMap::new();
            for (dir, files) in &self.survey.folders {
                let tools = found.iter().filter(|site| site.layout.runner().is_some());
                if files.iter().any(|file| version(file).is_some())
                    && !others.iter().chain(tools).any(|site| site.watches(dir))
                {
                    folders.insert(dir.as_str(), files.iter().filter_map(version).collect());
                }
            }
            for Shelved { home, shelves, dirs } in shelves::find(&self.survey.root, &folders) {
                let files = dirs.iter().flat_map(|dir| &self.survey.folders[*dir]);
                let files: Vec<_> = files.filter(|file| version(file).is_some()).cloned().collect();
                let whole = self.of_files(home, &files, shelves)?;
                let is_part = |site: &Site| match site.layout {
                    LayoutKind::Series(Series::Folders) => dirs.iter().any(|dir| super::holds(site, dir)),
                    LayoutKind::Series(own) => {
                        (own == Series::SourceFiles) == (series == Series::SourceFiles) && dirs.contains(&&*site.dir)
                    }
                    _ => false,
                };
                found.retain(|site| whole.is_empty() || !is_part(site));
                found.extend(whole);
            }
        }
        Ok(())
    }
}
