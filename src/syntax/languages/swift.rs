use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_swift::LANGUAGE.into(),
    string_nodes: &["line_string_literal", "multi_line_string_literal", "raw_string_literal"],
    constructs: &[
        (Construct::Import, &["import_declaration"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "while_statement", "repeat_while_statement"]),
        (Construct::Branch, &["switch_statement", "guard_statement", "ternary_expression"]),
        (Construct::Function, &["function_declaration"]),
        (Construct::Declaration, &["class_declaration", "property_declaration"]),
    ],
    strings: &[
        StringForm::raw("\"\"\"").after("#").closed_by("\"\"\"#"),
        StringForm::raw("\"").after("#").closed_by("\"#"),
        StringForm::escaped("\"\"\"").inserting_in("\\(", ')'),
        StringForm::escaped("\"").inserting_in("\\(", ')'),
    ],
    sql_calls: &[
        SqlCall::named("executeUpdate"),
        SqlCall::named("executeStatements").running_all(),
        SqlCall { argument: 1, ..SqlCall::named("sqlite3_exec").running_all() },
        SqlCall::ambiguous("execute").running_all(),
        SqlCall::ambiguous("exec").running_all(),
        SqlCall::ambiguous("run"),
    ],
};
