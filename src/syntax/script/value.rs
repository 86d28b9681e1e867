//! Works out the text of a string expression: literals, concatenations, constants and one-line helpers.

use std::collections::HashMap;
use std::ops::Range;

use crate::base::text::join;
use crate::syntax::{Construct, Kind, Language, Piece, Source, pieces};

/// Stands for a part that is known only at run time.
pub const UNKNOWN: char = '\u{fffc}';
const KEEP_THE_TEXT: [&str; 9] =
    ["trimIndent", "trimMargin", "trim", "stripIndent", "strip", "as_str", "to_string", "to_owned", "c_str"];
/// Calls that only give their argument another type.
const WRAPPERS: [&str; 5] = ["QStringLiteral", "QString", "QLatin1String", "text", "dedent"];
const FUEL: usize = 200_000;
const DEEPEST: usize = 12;
const LONGEST: usize = 1 << 20;

/// The values of the parameters of the function being read.
pub type Arguments = HashMap<String, String>;

pub struct Evaluator<'s> {
    pub source: &'s Source,
    /// Each function's name and tokens.
    pub functions: Vec<(usize, Range<usize>)>,
    /// Constants that refer to each other can double the work at each level.
    pub fuel: std::cell::Cell<usize>,
}

/// The text of an expression, if the file alone settles it.
pub fn constant_text(source: &Source, tokens: Range<usize>) -> Option<String> {
    Some(Evaluator::new(source).text(tokens, &Arguments::new(), 0)).filter(|text| !text.contains(UNKNOWN))
}

impl<'s> Evaluator<'s> {
    pub fn new(source: &'s Source) -> Self {
        Self { source, functions: source.functions().collect(), fuel: FUEL.into() }
    }

    pub fn function(&self, name: &str) -> Option<&(usize, Range<usize>)> {
        self.functions.iter().find(|(index, _)| self.source.word(*index) == name)
    }

    /// The function that `owner.name(...)` calls. The owner decides if it is a type, or if several have that name.
    pub fn method(&self, owner: Option<&str>, name: &str) -> Option<&(usize, Range<usize>)> {
        let source = self.source;
        let is_shared = self.functions.iter().filter(|(index, _)| source.word(*index) == name).count() > 1;
        let owner = match owner {
            None | Some("this" | "self" | "Self" | "Companion") => return self.function(name),
            Some(owner) if is_shared || owner.starts_with(char::is_uppercase) => owner,
            Some(_) => return self.function(name),
        };
        let declared = source.all().find(|&index| {
            let is_type = matches!(source.before(index), "class" | "object" | "struct" | "enum");
            source.word(index) == owner && (is_type || matches!(source.word(index + 1), "=" | ":"))
        })?;
        self.functions.iter().find(|(index, _)| *index > declared && source.word(*index) == name)
    }

    pub fn spend(&self) -> bool {
        self.fuel.replace(self.fuel.get().saturating_sub(1)) > 0
    }

    /// Binds the arguments of the call whose `(` is at `open` to the parameters of the function named at `name`.
    pub fn bind(&self, name: usize, open: usize, outer: &Arguments, depth: usize) -> Arguments {
        let source = self.source;
        // Kotlin writes `name: Type` and Go `name Type`; Java and Dart write `Type name`.
        let parameter_name = |tokens: Range<usize>| {
            if source.language == Language::Go {
                return source.word(tokens.start).to_owned();
            }
            source
                .word(
                    tokens.clone().find(|&index| matches!(source.word(index + 1), ":" | "=")).unwrap_or(tokens.end - 1),
                )
                .to_owned()
        };
        let bind = |(parameter, argument): (Range<usize>, Range<usize>)| match source.word(argument.start + 1) {
            "=" | ":" => {
                (source.word(argument.start).to_owned(), self.text(argument.start + 2..argument.end, outer, depth))
            }
            _ => (parameter_name(parameter), self.text(argument, outer, depth)),
        };
        let parameters =
            source.items(name + 1).into_iter().filter(|parameter| source.word(parameter.end - 1) != "self");
        parameters.zip(source.items(open)).map(bind).collect()
    }

    pub fn text(&self, tokens: Range<usize>, arguments: &Arguments, depth: usize) -> String {
        let term = |term: Range<usize>| {
            self.term(term, arguments, depth).filter(|text| text.len() < LONGEST).unwrap_or(UNKNOWN.into())
        };
        self.source.split(tokens, "+").into_iter().map(term).collect()
    }

