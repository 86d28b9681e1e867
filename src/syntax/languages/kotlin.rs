use super::{Profile, StringForm, java};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_kotlin_ng::LANGUAGE.into(),
    string_nodes: &["string_literal", "multiline_string_literal", "character_literal"],
    constructs: &[
        (Construct::Import, &["import", "package_header"]),
        (Construct::If, &["if_expression"]),
        (Construct::Loop, &["for_statement", "while_statement", "do_while_statement"]),
        (Construct::Branch, &["when_expression", "try_expression"]),
        (Construct::Function, &["function_declaration"]),
        (
            Construct::Declaration,
            &["class_declaration", "companion_object", "object_declaration", "property_declaration"],
        ),
    ],
    strings: &[StringForm::raw("\"\"\"").inserting(), StringForm::escaped("\"").inserting(), StringForm::escaped("'")],
    sql_calls: java::SQL_CALLS,
};
