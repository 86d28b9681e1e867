//! Times the release binary on generated repositories, side by side with other tools where they are at hand.
//!
//! `cargo bench`, or `cargo bench -- FOLDER` to add the public clones in it. `BASELINE` names an earlier binary to run
//! beside this one. `docs/performance.md` has the method.

#![allow(clippy::unwrap_used)]

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const UPLIFT: &str = env!("CARGO_BIN_EXE_uplift");
const RUNS: usize = 5;

type Measure = fn(&Path);
/// The text of a file with the migrations up to a number.
type Writer = fn(usize) -> String;

#[derive(Clone, Copy)]
struct Size {
    migrations: usize,
    branches: usize,
    tags: usize,
}

fn main() {
    println!("| Repository | Command | This build | Baseline |\n|---|---|---|---|");
    let base = Size { migrations: 1_000, branches: 300, tags: 100 };
    let sizes =
        [base, Size { migrations: 10_000, ..base }, Size { branches: 3_000, ..base }, Size { tags: 1_000, ..base }];
    for (index, size) in sizes.into_iter().enumerate() {
        let scratch = tempfile::tempdir().unwrap();
        let (dir, name) =
            (scratch.path(), format!("{} migrations, {} branches, {} tags", size.migrations, size.branches, size.tags));
        generate(dir, size);
        let top = size.migrations.to_string();
        row(&name, dir, &[UPLIFT, "check", "--against", "refs/heads/*"], "");
        if index == 0 && Command::new("cargo-migrate-guard").arg("--help").output().is_ok() {
            let settings = "base_ref = 'main'\nreference_globs = []\n[[dir]]\nrole = 'app'\npath = 'migrations'\n";
            std::fs::write(dir.join("migrate-guard.toml"), settings).unwrap();
            row(&name, dir, &["cargo-migrate-guard", "migrate-guard", "check"], "");
        }
        row(&name, dir, &[UPLIFT, "plan", "--target", "release", "--migration", &top], "");
        row(&name, dir, &[UPLIFT, "audit"], "");
    }
    long_line();
    long_files();
    let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with("--")) else { return };
    let clones: [(&str, Measure); 3] = [
        ("thunderbird-android", thunderbird),
        ("Android", |clone| row("duckduckgo/Android", clone, &[UPLIFT, "status"], "")),
        ("submersion", submersion),
    ];
    for (name, measure) in clones {
        let clone = Path::new(&folder).join(name);
        if clone.exists() {
            measure(&clone.canonicalize().unwrap())
        } else {
            eprintln!("there is no {}", clone.display())
        }
    }
}

/// A fixture of one long line, full of numbers that could be mentions of a migration.
fn long_line() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path();
    generate(dir, Size { migrations: 20, branches: 1, tags: 3 });
    run(dir, &["git", "checkout", "-q", "main"], "");
    std::fs::write(dir.join("fixture.json"), "20,19,".repeat(20_000)).unwrap();
    sign(dir);
    run(dir, &["git", "add", "-A"], "");
    run(dir, &["git", "commit", "-qm", "Add a fixture"], "");
    // No baseline: a build that is quadratic in a line's length takes minutes here.
    let apply = [UPLIFT, "apply", "--dry-run", "--target", "release", "--migration", "20"];
    println!("| a line of 120 kB | `uplift apply --dry-run` | {} | - |", cost(dir, &apply, ""));
}

/// All migrations in one source file, at two sizes. Work that is quadratic in the file shows in their ratio.
fn long_files() {
    let shapes: [(&str, Writer); 2] = [("guards", guards), ("Room edges", room_edges)];
    for ((shape, write), count) in shapes.into_iter().flat_map(|shape| [(shape, 250), (shape, 2_000)]) {
        let scratch = tempfile::tempdir().unwrap();
        let dir = scratch.path();
        run(dir, &["git", "init", "-q", "-b", "main"], "");
        sign(dir);
        for top in [count - 1, count] {
            std::fs::write(dir.join("Database.kt"), write(top)).unwrap();
            run(dir, &["git", "add", "-A"], "");
            run(dir, &["git", "commit", "-qm", "Add a migration"], "");
        }
        run(dir, &["git", "tag", "v1.0.0", "main^"], "");
        println!("| {count} {shape} in one file | `uplift audit` | {} | - |", cost(dir, &[UPLIFT, "audit"], ""));
    }
}

