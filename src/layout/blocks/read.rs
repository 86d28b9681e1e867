//! Makes migrations of a chain's steps, and says what in its functions was not read.

use std::collections::BTreeSet;
use std::ops::Range;

use super::belongings::{Belongings, is_named_after};
use super::chain::{self, Chain};
use super::step::{Form, Step, indent_at};
use super::{detect, dispatch, evidence, version};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{excerpt, line_around};
use crate::layout::entries::Host;
use crate::layout::{
    Anchor, Constant, Entry, Flaw, FlawKind, Migration, MigrationFile, Reading, Role, Slot, Snapshot, constant,
    doubled, guards,
};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source};

pub fn open(at: Reading<'_>) -> Result<Option<Host>> {
    Ok(at.site.registries.first().map(|path| Host::open(at, path)).transpose()?.flatten())
}

pub fn snapshot(at: Reading<'_>) -> Result<Option<Snapshot>> {
    let Some(host) = open(at)? else { return Ok(None) };
    let named = constant::of_site(at)?;
    let Some(chain) = detect::pick(&host, at.site) else {
        // Before its first migration a database has a version and no more.
        let is_new = matches!(&named, Some(Ok(constant)) if constant.value <= Version::new(1));
        let anchors = first_anchor(&host).into_iter().collect();
        return Ok(is_new.then(|| Snapshot { anchors, ..Snapshot::new(at.site, Vec::new()) }.with_constant(named)));
    };
    let mut flaws = [unread(&host, &chain), out_of_order(&host, &chain), skipping(&host, &chain)].concat();
    let migrations = migrations(at, &host, &chain, &mut flaws)?;
    let constant = named.or_else(|| version::unnamed(&host, &chain).map(Ok));
    if constant.is_none() && version::is_needed(&host.source, &chain) {
        let message = "the version that opens this database was not found; name it as the policy's `constant`".into();
        flaws.push(Flaw {
            kind: FlawKind::Assumed,
            version: None,
            place: place(&host, chain.scopes[0].start),
            message,
        });
    }
    if constant.is_none() && chain.is_positional() {
        flaws.extend(version::above_list(at, &host, &chain)?.map(|found| miscounted(found, &chain)));
    }
    let anchors = declaration_anchor(&host, &chain).into_iter().collect();
    let is_positional = chain.is_positional();
    Ok(Some(Snapshot { flaws, anchors, is_positional, ..Snapshot::new(at.site, migrations) }.with_constant(constant)))
}

fn miscounted(constant: Constant, chain: &Chain) -> Flaw {
    let message = format!(
        "`{}` is {}, and `{}` ends at {}; uplift counts the items from 1, and does not hold or raise this constant",
        constant.name,
        constant.value,
        chain.name,
        chain.steps.len()
    );
    Flaw { kind: FlawKind::Assumed, version: None, place: constant.place, message }
}

fn place(host: &Host, token: usize) -> Place {
    Place { path: host.path.clone(), line: host.line(host.source.range(token).start) }
}

/// Several guards, and one arm, may make up one migration. Two arms or items under one number are two.
fn migrations(at: Reading<'_>, host: &Host, chain: &Chain, flaws: &mut Vec<Flaw>) -> Result<Vec<Migration>> {
    let (belongings, mut migrations) = (Belongings::new(host, chain), Vec::<Migration>::new());
    let mut with_arm = BTreeSet::new();
    for step in &chain.steps {
        let mut new = migration(host, &belongings, step);
        for loaded in belongings.scripts(at.tree, step)? {
            let Some((path, node)) = loaded.file else {
                let message = format!("the file {} that it loads was not found", host.source.word(loaded.token));
                let (version, place) = (Some(new.version), place(host, loaded.token));
                flaws.push(Flaw { kind: FlawKind::Assumed, version, place, message });
                continue;
            };
            if is_named_after(paths::stem(&path), new.version) {
                new.names.push(paths::stem(&path).to_owned());
            }
            new.files.push(MigrationFile { path, node, role: Role::Up });
        }
        let is_first_arm = step.form == Form::Arm && with_arm.insert(new.version);
        let joins = step.form == Form::If || is_first_arm;
        match migrations.iter_mut().find(|known| known.version == new.version && joins) {
            Some(known) => {
                if !is_first_arm && doubled::share_a_guard(at, &known.entries, &new.entries)? {
                    flaws.push(doubled::flaw(known.version, known.place()));
                }
                new.entries.retain(|entry| known.entries.iter().all(|other| other.code != entry.code));
                known.entries.extend(new.entries);
                known.files.extend(new.files);
                known.names.extend(new.names);
            }
            None => migrations.push(new),
        }
    }
    Ok(migrations)
}

