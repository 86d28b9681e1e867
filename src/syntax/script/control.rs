//! What decides at run time whether a statement runs, in terms that a database can answer.

use super::migrator::Call;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Control {
    /// How many statements were read before it.
    pub position: usize,
    pub condition: Condition,
    /// The `try` that swallows its failure.
    pub caught_by: Option<Attempt>,
    /// The call that it stands for, as long as it has no SQL.
    pub call: Option<Call>,
    /// The table that it replaces, whose indexes and triggers are then made again.
    pub rebuilds: Option<String>,
}

/// One run of a `try` block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Attempt {
    pub token: usize,
    pub position: usize,
}

/// An SQL expression about the schema.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Question {
    pub sql: String,
    /// The position of the statement before which the code asks it. Later changes do not change the answer.
    pub position: usize,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub enum Condition {
    #[default]
    Unknown,
    Is(bool),
    Holds(Question),
    Failed(Attempt),
    Not(Box<Self>),
    All(Vec<Self>),
}

impl Condition {
    pub fn negated(self) -> Self {
        match self {
            Self::Unknown => Self::Unknown,
            Self::Is(value) => Self::Is(!value),
            Self::Not(inner) => *inner,
            other => Self::Not(other.into()),
        }
    }

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Is(false), _) | (_, Self::Is(false)) => Self::Is(false),
            (Self::Is(true), only) | (only, Self::Is(true)) => only,
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            (Self::All(mut all), last) => {
                all.push(last);
                Self::All(all)
            }
            (first, second) => Self::All(vec![first, second]),
        }
    }

    pub fn or(self, other: Self) -> Self {
        self.negated().and(other.negated()).negated()
    }

    pub fn questions(&self) -> Vec<&Question> {
        match self {
            Self::Holds(question) => vec![question],
            Self::Not(inner) => inner.questions(),
            Self::All(all) => all.iter().flat_map(Self::questions).collect(),
            Self::Unknown | Self::Is(_) | Self::Failed(_) => Vec::new(),
        }
    }

    /// As one expression, where it is about nothing but the schema.
    pub(super) fn sql(&self) -> Option<String> {
        Some(match self {
            Self::Is(value) => u8::from(*value).to_string(),
            Self::Holds(question) => format!("({})", question.sql),
            Self::Not(inner) => format!("(NOT {})", inner.sql()?),
            Self::All(all) => format!("({})", all.iter().map(Self::sql).collect::<Option<Vec<_>>>()?.join(" AND ")),
            Self::Unknown | Self::Failed(_) => return None,
        })
    }
}