fn guards(top: usize) -> String {
    let block = |n| format!("    if (oldVersion < {n}) {{ db.execSQL(\"ALTER TABLE t ADD c{n} INT\") }}\n");
    let blocks: String = (2..=top).map(block).collect();
    format!(
        "class Database(context: Context) : SQLiteOpenHelper(context, \"app\", null, {top}) {{\n  \
         override fun onUpgrade(db: SQLiteDatabase, oldVersion: Int, newVersion: Int) {{\n{blocks}  }}\n}}\n"
    )
}

fn room_edges(top: usize) -> String {
    let edge = |n: usize| {
        format!("val TO_{n} = Migration({}, {n}) {{ db -> db.execSQL(\"ALTER TABLE t ADD c{n} INT\") }}\n", n - 1)
    };
    let (edges, names): (String, String) = (2..=top).map(|n| (edge(n), format!("  TO_{n},\n"))).unzip();
    format!(
        "import androidx.room.migration.Migration\n@Database(version = {top})\nabstract class Store : RoomDatabase()\n\
         {edges}fun open(builder: Builder) = builder.addMigrations(\n{names})\n"
    )
}

fn sign(dir: &Path) {
    run(dir, &["git", "config", "user.name", "bench"], "");
    run(dir, &["git", "config", "user.email", "bench@example.invalid"], "");
}

/// `renumber` is timed in a merge of two commits that both took 154.
fn submersion(clone: &Path) {
    row("submersion", clone, &[UPLIFT, "status"], "");
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path();
    run(dir, &["git", "clone", "-q", "--shared", "--no-checkout", &clone.to_string_lossy(), "."], "");
    sign(dir);
    run(dir, &["git", "remote", "remove", "origin"], "");
    run(dir, &["git", "sparse-checkout", "set", "lib", "test"], "");
    run(dir, &["git", "checkout", "-q", "-b", "topic", "f22f2e4dcb"], "");
    run(dir, &["git", "branch", "-f", "main", "d4804b5536"], "");
    let later = Command::new("git").current_dir(dir).args(["tag", "--no-merged", "main"]).output().unwrap();
    let deletions: String =
        String::from_utf8_lossy(&later.stdout).lines().map(|tag| format!("delete refs/tags/{tag}\n")).collect();
    run(dir, &["git", "update-ref", "--stdin"], &deletions);
    run(dir, &["git", "merge", "--no-edit", "main"], "");
    row("submersion", dir, &[UPLIFT, "renumber", "--dry-run"], "");
}

/// Main with SQL migrations and tags spread over its history. Each branch adds the same next number; one is checked out.
fn generate(dir: &Path, size: Size) {
    let mut stream = String::new();
    let mut commit = |branch: &str, mark: usize, parent: usize, versions: std::ops::Range<usize>| {
        write!(
            stream,
            "commit refs/heads/{branch}\nmark :{mark}\ncommitter bench <bench@example.invalid> {} +0000\ndata 0\n",
            1_750_000_000 + mark
        )
        .unwrap();
        stream += &if parent > 0 { format!("from :{parent}\n") } else { String::new() };
        for version in versions {
            let sql = format!("CREATE TABLE t{version}_{mark} (id INTEGER PRIMARY KEY);\n");
            write!(
                stream,
                "M 644 inline migrations/{version:05}_table_{version}_{mark}.sql\ndata {}\n{sql}\n",
                sql.len()
            )
            .unwrap();
        }
    };
    let (shipped, tip) = (size.migrations - 5, size.tags + 1);
    for tag in 0..size.tags {
        commit("main", tag + 1, tag, tag * shipped / size.tags + 1..(tag + 1) * shipped / size.tags + 1);
    }
    commit("main", tip, size.tags, shipped + 1..size.migrations + 1);
    for branch in 0..size.branches {
        commit(&format!("topic-{branch}"), tip + 1 + branch, tip, size.migrations + 1..size.migrations + 2);
    }
    (1..=size.tags).for_each(|tag| writeln!(stream, "reset refs/tags/v1.{tag}.0\nfrom :{tag}").unwrap());
    writeln!(stream, "reset refs/heads/release\nfrom :{}", size.tags).unwrap();

    run(dir, &["git", "init", "-q", "-b", "main"], "");
    run(dir, &["git", "fast-import", "--quiet"], &stream);
    run(dir, &["git", "gc", "-q"], "");
    run(dir, &["git", "checkout", "-q", "-f", "topic-0"], "");
    // Git rereads files that are as new as the index until the index is written again.
    std::thread::sleep(Duration::from_millis(1100));
    run(dir, &["git", "update-index", "-q", "--really-refresh", "--force-write-index"], "");
}

