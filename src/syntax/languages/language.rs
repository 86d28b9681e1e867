//! Which language a file is written in.

use super::{Profile, SqlCall, c_sharp, cpp, dart, go, java, kotlin, python, rust, swift, typescript};
use crate::base::paths;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Language {
    Kotlin,
    Java,
    Dart,
    Go,
    Rust,
    Swift,
    /// C and C++.
    Cpp,
    CSharp,
    /// TypeScript and JavaScript.
    TypeScript,
    Python,
    Sql,
}

impl Language {
    pub fn of(path: &str) -> Option<Self> {
        let extension = paths::extension(paths::file_name(path))?;
        if extension.bytes().any(|byte| byte.is_ascii_uppercase()) {
            Self::of_extension(&extension.to_ascii_lowercase())
        } else {
            Self::of_extension(extension)
        }
    }

    fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "kt" => Self::Kotlin,
            "java" => Self::Java,
            "dart" => Self::Dart,
            "go" => Self::Go,
            "rs" => Self::Rust,
            "swift" => Self::Swift,
            "c" | "h" | "cc" | "cpp" | "cxx" | "hh" | "hpp" => Self::Cpp,
            "cs" => Self::CSharp,
            "ts" | "tsx" | "mts" | "js" | "jsx" | "mjs" | "cjs" => Self::TypeScript,
            "py" => Self::Python,
            "sql" | "sqm" | "sq" => Self::Sql,
            _ => return None,
        })
    }

    /// What starts a comment that runs to the end of the line.
    pub fn line_comment(self) -> &'static str {
        match self {
            Self::Sql => "--",
            Self::Python => "#",
            _ => "//",
        }
    }

    /// None for SQL, which has a tokenizer of its own.
    pub(in crate::syntax) fn profile(self) -> Option<&'static Profile> {
        match self {
            Self::Kotlin => Some(&kotlin::PROFILE),
            Self::Java => Some(&java::PROFILE),
            Self::Dart => Some(&dart::PROFILE),
            Self::Go => Some(&go::PROFILE),
            Self::Rust => Some(&rust::PROFILE),
            Self::Swift => Some(&swift::PROFILE),
            Self::Cpp => Some(&cpp::PROFILE),
            Self::CSharp => Some(&c_sharp::PROFILE),
            Self::TypeScript => Some(&typescript::PROFILE),
            Self::Python => Some(&python::PROFILE),
            Self::Sql => None,
        }
    }

    pub(in crate::syntax) fn sql_call(self, name: &str) -> Option<&'static SqlCall> {
        self.profile()?.sql_call(name)
    }

    pub fn is_jvm(path: &str) -> bool {
        matches!(Self::of(path), Some(Self::Kotlin | Self::Java))
    }
}
