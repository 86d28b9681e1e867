//! C too, which this grammar reads well enough.

use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_cpp::LANGUAGE.into(),
    string_nodes: &["concatenated_string", "string_literal", "raw_string_literal", "char_literal"],
    constructs: &[
        (Construct::Import, &["preproc_include"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "for_range_loop", "while_statement", "do_statement"]),
        (Construct::Branch, &["switch_statement", "try_statement", "conditional_expression"]),
        (Construct::Function, &["function_definition"]),
        (Construct::Declaration, &["declaration", "field_declaration", "preproc_def", "class_specifier"]),
    ],
    strings: &[
        StringForm::raw("\"(").after("R").closed_by(")\""),
        StringForm::raw("\"sql(").after("R").closed_by(")sql\""),
        StringForm::raw("\"SQL(").after("R").closed_by(")SQL\""),
        StringForm::escaped("\""),
        StringForm::escaped("'"),
    ],
    sql_calls: &[
        SqlCall { argument: 1, ..SqlCall::named("sqlite3_exec").running_all() },
        SqlCall::ambiguous("exec"),
        SqlCall::ambiguous("execute"),
        SqlCall::ambiguous("prepare"),
    ],
};