fn migration(host: &Host, belongings: &Belongings<'_>, step: &Step) -> Migration {
    let (source, version) = (&host.source, step.version());
    let (mut entries, mut names) = (vec![step.entry(host)], Vec::new());
    if let Some(name) = step.named_by(source) {
        let definition = belongings.number_definition(step);
        entries[0].movable &= definition.is_some();
        entries.extend(definition);
        names.push(name);
    } else {
        for (name, tokens) in belongings.declarations(step) {
            entries.push(Entry { is_body: true, ..host.entry(Slot::Declaration, tokens, version, Vec::new()) });
            names.push(name);
        }
    }
    let names = names.into_iter().map(|name| source.word(name)).filter(|name| is_named_after(name, version));
    Migration { entries, names: names.map(str::to_owned).collect(), ..Migration::new(version, "") }
}

/// The tests of the version, the arms and the items that are in no step.
fn unread(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let source = &host.source;
    let is_read = |token: usize| chain.steps.iter().any(|step| step.tokens.contains(&token));
    let lowest = chain.versions().first().copied().unwrap_or_default();
    let flaw = |tokens: Range<usize>| {
        let highest = tokens.clone().take(8).filter_map(|at| source.integer(at)).max().map(Version::new);
        let line =
            excerpt(source.content()[line_around(source.content(), source.range(tokens.start).start)].trim(), 60);
        let message = format!("`{line}` may be a migration, and is written in a way that uplift does not read");
        // What lies below every step turns old databases away, or makes a new one.
        let is_below = highest.is_some_and(|number| number < lowest);
        (!is_below).then(|| Flaw {
            kind: FlawKind::Unread,
            version: highest,
            place: place(host, tokens.start),
            message,
        })
    };
    let suspects = match &chain.variable {
        Some(variable) => [tests_of(source, chain, variable), arms_on(source, chain, variable)].concat(),
        None if chain.is_list() => source.items(chain.scopes[0].start),
        None => Vec::new(),
    };
    suspects.into_iter().filter(|tokens| !is_read(tokens.start)).filter_map(flaw).collect()
}

/// The comparisons that pick out older databases by a number, where they hold no step.
fn tests_of(source: &Source, chain: &Chain, variable: &str) -> Vec<Range<usize>> {
    let namesakes = source.functions().filter(|(name, _)| source.word(*name) == chain.name).map(|(_, tokens)| tokens);
    let mut tokens: Vec<usize> = chain.scopes.iter().cloned().chain(namesakes).flatten().collect();
    tokens.sort_unstable();
    tokens.dedup();
    let test = |at: usize| {
        let operand = (at + 2..at + 8).step_by(2).find(|&part| !matches!(source.word(part + 1), "." | "::"))?;
        let name = source.word(operand);
        let is_constant = name.starts_with(char::is_uppercase)
            && !version::is_name_of_latest(name)
            && source.word(operand + 1) != "(";
        let bounds = matches!(source.word(at + 1), "<" | "<=" | "==" | "===" | "in");
        let statement = source.within(source.around(Construct::If, at).or(source.around(Construct::Branch, at))?);
        let holds_step = chain.steps.iter().any(|step| statement.contains(&step.body.start));
        (bounds && (source.integer(operand).is_some() || is_constant) && !holds_step).then_some(at..operand + 3)
    };
    tokens.into_iter().filter(|&at| source.word(at) == variable).filter_map(test).collect()
}

