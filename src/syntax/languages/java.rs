use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_java::LANGUAGE.into(),
    string_nodes: &["string_literal", "character_literal"],
    constructs: &[
        (Construct::Import, &["import_declaration", "package_declaration"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "enhanced_for_statement", "while_statement", "do_statement"]),
        (Construct::Branch, &["switch_expression", "try_statement", "ternary_expression"]),
        (Construct::Function, &["method_declaration"]),
        (Construct::Declaration, &["class_declaration", "field_declaration", "local_variable_declaration"]),
    ],
    strings: &[StringForm::escaped("\"\"\""), StringForm::escaped("\""), StringForm::escaped("'")],
    sql_calls: SQL_CALLS,
};

/// Android's and JDBC's.
pub const SQL_CALLS: &[SqlCall] = &[
    SqlCall::named("execSQL"),
    SqlCall::named("execSql"),
    SqlCall::named("compileStatement"),
    SqlCall::ambiguous("execute"),
    SqlCall::ambiguous("executeUpdate"),
    SqlCall::ambiguous("exec"),
    SqlCall::ambiguous("prepareStatement"),
    SqlCall::ambiguous("addBatch"),
    SqlCall::ambiguous("update"),
];
