//! A throwaway cluster from the installed `initdb`, reachable only through a socket in a private folder.

use std::fs::Permissions;
use std::io::Read;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use postgres::Config;
use tempfile::TempDir;

use crate::base::error::{Context, Error, Result};
use crate::base::limits;
use crate::base::text::digit_runs;

/// Keeps the server for as long as its own standard input is open, so that even a killed uplift leaves nothing behind.
const KEEPER: &str = r#"
bin=$1 home=$2
trap '' PIPE
ulimit -v "$4" 2>/dev/null
if "$bin/initdb" -D data -U uplift -A trust -E UTF8 --no-locale --no-sync >/dev/null 2>log &&
    printf '%s\n' "$3" >>data/postgresql.conf &&
    "$bin/pg_ctl" start -D data -w -l log </dev/null >/dev/null 2>&1
then echo ready
else tail -n 3 log
fi
exec >/dev/null
read -r _
"$bin/pg_ctl" stop -D data -m immediate
cd / && rm -rf "$home"
"#;

const SETTINGS: &str = "listen_addresses = ''\nport = 5432\nfsync = off\nsynchronous_commit = off\nfull_page_writes = off\n\
    wal_level = minimal\nmax_wal_senders = 0\nautovacuum = off\nmax_connections = 20\nmax_locks_per_transaction = 1024\n\
    temp_file_limit = 1GB\nlog_min_messages = fatal\nlog_min_error_statement = panic\ntimezone = 'UTC'";

/// Folders that hold one installation for each version: Debian's, Red Hat's, Alpine's, Homebrew's and Postgres.app's.
const SHELVES: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/usr/libexec", "postgresql"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

const PROGRAMS_VARIABLE: &str = "UPLIFT_POSTGRES_BIN";

/// A socket's whole path has about 100 bytes.
const LONGEST_PARENT: usize = 60;

pub struct Cluster {
    keeper: Child,
    home: TempDir,
}

impl Cluster {
    pub fn start() -> Result<Self> {
        let programs = programs().ok_or_else(|| {
            Error::new("no PostgreSQL server is installed")
                .hint("install one (`apt-get install postgresql`, `brew install postgresql`), or pass `--database-url`")
        })?;
        let account = stand_in_for_root()?;
        let home = private_folder(account.is_some())?;
        let socket = home.path().to_string_lossy().replace('\\', "\\\\").replace('\'', "''");
        let mut command = Command::new("/bin/sh");
        command.args(["-c", KEEPER, "uplift-postgres"]).arg(programs).arg(home.path());
        command.arg(format!("{SETTINGS}\nunix_socket_directories = '\"{socket}\"'"));
        command.arg((limits::SERVER_MEMORY_BYTES >> 10).to_string());
        command.env_clear().env("PATH", "/usr/bin:/bin").env("LC_ALL", "C").current_dir(home.path());
        // In a group of its own, Ctrl-C does not reach it before it has cleaned up.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        if let Some(Account { user, group }) = account {
            chown(home.path(), Some(user), Some(group)).context("hand a folder to the user `nobody`")?;
            command.uid(user).gid(group);
        }
        let mut cluster = Self { keeper: command.spawn().context("start PostgreSQL")?, home };
        cluster.wait_until_ready()?;
        Ok(cluster)
    }

    fn wait_until_ready(&mut self) -> Result<()> {
        let mut said = String::new();
        if let Some(mut output) = self.keeper.stdout.take() {
            output.read_to_string(&mut said).context("start PostgreSQL")?;
        }
        match said.trim() {
            "ready" => Ok(()),
            why => Err(Error::new(format!("the installed server does not start: {why}"))
                .hint(format!("name another's `bin` folder in {PROGRAMS_VARIABLE}, or pass `--database-url`"))),
        }
    }

    pub fn administrator(&self) -> Config {
        let mut config = Config::new();
        config.host_path(self.home.path()).port(5432).user("uplift").dbname("postgres");
        config
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes the keeper's input first.
        _ = self.keeper.wait();
    }
}

/// The folder of `initdb` and the server.
fn programs() -> Option<PathBuf> {
    let has_server = |folder: &PathBuf| ["initdb", "pg_ctl", "postgres"].iter().all(|name| folder.join(name).is_file());
    if let Some(named) = std::env::var_os(PROGRAMS_VARIABLE) {
        return std::path::absolute(named).ok().filter(has_server);
    }
    // A relative entry would let the repository under test supply the programs.
    let mut on_path = std::env::var_os("PATH").map_or(Vec::new(), |path| std::env::split_paths(&path).collect());
    on_path.retain(|folder| folder.is_absolute());
    let configured = || {
        let program = on_path.iter().map(|folder| folder.join("pg_config")).find(|program| program.is_file())?;
        output_of(Command::new(program).arg("--bindir")).map(PathBuf::from).filter(has_server)
    };
    let newest = || shelved().into_iter().filter(has_server).max_by_key(|folder| version_in(folder));
    on_path.iter().find(|folder| has_server(folder)).cloned().or_else(configured).or_else(newest)
}

fn shelved() -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for (shelf, prefix) in SHELVES {
        for entry in std::fs::read_dir(shelf).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(prefix) {
                folders.extend([entry.path().join("bin"), entry.path()]);
            }
        }
    }
    folders
}

fn version_in(folder: &Path) -> Option<u32> {
    let text = folder.to_string_lossy();
    let digits = digit_runs(&text).next()?;
    text[digits].parse().ok()
}

struct Account {
    user: u32,
    group: u32,
}

/// PostgreSQL refuses to run as root.
fn stand_in_for_root() -> Result<Option<Account>> {
    let own = tempfile::tempfile().and_then(|file| file.metadata()).context("make a temporary file")?;
    if own.uid() != 0 {
        return Ok(None);
    }
    let id = |flag| output_of(Command::new("id").args([flag, "nobody"]))?.parse().ok();
    let (user, group) = id("-u").zip(id("-g")).ok_or_else(|| {
        Error::new("it cannot run as root, and there is no user `nobody`")
            .hint("run uplift as another user, or pass `--database-url`")
    })?;
    Ok(Some(Account { user, group }))
}

fn private_folder(is_for_another_user: bool) -> Result<TempDir> {
    let lets_others_through = |folder: &Path| folder.metadata().is_ok_and(|folder| folder.mode() & 0o001 != 0);
    let suits = |parent: &PathBuf| {
        parent.as_os_str().len() <= LONGEST_PARENT
            && (!is_for_another_user || parent.ancestors().all(lets_others_through))
    };
    let parent = std::env::temp_dir().canonicalize().ok().filter(suits).unwrap_or_else(|| "/tmp".into());
    tempfile::Builder::new()
        .prefix("uplift-postgres-")
        .permissions(Permissions::from_mode(0o700))
        .tempdir_in(parent)
        .context("make a temporary folder")
}

fn output_of(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).ok()?.trim().to_owned())
}
