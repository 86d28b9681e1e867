use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::upgrade::{Fault, Harm};
use crate::model::{Rule, Severity, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "downgrade",
    severity: Severity::Error,
    summary: "A user's version would go down.",
    explanation: "A later build, or a less stable channel, is at a lower version than users have reached. Most apps \
        refuse to open such a database, and some wipe it.",
    checked: Some("No user's version goes down"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let versions = |fault: &Fault| match fault.harm {
        Harm::Downgrade { from, to } if !subject.awaits_reconciling(fault) => Some((to, from)),
        _ => None,
    };
    let report = |(to, mut faults): (Version, Vec<&Fault>)| {
        faults.sort_by_key(|fault| (fault.to, std::cmp::Reverse(subject.view(fault.from).state.stamp)));
        let (fault, view) = (faults[0], subject.view(faults[0].to));
        let from = subject.view(fault.from).state.stamp;
        let place = view.snapshot.constant.as_ref().map(|constant| constant.place.clone()).or(view
            .snapshot
            .migrations
            .last()
            .map(|last| last.place()));
        let hint = match subject.channel_of(fault.from) {
            channel
                if channel < subject.channel_of(fault.to) && view.snapshot.top() < from && subject.change.is_none() =>
            {
                format!("`{}` brings it up", subject.plan_command(channel, from))
            }
            _ => format!("keep the version at {from} or above"),
        };
        let draft = Draft::new(
            &RULE,
            to,
            format!("{} is at {to}, below the {from} of {}", subject.name(fault.to), subject.name(fault.from)),
        );
        let wipes = subject.timeline.stream().site.options.wipes_newer;
        let draft = if wipes {
            draft.at_most(Severity::Warning).detail("The app's destructive fallback wipes those databases.")
        } else {
            draft
        };
        subject.of_faults(draft.at(view.tree, place.unwrap_or_default()).hint(hint), &faults)
    };
    let mut drafts: Vec<Draft> =
        subject.grouped(&subject.faults, |fault| versions(fault).map(|(to, _)| to)).into_iter().map(report).collect();
    // A change that raises a channel which is behind has not made it so.
    drafts.retain(|draft| subject.change.is_none_or(|change| draft.version < Some(change.base.state.stamp)));
    Ok(drafts)
}
