//! JavaScript too. The TSX grammar reads both.

use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_typescript::LANGUAGE_TSX.into(),
    string_nodes: &["string", "template_string", "regex"],
    constructs: &[
        (Construct::Import, &["import_statement"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "for_in_statement", "while_statement", "do_statement"]),
        (Construct::Branch, &["switch_statement", "try_statement", "ternary_expression"]),
        (Construct::Function, &["function_declaration", "method_definition"]),
        (
            Construct::Declaration,
            &["class_declaration", "lexical_declaration", "variable_declaration", "public_field_definition"],
        ),
    ],
    strings: &[StringForm::escaped("`").inserting_in("${", '}'), StringForm::escaped("\""), StringForm::escaped("'")],
    sql_calls: &[
        SqlCall::named("unsafeExecuteSql").running_all(),
        SqlCall::named("executeSql"),
        SqlCall::ambiguous("exec").running_all(),
        SqlCall::ambiguous("execAsync").running_all(),
        SqlCall::ambiguous("execSync").running_all(),
        SqlCall::ambiguous("run"),
        SqlCall::ambiguous("runAsync"),
        SqlCall::ambiguous("execute"),
        SqlCall::ambiguous("query"),
        SqlCall::ambiguous("prepare"),
        SqlCall::ambiguous("raw"),
    ],
};
