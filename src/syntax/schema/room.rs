//! The tables that Room's entity classes stand for, the same in Kotlin and in Java.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::{Outline, Part};
use crate::base::error::Result;
use crate::base::text::join;
use crate::syntax::script::constant_text;
use crate::syntax::{Construct, Kind, Language, Source};

const TYPES: &[(&str, &[&str])] = &[
    ("integer", &["int", "integer", "long", "short", "byte", "boolean"]),
    ("real", &["float", "double"]),
    ("text", &["string"]),
    ("blob", &["bytearray"]),
];

/// The classes that `@Database` lists in this file.
pub fn listed_classes(source: &Source) -> Vec<String> {
    let annotations = source.all().filter(|&at| source.word(at) == "Database" && source.word(at + 1) == "(");
    let lists = annotations.flat_map(|at| source.items(at + 1));
    let tokens = lists.filter(|item| matches!(source.word(item.start), "entities" | "views")).flatten();
    tokens.filter(|&at| source.word(at + 2) == "class").map(|at| source.word(at).to_owned()).collect()
}

/// The annotations of a class or a field, each with its arguments by name.
struct Annotations<'s>(BTreeMap<&'s str, BTreeMap<&'s str, Range<usize>>>);

impl<'s> Annotations<'s> {
    /// Also gives the tokens that are left.
    fn read(source: &'s Source, tokens: Range<usize>) -> (Self, Vec<usize>) {
        let (mut found, mut rest, mut at) = (BTreeMap::new(), Vec::new(), tokens.start);
        while at < tokens.end {
            if source.word(at) != "@" {
                rest.push(at);
                at += 1;
                continue;
            }
            let end = source.annotation_end(at);
            let open = (at..end).find(|&index| source.word(index) == "(");
            let named = |item: Range<usize>| match source.word(item.start + 1) {
                "=" => (source.word(item.start), item.start + 2..item.end),
                _ => ("", item),
            };
            let arguments = open.into_iter().flat_map(|open| source.items(open)).map(named).collect();
            found.insert(source.before(open.unwrap_or(end)), arguments);
            at = end;
        }
        (Self(found), rest)
    }

    fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    fn argument(&self, annotation: &str, name: &str) -> Option<Range<usize>> {
        self.0.get(annotation)?.get(name).cloned()
    }
}

/// The values in an argument, without the brackets and the words in which the two languages differ.
fn values(source: &Source, tokens: Range<usize>) -> Vec<String> {
    let is_value = |&at: &usize| {
        let is_label = matches!(source.word(at + 1), "=" | "(" | "." | "::");
        !source.is(at, Kind::Symbol) && !is_label && !matches!(source.word(at), "class" | "false")
    };
    let value = |at: usize| constant_text(source, at..at + 1).unwrap_or_else(|| source.word(at).to_owned());
    tokens.filter(is_value).map(|at| value(at).to_lowercase()).collect()
}

/// Finds the file that declares a class, given the file that names it.
pub type Find<'f> = &'f dyn Fn(&str, &Source) -> Result<Option<Rc<Source>>>;

/// Classes that lie deeper than this in an entity are taken to be a cycle.
const DEEPEST: usize = 8;

/// The table that a class's fields go into, and how they come there.
#[derive(Clone)]
struct Target<'t> {
    table: &'t str,
    find: Find<'t>,
    prefix: String,
    /// Whether they are in an embedded object that may be null.
    is_optional: bool,
    is_embedded: bool,
    depth: usize,
}

pub fn declares(source: &Source, class: &str) -> bool {
    declaration(source, class).is_some()
}

/// The token of the class's name, and all of its tokens.
fn declaration(source: &Source, class: &str) -> Option<(usize, Range<usize>)> {
    let name = source.all().find(|&at| source.word(at) == class && source.before(at) == "class")?;
    Some((name, source.within(source.around(Construct::Declaration, name)?)))
}

