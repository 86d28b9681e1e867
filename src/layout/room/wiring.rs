//! Follows `addMigrations` through lists and functions to the edges, where one file may wire several databases.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::edges::declared_name;
use crate::base::paths;
use crate::base::text::words;
use crate::layout::entries::Host;
use crate::syntax::{Construct, Kind, Source};

/// Some tokens of one of the stream's files.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Stretch {
    pub host: usize,
    pub tokens: Range<usize>,
}

impl Stretch {
    pub fn holds(&self, host: usize, token: usize) -> bool {
        self.host == host && self.tokens.contains(&token)
    }
}

pub struct Wiring<'h> {
    hosts: &'h [Host],
    /// The declarations and functions of all files, by name.
    declared: FxHashMap<&'h str, Vec<Stretch>>,
    /// The arguments of this database's `addMigrations` calls.
    pub roots: Vec<Stretch>,
    /// Those, and all that they name; and the same for other databases.
    ours: Vec<Stretch>,
    others: Vec<Stretch>,
}

impl<'h> Wiring<'h> {
    pub fn new(hosts: &'h [Host], database: &str) -> Self {
        let mut wiring =
            Self { hosts, declared: declarations(hosts), roots: Vec::new(), ours: Vec::new(), others: Vec::new() };
        let mut foreign = Vec::new();
        for (host, Host { source, .. }) in hosts.iter().enumerate() {
            let is_call = |&at: &usize| {
                source.word(at) == "addMigrations"
                    && source.word(at + 1) == "("
                    && !matches!(source.before(at), "fun" | "void")
            };
            for at in source.all().filter(is_call) {
                let is_ours = built_class(source, at).is_none_or(|class| class == database);
                let arguments = Stretch { host, tokens: at + 1..source.closing(at + 1) + 1 };
                if is_ours { wiring.roots.push(arguments) } else { foreign.push(arguments) }
            }
        }
        (wiring.ours, wiring.others) = (wiring.reach(wiring.roots.clone()), wiring.reach(foreign));
        wiring
    }

    pub fn is_ours(&self, host: usize, token: usize) -> bool {
        self.ours.iter().any(|stretch| stretch.holds(host, token))
    }

    pub fn is_anothers(&self, host: usize, token: usize) -> bool {
        self.others.iter().any(|stretch| stretch.holds(host, token)) && !self.is_ours(host, token)
    }

    /// Whether the bracket at `open` belongs to a function of the app's own that is called `addMigrations` too.
    /// That takes a builder or a context, and the call of Room's is inside it.
    pub fn is_of_wrapper(&self, host: usize, open: usize) -> bool {
        let (source, name) = (&self.hosts[host].source, open.wrapping_sub(1));
        let Some(wrapper) = self.resolve(host, name).filter(|_| source.word(name) == "addMigrations") else {
            return false;
        };
        let declaring = &self.hosts[wrapper.host].source;
        let Some(declared) = declared_name(declaring, wrapper.tokens.clone()) else { return false };
        if wrapper.holds(host, name) {
            return declared == name;
        }
        let receiver = (source.before(name) == ".").then(|| source.word(name.wrapping_sub(2)));
        let is_extension = declaring.before(declared) == ".";
        let fits = source.items(open).len() == declaring.items(declared + 1).len();
        receiver.is_some_and(|receiver| receiver.starts_with(char::is_uppercase))
            || (fits && (is_extension || receiver.is_none()))
    }

    /// Whether the file wires or declares something for another database.
    pub fn is_shared(&self, host: usize) -> bool {
        self.others.iter().any(|stretch| stretch.host == host)
    }

    /// What the name at `token` stands for. Two databases often use the same names, so its owner decides, then its file.
    pub fn resolve(&self, host: usize, token: usize) -> Option<&Stretch> {
        let source = &self.hosts[host].source;
        let candidates = self.declared.get(source.word(token))?;
        let owners = std::iter::successors(Some(token), |&at| (source.before(at) == ".").then(|| at.wrapping_sub(2)));
        let owner = owners
            .skip(1)
            .map(|at| source.word(at))
            .find(|word| word.starts_with(char::is_uppercase) && *word != "Companion");
        let imported = || import_of(source, source.word(token));
        let best = match owner {
            Some(owner) => return candidates.iter().find(|candidate| self.is_inside(candidate, owner)),
            None => candidates.iter().find(|candidate| candidate.host == host),
        };
        best.or_else(|| match imported() {
            Some(import) => candidates.iter().max_by_key(|candidate| self.fit(candidate, import)),
            None => candidates
                .iter()
                .max_by_key(|candidate| paths::shared_depth(&self.hosts[candidate.host].path, &self.hosts[host].path)),
        })
    }

