use super::{Profile, SqlCall, StringForm};
use crate::syntax::Construct;

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_python::LANGUAGE.into(),
    string_nodes: &["concatenated_string", "string"],
    constructs: &[
        (Construct::Import, &["import_statement", "import_from_statement", "future_import_statement"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement", "while_statement"]),
        (Construct::Branch, &["match_statement", "try_statement", "conditional_expression"]),
        (Construct::Function, &["function_definition"]),
        (Construct::Declaration, &["class_definition", "assignment"]),
    ],
    strings: &[
        StringForm::escaped("\"\"\"").after("f").inserting_in("{", '}'),
        StringForm::escaped("'''").after("f").inserting_in("{", '}'),
        StringForm::escaped("\"").after("f").inserting_in("{", '}'),
        StringForm::escaped("'").after("f").inserting_in("{", '}'),
        StringForm::raw("\"\"\"").after("r"),
        StringForm::raw("\"").after("r"),
        StringForm::raw("'").after("r"),
        StringForm::escaped("\"\"\""),
        StringForm::escaped("'''"),
        StringForm::escaped("\""),
        StringForm::escaped("'"),
    ],
    sql_calls: &[
        SqlCall::named("executescript").running_all(),
        SqlCall::ambiguous("execute"),
        SqlCall::ambiguous("execute_sql"),
    ],
};
