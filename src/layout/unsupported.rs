//! Recognises the layouts that uplift does not read, so that it can say so.

use super::Survey;
use crate::base::paths;
use crate::base::text::mentions_any;

/// The name of each such tool, with the first folder that shows it.
pub fn find(survey: &Survey<'_>) -> Vec<(&'static str, String)> {
    let mut found: Vec<(&str, String)> = Vec::new();
    for (dir, files) in &survey.folders {
        for (tool, place) in files.iter().filter_map(|(name, _)| recognise(dir, name)) {
            found.extend(found.iter().all(|(known, _)| *known != tool).then(|| (tool, place.to_owned())));
        }
    }
    found
}

fn recognise<'a>(dir: &'a str, name: &str) -> Option<(&'static str, &'a str)> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let (folder, extension) = (paths::file_name(dir), name.rsplit('.').next()?);
    let in_migrations = mentions_any(folder, &["migrat"]);
    Some(match extension {
        "sql" if name == "migration.sql" && digits(folder) > 0 => ("Prisma", paths::parent(dir)),
        "sql" if name == "up.sql" && digits(folder) > 0 => ("Diesel", paths::parent(dir)),
        "sql" if in_migrations && digits(name) == 4 && name.starts_with("20") && digits(name.get(5..)?) == 2 => {
            ("date-named SQL files", dir)
        }
        "py" if folder == "versions" => ("Alembic", dir),
        "py" if in_migrations && digits(name) == 4 => ("Django", dir),
        "rb" if in_migrations && digits(name) > 0 => ("Rails", dir),
        "php" if in_migrations && (digits(name) > 0 || name.starts_with("Version")) => ("Laravel or Doctrine", dir),
        "js" | "ts" if in_migrations && digits(name) > 0 => ("Knex, Sequelize or TypeORM", dir),
        "cs" if in_migrations && digits(name) > 0 => ("Entity Framework", dir),
        "exs" if in_migrations && digits(name) > 0 => ("Ecto", dir),
        "rs" if name.starts_with("m20") && digits(&name[1..]) == 8 => ("SeaORM", dir),
        "xml" if dir.contains("changelog") && (dir.contains("db") || dir.contains("liquibase")) => ("Liquibase", dir),
        _ => return None,
    })
}
