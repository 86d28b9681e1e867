//! Makes migrations of a chain's steps, and says what in its functions was not read.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::belongings::{Belongings, is_named_after, is_named_after_start, number_definition};
use super::chain::Chain;
use super::cumulative::{self, Cumulative};
use super::step::{Form, Step};
use super::{
    anchors, beyond, caller, ceiling, detect, dispatch, downgrade, echoes, evidence, foreign, guarded, header, list,
    lost, numbered, order, seed, spread, version,
};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{excerpt, line_around};
use crate::layout::entries::Host;
use crate::layout::{
    Anchor, Constant, Entry, Flaw, FlawKind, Migration, MigrationFile, PLACEHOLDER, Reading, Role, Search, Slot,
    Snapshot, constant, doubled, guards,
};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source};

pub fn snapshot(at: Reading<'_>) -> Result<Option<Snapshot>> {
    let Some(host) = foreign::open(at)? else { return Ok(None) };
    let named = caller::read(at)?.map(Ok).or(constant::of_site(at)?);
    let Some(chain) = detect::pick(&host, at.site) else { return Ok(without_steps(at, &host, named)) };
    let mut flaws = [unread(&host, &chain), order::out_of_order(&host, &chain)].concat();
    let mut migrations = match Cumulative::of(&host, &chain) {
        Some(arms) => {
            flaws.extend(arms.flaws());
            arms.migrations()
        }
        None => {
            flaws.extend(order::skipping(&host, &chain));
            migrations(at, &host, &chain, &mut flaws)?
        }
    };
    numbered::attach(at, &host, &mut migrations)?;
    header::attach(at, &host, &mut migrations)?;
    downgrade::attach(&host, &mut migrations);
    let named = version::of_a_step(at, &host, &chain)?.map(Ok).or(named);
    let mut constant = named.or_else(|| version::unnamed(&host, &chain).map(Ok));
    if let Some(Ok(found)) = &constant
        && let Some(flaw) = seed::lagging(at, &host, &chain, found)?
    {
        flaws.push(flaw);
        constant = None;
    }
    flaws.extend(spread::flaws(at)?);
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
    flaws.extend(open_keys(&host, &chain, constant.as_ref().and_then(|found| found.as_ref().ok())));
    let anchors = anchors::of(&host, &chain);
    let is_positional = chain.is_positional();
    let mut snapshot =
        Snapshot { flaws, anchors, is_positional, ..Snapshot::new(at.site, migrations) }.with_constant(constant);
    snapshot.ceilings = ceiling::all(&host, &chain, &snapshot);
    snapshot.flaws.extend(beyond::flaw(&host, &chain, &snapshot));
    snapshot.search = snapshot.search.max(search(at, &host, &snapshot));
    Ok(Some(snapshot))
}

/// A database before its first migration, or one whose steps are all unread. None if the stream is not in this file.
fn without_steps(at: Reading<'_>, host: &Host, named: Option<Result<Constant, String>>) -> Option<Snapshot> {
    let empty = Snapshot::new(at.site, Vec::new());
    if let Some(flaw) = lost::flaw(host, at.site) {
        let constant = named.filter(Result::is_ok).or_else(|| version::as_argument(host).map(Ok));
        return Some(Snapshot { flaws: vec![flaw], search: Search::Always, ..empty }.with_constant(constant));
    }
    let is_new = named.as_ref()?.as_ref().ok()?.value <= Version::new(1);
    // Above 1, the steps may also have moved to another file.
    let search = if is_new { Search::Needless } else { Search::Always };
    let snapshot = Snapshot { anchors: first_anchor(host).into_iter().collect(), search, ..empty };
    (is_new || lost::upgrades_nothing(&host.source)).then(|| snapshot.with_constant(named))
}

/// The numbers that are missing may be in a file that the site does not name.
fn search(at: Reading<'_>, host: &Host, snapshot: &Snapshot) -> Search {
    if snapshot.flaws_of(FlawKind::Unread).next().is_none() || foreign::unresolved(host).is_empty() {
        Search::Needless
    } else if at.site.registries.len() > 1 {
        Search::Always
    } else {
        Search::InLiveTrees
    }
}

/// A constant that is not above the highest key shows that the keys are where the items end.
fn open_keys(host: &Host, chain: &Chain, constant: Option<&Constant>) -> Option<Flaw> {
    if !chain.has_open_keys || constant.is_some_and(|constant| Some(&constant.value) <= chain.versions().last()) {
        return None;
    }
    let message = format!(
        "nothing shows whether a number in `{}` is the version that its item starts from or leads to; if it leads \
         to it, name the latest version as the policy's `constant`",
        chain.name
    );
    Some(Flaw { kind: FlawKind::Unread, version: None, place: place(host, chain.scopes[0].start), message })
}

fn miscounted(constant: Constant, chain: &Chain) -> Flaw {
    let message = format!(
        "`{}` is {}, and `{}` ends at {}; uplift counts the items from {}, and does not hold or raise this constant",
        constant.name,
        constant.value,
        chain.name,
        chain.versions().pop().unwrap_or_default(),
        chain.steps[0].version()
    );
    Flaw { kind: FlawKind::Assumed, version: None, place: constant.place, message }
}

pub fn place(host: &Host, token: usize) -> Place {
    Place { path: host.path.clone(), line: host.line(host.source.range(token).start) }
}

