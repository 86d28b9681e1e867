//! `verify` on made-up rows: what only fails with data is found, and what copes with it raises nothing.

use crate::support::Repo;

const LIBRARY: &str =
    "CREATE TABLE shelves (id INTEGER PRIMARY KEY, name TEXT, open INTEGER NOT NULL CHECK (open IN (0, 1)));
    CREATE TABLE books (id INTEGER PRIMARY KEY, shelf_id INTEGER NOT NULL REFERENCES shelves (id) ON DELETE CASCADE,
        isbn TEXT, details TEXT NOT NULL, state TEXT NOT NULL CHECK (state IN ('in', 'out')));";
const REBUILD: &str = "CREATE TABLE fresh (id INTEGER PRIMARY KEY, name TEXT, open INTEGER NOT NULL);
    INSERT INTO fresh SELECT id, name, open FROM shelves; DROP TABLE shelves; ALTER TABLE fresh RENAME TO shelves;";

/// A sqlx project whose first migration has shipped.
fn project(engine: &str, first: &str) -> Repo {
    let repo = Repo::new();
    let manifest =
        format!("[package]\nname = \"a\"\n[dependencies]\nsqlx = {{ version = \"0.8\", features = [\"{engine}\"] }}\n");
    repo.write("Cargo.toml", manifest).write("migrations/0001_start.sql", first).commit("Start").git("tag v1.0.0");
    repo
}

fn findings_of(repo: &Repo, sql: &str) -> String {
    repo.write("migrations/0002_next.sql", sql).findings("verify")
}

#[test]
fn what_fails_on_any_row_is_an_error() {
    let repo = project("sqlite", LIBRARY);
    let cases = [
        "ALTER TABLE books ADD slug TEXT NOT NULL; UPDATE books SET slug = id;",
        "ALTER TABLE books ADD seen TEXT DEFAULT CURRENT_TIMESTAMP;",
        "CREATE TABLE fresh (id INTEGER, slug TEXT NOT NULL); INSERT INTO fresh (id) SELECT id FROM books;",
    ];
    for sql in cases {
        assert_eq!(findings_of(&repo, sql), "error migration-fails 2", "{sql}");
    }
    repo.uplift("verify").says("fails on a table that has any row");
    repo.switch("-c pr").commit("Next");
    assert!(repo.findings("check --base main --head pr --verify").contains("error migration-fails 2"));
}

#[test]
fn what_fails_on_some_data_is_a_warning_that_shows_the_row() {
    let repo = project("sqlite", LIBRARY);
    let cases = [
        ("CREATE UNIQUE INDEX one ON books (isbn);", "books (id = 9004, shelf_id = 9001, isbn = '9001'"),
        ("CREATE TABLE codes (isbn TEXT NOT NULL); INSERT INTO codes SELECT isbn FROM books;", "isbn = NULL"),
        ("ALTER TABLE books ADD slug TEXT DEFAULT ''; CREATE UNIQUE INDEX one ON books (slug);", "books (id = 9001"),
    ];
    for (sql, row) in cases {
        assert_eq!(findings_of(&repo, sql), "warning fails-on-data 2", "{sql}");
        repo.uplift("verify").says(row);
    }
}

#[test]
fn a_rebuild_that_cascades_loses_rows() {
    let repo = project("sqlite", LIBRARY);
    assert_eq!(findings_of(&repo, &format!("PRAGMA foreign_keys = OFF; {REBUILD}")), "warning rows-lost 2");
    repo.uplift("verify").says("loses rows of books").says("it leaves 0");
    let saved = format!(
        "CREATE TABLE kept AS SELECT * FROM books; {REBUILD} INSERT INTO books SELECT * FROM kept; DROP TABLE kept;"
    );
    assert_eq!(findings_of(&repo, &saved), "");
}

#[test]
fn a_migration_that_copes_or_means_to_delete_raises_nothing() {
    let repo = project("sqlite", LIBRARY);
    let cases = [
        "DELETE FROM books WHERE id NOT IN (SELECT min(id) FROM books GROUP BY isbn); CREATE UNIQUE INDEX one ON books (isbn);",
        "UPDATE books SET isbn = '' WHERE isbn IS NULL; CREATE TABLE codes (isbn NOT NULL); INSERT INTO codes SELECT isbn FROM books;",
        "CREATE TABLE titles (title NOT NULL); INSERT INTO titles SELECT json_extract(details, '$.title') FROM books;",
        "CREATE TABLE days (day NOT NULL CHECK (day LIKE '2___-%')); INSERT INTO days (day) SELECT details FROM books;",
        "DELETE FROM books; ALTER TABLE books ADD slug TEXT NOT NULL;",
        "DELETE FROM shelves WHERE name IS NULL; CREATE TABLE spare (id); DROP TABLE spare;",
        "DROP TABLE books; CREATE TABLE books (id INTEGER PRIMARY KEY);",
    ];
    for sql in cases {
        assert_eq!(findings_of(&repo, sql), "", "{sql}");
    }
}

#[test]
fn rows_come_only_from_what_has_shipped() {
    let repo = project("sqlite", LIBRARY);
    repo.write(
        "migrations/0003_last.sql",
        "ALTER TABLE loans ADD due TEXT NOT NULL; CREATE UNIQUE INDEX one ON books (isbn);",
    );
    assert_eq!(findings_of(&repo, "CREATE TABLE loans (id INTEGER); UPDATE books SET isbn = id;"), "");

    repo.git("add migrations/0002_next.sql");
    repo.git("commit -qm Loans");
    repo.git("tag v1.1.0");
    assert_eq!(repo.findings("verify"), "error migration-fails 3");
}

#[test]
fn postgresql_gets_rows_of_its_own_types() {
    let repo = project(
        "postgres",
        "CREATE TYPE mood AS ENUM ('calm', 'cross');
        CREATE TABLE owners (id uuid PRIMARY KEY, mood mood NOT NULL, tags text[] NOT NULL, seen timestamptz NOT NULL);
        CREATE TABLE pets (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, owner uuid NOT NULL REFERENCES owners,
            kind varchar(20) NOT NULL CHECK (kind IN ('cat', 'dog')), chip text, notes jsonb NOT NULL);",
    );
    repo.write("migrations/0003_chip.sql", "ALTER TABLE pets ALTER chip SET NOT NULL;")
        .write("migrations/0004_cast.sql", "ALTER TABLE pets ALTER chip TYPE uuid USING chip::uuid;")
        .write(
            "migrations/0005_fill.sql",
            "ALTER TABLE owners ADD age int; UPDATE owners SET age = 1; ALTER TABLE owners ALTER age SET NOT NULL;",
        );
    assert_eq!(
        findings_of(&repo, "ALTER TABLE pets ADD name text NOT NULL;"),
        "error migration-fails 2, warning fails-on-data 3"
    );
}