fn thunderbird(clone: &Path) {
    let name = "thunderbird-android";
    let folders = ["storage/migrations", "preferences/migration"]
        .map(|folder| format!("%(refname):legacy/storage/src/main/java/com/fsck/k9/{folder}"));
    let lookups = Command::new("git")
        .current_dir(clone)
        .args(["for-each-ref", &format!("--format={}", folders.join("%0a")), "refs/heads", "refs/tags"])
        .output()
        .unwrap();
    row(name, clone, &["git", "cat-file", "--batch-check"], &String::from_utf8_lossy(&lookups.stdout));
    row(name, clone, &[UPLIFT, "plan", "--target", "beta", "--stream", "storage"], "");
    row(name, clone, &[UPLIFT, "plan", "--target", "beta"], "");
    row(name, clone, &[UPLIFT, "audit"], "");
    row(name, clone, &[UPLIFT, "verify"], "");

    // Only a change that adds a migration has a number to claim. `apply` writes one, in a scratch mirror.
    let scratch = tempfile::tempdir().unwrap();
    run(
        scratch.path(),
        &["git", "clone", "-q", "--mirror", "--shared", &clone.canonicalize().unwrap().to_string_lossy(), "."],
        "",
    );
    sign(scratch.path());
    run(scratch.path(), &[UPLIFT, "apply", "--target", "beta", "--stream", "storage"], "");
    let branch = Command::new("git")
        .current_dir(scratch.path())
        .args(["for-each-ref", "--format=%(objectname)", "refs/heads/uplift/*/main"])
        .output()
        .unwrap();
    run(scratch.path(), &["git", "branch", "topic", String::from_utf8_lossy(&branch.stdout).trim()], "");
    // Or most pull requests would be passed over as stale, and more of them each month.
    std::fs::write(scratch.path().join("all.yaml"), "uplift: 1\nstale_after_days: 100000\n").unwrap();
    row(
        name,
        scratch.path(),
        &[UPLIFT, "check", "--policy", "all.yaml", "--head", "topic", "--against", "refs/pull/*/head"],
        "",
    );
}

/// Exit status 1 means findings, which is a finished run too.
fn run(dir: &Path, command: &[&str], input: &str) -> Duration {
    let started = Instant::now();
    let mut child = Command::new(command[0])
        .args(&command[1..])
        .current_dir(dir)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)), "{command:?} failed");
    started.elapsed()
}

fn row(repository: &str, dir: &Path, command: &[&str], input: &str) {
    let baseline = if command[0] == UPLIFT { std::env::var("BASELINE").ok() } else { None };
    let earlier = baseline.as_deref().map(|binary| [&[binary], &command[1..]].concat());
    let cells = [Some(command), earlier.as_deref()]
        .map(|command| command.map_or("-".into(), |command| cost(dir, command, input)));
    println!("| {repository} | `{}` | {} |", command.join(" ").replace(UPLIFT, "uplift"), cells.join(" | "));
}

/// The median time, and the memory of a first run that also warms the caches.
fn cost(dir: &Path, command: &[&str], input: &str) -> String {
    let memory = peak_memory(dir, command, input).map(|peak| format!(", {peak}")).unwrap_or_default();
    let mut times: Vec<Duration> = (0..RUNS).map(|_| run(dir, command, input)).collect();
    times.sort();
    format!("{} ms{memory}", times[RUNS / 2].as_millis())
}

/// From GNU time, where it is installed.
fn peak_memory(dir: &Path, command: &[&str], input: &str) -> Option<String> {
    Command::new("/usr/bin/time").arg("--version").output().ok().filter(|output| output.status.success())?;
    let report = tempfile::NamedTempFile::new().ok()?;
    run(dir, &[&["/usr/bin/time", "-f", "%M", "-o", report.path().to_str()?], command].concat(), input);
    Some(format!("{} MB", std::fs::read_to_string(report.path()).ok()?.lines().last()?.parse::<u64>().ok()? / 1024))
}