/// The class after `extends`, or in Kotlin the supertype whose constructor is called.
fn superclass<'s>(source: &'s Source, name: usize, class: &Range<usize>) -> Option<&'s str> {
    let outside = std::iter::successors(Some(name), |&at| Some(source.closing(at) + 1));
    let mut heading = Vec::new();
    let mut generics = 0_usize;
    for at in outside.take_while(|&at| at < class.end && source.word(at) != "{") {
        match source.word(at) {
            "<" => generics += 1,
            ">" => generics = generics.saturating_sub(1),
            word if generics == 0 => heading.push(word),
            _ => {}
        }
    }
    let supertypes = &heading[heading.iter().position(|word| matches!(*word, ":" | "extends"))? + 1..];
    match source.language {
        Language::Java => supertypes.split(|word| *word == "implements").next()?.last().copied(),
        _ => supertypes.windows(2).find(|pair| pair[1] == "(").map(|pair| pair[0]),
    }
}

impl Outline {
    /// Adds the entity or view `class`, if `source` declares it.
    pub fn add_entity(&mut self, source: &Source, class: &str, find: Find<'_>) -> Result<()> {
        let Some((name, tokens)) = declaration(source, class) else { return Ok(()) };
        let (annotations, _) = Annotations::read(source, annotations_start(source, tokens.start)..name);
        let text =
            |annotation, name| annotations.argument(annotation, name).map(|tokens| values(source, tokens).concat());
        self.is_from_classes = true;
        if annotations.has("DatabaseView") {
            let query = text("DatabaseView", "value").or(text("DatabaseView", "")).unwrap_or_default();
            let view = text("DatabaseView", "viewName").unwrap_or(class.to_lowercase());
            self.parts.insert(Part::Object(view), join(query.split_whitespace(), " "));
            return Ok(());
        }
        let table = text("Entity", "tableName").or(text("Entity", "")).unwrap_or(class.to_lowercase());
        self.parts.insert(Part::Table(table.clone()), String::new());
        self.add_keys(source, &table, &annotations);
        let target =
            Target { table: &table, find, prefix: String::new(), is_optional: false, is_embedded: false, depth: 0 };
        self.add_class(source, class, &target)?;
        if let Some(ignored) = annotations.argument("Entity", "ignoredColumns") {
            for column in values(source, ignored) {
                self.parts.remove(&Part::Column(table.clone(), column));
            }
        }
        Ok(())
    }

    /// Adds the fields of a class that `user` names. Its own come last, since they may override those that it inherits.
    fn add_class(&mut self, user: &Source, class: &str, target: &Target<'_>) -> Result<()> {
        let elsewhere = if declares(user, class) { None } else { (target.find)(class, user)? };
        let source = elsewhere.as_deref().unwrap_or(user);
        let (Some((name, tokens)), true) = (declaration(source, class), target.depth < DEEPEST) else {
            self.unseen.entry(target.table.to_owned()).or_default().insert(class.to_owned());
            return Ok(());
        };
        let target = Target { depth: target.depth + 1, ..target.clone() };
        if let Some(parent) = superclass(source, name, &tokens) {
            self.add_class(source, parent, &target)?;
        }
        fields(source, name, &tokens).into_iter().try_for_each(|field| self.add_field(source, &target, field))
    }

