//! Finds the edges in a file: `Migration(1, 2)`, and whatever helper function or class makes one.

use std::ops::Range;

use super::values::{value, without_offset};
use crate::layout::entries::Host;
use crate::layout::{Entry, Meaning, Migration, Number, Slot};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Source};

const AUTOMATIC: &str = "AutoMigration";

/// Something that makes an edge when it is called.
#[derive(Clone)]
pub struct Maker {
    pub name: String,
    from: Parameter,
    to: Parameter,
}

/// Where a call gives one end of the edge.
#[derive(Clone)]
struct Parameter {
    name: String,
    position: usize,
    offset: i64,
}

/// One end of an edge, as a call has it.
struct End {
    tokens: Range<usize>,
    offset: i64,
}

/// A call of a maker.
pub struct Call {
    /// The token of the maker's name.
    pub at: usize,
    from: End,
    to: End,
}

/// Room's own two, and those in `hosts` that hand their parameters on to a maker.
pub fn makers(hosts: &[Host]) -> Vec<Maker> {
    let built_in = |name: &str, from: &str, to: &str| {
        let parameter = |name: &str, position| Parameter { name: name.to_owned(), position, offset: 0 };
        Maker { name: name.to_owned(), from: parameter(from, 0), to: parameter(to, 1) }
    };
    let mut makers = vec![built_in("Migration", "startVersion", "endVersion"), built_in(AUTOMATIC, "from", "to")];
    loop {
        let in_host = |host: &Host| {
            let found = calls(&host.source, &makers).into_iter().filter_map(|call| call.as_maker(&host.source));
            found.filter(|maker| makers.iter().all(|known| known.name != maker.name)).collect::<Vec<_>>()
        };
        let new: Vec<Maker> = hosts.iter().flat_map(in_host).collect();
        if new.is_empty() {
            return makers;
        }
        makers.extend(new);
    }
}

pub fn calls(source: &Source, makers: &[Maker]) -> Vec<Call> {
    let call = |at: usize| {
        let name = if source.word(at) == "super" { superclass(source, at)? } else { source.word(at) };
        let (maker, arguments) = (makers.iter().find(|maker| maker.name == name)?, source.items(at + 1));
        let end = |parameter: &Parameter| {
            let is_named =
                |item: &&Range<usize>| source.word(item.start) == parameter.name && source.word(item.start + 1) == "=";
            let named = arguments.iter().find(is_named).map(|item| item.start + 2..item.end);
            Some(End { tokens: named.or(arguments.get(parameter.position).cloned())?, offset: parameter.offset })
        };
        let (from, to) = (end(&maker.from)?, end(&maker.to)?);
        parameter_name(source, &from.tokens).is_none().then_some(Call { at, from, to })
    };
    source.all().filter(|&at| source.word(at + 1) == "(").filter_map(call).collect()
}

fn superclass(source: &Source, at: usize) -> Option<&str> {
    let class = source.within(source.around(Construct::Declaration, at)?);
    let mut heading = class.take_while(|&index| source.word(index) != "{");
    heading.find(|&index| matches!(source.before(index), "extends" | ":")).map(|index| source.word(index))
}

/// The name that `from: Int` or `int from` declares. None for an argument.
fn parameter_name<'s>(source: &'s Source, tokens: &Range<usize>) -> Option<&'s str> {
    let typed = tokens.clone().take(4).find(|&index| source.word(index + 1) == ":" && source.word(index) != "object");
    let last = tokens.end - 1;
    let after_type = (tokens.len() > 1 && matches!(source.before(last), "int" | "long" | "Integer")).then_some(last);
    typed.or(after_type).map(|index| source.word(index))
}

impl Call {
    /// The function or class around this call, if the edge's ends are its parameters.
    pub fn as_maker(&self, source: &Source) -> Option<Maker> {
        let [from, to] = [&self.from, &self.to].map(|end| {
            let (term, offset) = without_offset(source, end.tokens.clone());
            (term.len() == 1 && source.is(term.start, Kind::Name))
                .then(|| (source.word(term.start), offset + end.offset))
        });
        let (from, to) = (from?, to?);
        let declared_at = |open: usize| {
            let parameters = source.items(open);
            let parameter = |(name, offset): (&str, i64)| {
                let position = parameters.iter().position(|item| parameter_name(source, item) == Some(name))?;
                Some(Parameter { name: name.to_owned(), position, offset })
            };
            let name = (0..open).rev().find(|&index| source.is(index, Kind::Name) && source.before(index) != "@")?;
            Some(Maker { name: source.word(name).to_owned(), from: parameter(from)?, to: parameter(to)? })
        };
        let scopes = [Construct::Function, Construct::Declaration].map(|kind| source.around(kind, self.at));
        let start = scopes.into_iter().flatten().map(|bytes| source.within(bytes).start).min()?;
        (start..self.at).rev().filter(|&open| source.word(open) == "(").find_map(declared_at)
    }

    pub fn is_automatic(&self, source: &Source) -> bool {
        source.word(self.at) == AUTOMATIC
    }

