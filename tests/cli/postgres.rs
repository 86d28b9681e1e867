//! `verify` on a real PostgreSQL server. Without one these tests fail: `scripts/test` installs it.

use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::Duration;

use postgres::{Client, Config, NoTls};

use crate::support::{Repo, Run, list, text};

const ACCOUNTS: &str = "CREATE EXTENSION IF NOT EXISTS pgcrypto;
    CREATE TYPE mood AS ENUM ('calm', 'cross');
    CREATE TABLE accounts (id bigserial PRIMARY KEY, name text NOT NULL DEFAULT E'it\\'s;', mood mood);
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $body$ BEGIN NEW.mood := 'calm'; RETURN NEW; END $body$;
    CREATE TRIGGER touched BEFORE UPDATE ON accounts FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE VIEW names AS SELECT name FROM accounts;
    CREATE SEQUENCE tickets;";

/// A golang-migrate project whose first migration has shipped.
fn project(later: &[&str]) -> Repo {
    let repo = Repo::new();
    repo.write(
        "go.mod",
        "module shop\nrequire github.com/golang-migrate/migrate/v4 v4.17.0\nrequire github.com/lib/pq v1.10.9\n",
    );
    repo.write("migrations/1_accounts.up.sql", ACCOUNTS).commit("Start").git("tag v1.0.0");
    for (index, sql) in later.iter().enumerate() {
        repo.write(&format!("migrations/{}_step.up.sql", index + 2), sql);
    }
    repo
}

fn statuses(run: &Run) -> String {
    list(&run.json()["migrations"]).iter().map(|found| text(&found["status"])).collect::<Vec<_>>().join(" ")
}

fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let mut look_or_wait = || {
        std::thread::sleep(Duration::from_millis(50));
        look()
    };
    (0..2400).find_map(|_| look_or_wait()).expect("it never happened; is PostgreSQL installed?")
}

fn column(client: &mut Client, query: &str) -> Vec<String> {
    client.query(query, &[]).unwrap().iter().map(|row| row.get(0)).collect()
}

/// A `verify` that is stuck in a migration, and whose cluster is therefore there to look at.
struct Stuck {
    uplift: Child,
    temporary: tempfile::TempDir,
    _repo: Repo,
}

impl Stuck {
    fn start(url: &str) -> Self {
        let (repo, temporary) = (project(&["SELECT pg_sleep(600);"]), tempfile::tempdir_in("/tmp").unwrap());
        let mut command = repo.binary();
        command.args(["verify", "--time-limit", "600"]).env("TMPDIR", temporary.path()).env("UPLIFT_DATABASE_URL", url);
        Self { uplift: command.stdout(Stdio::null()).spawn().unwrap(), temporary, _repo: repo }
    }

    fn cluster(&self) -> Option<PathBuf> {
        let mut entries = self.temporary.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        entries.find(|path| path.to_string_lossy().contains("uplift-postgres-"))
    }

    fn terminate(&mut self) -> Option<i32> {
        Run::of(std::process::Command::new("sh").args(["-c", &format!("kill {}", self.uplift.id())])).ok();
        self.uplift.wait().unwrap().code()
    }
}

impl Drop for Stuck {
    fn drop(&mut self) {
        _ = self.uplift.kill();
        _ = self.uplift.wait();
    }
}

fn administrator(socket: &Path) -> Option<Client> {
    Config::new().host_path(socket).user("uplift").dbname("postgres").connect(NoTls).ok()
}

fn wait_for_sleepers(client: &mut Client, count: usize) {
    let sleepers = "SELECT usename::text FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    eventually(|| (column(client, sleepers).len() == count).then_some(()));
}

#[test]
fn migrations_run_as_their_runner_runs_them() {
    let repo = project(&[
        "ALTER TABLE schema_migrations ADD COLUMN data_version int; COMMIT; BEGIN; SELECT 1; COMMIT;",
        "CREATE INDEX CONCURRENTLY by_name ON accounts (name);",
        "DO $$ BEGIN ALTER TABLE accounts ADD note text; COMMIT; END $$;",
        "CREATE INDEX CONCURRENTLY by_note ON accounts (note); SELECT 1;",
    ]);
    let run = repo.uplift("verify --format json").exits(1).says("cannot run inside a transaction block");
    assert_eq!(statuses(&run), "verified verified verified verified failed");
}

