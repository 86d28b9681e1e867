//! Writes a policy as a commented file.

use serde::Serialize;
use serde_yaml::Value;

use super::{FORMAT, Policy};
use crate::base::error::{Context, Result};

const TAIL: &str = "
# Builds before this tag are ignored.
# history_begins: v1.0.0

# `merged` forbids edits to a migration as soon as it is merged, not only once it has shipped.
# freeze: shipped

# A severity for any rule: error, warning, note or off. `uplift explain` lists the rules.
# rules:
#   no-test: warning
";

pub fn commented(policy: &Policy) -> Result<String> {
    Ok(format!(
        "# The policy for uplift, as detected. A key that you remove is detected again.\n\
         uplift: {FORMAT}\n\n\
         # The train, least stable first. Without `tags` globs, pre-release tags are builds of the\n\
         # channel before the last, and other version tags are builds of the last. A dormant\n\
         # channel's builds have shipped, and a plan changes it only when it is the target.\n\
         channels:\n{}\n\
         # Each numbered sequence of migrations, as it is laid out on the first channel.\n\
         # Older builds are followed through folder moves.\n\
         streams:\n{}{TAIL}",
        list(&policy.channels)?,
        list(&policy.streams)?,
    ))
}

fn list<T: Serialize>(items: &[T]) -> Result<String> {
    let mut value = serde_yaml::to_value(items).context("write the policy")?;
    drop_nulls(&mut value);
    Ok(serde_yaml::to_string(&value).context("write the policy")?.lines().map(|line| format!("  {line}\n")).collect())
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Sequence(items) => items.iter_mut().for_each(drop_nulls),
        Value::Mapping(entries) => {
            entries.retain(|_, value| !value.is_null());
            entries.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
