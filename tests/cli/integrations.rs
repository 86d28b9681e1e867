//! The formats for machines, the GitHub Action against a mock API on loopback, and the library.

use serde_json::{Value, json};

use crate::support::App::{Kotlin, SqlPairs};
use crate::support::{Repo, Run, list};

#[cfg(unix)]
#[test]
fn hostile_names_stay_text_in_every_format() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
    let name = "0001_a,b:c%0A\n::error::x \x1b[31m<img>`|@all[l](u)##[error].sql";
    repo.write(&format!("app/migrations/{name}"), "-- \x1b]0;title\x07\nCREATE TABLE x (id); -- \u{9b}\n");
    for format in ["text", "json", "markdown", "github", "gitlab", "sarif"] {
        let run = repo.uplift(&format!("check --format {format}")).exits(1);
        assert!(!(run.stdout.clone() + &run.stderr).contains(|c: char| c.is_control() && c != '\n'), "{format}");
        assert!(!run.stdout.lines().any(|line| line.trim_start().starts_with("::error::x")), "{format}");
    }
    let annotations = repo.uplift("check --format github").stdout;
    assert!(annotations.lines().all(|line| line.starts_with("::")) && !annotations.contains("##["));
    assert!(annotations.starts_with("::error file=app/migrations/0001_a%2Cb%3Ac%250A%0A%3A%3Aerror"), "{annotations}");
    let comment = repo.uplift("check --format markdown").stdout;
    assert!(comment.contains(r"<img>\u{60}|@all[l](u)##\[error].sql:1`"), "{comment}");
    let outside_code: String = comment.lines().flat_map(|line| line.split('`').step_by(2)).collect();
    assert!(
        !outside_code.contains("<img") && !outside_code.contains("@all") && !outside_code.contains("[l]("),
        "{comment}"
    );

    let sarif = repo.uplift("check --format sarif").json();
    let result = &sarif["runs"][0]["results"][0];
    assert_eq!(
        sarif["runs"][0]["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"],
        "duplicate"
    );
    assert!(
        result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"]
            .as_str()
            .unwrap()
            .starts_with("app/migrations/0001_a%2Cb%3Ac%250A%0A")
    );
    let quality = repo.uplift("check --format gitlab").json();
    assert_eq!(
        (&quality[0]["severity"], &quality[0]["location"]),
        (&json!("critical"), &json!({"path": format!("app/migrations/{name}"), "lines": {"begin": 1}}))
    );
    let fingerprints: std::collections::BTreeSet<_> =
        list(&quality).iter().map(|issue| issue["fingerprint"].as_str()).collect();
    assert_eq!(fingerprints.len(), list(&quality).len());
}

#[test]
fn a_merge_request_from_a_fork_is_checked_against_the_parent() {
    let parent = Repo::train(SqlPairs, "1a", "1a", "1a");
    parent.git("clone -q . ../fork");
    let fork = parent.at("../fork");
    parent.set(SqlPairs, "1a 2theirs");
    fork.switch("-c topic").set(SqlPairs, "1a 2mine").git("clone -q . ../job");
    let job: Value = serde_yaml::from_str(include_str!("../../integrations/gitlab-ci.yml")).unwrap();
    let steps: Vec<_> = list(&job["uplift"]["script"]).iter().skip(1).filter_map(Value::as_str).collect();
    let script = format!("uplift() {{ \"$UPLIFT\" \"$@\"; }}\n{}", steps.join("\n"));
    let mut shell = parent.at("../job").command("bash");
    shell.args(["-ec", &script]).env("UPLIFT", parent.binary().get_program()).env("UPLIFT_FAIL_ON", "error");
    shell.env("CI_MERGE_REQUEST_PROJECT_URL", &parent.dir).env("CI_PROJECT_URL", &fork.dir);
    Run::of(shell.env("CI_MERGE_REQUEST_TARGET_BRANCH_NAME", "main")).exits(1).says("collision");
}