    fn is_inside(&self, stretch: &Stretch, owner: &str) -> bool {
        let is_file = owner.strip_suffix("Kt") == Some(paths::stem(&self.hosts[stretch.host].path));
        is_file
            || self
                .declared
                .get(owner)
                .is_some_and(|all| all.iter().any(|outer| outer.holds(stretch.host, stretch.tokens.start)))
    }

    /// How many parts of an import line name the folders or the owners of a declaration.
    fn fit(&self, stretch: &Stretch, import: &str) -> usize {
        let path = &self.hosts[stretch.host].path;
        words(import).filter(|word| self.is_inside(stretch, word) || path.split('/').any(|part| part == *word)).count()
    }

    fn reach(&self, mut reached: Vec<Stretch>) -> Vec<Stretch> {
        let (mut done, mut seen) = (0, reached.iter().cloned().collect::<FxHashSet<_>>());
        while let Some(Stretch { host, tokens }) = reached.get(done).cloned() {
            let source = &self.hosts[host].source;
            // A class that only qualifies a name, or is named as a type, brings none of its members.
            let is_value = |&at: &usize| {
                let is_qualifier = matches!(source.word(at + 1), "." | "::")
                    && source.word(at).contains(char::is_lowercase)
                    && source.word(at).starts_with(char::is_uppercase);
                source.is(at, Kind::Name) && !is_qualifier && !matches!(source.before(at), "<" | ":")
            };
            for found in tokens.filter(is_value).filter_map(|at| self.resolve(host, at)) {
                if seen.insert(found.clone()) {
                    reached.push(found.clone());
                }
            }
            done += 1;
        }
        reached
    }
}

fn declarations(hosts: &[Host]) -> FxHashMap<&str, Vec<Stretch>> {
    let mut declared: FxHashMap<&str, Vec<Stretch>> = FxHashMap::default();
    for (host, Host { source, .. }) in hosts.iter().enumerate() {
        for tokens in source
            .all_of(Construct::Declaration)
            .chain(source.all_of(Construct::Function))
            .map(|bytes| source.within(bytes))
        {
            // A companion's members go by their class, and what is `expect`ed is declared in each platform's source set.
            let is_stand_in = tokens.clone().take(3).any(|index| matches!(source.word(index), "companion" | "expect"));
            if !is_stand_in && let Some(name) = declared_name(source, tokens.clone()) {
                declared.entry(source.word(name)).or_default().push(Stretch { host, tokens });
            }
        }
    }
    declared
}

fn import_of<'s>(source: &'s Source, name: &str) -> Option<&'s str> {
    let lines = source.imports_with(name).iter().map(|bytes| &source.content()[bytes.clone()]);
    lines.into_iter().find(|line| words(line).last() == Some(name))
}

/// The database class that the builder before `at`, in the same function, is for.
fn built_class(source: &Source, at: usize) -> Option<&str> {
    let scope = source.around(Construct::Function, at).map_or(0, |bytes| source.within(bytes).start);
    let builder = (scope..at)
        .rev()
        .find(|&index| source.word(index).ends_with("atabaseBuilder") && matches!(source.word(index + 1), "(" | "<"))?;
    let names_class = |&index: &usize| {
        let is_literal = matches!(source.word(index + 1), "::" | ".") && source.word(index + 2) == "class";
        is_literal || index == builder + 2 && source.before(index) == "<"
    };
    let end = (builder..at).find(|&index| source.word(index) == "(").map_or(at, |open| source.closing(open));
    // A single letter is a type parameter.
    (builder..end).find(names_class).map(|index| source.word(index)).filter(|class| class.len() > 1)
}
