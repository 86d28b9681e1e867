//! Tells a Drift database from any other class that has a `schemaVersion`.

use crate::syntax::{Kind, Source};

/// What marks a database for the generator, now and under Drift's former name.
const ANNOTATIONS: [&str; 2] = ["DriftDatabase", "UseMoor"];
/// What only a database extends or returns. A `_$Name` superclass says nothing: Riverpod and Freezed generate those too.
const TYPES: [&str; 2] = ["GeneratedDatabase", "MigrationStrategy"];

/// Whether the text is worth parsing.
pub fn may_be_in(text: &str) -> bool {
    text.contains("schemaVersion") && ANNOTATIONS.iter().chain(&TYPES).any(|sign| text.contains(sign))
}

/// The name of the database whose version the file sets.
pub fn database(source: &Source) -> Option<&str> {
    let versioned: Vec<Class> =
        source.all().filter(|&at| sets_version(source, at)).filter_map(|at| Class::around(source, at)).collect();
    let is_annotation = |&at: &usize| ANNOTATIONS.contains(&source.word(at)) && matches!(source.before(at), "@" | ".");
    let class_after = |at: usize| (at..source.all().end).find(|&name| source.before(name) == "class");
    // The version of an annotated class may come from a mixin beside it.
    let annotated = source.all().find(is_annotation).and_then(class_after).filter(|_| !versioned.is_empty());
    let by_types = || versioned.iter().find(|class| class.has_types_of_drift(source)).map(|class| class.name);
    annotated.or_else(by_types).map(|name| source.word(name))
}

/// A getter with a body, or a field with a value.
fn sets_version(source: &Source, at: usize) -> bool {
    let is_static = || (at.saturating_sub(3)..at).any(|index| source.word(index) == "static");
    source.word(at) == "schemaVersion"
        && match source.before(at) {
            "get" => source.word(at + 1) != ";",
            "int" | "final" | "var" => source.word(at + 1) == "=" && !is_static(),
            _ => false,
        }
}

/// A class or a mixin, by the tokens of its name and its opening brace.
struct Class {
    name: usize,
    open: usize,
}

impl Class {
    /// None for what is no member, such as a local variable.
    fn around(source: &Source, member: usize) -> Option<Self> {
        let open = source.enclosing(member).filter(|&open| source.word(open) == "{")?;
        let mut heading = (0..open).rev().take_while(|&at| !matches!(source.word(at), ";" | "{" | "}"));
        heading.find(|&at| matches!(source.before(at), "class" | "mixin")).map(|name| Self { name, open })
    }

    fn has_types_of_drift(&self, source: &Source) -> bool {
        // A service may hold a database, so in the body only the strategy counts.
        let [base, strategy] = TYPES;
        let names = |at: usize, wanted: &str| source.is(at, Kind::Name) && source.word(at) == wanted;
        (self.name..self.open).any(|at| names(at, base) && matches!(source.before(at), "extends" | "on"))
            || (self.open..source.closing(self.open)).any(|at| names(at, strategy))
    }
}
