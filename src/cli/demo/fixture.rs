//! Turns a readable script of commits into a stream for `git fast-import`.
//!
//! The tests include this file too, so it uses only the standard library. `fixtures-repos/README.md` has the format.

use std::collections::BTreeMap;

type Files = BTreeMap<String, String>;

const FIRST_COMMIT_TIME: usize = 1_735_732_800;
const DAY: usize = 86_400;

#[derive(Default)]
struct Importer {
    stream: String,
    /// The files of each commit. Its mark is its position plus one.
    commits: Vec<Files>,
    marks: BTreeMap<String, usize>,
    branch: String,
    files: Files,
}

pub fn fast_import(script: &str) -> Result<String, String> {
    let mut importer = Importer { branch: "main".into(), ..Importer::default() };
    for section in format!("\n{}", script.replace("\r\n", "\n")).split("\n== ").skip(1) {
        let (directive, body) = section.split_once('\n').unwrap_or((section, ""));
        let (verb, argument) = directive.split_once(' ').unwrap_or((directive, ""));
        importer.run(verb, argument, body).ok_or_else(|| format!("cannot follow `== {directive}`"))?;
    }
    Ok(importer.stream)
}

impl Importer {
    fn run(&mut self, verb: &str, argument: &str, body: &str) -> Option<()> {
        match verb {
            "write" => drop(self.files.insert(argument.into(), format!("{}\n", body.trim_end_matches('\n')))),
            "edit" => self.edit(argument, body)?,
            "remove" => self.files.retain(|path, _| path != argument && !path.starts_with(&format!("{argument}/"))),
            "commit" => self.commit(argument),
            "tag" => {
                let mark = *self.marks.get(&self.branch)?;
                self.marks.insert(argument.into(), mark);
                self.stream += &format!("reset refs/tags/{argument}\nfrom :{mark}\n");
            }
            "branch" => {
                let (name, start) = argument.split_once(" from ").unwrap_or((argument, argument));
                let mark = *self.marks.get(start)?;
                self.marks.insert(name.into(), mark);
                self.stream += &format!("reset refs/heads/{name}\nfrom :{mark}\n");
                (self.branch, self.files) = (name.into(), self.commits[mark - 1].clone());
            }
            _ => return None,
        }
        Some(())
    }

    /// A small patch: ` ` and `-` lines must be there, and ` ` and `+` lines take their place. A blank line ends a hunk.
    fn edit(&mut self, path: &str, patch: &str) -> Option<()> {
        let file = self.files.get_mut(path)?;
        for hunk in patch.split("\n\n").filter(|hunk| !hunk.trim().is_empty()) {
            let side = |sign: char| {
                hunk.lines()
                    .filter_map(|line| line.strip_prefix([' ', sign]))
                    .map(|line| format!("{line}\n"))
                    .collect::<String>()
            };
            let (old, new) = (side('-'), side('+'));
            *file = (file.matches(&old).count() == 1).then(|| file.replace(&old, &new))?;
        }
        Some(())
    }

    fn commit(&mut self, message: &str) {
        let parent = self.marks.get(&self.branch).copied();
        let (mark, time) = (self.commits.len() + 1, FIRST_COMMIT_TIME + self.commits.len() * DAY);
        self.stream += &format!("commit refs/heads/{}\nmark :{mark}\n", self.branch);
        self.stream +=
            &format!("committer uplift demo <demo@example.invalid> {time} +0000\ndata {}\n{message}\n", message.len());
        self.stream += &parent.map(|parent| format!("from :{parent}\n")).unwrap_or_default();
        self.stream += "deleteall\n";
        for (path, content) in &self.files {
            self.stream += &format!("M 644 inline {path}\ndata {}\n{content}\n", content.len());
        }
        self.commits.push(self.files.clone());
        self.marks.insert(self.branch.clone(), mark);
    }
}
