use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_dart::LANGUAGE.into(),
    string_nodes: &["string_literal"],
    constructs: &[
        (Construct::Import, &["import", "import_or_export"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "while_statement", "do_statement"]),
        (Construct::Branch, &["switch_expression", "switch_statement", "try_statement", "conditional_expression"]),
        (Construct::Function, &["function_declaration", "method_declaration", "local_function_declaration"]),
        (Construct::Declaration, &["class_declaration", "local_variable_declaration"]),
    ],
    strings: &[
        StringForm::raw("'''").after("r"),
        StringForm::raw("\"\"\"").after("r"),
        StringForm::raw("'").after("r"),
        StringForm::raw("\"").after("r"),
        StringForm::escaped("'''").inserting(),
        StringForm::escaped("\"\"\"").inserting(),
        StringForm::escaped("'").inserting(),
        StringForm::escaped("\"").inserting(),
    ],
    sql_calls: &[
        SqlCall::named("customStatement").running_all(),
        SqlCall::named("customUpdate"),
        SqlCall::named("customInsert"),
        SqlCall::named("issueCustomQuery"),
        SqlCall::ambiguous("execute"),
        SqlCall::ambiguous("exec"),
        SqlCall::ambiguous("update"),
    ],
};
