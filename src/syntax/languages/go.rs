use std::ops::Range;

use super::{Profile, SqlCall, StringForm};
use crate::syntax::{Construct, Source};

pub static PROFILE: Profile = Profile {
    grammar: || tree_sitter_go::LANGUAGE.into(),
    string_nodes: &["interpreted_string_literal", "raw_string_literal", "rune_literal"],
    constructs: &[
        (Construct::Import, &["import_declaration", "package_clause"]),
        (Construct::If, &["if_statement"]),
        (Construct::Loop, &["for_statement"]),
        (Construct::Branch, &["expression_switch_statement", "type_switch_statement", "select_statement"]),
        (Construct::Function, &["function_declaration", "method_declaration"]),
        (Construct::Declaration, &["const_spec", "var_spec", "short_var_declaration", "type_spec"]),
    ],
    strings: &[StringForm::raw("`"), StringForm::escaped("\""), StringForm::escaped("'")],
    sql_calls: &[
        SqlCall::named("Exec").running_all(),
        SqlCall { argument: 1, ..SqlCall::named("ExecContext").running_all() },
    ],
};

/// What a file registers with goose.
pub struct Registration {
    /// The inside of the up function.
    pub up: Range<usize>,
    pub without_transaction: bool,
}

/// None unless the file registers exactly one up function, and holds it.
pub fn registration(source: &Source) -> Option<Registration> {
    let registers = |&index: &usize| {
        let is_named = ["AddMigration", "AddNamedMigration"].iter().any(|name| source.word(index).starts_with(name));
        is_named && source.word(index + 1) == "("
    };
    let [call] = source.all().filter(registers).collect::<Vec<_>>()[..] else { return None };
    let [.., up, _down] = &source.items(call + 1)[..] else { return None };
    let function = match source.word(up.start) {
        "func" => up.clone(),
        name if up.len() == 1 => source.functions().find(|(at, _)| source.word(*at) == name)?.1,
        _ => return None,
    };
    let close = function.end - 1;
    Some(Registration {
        up: source.enclosing(close)? + 1..close,
        without_transaction: source.word(call).contains("NoTx"),
    })
}