#[test]
fn many_findings_keep_within_githubs_limits() {
    let migrations = |label: &str| (1..=14).map(|number| format!("{number}{label}{number} ")).collect::<String>();
    let repo = Repo::new();
    repo.commit("Start").git("branch topic");
    repo.set(SqlPairs, &migrations("a")).switch("topic").set(SqlPairs, &migrations("b"));
    let annotations = repo.uplift("check --format github").exits(1).says("::error title=uplift::5 more").stdout;
    assert_eq!(annotations.lines().filter(|line| line.starts_with("::error")).count(), 10);
    let comment = repo.uplift("check --format markdown").stdout;
    let (lead, folded) = comment.split_once("<details>").unwrap();
    assert!(lead.lines().count() < 14 && lead.contains("`uplift renumber`") && folded.contains("- [x]"), "{comment}");
    let result = &repo.uplift("check --format sarif").json()["runs"][0]["results"][0];
    assert!(result["partialFingerprints"]["primaryLocationLineHash"].is_string());
    assert_eq!(result["locations"][0]["physicalLocation"]["region"]["startColumn"], 1);
}

#[test]
fn the_library_plans_and_checks() {
    let repo = Repo::textbook();
    repo.switch("-c topic").replace("src/notes/Schema.java", "= 10", "= 9").commit("Lower it");
    let project = uplift::Project::open(&repo.dir).unwrap().stream("notes");
    let plan = project.plan("beta", &["9"]).unwrap();
    assert_eq!(plan.hotfix(), ["11"]);
    repo.write("../plan.json", plan.to_json()).uplift("apply ../plan.json").ok();
    assert!(project.plan("beta", &["10"]).err().unwrap().is_refusal());
    assert_eq!(project.check("main", "topic").unwrap()[0].rule, "version-mismatch");
    assert!(project.audit().unwrap().is_empty() && project.take_notes()[0].starts_with("detected the train"));
}

#[test]
fn completions_man_pages_and_schemas_need_no_repository() {
    let outside = Repo::new().at("..");
    outside.uplift("completions zsh").ok().says("--jumped");
    outside.uplift("man").ok().says(".TH uplift 1");
    outside.uplift("man --out man").ok();
    assert!(outside.read("man/uplift-plan.1").contains("target"));
    assert_eq!(outside.uplift("schema policy").ok().json()["required"], json!(["uplift"]));
}

#[cfg(unix)]
mod github {
    use std::io::{BufRead, BufReader, Read, Write};
    use std::sync::{Arc, Mutex};

    use super::*;

    /// What the mock knows: the comments on the pull request, and whether the token may write.
    #[derive(Default)]
    struct Api {
        comments: Vec<Value>,
        read_only: bool,
        /// The user of a personal token.
        user: Option<u32>,
        /// How many requests are still to be answered with a rate limit.
        limited: u32,
    }

    impl Api {
        fn answer(&mut self, request: &str, body: &[u8]) -> (u16, Value) {
            let body = || serde_json::from_slice::<Value>(body).unwrap()["body"].clone();
            match request.split(' ').collect::<Vec<_>>()[..2] {
                ["GET", _] if self.limited > 0 => {
                    self.limited -= 1;
                    (429, Value::Null)
                }
                ["GET", "/user"] => self.user.map_or((403, json!({})), |id| (200, json!({"id": id}))),
                ["GET", path] if path.starts_with("/repos/repo/pulls?state=open&base=main&") => {
                    (200, json!([{"number": 1}, {"number": 2}]))
                }
                ["GET", path] if path.starts_with("/repos/repo/issues/1/comments?") => {
                    let page: usize = path.rsplit('=').next().unwrap().parse().unwrap();
                    (200, json!(self.comments.chunks(100).nth(page - 1).unwrap_or_default()))
                }
                _ if self.read_only => (403, json!({})),
                ["POST", "/repos/repo/issues/1/comments"] => {
                    let user = self.user.map_or(json!({"type": "Bot"}), |id| json!({"type": "User", "id": id}));
                    self.comments.push(json!({"id": 77, "user": user, "body": body()}));
                    (201, json!({}))
                }
                ["PATCH", "/repos/repo/issues/comments/77"] => {
                    self.comments.last_mut().unwrap()["body"] = body();
                    (200, json!({}))
                }
                _ => (404, json!({})),
            }
        }
    }

