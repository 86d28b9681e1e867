//! The SQL for those of Drift's Dart expressions that are constants.

use crate::syntax::sql::literal;
use crate::syntax::{Language, Piece, pieces};

/// `code` is such as `const Constant(false)` or `CustomExpression('a + 1')`.
pub fn sql(code: &str, sql_type: &str) -> Option<String> {
    let code = code.trim().trim_start_matches("const ").trim_end_matches(',');
    let Some((maker, rest)) = code.split_once('(') else {
        return match (code.rsplit('.').next()?, sql_type) {
            ("currentDateAndTime", "TEXT") => Some("CURRENT_TIMESTAMP".into()),
            ("currentDateAndTime", _) => Some("CAST(strftime('%s', CURRENT_TIMESTAMP) AS INTEGER)".into()),
            _ => None,
        };
    };
    let inner = rest.strip_suffix(')')?.trim().trim_end_matches(',');
    match (maker.split('<').next()?.rsplit('.').next()?, inner) {
        ("CustomExpression", _) => string(inner),
        ("Constant" | "Variable", "true") => Some("1".into()),
        ("Constant" | "Variable", "false") => Some("0".into()),
        ("Constant" | "Variable", "null") => Some("NULL".into()),
        ("Constant" | "Variable", _) => number(inner, sql_type).or_else(|| Some(literal(&string(inner)?))),
        _ => None,
    }
}

/// The `DEFAULT` clause. Where the value is not known, it has a stand-in and is an error.
pub fn default_clause(code: &str, sql_type: &str) -> Result<String, String> {
    sql(code, sql_type).map(|value| format!(" DEFAULT ({value})")).ok_or_else(|| " DEFAULT 0".into())
}

fn number(code: &str, sql_type: &str) -> Option<String> {
    match code.parse::<i64>() {
        Ok(whole) if sql_type != "REAL" => Some(whole.to_string()),
        _ => code.parse::<f64>().ok().filter(|number| number.is_finite()).map(|number| format!("{number:?}")),
    }
}

fn string(code: &str) -> Option<String> {
    if !code.trim_start_matches('r').starts_with(['\'', '"']) || !code.ends_with(['\'', '"']) {
        return None;
    }
    let text = |piece| match piece {
        Piece::Literal(text) => Some(text),
        Piece::Inserted(_) => None,
    };
    pieces(code, Language::Dart).into_iter().map(text).collect()
}
