//! Each module uses only those above it in the table of `docs/architecture.md`.

#![allow(clippy::unwrap_used)]

use std::path::{Path, PathBuf};

use regex::Regex;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The first column of the table, from the top.
fn modules() -> Vec<String> {
    let page = std::fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let table =
        page.lines().skip_while(|line| !line.starts_with("| Module |")).take_while(|line| line.starts_with('|'));
    table.filter_map(|row| Some(row.strip_prefix("| `")?.split('`').next()?.to_owned())).collect()
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// The top-level modules that `code` names, in a file whose module is `depth` below the crate's root.
fn imports(code: &str, depth: usize) -> Vec<String> {
    let from_root = Regex::new(&format!(r"(?:crate::|(?:super::){{{depth}}})(\w+|\{{[^;]*\}})")).unwrap();
    let first_segment = Regex::new(r"(?:^|[{,]\s*)(\w+)").unwrap();
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let paths = from_root.captures_iter(code).map(|found| found[1].to_owned());
    paths
        .flat_map(|path| first_segment.captures_iter(&path).map(|found| found[1].to_owned()).collect::<Vec<_>>())
        .collect()
}

#[test]
fn no_module_imports_one_that_stands_below_it() {
    let (modules, src) = (modules(), root().join("src"));
    let mut faults = Vec::new();
    for file in files_under(&src).iter().filter(|file| !file.ends_with("lib.rs") && !file.ends_with("main.rs")) {
        let relative = file.strip_prefix(&src).unwrap().with_extension("");
        let module = relative.iter().next().unwrap().to_str().unwrap();
        let rank = modules.iter().position(|known| known == module);
        let below = &modules[rank.unwrap_or_else(|| panic!("`{module}` is not in the table")) + 1..];
        let depth = relative.iter().count() - usize::from(relative.ends_with("mod"));
        let upward =
            imports(&std::fs::read_to_string(file).unwrap(), depth).into_iter().filter(|name| below.contains(name));
        faults.extend(upward.map(|name| format!("{} imports {name}", relative.display())));
    }
    assert_eq!(faults, Vec::<String>::new());
}

#[test]
fn every_spelling_of_an_import_is_seen() {
    let code = "use crate::check::X;\nuse crate::{cli, report};\nfn f() { super::super::edit::g(); super::near() }";
    assert_eq!(imports(code, 2), ["check", "cli", "report", "edit"]);
}