    fn serve(api: Arc<Mutex<Api>>) -> String {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let mut reader = BufReader::new(&stream);
                let head: Vec<String> =
                    reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
                let mut body =
                    vec![
                        0;
                        head.iter().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok()).unwrap_or(0)
                    ];
                reader.read_exact(&mut body).unwrap();
                let known = head.iter().any(|line| line == "Authorization: Bearer secret");
                let (status, answer) =
                    if known { api.lock().unwrap().answer(&head[0], &body) } else { (401, json!({})) };
                write!(stream, "HTTP/1.1 {status} -\r\nRetry-After: 1\r\nConnection: close\r\n\r\n{answer}").unwrap();
            }
        });
        address
    }

    fn action(repo: &Repo, api: &str, name: &str, event: &Value) -> Run {
        let scratch = repo.dir.parent().unwrap();
        let binaries = assert_cmd::cargo::cargo_bin!("uplift").parent().unwrap().display().to_string();
        let mut script = repo.write("../event.json", event.to_string()).write("../summary.md", "").command("bash");
        script
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/integrations/github-check.sh"))
            .env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
        script.envs([
            ("GITHUB_API_URL", api),
            ("GITHUB_EVENT_NAME", name),
            ("GITHUB_REPOSITORY", "repo"),
            ("UPLIFT_TOKEN", "secret"),
        ]);
        script.env("GITHUB_SERVER_URL", format!("file://{}", scratch.display())).env("RUNNER_TEMP", scratch);
        Run::of(
            script
                .env("GITHUB_EVENT_PATH", scratch.join("event.json"))
                .env("GITHUB_STEP_SUMMARY", scratch.join("summary.md")),
        )
    }

    #[test]
    fn with_a_personal_token_its_comment_is_found_on_a_later_page_and_past_a_rate_limit() {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a");
        repo.switch("--detach").set(Kotlin, "2a 3b").git("update-ref refs/pull/1/head HEAD");
        repo.git("update-ref refs/pull/2/head main");
        let event = json!({"pull_request": {"number": 1, "base": {"ref": "main"}, "head": {"sha": repo.git("rev-parse HEAD")}}});
        let others = vec![json!({"id": 5, "user": {"type": "User", "id": 8}, "body": "<!-- uplift --> mine"}); 100];
        let api = Arc::new(Mutex::new(Api { comments: others, user: Some(9), limited: 1, ..Api::default() }));
        let address = serve(api.clone());
        for _ in 0..2 {
            assert!(!action(&repo, &address, "pull_request", &event).ok().stdout.contains("could not be listed"));
            assert_eq!(api.lock().unwrap().comments.len(), 101);
        }
    }

    #[test]
    fn the_action_annotates_keeps_one_comment_and_copes_with_forks_and_queues() {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a");
        repo.git("config uploadpack.allowFilter true");
        let open = |number: u32, migrations: &str| {
            repo.switch("--detach v1.0.0")
                .set(Kotlin, migrations)
                .git(&format!("update-ref refs/pull/{number}/head HEAD"));
            json!({"pull_request": {"number": number, "base": {"ref": "main"}, "head": {"sha": repo.git("rev-parse HEAD")}}})
        };
        let impostor = json!({"id": 5, "user": {"type": "User"}, "body": "<!-- uplift --> mine"});
        let api = Arc::new(Mutex::new(Api { comments: vec![impostor], ..Api::default() }));
        let (address, comments) = (serve(api.clone()), || api.lock().unwrap().comments.clone());
        open(2, "2a 3theirs");
        open(3, "2a 3closed");

        action(&repo, &address, "pull_request", &open(1, "2a")).ok();
        assert_eq!(comments().len(), 1);
        let event = open(1, "2a 3mine");
        let run = action(&repo, &address, "pull_request", &event)
            .ok()
            .says("::warning file=app/store/migrations/StepTo3.kt,line=1")
            .says("refs/pull/2/head");
        assert!(!run.stdout.contains("refs/pull/3") && comments().len() == 2);

        repo.switch("main").set(Kotlin, "2a 3theirs");
        action(&repo, &address, "pull_request", &event).exits(1).says("title=uplift%3A collision");
        assert!(comments().len() == 2 && comments()[1]["body"].as_str().unwrap().contains("collision"));

        api.lock().unwrap().read_only = true;
        action(&repo, &address, "pull_request", &event).exits(1).says("The token cannot comment");
        assert!(repo.read("../summary.md").contains("collision"));

        repo.switch("-c gh-readonly-queue/main/pr-1")
            .set(Kotlin, "2a 3theirs 4mine")
            .replace(crate::support::App::CONSTANT, "= 4", "= 3")
            .commit("Queue");
        let group =
            json!({"merge_group": {"base_sha": repo.git("rev-parse main"), "head_sha": repo.git("rev-parse HEAD")}});
        action(&repo, &address, "merge_group", &group).exits(1).says("version-mismatch");
    }
}
