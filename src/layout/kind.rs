//! The `layout` of a policy and of JSON output: a shape, with the runner that goes with it.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::files::Folders;
use super::series::Series;
use super::{Layout, blocks, classes, drift, room};
use crate::base::text::join;
use crate::runner::{self, Runner};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum LayoutKind {
    Classes,
    DriftInline,
    DriftSteps,
    Room,
    Guards,
    Dispatch,
    List,
    /// Numbered files, as one runner reads them.
    Files(Folders),
    /// Files with a prefix, source files, or a folder for each version.
    Series(Series),
}

impl LayoutKind {
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Classes, Self::DriftInline, Self::DriftSteps, Self::Room, Self::Guards, Self::Dispatch, Self::List]
            .into_iter()
            .chain(Folders::all().map(Self::Files))
            .chain(Series::ALL.map(Self::Series))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Classes => "classes",
            Self::DriftInline => "drift-inline",
            Self::DriftSteps => "drift-steps",
            Self::Room => "room",
            Self::Guards => "guards",
            Self::Dispatch => "dispatch",
            Self::List => "list",
            Self::Files(folders) => folders.runner.id,
            Self::Series(series) => series.name(),
        }
    }

    pub fn layout(&self) -> &dyn Layout {
        match self {
            Self::Classes => &classes::Classes,
            Self::DriftInline => &drift::Drift(Self::DriftInline),
            Self::DriftSteps => &drift::Drift(Self::DriftSteps),
            Self::Room => &room::Room,
            Self::Guards | Self::Dispatch | Self::List => &blocks::Blocks,
            Self::Files(folders) => folders,
            Self::Series(series) => series,
        }
    }

    /// None where the shape leaves the runner open.
    pub fn runner(self) -> Option<&'static Runner> {
        match self {
            Self::Classes | Self::Guards | Self::Dispatch | Self::List => None,
            Self::DriftInline | Self::DriftSteps => Some(&runner::drift::RUNNER),
            Self::Room => Some(&runner::room::RUNNER),
            Self::Files(folders) => Some(folders.runner),
            Self::Series(series) => series.tool(),
        }
    }

    /// Whether its migrations are blocks of one source file.
    pub fn is_blocks(self) -> bool {
        matches!(self, Self::Guards | Self::Dispatch | Self::List)
    }

    /// Whether a file's name alone says which migration it is of, and starts with that number.
    pub fn is_one_file_a_number(self) -> bool {
        matches!(self, Self::Files(folders) if folders.files.offset == 0)
    }

    pub fn is_drift(self) -> bool {
        matches!(self, Self::DriftInline | Self::DriftSteps)
    }

    /// Whether a stream can change from one to the other and stay the same stream.
    pub fn is_akin_to(self, other: Self) -> bool {
        match (self, other) {
            (Self::Files(ours), Self::Files(theirs)) => ours.files.offset == theirs.files.offset,
            (Self::Series(_), Self::Series(_)) => true,
            (Self::Series(_), Self::Files(folders)) | (Self::Files(folders), Self::Series(_)) => {
                folders.files.offset == 0
            }
            _ => self == other || (self.is_drift() && other.is_drift()) || (self.is_blocks() && other.is_blocks()),
        }
    }
}

impl std::fmt::Display for LayoutKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Serialize for LayoutKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for LayoutKind {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        Self::all().find(|kind| kind.name() == name).ok_or_else(|| {
            let known = join(Self::all().map(|kind| format!("`{kind}`")), ", ");
            serde::de::Error::custom(format!("unknown layout `{name}`, expected one of {known}"))
        })
    }
}

impl schemars::JsonSchema for LayoutKind {
    fn schema_name() -> Cow<'static, str> {
        "LayoutKind".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"type": "string", "enum": Self::all().map(Self::name).collect::<Vec<_>>()})
    }
}
