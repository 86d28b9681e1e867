//! Which migration needs or overlaps which, by table and column.
//!
//! What a migration creates is read from SQLite, before and after it runs. What it touches are the tables and columns
//! of that schema which its statements name.

use std::collections::BTreeSet;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeFiltered, EdgeRef};

use super::route::{Database, Leg, Legs};
use super::schema::{Fact, FactKind, Inspector, Schema};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::join;
use crate::load::{Timeline, View};
use crate::model::{MigrationId, Step};
use crate::syntax::sql::{Statement, is_keyword};

/// A table, or a column, index or trigger of one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Object {
    table: String,
    part: Option<(FactKind, String)>,
}

impl Object {
    fn of(fact: &Fact) -> Option<Self> {
        let part = match fact.kind {
            FactKind::Table | FactKind::View => None,
            FactKind::Column | FactKind::Index | FactKind::Trigger => Some((fact.kind, fact.name.clone())),
            _ => return None,
        };
        Some(Self { table: fact.table.clone(), part })
    }
}

impl std::fmt::Display for Object {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.part {
            None => write!(f, "table {}", self.table),
            Some((FactKind::Column, name)) => write!(f, "column {}.{name}", self.table),
            Some((FactKind::Index, name)) => write!(f, "index {name}"),
            Some((_, name)) => write!(f, "trigger {name}"),
        }
    }
}

struct Effects {
    leg: Leg,
    step: Step,
    creates: BTreeSet<Object>,
    touches: BTreeSet<Object>,
}

/// From a later migration to an earlier one.
enum Link {
    Needs(Object),
    Overlaps(Vec<Object>),
}

pub struct Dependencies {
    graph: DiGraph<Effects, Link>,
    start: Database,
    /// Why the graph may lack links.
    pub doubt: Option<String>,
}

/// A migration that cannot run without another.
pub struct Need {
    pub dependent: Step,
    pub provider: Step,
    pub object: String,
}

