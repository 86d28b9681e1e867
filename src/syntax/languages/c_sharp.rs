use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_c_sharp::LANGUAGE.into(),
    string_nodes: &[
        "string_literal",
        "verbatim_string_literal",
        "raw_string_literal",
        "interpolated_string_expression",
        "character_literal",
    ],
    constructs: &[
        (Construct::Import, &["using_directive"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "foreach_statement", "while_statement", "do_statement"]),
        (Construct::Branch, &["switch_statement", "switch_expression", "try_statement", "conditional_expression"]),
        (Construct::Function, &["method_declaration", "local_function_statement"]),
        (
            Construct::Declaration,
            &["class_declaration", "field_declaration", "property_declaration", "local_declaration_statement"],
        ),
    ],
    strings: &[
        StringForm::raw("\"\"\""),
        StringForm::raw("\"").after("$@").doubling().inserting_in("{", '}'),
        StringForm::raw("\"").after("@$").doubling().inserting_in("{", '}'),
        StringForm::raw("\"").after("@").doubling(),
        StringForm::escaped("\"").after("$").inserting_in("{", '}'),
        StringForm::escaped("\""),
        StringForm::escaped("'"),
    ],
    sql_calls: &[
        SqlCall::named("Sql").running_all(),
        SqlCall::ambiguous("Execute").running_all(),
        SqlCall::ambiguous("ExecuteNonQuery").running_all(),
        SqlCall::ambiguous("ExecuteAsync").running_all(),
        SqlCall::ambiguous("ExecuteSqlRaw").running_all(),
    ],
};