#[test]
fn each_kind_of_object_is_compared_and_each_down_is_tried() {
    let repo = project(&["ALTER TABLE accounts ADD size int; CREATE INDEX by_size ON accounts (size);"]);
    let fresh = ACCOUNTS.replace(", 'cross'", "").replace(":= 'calm'", ":= NULL").replace("BEFORE", "AFTER");
    let fresh = fresh.replace("tickets", "tickets START 5").replace("SELECT name", "SELECT id");
    repo.write("schema.sql", fresh.replace("mood mood", "size bigint, mood mood"));
    repo.write("migrations/2_step.down.sql", "DROP INDEX by_size;");
    let mut run = repo.uplift("verify").exits(1).says("the down of 2 (step) does not restore the schema");
    for line in [
        "- enum mood ('calm')",
        "+ function touch()",
        "- column accounts.size BIGINT",
        "+ INDEX by_size",
        "- TRIGGER touched AFTER",
        "- view names as select",
        "- sequence tickets bigint start 5",
    ] {
        run = run.says(line);
    }
}

#[test]
fn a_dumped_schema_matches_the_migrations_that_made_it() {
    let repo = project(&["CREATE TABLE old (id serial PRIMARY KEY, state varchar(9) CHECK (state IN ('a', 'b')));
        ALTER TABLE old RENAME TO jobs;"]);
    let dumped = "SELECT pg_catalog.set_config('search_path', '', false);
        CREATE TABLE public.schema_migrations (version bigint NOT NULL, dirty boolean NOT NULL);
        CREATE TABLE public.jobs (state character varying(9), id serial,
            CHECK (((state)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[]))));
        ALTER TABLE ONLY public.jobs ADD CONSTRAINT jobs_pkey PRIMARY KEY (id);";
    repo.write("schema.sql", format!("\\restrict key\n{ACCOUNTS}\n{dumped}\n\\unrestrict key\n"));
    assert_eq!(repo.all_findings("verify"), "");
}

#[test]
fn what_only_the_real_server_has_is_not_verified() {
    let repo = project(&[
        "GRANT SELECT ON accounts TO reporting;",
        "SELECT * FROM auth.users;",
        "CREATE EXTENSION not_installed;",
        "CREATE ROLE reporting;",
    ]);
    let run = repo.uplift("verify --format json").ok().says("install the package");
    assert_eq!(statuses(&run), "verified not-verified not-verified not-verified not-verified");
}

#[test]
fn without_a_server_nothing_is_verified() {
    let repo = project(&[]);
    let run = Run::of(repo.binary().args(["verify", "--format", "json"]).env("UPLIFT_POSTGRES_BIN", "nowhere"));
    let run = run.says("apt-get install postgresql");
    assert_eq!(statuses(&run), "not-verified");
    assert!(list(&run.json()["paths"]).is_empty());
}

/// The cluster of a stuck run stands in for a CI service.
#[test]
fn a_named_server_is_confined_and_left_as_it_was() {
    let mut host = Stuck::start("");
    let socket = eventually(|| host.cluster());
    let mut client = eventually(|| administrator(&socket));
    wait_for_sleepers(&mut client, 1);
    client.batch_execute("CREATE ROLE ci LOGIN CREATEDB CREATEROLE").unwrap();
    let everything = "SELECT datname::text FROM pg_database UNION SELECT rolname::text FROM pg_roles ORDER BY 1";
    let before = column(&mut client, everything);
    let url =
        |user: &str| format!("postgres://{user}:hunter2@{}/postgres", socket.to_string_lossy().replace('/', "%2F"));
    let verify = |sql: &str, command: &str| project(&[sql]).uplift(&format!("{command} --database-url {}", url("ci")));

    verify("ALTER TABLE accounts ADD size int;", "verify").ok();
    verify("ALTER TABLE acounts ADD size int;", "check --verify").exits(1).says("\"acounts\" does not exist");
    let marker = socket.join("marker");
    verify(&format!("COPY accounts TO PROGRAM 'touch {}';", marker.display()), "verify").exits(1).says("sql-refused");
    assert!(!marker.exists());
    verify("SET statement_timeout = 0; SELECT pg_sleep(600);", "verify --time-limit 2").exits(1).says("more than 2 s");
    for wrong in [url("stranger"), url("ci") + "?hunter2=1"] {
        let run = project(&[]).uplift(&format!("verify --database-url {wrong}")).exits(2);
        assert!(!(run.stdout + &run.stderr).contains("hunter2"));
    }
    let mut guest = Stuck::start(&url("ci"));
    wait_for_sleepers(&mut client, 2);
    assert_eq!(guest.terminate(), Some(130));
    assert_eq!(column(&mut client, everything), before);

    assert_eq!(host.terminate(), Some(130));
    assert_eq!(host.cluster(), None);
    assert!(client.batch_execute("SELECT 1").is_err());
}