/// The labels with a number in them.
fn arms_on(source: &Source, chain: &Chain, variable: &str) -> Vec<Range<usize>> {
    let is_ours = |switch: &dispatch::Switch| {
        switch.subject == variable && chain.scopes.iter().any(|scope| scope.contains(&switch.start))
    };
    let does_something = |arm: &dispatch::Arm| (arm.label.end..arm.tokens.end).any(|at| !source.is(at, Kind::Symbol));
    let labels = dispatch::switches(source)
        .into_iter()
        .filter(is_ours)
        .flat_map(|switch| switch.arms)
        .filter(does_something)
        .map(|arm| arm.label);
    let is_numbered = |at: usize| {
        let word = source.word(at);
        source.is(at, Kind::Number) || (word.starts_with(char::is_uppercase) && !version::is_name_of_latest(word))
    };
    labels.filter(|label| label.clone().any(is_numbered)).collect()
}

fn out_of_order(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let mut firsts: Vec<&Step> = Vec::new();
    for step in chain.steps.iter().filter(|step| !step.is_exact && !step.is_item()) {
        if firsts.iter().all(|known| known.version() != step.version()) {
            firsts.push(step);
        }
    }
    let are_together =
        |pair: &[&Step]| chain.scopes.iter().any(|scope| pair.iter().all(|step| scope.contains(&step.tokens.start)));
    let misplaced = firsts.windows(2).filter(|pair| pair[1].version() < pair[0].version() && are_together(pair));
    misplaced
        .map(|pair| guards::out_of_order(pair[1].version(), pair[0].version(), place(host, pair[1].tokens.start)))
        .collect()
}

/// The steps that older databases never reach. Nothing is known of a function that another file may call in a loop.
fn skipping(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let (source, Some(variable), true) = (&host.source, &chain.variable, chain.is_called_once(&host.source)) else {
        return Vec::new();
    };
    let mut ifs = guards::ifs(host);
    ifs.retain(|guard| chain.steps.iter().any(|step| step.form == Form::If && step.tokens.start == guard.tokens.start));
    let is_cut_off = |pair: &&[Step]| {
        let leaves = match pair[1].form {
            Form::ElseIf => true,
            Form::Arm => pair[0].form == Form::Arm && !dispatch::falls_through(source, &pair[0]),
            _ => false,
        };
        leaves && !chain::is_looped(source, &pair[1]) && guards::is_passed_once(source, pair[1].tokens.start, variable)
    };
    let flaw = |pair: &[Step]| guards::skips_older(pair[1].version(), place(host, pair[1].tokens.start));
    guards::exact_guard_flaws(host, &ifs)
        .into_iter()
        .chain(chain.steps.windows(2).filter(is_cut_off).map(flaw))
        .collect()
}

/// Where a step's own function goes when there is no other: beside the chain's, and in C above it.
fn declaration_anchor(host: &Host, chain: &Chain) -> Option<Anchor> {
    let (source, inside) = (&host.source, chain.steps.first()?.tokens.start);
    let owner = source.around(Construct::Function, inside).or(source.around(Construct::Declaration, inside))?;
    let tokens = source.within(owner);
    let span = host.entry(Slot::Declaration, tokens.clone(), Version::ZERO, Vec::new()).span;
    let is_needed_first = source.language == Language::Cpp || (chain.is_list() && source.language != Language::Go);
    let indent = indent_at(source, tokens.start).to_owned();
    let offset = if is_needed_first { span.start } else { span.end };
    Some(Anchor { slot: Slot::Declaration, path: host.path.clone(), offset, indent })
}

/// The end of an `onUpgrade` that has no step yet.
fn first_anchor(host: &Host) -> Option<Anchor> {
    let source = &host.source;
    let (name, mut tokens) = source.functions().find(|(name, _)| source.word(*name) == "onUpgrade")?;
    Some(host.anchor_in(Slot::Guard, tokens.find(|&at| at > name && source.word(at) == "{")?))
}

/// The file whose `onCreate` makes a fresh install: the chain's own, or the constant's.
pub fn creating_files(at: Reading<'_>) -> Result<Vec<String>> {
    for path in at.site.shared_files() {
        let Some(host) = Host::open(at, path)? else { continue };
        let source = &host.source;
        let creates = source.functions().any(|(name, _)| source.word(name) == "onCreate");
        if creates && evidence::changes_schema(source, source.all()) {
            return Ok(vec![path.to_owned()]);
        }
    }
    Ok(Vec::new())
}
