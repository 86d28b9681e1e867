//! A migration taken out of one tree, or newly made, to be put into another.

use std::rc::Rc;

use super::companions::Tests;
use super::reshape::Reshape;
use super::{Rewriter, Shape, arrange};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{name_parts, splice, with_line_ends_of};
use crate::git::{Node, Tree};
use crate::layout::{Blank, EntryText, Migration, PLACEHOLDER, Position, REPLAY_MARK, Role, Site};
use crate::model::Version;
use crate::syntax::Language;

#[derive(Clone)]
pub struct Parcel {
    pub version: Version,
    /// The stream's folder in the tree that the paths are from.
    dir: String,
    files: Vec<(String, Node)>,
    pub entries: Vec<EntryText>,
}

impl Parcel {
    /// The files, at the paths they have where the stream's folder is `site`'s.
    pub fn files_for<'a>(&'a self, site: &'a Site) -> impl Iterator<Item = (String, Node)> + 'a {
        let shared_tail: usize = self
            .dir
            .rsplit('/')
            .zip(site.dir.rsplit('/'))
            .take_while(|(a, b)| a == b)
            .map(|(part, _)| part.len() + 1)
            .sum();
        let head = move |dir: &'a str| &dir[..dir.len().saturating_sub(shared_tail)];
        let relocated = move |path: &str| {
            paths::relative(path, head(&self.dir)).map_or(path.to_owned(), |rest| paths::join(head(&site.dir), rest))
        };
        self.files.iter().map(move |(path, node)| (relocated(path), *node))
    }
}

impl<'w> Rewriter<'_, 'w> {
    /// The migration as it stands, with its tests.
    pub fn parcel(&self, shape: &Shape<'w>, migration: &Migration, since: Option<Tree<'w>>) -> Result<Parcel> {
        let site = &shape.snapshot.site;
        let own = self.belongings(shape, migration, since)?.into_iter().map(|file| (file.path, file.node));
        let files = own.chain(Tests::find(self.reader, shape.tree, site, since)?.of(migration)?).collect();
        let mut entries = Vec::new();
        for entry in migration.entries.iter().filter(|entry| entry.slot.is_listed()) {
            entries.push(arrange::text_of(entry, &shape.tree.repo.text(entry.blob, &entry.path)?.content, &Vec::new()));
        }
        Ok(Parcel { version: migration.version, dir: site.dir.clone(), files, entries })
    }

    /// The migration as it would stand under a new number.
    pub fn renumbered_parcel(&self, shape: &Shape<'w>, migration: &Rc<Migration>, to: Position) -> Result<Parcel> {
        let in_the_way = shape.snapshot.at(to.version).iter().filter(|other| !Rc::ptr_eq(other, migration));
        let order = Reshape {
            moves: vec![(migration.clone(), to)],
            removals: in_the_way.cloned().collect(),
            ..Reshape::default()
        };
        let moved = self.reshape(shape, &order)?;
        let found = moved.snapshot.at(to.version).first().ok_or_else(|| {
            Error::new(format!("migration {} could not be given the number {}", migration.version, to.version))
        })?;
        self.parcel(&moved, found, None)
    }

    /// A copy that says whose replay it is, so that it is still known as one after it has been made idempotent.
    pub fn replay_parcel(&self, shape: &Shape<'w>, migration: &Rc<Migration>, to: Position) -> Result<Parcel> {
        let mut parcel = self.renumbered_parcel(shape, migration, to)?;
        let mark = format!("{REPLAY_MARK}{}. Some databases run both, so this must be idempotent.", migration.version);
        let up = migration.own_files().position(|file| file.role == Role::Up);
        if let Some((path, node)) = up.and_then(|index| parcel.files.get_mut(index)) {
            let text = shape.tree.repo.text(node.id, path)?;
            let opening = Language::of(path).map_or("#", Language::line_comment);
            let comment = with_line_ends_of(&text.content, &format!("{opening} {mark}\n"));
            // A first line such as `-- no-transaction` or `-- +goose Up` must stay the first.
            let at =
                if text.content.starts_with(opening) { text.content.find('\n').map_or(0, |end| end + 1) } else { 0 };
            node.id =
                shape.tree.repo.make_blob(&text.encoding.encode(&splice(&text.content, vec![(at..at, comment)])))?;
        } else if let Some(entry) =
            migration.entries.iter().position(|entry| entry.is_body).and_then(|index| parcel.entries.get_mut(index))
        {
            let lead = entry.head[..entry.head.len() - entry.head.trim_start().len()]
                .rsplit('\n')
                .next()
                .unwrap_or_default()
                .to_owned();
            let opening = Language::of(&entry.path).map_or("//", Language::line_comment);
            entry.head = format!("\n{lead}{opening} {mark}\n{lead}{}", entry.head.trim_start());
        }
        Ok(parcel)
    }

    /// A migration that does nothing yet, in the style of those in `shape`.
    pub fn scaffold(&self, shape: &Shape<'w>, position: Position, label: &str) -> Result<Parcel> {
        let (stream, repo, site) = (self.reader.stream, shape.tree.repo, &shape.snapshot.site);
        let words = name_parts(label);
        if words.is_empty() || words.concat().len() > 100 {
            return Err(
                Error::new("a label needs 1 to 100 letters or digits").hint("for example: uplift new add-size-column")
            );
        }
        let is_placeholder = label == PLACEHOLDER;
        let (author, time) = if stream.spec.header.is_empty() && stream.spec.template.is_none() {
            Default::default()
        } else {
            repo.author_now()?
        };
        let date =
            jiff::Timestamp::from_second(time).map(|time| time.strftime("%Y-%m-%d").to_string()).unwrap_or_default();
        let field = |name: &String| match name.to_lowercase().as_str() {
            "author" => format!("{name}: {author}"),
            "date" | "created" => format!("{name}: {date}"),
            "version" | "migration" => format!("{name}: {}", position.version),
            "purpose" | "description" | "summary" => format!("{name}: {}", words.join(" ")),
            _ => format!("{name}: {}", if is_placeholder { "none" } else { "TODO" }),
        };
        let values = [
            ("{version}", position.version.to_string()),
            ("{label}", words.join(" ")),
            ("{author}", author.clone()),
            ("{date}", date.clone()),
        ];
        let fill =
            |template: &String| values.iter().fold(template.clone(), |text, (name, value)| text.replace(name, value));
        let blank = Blank {
            position,
            is_placeholder,
            template: if is_placeholder { None } else { stream.spec.template.as_ref().map(fill) },
            header: &stream.spec.header.iter().map(field).collect::<Vec<_>>(),
            needs_down: stream.spec.require_down,
            words: words.clone(),
        };
        let scaffold = site.layout.layout().scaffold(self.reader.reading(shape.tree, site), &shape.snapshot, &blank)?;
        let store = |(path, text): (String, String)| {
            Ok((path, Node { id: repo.make_blob(text.as_bytes())?, mode: Node::FILE }))
        };
        let files = scaffold.files.into_iter().map(store).collect::<Result<_>>()?;
        Ok(Parcel { version: position.version, dir: site.dir.clone(), files, entries: scaffold.entries })
    }
}