    /// The names in its numbers, which another file may define.
    pub fn names<'s>(&self, source: &'s Source) -> Vec<&'s str> {
        let tokens = self.from.tokens.clone().chain(self.to.tokens.clone());
        tokens
            .filter(|&index| source.is(index, Kind::Name) && source.word(index + 1) != ".")
            .map(|index| source.word(index))
            .collect()
    }

    /// Where the edge starts and ends, if the text shows that.
    pub fn ends(&self, hosts: &[Host], source: &Source) -> Option<(Version, Version)> {
        let number =
            |end: &End| value(hosts, source, end.tokens.clone())?.checked_add_signed(end.offset).map(Version::new);
        number(&self.from).zip(number(&self.to))
    }

    /// The text to replace under a new number. A named constant gives way to a literal, since others may use it.
    fn numbers(&self, source: &Source) -> Vec<Number> {
        let number = |end: &End, meaning| Number { digits: source.bytes(&end.tokens), meaning };
        match (self.from.offset, self.to.offset) {
            (0, 0) => vec![number(&self.from, Meaning::From), number(&self.to, Meaning::Version)],
            (_, 0) => vec![number(&self.to, Meaning::Version)],
            (_, 1) => vec![number(&self.to, Meaning::OneBelow)],
            _ => Vec::new(),
        }
    }

    /// The migration that this call makes, with its whole item, statement or declaration as its entry.
    pub fn migration(&self, host: &Host, from: Version, version: Version) -> Option<Migration> {
        let source = &host.source;
        let (slot, tokens) = self.extent(source)?;
        let heading = match slot {
            Slot::Declaration => tokens.start..self.at,
            Slot::Automatic => tokens.clone(),
            _ => 0..0,
        };
        let declared = if slot == Slot::Declaration { declared_name(source, heading.clone()) } else { None };
        let is_numbered =
            |at: &usize| source.is(*at, Kind::Name) && source.word(*at).ends_with(|c: char| c.is_ascii_digit());
        let is_argument = |at: &usize| self.from.tokens.contains(at) || self.to.tokens.contains(at);
        let numbered = heading.filter(|at| is_numbered(at) && !is_argument(at));
        let mut names: Vec<String> =
            declared.into_iter().chain(numbered).map(|at| source.word(at).to_owned()).collect();
        names.dedup();
        let numbers = self.numbers(source);
        let entry = Entry { is_body: true, movable: !numbers.is_empty(), ..host.entry(slot, tokens, version, numbers) };
        let runs = slot != Slot::Declaration;
        Some(Migration { from: Some(from), names, runs, entries: vec![entry], ..Migration::new(version, "") })
    }

    fn extent(&self, source: &Source) -> Option<(Slot, Range<usize>)> {
        let is_automatic = self.is_automatic(source);
        let open = source.enclosing(self.at);
        if open.is_some_and(|open| is_automatic || is_list(source, open)) {
            let item = source.item_around(self.at)?;
            return Some((if is_automatic { Slot::Automatic } else { Slot::Item }, item));
        }
        if let Some(open) = open.filter(|&open| source.word(open) == "(" && source.before(open) == "add") {
            return Some((Slot::Guard, statement_of(source, open)));
        }
        // The constructor of a Java class stands for the class.
        let kinds: &[Construct] = if source.word(self.at) == "super" {
            &[Construct::Declaration]
        } else {
            &[Construct::Declaration, Construct::Function]
        };
        let innermost =
            kinds.iter().filter_map(|&kind| source.around(kind, self.at)).max_by_key(|bytes| bytes.start)?;
        Some((Slot::Declaration, source.within(innermost)))
    }
}

/// `list.add(...);`, given its bracket.
pub fn statement_of(source: &Source, open: usize) -> Range<usize> {
    let start = if source.word(open.wrapping_sub(2)) == "." { open.saturating_sub(3) } else { open - 1 };
    let end = source.closing(open) + 1;
    start..end + usize::from(source.word(end) == ";")
}

/// The name that a declaration or a function starts with.
pub fn declared_name(source: &Source, heading: Range<usize>) -> Option<usize> {
    let mut index = heading.start;
    while index < heading.end {
        let after_keyword = matches!(source.before(index), "val" | "var" | "class" | "object" | "fun" | "interface");
        if source.word(index) == "@" {
            index = source.annotation_end(index) - 1;
        } else if source.is(index, Kind::Name) {
            let is_receiver = matches!(source.word(index + 1), "." | "<");
            if (after_keyword && !is_receiver) || matches!(source.word(index + 1), "=" | "(" | ";") {
                return Some(index);
            }
        }
        index += 1;
    }
    None
}

/// Whether the bracket at `open` holds the items of a list.
pub fn is_list(source: &Source, open: usize) -> bool {
    let generic_start = || (0..open).rev().take(8).find(|&index| source.word(index) == "<").unwrap_or(open);
    let callee = source.before(if source.before(open) == ">" { generic_start() } else { open });
    match source.word(open) {
        "(" => matches!(callee, "addMigrations" | "asList" | "of") || (callee.ends_with("Of") && callee != "valueOf"),
        "{" => matches!(callee, "]" | "="),
        _ => false,
    }
}