    fn add_keys(&mut self, source: &Source, table: &str, annotations: &Annotations<'_>) {
        let calls = |argument, name: &'static str| {
            let tokens = annotations.argument("Entity", argument).unwrap_or_default();
            tokens.filter(move |&at| source.word(at) == name && source.word(at + 1) == "(")
        };
        for index in calls("indices", "Index") {
            let items = source.items(index + 1);
            let of = |wanted: &[&str]| -> Vec<String> {
                let label =
                    |item: &Range<usize>| if source.word(item.start + 1) == "=" { source.word(item.start) } else { "" };
                items
                    .iter()
                    .filter(|item| wanted.contains(&label(item)))
                    .flat_map(|item| values(source, item.clone()))
                    .collect()
            };
            let columns = of(&["", "value"]).join("_");
            let name = of(&["name"]).pop().unwrap_or(format!("index_{table}_{columns}"));
            self.parts.insert(Part::Object(name), format!("{columns} {:?}", of(&["unique", "orders"])));
        }
        for key in calls("foreignKeys", "ForeignKey") {
            let mut items = source.items(key + 1);
            items.sort_by_key(|item| source.word(item.start));
            let text = join(items.into_iter().flat_map(|item| values(source, item)), " ");
            self.parts.insert(Part::Constraint(table.to_owned(), text), String::new());
        }
        if let Some(key) = annotations.argument("Entity", "primaryKeys") {
            self.parts.insert(Part::Constraint(table.to_owned(), values(source, key).join(" ")), String::new());
        }
    }

    fn add_field(&mut self, source: &Source, target: &Target<'_>, tokens: Range<usize>) -> Result<()> {
        let (annotations, rest) = Annotations::read(source, tokens);
        let words: Vec<_> = rest.iter().map(|&at| source.word(at)).collect();
        let head = words.split(|word| matches!(*word, "=" | ";")).next().unwrap_or_default();
        let is_unstored =
            |word: &&str| matches!(*word, "static" | "transient" | "by" | "get" | "class" | "object" | "abstract");
        if annotations.has("Ignore") || annotations.has("Transient") || head.iter().any(is_unstored) {
            return Ok(());
        }
        let Some((name, kind, is_required)) = typed_name(source.language, head, &annotations) else { return Ok(()) };
        let setting =
            |annotation, name| annotations.argument(annotation, name).map(|tokens| values(source, tokens).concat());
        let is_required = is_required && !target.is_optional;
        if annotations.has("Embedded") {
            let own = setting("Embedded", "prefix").or(setting("Embedded", "")).unwrap_or_default();
            let prefix = format!("{}{own}", target.prefix);
            let inner = Target { prefix, is_optional: !is_required, is_embedded: true, ..target.clone() };
            return self.add_class(source, kind, &inner);
        }
        let own = setting("ColumnInfo", "name").or(setting("ColumnInfo", "")).unwrap_or(name.to_lowercase());
        let (table, column) = (target.table, format!("{}{own}", target.prefix));
        if setting("ColumnInfo", "index").is_some_and(|value| value == "true") {
            self.parts.insert(Part::Object(format!("index_{table}_{column}")), format!("{column} []"));
        }
        let settings = [("PrimaryKey", "autoGenerate"), ("ColumnInfo", "defaultValue"), ("ColumnInfo", "collate")]
            .map(|(annotation, name)| setting(annotation, name).unwrap_or_default());
        let part = Part::Column(table.to_owned(), column);
        if let Some((affinity, _)) = TYPES.iter().find(|(_, kinds)| kinds.contains(&kind.to_lowercase().as_str())) {
            self.types.insert(part.clone(), affinity);
        }
        let is_key = annotations.has("PrimaryKey") && !target.is_embedded;
        self.parts.insert(part, format!("{is_required} {is_key} {settings:?}"));
        Ok(())
    }
}

/// A field's name, its type, and whether it may not be null.
fn typed_name<'s>(
    language: Language,
    head: &[&'s str],
    annotations: &Annotations<'_>,
) -> Option<(&'s str, &'s str, bool)> {
    if language == Language::Java {
        let [.., kind, name] = head else { return None };
        let is_primitive = kind.starts_with(char::is_lowercase);
        return Some((name, kind, is_primitive || annotations.has("NonNull") || annotations.has("NotNull")));
    }
    let at = head.iter().position(|word| matches!(*word, "val" | "var"))?;
    let last_of_path = (at + 3..).step_by(2).find(|&part| head.get(part + 1) != Some(&"."))?;
    let kind = head.get(last_of_path).copied().unwrap_or_default();
    Some((head.get(at + 1)?, kind, head.last() != Some(&"?")))
}

/// Kotlin's grammar may leave an annotation outside of what it annotates.
fn annotations_start(source: &Source, mut start: usize) -> usize {
    let ending_at = |end: usize| (0..end).rev().find(|&at| source.word(at) == "@" && source.annotation_end(at) == end);
    while let Some(earlier) = ending_at(start) {
        start = earlier;
    }
    start
}

/// The parameters of the primary constructor, and the declarations directly in the body.
fn fields(source: &Source, name: usize, class: &Range<usize>) -> Vec<Range<usize>> {
    let constructor = (name + 1..class.end)
        .take_while(|&at| !matches!(source.word(at), "{" | ":"))
        .find(|&at| source.word(at) == "(");
    let mut fields = constructor.map(|open| source.items(open)).unwrap_or_default();
    if source.before(class.end) == "}" {
        let body = source.enclosing(class.end - 1);
        let members = source.all_of(Construct::Declaration).map(|bytes| source.within(bytes));
        fields.extend(members.filter(|member| class.contains(&member.start) && source.enclosing(member.start) == body));
    }
    fields
}