    fn term(&self, mut tokens: Range<usize>, arguments: &Arguments, depth: usize) -> Option<String> {
        let source = self.source;
        if depth > DEEPEST || !self.spend() {
            return None;
        }
        // Swift's label, and Rust's borrow, say nothing about the text.
        if tokens.len() > 2 && source.language == Language::Swift && source.word(tokens.start + 1) == ":" {
            tokens.start += 2;
        }
        if tokens.len() > 1 && source.word(tokens.start) == "&" {
            tokens.start += 1;
        }
        let mut has_margin = false;
        while tokens.len() > 4
            && source.word(tokens.end - 4) == "."
            && KEEP_THE_TEXT.contains(&source.word(tokens.end - 3))
        {
            has_margin |= source.word(tokens.end - 3) == "trimMargin";
            tokens.end -= 4;
        }
        let (first, last) = (tokens.start, tokens.end - 1);
        let text = if tokens.len() == 1 && source.is(first, Kind::Text) {
            let piece = |piece| match piece {
                Piece::Literal(text) => text,
                Piece::Inserted(name) => self.variable(&name, first, arguments, depth).unwrap_or(UNKNOWN.into()),
            };
            pieces(source.word(first), source.language).into_iter().map(piece).collect()
        } else if tokens.len() == 1 && source.is(first, Kind::Number) {
            source.word(first).to_owned()
        } else if source.word(first) == "(" && source.closing(first) == last {
            self.text(first + 1..last, arguments, depth + 1)
        } else if WRAPPERS.contains(&source.word(first))
            && source.word(first + 1) == "("
            && source.closing(first + 1) == last
        {
            self.text(first + 2..last, arguments, depth + 1)
        } else if source.word(first + 1) == "(" && source.closing(first + 1) == last {
            let (name, body) = self.function(source.word(first))?;
            self.text(self.result_of(*name, body)?, &self.bind(*name, first + 1, arguments, depth + 1), depth + 1)
        } else {
            self.variable(&tokens.map(|index| source.word(index)).collect::<String>(), first, arguments, depth)?
        };
        let without_margin = |line| str::trim_start(line).strip_prefix('|').unwrap_or(line);
        Some(if has_margin { join(text.lines().map(without_margin), "\n") } else { text })
    }

    /// The expression of a function that consists of one.
    fn result_of(&self, name: usize, function: &Range<usize>) -> Option<Range<usize>> {
        let source = self.source;
        let start =
            (source.closing(name + 1)..function.end).find(|&index| matches!(source.word(index), "{" | "=" | "=>"))?;
        let body = match source.word(start) {
            "{" => (source.word(start + 1) == "return").then(|| start + 2..source.closing(start))?,
            _ => start + 1..function.end,
        };
        source.split(body, ";").into_iter().next()
    }

    /// A parameter, or a name that the file gives one value and no other.
    pub fn variable(&self, name: &str, used_at: usize, arguments: &Arguments, depth: usize) -> Option<String> {
        let source = self.source;
        if let Some(value) = arguments.get(name) {
            return Some(value.clone());
        }
        let (owner, name) = name.rsplit_once('.').unwrap_or(("", name));
        let declares_owner = || {
            source.all().any(|index| source.word(index) == owner && matches!(source.before(index), "class" | "object"))
        };
        if !(owner.is_empty() || owner == "this" || declares_owner()) {
            return None;
        }
        let scope = source.around(Construct::Function, used_at);
        let is_assigned = |&index: &usize| {
            // `name: String =`, `NAME: &str =` or `name[] =`.
            let typed = || match source.word(index + 1) {
                ":" if source.word(index + 2) == "&" => {
                    (index + 4..index + 7).any(|at| source.before(at) == "str" && source.word(at) == "=")
                }
                ":" => source.word(index + 3) == "=",
                "[" => source.word(index + 2) == "]" && source.word(index + 3) == "=",
                _ => false,
            };
            source.word(index) == name
                && (typed() || matches!(source.word(index + 1), "=" | ":=" | "+="))
                && source.around(Construct::Function, index).is_none_or(|own| Some(own) == scope)
        };
        let [defined] = source.all().filter(is_assigned).collect::<Vec<_>>()[..] else { return None };
        let start = (defined..)
            .find(|&index| matches!(source.word(index), "=" | ":=" | "+=" | ""))
            .filter(|&index| matches!(source.word(index), "=" | ":="))?
            + 1;
        // Kotlin has no semicolon to end on.
        let end = source
            .around(Construct::Declaration, defined)
            .map_or(source.tokens.len(), |bytes| source.within(bytes).end);
        Some(self.text(source.split(start..end, ";").into_iter().next()?, arguments, depth + 1))
    }
}
