use super::{Part, parts};
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::base::text::line_of;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::syntax::{Kind, Language};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "network-call",
    severity: Severity::Warning,
    summary: "A migration seems to use the network.",
    explanation: "Migrations run at start-up, often offline, and hold the database while they do. A failed request \
        is a crash or a migration that is marked done and was not. The rule goes by the names of types and \
        packages: HTTP, sockets, mail protocols and common clients.",
    checked: Some("It makes no network call"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        for Part { source, bytes, path } in
            parts(subject, added)?.into_iter().filter(|part| part.source.language != Language::Sql)
        {
            let is_used = |&index: &usize| {
                source.is(index, Kind::Name)
                    && matches!(source.word(index + 1), "(" | ".")
                    && source.before(index) != "fun"
            };
            let Some(index) = source
                .within(&bytes)
                .filter(is_used)
                .find(|&index| is_network_name(source.word(index), source.word(index + 2)))
            else {
                continue;
            };
            let place = Place { path, line: line_of(source.content(), source.range(index).start) };
            let draft =
                subject.says(&RULE, added.step, format!("seems to use the network, through {}", source.word(index)));
            let draft = draft
                .detail("Users who upgrade offline would crash, or miss its effect for good.")
                .at(change.head.tree, place);
            return Ok(Some(
                draft.hint("set a flag in the migration, and do the request later, where it can be retried"),
            ));
        }
        Ok(None)
    })
}

/// `ImapStore` and `httpClient` connect. `imapPrefix` and `HttpUrl` only name a protocol.
fn is_network_name(name: &str, member: &str) -> bool {
    let lower = name.to_lowercase();
    let connects = ["store", "client", "connection", "transport", "request", "session", "factory", "service", "call"];
    let has_protocol = ["http", "imap", "smtp", "pop3", "ftp", "jmap", "grpc", "webdav"]
        .iter()
        .any(|protocol| lower.contains(protocol));
    (has_protocol && connects.iter().any(|ending| lower.ends_with(ending)))
        || [
            "socket",
            "retrofit",
            "urlconnection",
            "openconnection",
            "openstream",
            "apiclient",
            "resttemplate",
            "webclient",
            "inetaddress",
        ]
        .iter()
        .any(|word| lower.ends_with(word))
        || matches!(lower.as_str(), "dio" | "volley")
        || (lower == "http" && matches!(member, "get" | "post" | "put" | "delete" | "read" | "Client"))
}
