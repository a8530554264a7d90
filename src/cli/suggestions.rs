//! Holds clap's errors to the standard of our own: no tip is better than a far-fetched one.

use clap::error::{ContextKind, ContextValue};
use iapetus_formats::{nearest_name, printable};

/// `error`, with no control character in what it repeats. A shell's `*` may have found any name.
pub(super) fn made_printable(mut error: clap::Error) -> clap::Error {
    for (kind, value) in
        error.context().map(|(kind, value)| (kind, value.clone())).collect::<Vec<_>>()
    {
        if let ContextValue::String(typed) = value
            && let shown = printable(&typed)
            && shown != typed
        {
            error.insert(kind, ContextValue::String(shown));
            // This would repeat it too.
            error.remove(ContextKind::Suggested);
        }
    }
    error
}

/// `error`, without any name that it offers but that does not resemble what was typed.
pub(super) fn without_far_fetched(mut error: clap::Error) -> clap::Error {
    for (typed, offered) in [
        (ContextKind::InvalidSubcommand, ContextKind::SuggestedSubcommand),
        (ContextKind::InvalidArg, ContextKind::SuggestedArg),
        (ContextKind::InvalidValue, ContextKind::SuggestedValue),
    ] {
        let names = match error.get(offered) {
            Some(ContextValue::String(name)) => vec![name.clone()],
            Some(ContextValue::Strings(names)) => names.clone(),
            _ => continue,
        };
        let typed = error.get(typed).map(ToString::to_string).unwrap_or_default();
        let is_near = |name: &String| {
            nearest_name(typed.trim_start_matches('-'), [name.trim_start_matches('-')]).is_some()
        };
        let near: Vec<_> = names.into_iter().filter(is_near).collect();
        if !near.is_empty() {
            error.insert(offered, ContextValue::Strings(near));
            continue;
        }
        error.remove(offered);
        if offered == ContextKind::SuggestedArg {
            // The usage has been written as if that option were meant.
            error.remove(ContextKind::Usage);
        }
    }
    error
}