impl Dependencies {
    /// Runs the `steps` of each view, in order, on a fresh install of `start`.
    /// None if none of them names what another is about, which makes running them needless.
    pub fn new<'w>(timeline: &Timeline<'w>, start: &View<'w>, runs: &[(&View<'w>, &[Step])]) -> Result<Option<Self>> {
        let legs = Legs::new(timeline);
        let sequence: Vec<Leg> =
            runs.iter().map(|(view, steps)| legs.of(view, steps)).collect::<Result<Vec<_>>>()?.concat();
        let names: Vec<BTreeSet<String>> = sequence.iter().map(names_in).collect();
        let is_readable = |leg: &Leg| leg.script.gaps.iter().all(|gap| !gap.may_change_schema);
        let stands_apart = |(index, leg): (usize, &Leg)| {
            let subjects = subjects_of(leg);
            names.iter().enumerate().all(|(other, names)| other == index || names.is_disjoint(&subjects))
        };
        if sequence.iter().all(is_readable) && sequence.iter().enumerate().all(stands_apart) {
            return Ok(None);
        }
        let mut database = Database::empty(legs.options(limits::SQL_TIME))?;
        let failed = database.run_all(&legs.fresh(start)?)?.map(|(_, failure)| failure.message);
        database.doubt = failed
            .map(|why| format!("uplift tries orders on SQLite only, and its SQL does not run on SQLite: {why}"))
            .or(database.doubt);
        let (start, inspector) = (database.duplicate()?, Inspector::default());

        let mut graph: DiGraph<Effects, Link> = DiGraph::new();
        let mut before = inspector.read(&database.sandbox)?;
        for (leg, names) in sequence.into_iter().zip(names) {
            let Some((step, _)) = leg.migration else { continue };
            if let Err(failure) = database.run(&leg)? {
                database.doubt.get_or_insert(format!("{} does not run on SQLite: {}", step.version, failure.message));
            }
            let after = inspector.read(&database.sandbox)?;
            let effects = effects(leg, step, &names, &before, &after);
            let links: Vec<_> =
                graph.node_indices().filter_map(|earlier| Some((earlier, link(&effects, &graph[earlier])?))).collect();
            let node = graph.add_node(effects);
            links.into_iter().for_each(|(earlier, link)| _ = graph.add_edge(node, earlier, link));
            before = after;
        }
        Ok(Some(Self { graph, start, doubt: database.doubt }))
    }

    fn node(&self, id: MigrationId) -> Option<NodeIndex> {
        self.graph.node_indices().find(|&node| self.graph[node].step.id == id)
    }

    /// The first of `kept` that cannot run with only `kept` before it.
    /// Naming an object is not enough: it must fail without it, or leave something that refers to it.
    pub fn unmet(&self, kept: &[MigrationId]) -> Result<Option<Need>> {
        let mut database = self.start.duplicate()?;
        let inspector = Inspector::default();
        for node in kept.iter().filter_map(|&id| self.node(id)) {
            let effects = &self.graph[node];
            let fails = database
                .run(&effects.leg)?
                .map_or(true, |passed_over| passed_over.iter().any(|failure| !failure.statement.guarded));
            let schema = inspector.read(&database.sandbox)?;
            let binds_late = effects
                .leg
                .script
                .statements
                .iter()
                .filter_map(|statement| statement.parsed())
                .any(|sql| ["references", "trigger", "view"].iter().any(|word| sql.has(&[word])));
            for edge in self.graph.edges(node).filter(|edge| !kept.contains(&self.graph[edge.target()].step.id)) {
                let Link::Needs(object) = edge.weight() else { continue };
                if (fails || binds_late) && !schema.facts().any(|fact| Object::of(fact).as_ref() == Some(object)) {
                    return Ok(Some(Need {
                        dependent: effects.step,
                        provider: self.graph[edge.target()].step,
                        object: object.to_string(),
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Everything that `id` needs, directly or not, in order.
    pub fn needed_by(&self, id: MigrationId) -> Vec<Step> {
        let needs = EdgeFiltered::from_fn(&self.graph, |edge| matches!(edge.weight(), Link::Needs(_)));
        let mut search = self.node(id).map(|node| Dfs::new(&needs, node));
        let nodes: BTreeSet<_> = std::iter::from_fn(|| search.as_mut()?.next(&needs)).collect();
        nodes.into_iter().map(|node| self.graph[node].step).filter(|step| step.id != id).collect()
    }

    /// What both migrations touch, if anything.
    pub fn shared(&self, a: MigrationId, b: MigrationId) -> Option<String> {
        let (edge, _) = self.graph.find_edge_undirected(self.node(a)?, self.node(b)?)?;
        Some(match &self.graph[edge] {
            Link::Needs(object) => object.to_string(),
            Link::Overlaps(objects) => join(objects.iter().take(4), ", "),
        })
    }
}

/// The words of a statement that could be names.
fn names_of(sql: &Statement<'_>) -> Vec<String> {
    let is_name = |word: &&str| word.starts_with(|c: char| c.is_alphabetic() || c == '_') && !is_keyword(word);
    sql.words.iter().map(|word| word.trim_matches('\'')).filter(is_name).map(str::to_owned).collect()
}

fn names_in(leg: &Leg) -> BTreeSet<String> {
    leg.script.statements.iter().filter_map(|statement| statement.parsed()).flat_map(|sql| names_of(&sql)).collect()
}

/// The names that may be those of tables. Most tables have a column `id`, and that links no two of them.
fn subjects_of(leg: &Leg) -> BTreeSet<String> {
    let subjects = |sql: Statement<'_>| {
        let names_one_table =
            sql.word(1) == "table" && !["select", "references", "rename"].iter().any(|word| sql.has(&[word]));
        match sql.object() {
            Some(table) if names_one_table => vec![table.trim_matches('\'').to_owned()],
            _ => names_of(&sql),
        }
    };
    leg.script.statements.iter().filter_map(|statement| statement.parsed()).flat_map(subjects).collect()
}

fn effects(leg: Leg, step: Step, names: &BTreeSet<String>, before: &Schema, after: &Schema) -> Effects {
    let objects = |schema: &Schema| -> BTreeSet<Object> {
        schema
            .facts()
            .filter(|fact| names.contains(&fact.table) || names.contains(&fact.name))
            .filter_map(Object::of)
            .collect()
    };
    let (old, new) = (objects(before), objects(after));
    let statements: Vec<_> = leg.script.statements.iter().filter_map(|statement| statement.parsed()).collect();
    let says = |sql: &Statement<'_>, name: &str| sql.words.iter().any(|word| word.trim_matches('\'') == name);
    let is_named = |object: &&Object| {
        statements.iter().any(|sql| match &object.part {
            None => says(sql, &object.table),
            Some((kind, name)) => says(sql, name) && (*kind != FactKind::Column || says(sql, &object.table)),
        })
    };
    let mut creates: BTreeSet<Object> = new.difference(&old).cloned().collect();
    let mut touches: BTreeSet<Object> = old.union(&new).filter(is_named).cloned().collect();
    // Where the statements could not run, their own words still say which table they make or alter.
    for sql in statements.iter().filter(|sql| sql.word(1) == "table") {
        let Some(table) = sql.object().map(|table| Object { table: table.to_owned(), part: None }) else { continue };
        if sql.word(0) == "create" && old.is_empty() && new.is_empty() {
            creates.insert(table.clone());
        }
        touches.insert(table);
    }
    Effects { leg, step, creates, touches }
}

fn link(later: &Effects, earlier: &Effects) -> Option<Link> {
    if let Some(object) = earlier.creates.intersection(&later.touches).find(|object| !later.creates.contains(object)) {
        return Some(Link::Needs(object.clone()));
    }
    let shared: Vec<Object> = earlier.touches.intersection(&later.touches).cloned().collect();
    (!shared.is_empty()).then_some(Link::Overlaps(shared))
}
