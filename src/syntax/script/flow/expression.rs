//! Reads the expressions with which code asks about the schema.

use std::iter::successors;
use std::ops::Range;

use super::meaning::{Meaning, Rows};
use super::{Scope, shapes};
use crate::syntax::script::control::{Condition, Question};
use crate::syntax::sql::literal;
use crate::syntax::{Kind, Language};

const DEEPEST: usize = 40;
const MOST_EXITS: usize = 8;
const QUERIES: &[&str] = &["customSelect", "rawQuery", "query", "select"];
const CELL_READERS: &[&str] = &["read", "readNullable", "getString", "getInt", "getLong"];

/// One `.name(arguments)` of a chain. A trailing lambda is an argument.
struct Link {
    name: usize,
    arguments: Vec<Range<usize>>,
    end: usize,
}

impl Scope<'_> {
    pub(super) fn meaning(&self, tokens: Range<usize>) -> Meaning {
        if tokens.is_empty() || self.depth > DEEPEST || !self.evaluator.spend() {
            return Meaning::Unknown;
        }
        Scope { depth: self.depth + 1, ..self.clone() }.operation(tokens).unwrap_or(Meaning::Unknown)
    }

    fn operation(&self, tokens: Range<usize>) -> Option<Meaning> {
        let source = self.source;
        let find = |signs: &[&str]| shapes::outer(source, tokens.clone()).find(|&at| signs.contains(&source.word(at)));
        let sides = |sign: usize| (tokens.start..sign, sign + 1..tokens.end);
        let is_ordering = |&at: &usize| source.word(at + 1) == "-" || source.is(at + 1, Kind::Number);
        let truth = if let Some(sign) = find(&["||"]).or(find(&["&&"])) {
            let (left, right) = sides(sign);
            let join = if source.word(sign) == "||" { Condition::or } else { Condition::and };
            join(self.meaning(left).truth(), self.meaning(right).truth())
        } else if let Some(sign) =
            find(&["==", "!=", "in", "!in"]).or(find(&["<", "<=", ">", ">="]).filter(is_ordering))
        {
            let (left, right) = sides(sign);
            let (left, right) = (self.operand(left), self.operand(right));
            match source.word(sign) {
                "==" => left.equals(&right)?,
                "!=" => left.equals(&right)?.negated(),
                "in" => right.contains(&left)?,
                "!in" => right.contains(&left)?.negated(),
                sign => left.related(&right, |left, right| format!("{left} {sign} {right}"))?,
            }
        } else if source.word(tokens.start) == "!" {
            self.meaning(tokens.start + 1..tokens.end).truth().negated()
        } else {
            let start = tokens.start + usize::from(source.word(tokens.start) == "await");
            return self.chain(start..find(&["as"]).unwrap_or(tokens.end));
        };
        Some(Meaning::Truth(truth))
    }

    /// Also a constant that the file defines.
    fn operand(&self, tokens: Range<usize>) -> Meaning {
        match self.meaning(tokens.clone()) {
            Meaning::Unknown if !tokens.is_empty() => self.text(tokens).map_or(Meaning::Unknown, Meaning::Constant),
            known => known,
        }
    }

    fn chain(&self, tokens: Range<usize>) -> Option<Meaning> {
        let (source, first) = (self.source, tokens.start);
        let (mut value, mut at) = match source.word(first) {
            "(" => (self.meaning(first + 1..source.closing(first)), source.closing(first) + 1),
            "null" => (Meaning::Null, first + 1),
            word @ ("true" | "false") => (Meaning::Truth(Condition::Is(word == "true")), first + 1),
            "-" => (Meaning::Constant(format!("-{}", source.integer(first + 1)?)), first + 2),
            _ if source.is(first, Kind::Text) || source.is(first, Kind::Number) => {
                (Meaning::Constant(self.text(first..first + 1)?), first + 1)
            }
            _ if source.word(first + 1) == "(" => {
                let link = self.link(first, tokens.end);
                (self.follow(Meaning::Unknown, &link)?, link.end)
            }
            _ => (self.variable(first).unwrap_or(Meaning::Unknown), first + 1),
        };
        while at < tokens.end {
            (value, at) = match source.word(at) {
                "!" | "!!" => (value, at + 1),
                "[" => (value.cell(&self.operand(at + 1..source.closing(at)))?, source.closing(at) + 1),
                "." | "?." => {
                    let link = self.link(at + 1, tokens.end);
                    (self.follow(value, &link).unwrap_or(Meaning::Unknown), link.end)
                }
                _ => return None,
            };
        }
        Some(value)
    }

    fn link(&self, name: usize, limit: usize) -> Link {
        let source = self.source;
        let (mut arguments, mut end) = (Vec::new(), name + 1);
        if source.word(end) == "<" {
            end = (end..limit).find(|&at| source.word(at) == "(").unwrap_or(end);
        }
        if end < limit && source.word(end) == "(" {
            (arguments, end) = (source.items(end), source.closing(end) + 1);
        }
        if end < limit && source.word(end) == "{" {
            arguments.push(end..source.closing(end) + 1);
            end = source.closing(end) + 1;
        }
        Link { name, arguments, end }
    }

    fn follow(&self, value: Meaning, link: &Link) -> Option<Meaning> {
        let argument = || Some(self.operand(link.arguments.first()?.clone()));
        let name = self.source.word(link.name);
        Some(match (&value, name) {
            (Meaning::Unknown, _) if QUERIES.contains(&name) => self.query(link)?,
            (Meaning::Unknown, _) => self.call(link)?,
            (_, "use") => self.apply(link, value)?,
            (_, "get" | "toSet" | "toList" | "data" | "toString") if link.arguments.is_empty() => value,
            (_, _) if CELL_READERS.contains(&name) => value.cell(&argument()?)?,
            (_, "contains") if link.arguments.len() == 1 => Meaning::Truth(value.contains(&argument()?)?),
            (_, "equals") if link.arguments.len() == 1 => Meaning::Truth(value.equals(&argument()?)?),
            (_, "equals" | "equalsIgnoreCase") => {
                Meaning::Truth(value.related(&argument()?, |left, right| format!("lower({left}) IS lower({right})"))?)
            }
            (Meaning::Scalar(text), "toLowerCase" | "lowercase") => {
                Meaning::Scalar(Question { sql: format!("lower({})", text.sql), ..*text })
            }
            (Meaning::Cursor(columns), "columnNames" | "getColumnNames") => columns.mapped("name".into()),
            (Meaning::Cursor(columns), "getColumnIndex") => {
                columns.select(&format!("max(iif(lower(name) = lower({}), cid, -1))", argument()?.sql()?))
            }
            // A column's name serves as well as its number.
            (Meaning::Rows(_) | Meaning::Current(_), "getColumnIndex" | "getColumnIndexOrThrow") => argument()?,
            (Meaning::Rows(rows), _) => self.of_rows(rows, link)?,
            _ => return None,
        })
    }

    fn of_rows(&self, rows: &Rows, link: &Link) -> Option<Meaning> {
        let passing = || rows.filtered(&self.apply(link, rows.item())?.truth());
        Some(match self.source.word(link.name) {
            "isNotEmpty" | "moveToFirst" | "moveToNext" => Meaning::Truth(rows.exist()),
            "isEmpty" => Meaning::Truth(rows.exist().negated()),
            "length" | "size" | "count" | "getCount" if link.arguments.is_empty() => rows.select("count(*)"),
            "getSingle" | "getSingleOrNull" | "first" | "firstOrNull" | "single" if link.arguments.is_empty() => {
                Meaning::First(rows.clone())
            }
            "any" => Meaning::Truth(passing()?.exist()),
            "none" => Meaning::Truth(passing()?.exist().negated()),
            "where" | "filter" => Meaning::Rows(passing()?),
            "map" => rows.mapped(self.apply(link, rows.item())?.sql()?),
            "containsAll" => {
                let has = |item| Meaning::Rows(rows.clone()).contains(&self.operand(item)).unwrap_or_default();
                let items = self.list(link.arguments.first()?.clone())?;
                Meaning::Truth(items.into_iter().map(has).fold(Condition::Is(true), Condition::and))
            }
            _ => return None,
        })
    }

    fn position_of(&self, link: &Link) -> Option<usize> {
        self.called_at.or(self.moments.get(&link.name).copied())
    }

    /// The query with its parameters written in.
    fn query(&self, link: &Link) -> Option<Meaning> {
        let source = self.source;
        let text = self.text(link.arguments.first()?.clone())?;
        let mut parts = text.split('?');
        let mut sql = parts.next()?.to_owned();
        for (index, part) in parts.enumerate() {
            let list = source.split(link.arguments.get(1)?.clone(), ":").pop()?;
            let mut value = self.list(list)?.get(index)?.clone();
            if source.word(value.start) == "Variable" {
                value = source.items(shapes::outer(source, value).last()?).pop()?;
            }
            sql += &format!("{}{part}", literal(&self.text(value)?));
        }
        Some(Meaning::of_query(&sql, self.position_of(link)?))
    }

    /// The result of one of the file's own functions.
    fn call(&self, link: &Link) -> Option<Meaning> {
        let source = self.source;
        let (name, tokens) = self.evaluator.function(source.word(link.name))?;
        let arguments = self.evaluator.bind(*name, link.name + 1, self.arguments, 0);
        let called_at = Some(self.position_of(link)?);
        let scope = Scope { arguments: &arguments, called_at, locals: Vec::new(), ..self.clone() };
        let start = (source.closing(name + 1)..tokens.end).find(|&at| matches!(source.word(at), "{" | "=" | "=>"))?;
        match source.word(start) {
            "{" => scope.result(start + 1..source.closing(start)),
            _ => Some(scope.meaning(start + 1..shapes::end_of(source, start + 1).min(tokens.end))),
        }
    }

    /// The result of the link's lambda.
    fn apply(&self, link: &Link, to: Meaning) -> Option<Meaning> {
        let (name, body) = shapes::lambda(self.source, link.arguments.last()?.clone())?;
        self.with(name, to).result(body)
    }

    /// What a body gives: at its `return`s, or else by its last expression.
    fn result(&self, body: Range<usize>) -> Option<Meaning> {
        let exits = self.exits(&body)?;
        if let [(at, value)] = &exits[..]
            && self.path(body.start, *at) == Condition::Is(true)
        {
            return Some(self.meaning(value.clone()));
        }
        let either = |later: Condition, (at, value): (usize, Range<usize>)| {
            let taken = self.path(body.start, at);
            taken.clone().and(self.meaning(value).truth()).or(taken.negated().and(later))
        };
        about_the_schema(exits.into_iter().rev().fold(Condition::Unknown, either))
    }

    fn exits(&self, body: &Range<usize>) -> Option<Vec<(usize, Range<usize>)>> {
        let source = self.source;
        let (mut exits, mut at) = (Vec::new(), body.start);
        while at < body.end {
            let label = match (source.word(at), source.word(at + 1)) {
                ("return", "@") => 2,
                ("return@", _) => 1,
                ("return", _) => 0,
                // A `return` in a closure is the closure's own.
                ("(", _) => {
                    at = source.closing(at) + 1;
                    continue;
                }
                _ => {
                    at += 1;
                    continue;
                }
            };
            let value = at + 1 + label..shapes::end_of(source, at + 1 + label).min(body.end);
            exits.push((at, value.clone()));
            at = value.end.max(at + 1);
        }
        let next = |&start: &usize| {
            let end = shapes::end_of(source, start);
            Some(end + usize::from(end == start || source.word(end) == ";")).filter(|&next| next < body.end)
        };
        if source.language == Language::Kotlin || exits.is_empty() {
            let last = successors(Some(body.start), next).last()?;
            exits.extend((!source.word(last).starts_with("return")).then_some((last, last..body.end)));
        }
        (exits.len() <= MOST_EXITS).then_some(exits)
    }

    fn variable(&self, at: usize) -> Option<Meaning> {
        let (source, name) = (self.source, self.source.word(at));
        if let Some((_, meaning)) = self.locals.iter().rfind(|(local, _)| *local == name) {
            return Some(meaning.clone());
        }
        if self.arguments.contains_key(name) {
            return self.text(at..at + 1).map(Meaning::Constant);
        }
        let Some(assignments) = shapes::assignments(source, at) else {
            return Some(self.meaning(shapes::receiver_of_use(source, at)?));
        };
        match &assignments[..] {
            [(_, only)] => Some(self.meaning(only.clone())),
            [(declared, first), (set, second)] => match self.meaning(first.clone()) {
                Meaning::Null => Some(self.meaning(second.clone())),
                Meaning::Truth(Condition::Is(false)) => {
                    about_the_schema(self.path(*declared, *set).and(self.meaning(second.clone()).truth()))
                }
                _ => None,
            },
            _ => None,
        }
    }
}

/// A result that asks the database nothing rests on something unseen, such as a query that throws.
fn about_the_schema(condition: Condition) -> Option<Meaning> {
    (!condition.questions().is_empty()).then_some(Meaning::Truth(condition))
}
