//! The runner of EVerest's libraries: `3_up-label.sql` and `3_down-label.sql`, counted in `PRAGMA user_version`.
//!
//! Source: `database_schema_updater.cpp` as libocpp had it until b40d2998, when it moved to everest-sqlite. There
//! `apply_migration_files` runs every file and sets the version in one transaction.

use super::{Claim, Direction, Execution, Files, Name, Naming, NewFile, NewFiles, Options, Runner, Transactions};
use crate::base::paths;
use crate::model::{Conduct, Gaps};

pub static RUNNER: Runner = Runner {
    id: "up-down",
    conduct: Conduct { gaps: Gaps::Refused, ..Conduct::COUNTER },
    files: Some(Files {
        read_name,
        claim: |folder| if folder.fits() { Claim::Distinct } else { Claim::No },
        needs_down: true,
        skips_empty_files: true,
        new_files,
        first_number: "1",
        ..Files::PLAIN
    }),
    execution: Execution { transactions: Transactions::WholeUpgrade, ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

fn read_name<'n>(name: &'n str, _: &Options) -> Naming<'n> {
    match name.strip_suffix(".sql").and_then(directed) {
        Some(name) => Naming::Migration(name),
        None if paths::has_extension(name, "sql") => {
            Naming::Skipped("it expects a name like 3_up-label.sql or 3_down-label.sql, with `.sql` in lower case")
        }
        None => Naming::Other,
    }
}

fn directed(stem: &str) -> Option<Name<'_>> {
    let (name, rest) = Name::leading(stem)?;
    let up = rest.strip_prefix("_up").map(|rest| (Direction::Up, rest));
    let (direction, rest) = up.or(rest.strip_prefix("_down").map(|rest| (Direction::Down, rest)))?;
    let label = if rest.is_empty() { rest } else { rest.strip_prefix('-').filter(|label| !label.is_empty())? };
    Some(Name { label, direction, paired: true, ..name })
}

fn new_files(new: &NewFile<'_>) -> NewFiles {
    let NewFile { number, label, .. } = new;
    NewFiles::named(new, format!("{number}_up-{label}.sql"), format!("{number}_down-{label}.sql"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::assert_reads;

    #[test]
    fn names() {
        let cases = [
            ("3_up-a b.sql", "3 Up a b"),
            ("3_down.sql", "3 Down"),
            ("3_up_label.sql", "skipped"),
            ("3_up.SQL", "skipped"),
            ("README.md", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }
}