/// Several guards, and one arm, may make up one migration. Two arms or items under one number are two.
fn migrations(at: Reading<'_>, host: &Host, chain: &Chain, flaws: &mut Vec<Flaw>) -> Result<Vec<Migration>> {
    let (belongings, mut migrations) = (Belongings::new(host, chain), Vec::<Migration>::new());
    let (mut with_arm, mut first_at) = (BTreeSet::new(), BTreeMap::new());
    let starts: BTreeSet<usize> = chain.steps.iter().map(|step| step.tokens.start).collect();
    let mut definers = Vec::new();
    for path in &at.site.registries[1..] {
        definers.extend(Host::open(at, path)?);
    }
    for step in &chain.steps {
        let mut new = migration(host, &definers, &belongings, step);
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
        // A label that is stacked on the next only fills its number.
        if step.form == Form::Arm && step.body.is_empty() && starts.contains(&step.tokens.end) {
            new.label = PLACEHOLDER.into();
        }
        let is_first_arm = step.form == Form::Arm && with_arm.insert(new.version);
        let joins = step.form == Form::If || is_first_arm;
        let first = *first_at.entry(new.version).or_insert(migrations.len());
        match migrations.get_mut(first) {
            Some(known) if joins => {
                if !is_first_arm && doubled::share_a_guard(at, &known.entries, &new.entries)? {
                    flaws.push(doubled::flaw(known.version, known.place()));
                }
                new.entries.retain(|entry| known.entries.iter().all(|other| other.code != entry.code));
                known.label.clear();
                known.entries.extend(new.entries);
                known.files.extend(new.files);
                known.names.extend(new.names);
            }
            _ => migrations.push(new),
        }
    }
    Ok(migrations)
}

fn migration(host: &Host, definers: &[Host], belongings: &Belongings<'_>, step: &Step) -> Migration {
    let (source, version) = (&host.source, step.version());
    let (mut entries, mut names) = (vec![step.entry(host)], Vec::new());
    let mut constants = Vec::new();
    if let Some(name) = step.named_by(source) {
        let definition =
            std::iter::once(host).chain(definers).find_map(|file| number_definition(file, source.word(name), step));
        entries[0].movable &= definition.is_some();
        entries.extend(definition);
        names.push(name);
    }
    if step.named_by(source).is_none() || step.is_item() {
        let declarations = belongings.declarations(step);
        constants = belongings.constants(&declarations);
        for (name, tokens) in declarations {
            let numbers = echoes::in_code(host, step, tokens.clone());
            entries.push(Entry { is_body: true, ..host.entry(Slot::Declaration, tokens, version, numbers) });
            let prototype = belongings.prototype(name, step);
            entries.extend(prototype.map(|tokens| host.entry(Slot::Import, tokens, version, Vec::new())));
            names.push(name);
        }
    }
    // An arm that only calls its function has that one's content, as it has once the arms are read by their differences.
    if let ([arm, function], true) = (&mut entries[..], step.is_exact && step.has_plain_head)
        && let Some(body) = cumulative::called_body(source, belongings, &step.work(source))
        && !body.is_empty()
        && function.code.contains(&source.range(body.start).start)
    {
        (arm.work, function.work) = (Some(0..0), Some(source.bytes(&body)));
    }
    for (name, tokens) in constants {
        let slot = if source.language == Language::Go && tokens.start == name { Slot::Grouped } else { Slot::Constant };
        let numbers = echoes::in_code(host, step, tokens.clone());
        entries.push(Entry { is_body: true, ..host.entry(slot, tokens, version, numbers) });
        names.push(name);
    }
    let is_numbered = |name: &&str| is_named_after(name, version) || is_named_after_start(name, version);
    let names = names.into_iter().map(|name| source.word(name)).filter(is_numbered);
    Migration { entries, names: names.map(str::to_owned).collect(), ..Migration::new(version, "") }
}

/// The tests of the version, the arms and the items that are in no step.
fn unread(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let source = &host.source;
    let idle = LazyCell::new(|| guarded::idle(host));
    let read = guards::outermost(chain.steps.iter().map(|step| step.tokens.clone()).collect(), |tokens| tokens);
    let is_read = |token: usize| {
        let around = read.get(read.partition_point(|tokens| tokens.end <= token));
        around.is_some_and(|tokens| tokens.contains(&token)) || idle.iter().any(|tokens| tokens.contains(&token))
    };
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
        Some(chief) => {
            // Each of its functions may have another name for the version.
            let names: BTreeSet<_> = chain.steps.iter().flat_map(|step| &step.variable).chain([chief]).collect();
            let on = |name: &String| [tests_of(source, chain, name), arms_on(source, chain, name)].concat();
            names.into_iter().flat_map(on).collect()
        }
        None if chain.is_list() => list::items(source, chain.scopes[0].start),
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
    let bodies: BTreeSet<usize> = chain.steps.iter().map(|step| step.body.start).collect();
    let test = |at: usize| {
        let operand = (at + 2..at + 8).step_by(2).find(|&part| !matches!(source.word(part + 1), "." | "::"))?;
        let name = source.word(operand);
        let is_constant = name.starts_with(char::is_uppercase)
            && !version::is_name_of_latest(name)
            && source.word(operand + 1) != "(";
        let bounds = matches!(source.word(at + 1), "<" | "<=" | "==" | "===" | "in");
        let statement = source.within(source.around(Construct::If, at).or(source.around(Construct::Branch, at))?);
        let holds_step = bodies.range(statement).next().is_some();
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
