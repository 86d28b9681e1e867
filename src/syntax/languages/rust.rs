use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_rust::LANGUAGE.into(),
    string_nodes: &["string_literal", "raw_string_literal", "char_literal"],
    constructs: &[
        (Construct::Import, &["use_declaration", "extern_crate_declaration"]),
        (Construct::If, &["if_expression"]),
        (Construct::Loop, &["for_expression", "while_expression", "loop_expression"]),
        (Construct::Branch, &["match_expression"]),
        (Construct::Function, &["function_item"]),
        (
            Construct::Declaration,
            &["const_item", "static_item", "let_declaration", "struct_item", "enum_item", "impl_item", "mod_item"],
        ),
    ],
    strings: &[
        StringForm::raw("\"").after("r##").closed_by("\"##"),
        StringForm::raw("\"").after("r#").closed_by("\"#"),
        StringForm::raw("\"").after("r"),
        StringForm::escaped("\""),
        StringForm::escaped("'"),
    ],
    sql_calls: &[
        SqlCall::named("execute_batch").running_all(),
        SqlCall::ambiguous("execute"),
        SqlCall::ambiguous("query"),
    ],
};
