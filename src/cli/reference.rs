//! The manual's page of commands, made from their definitions. Only a test builds this.

use clap::{Arg, Command};

const HEAD: &str = "\
<!-- scripts/update-reference.sh writes this page. To change it, edit the help texts in src/cli/. -->

# Commands

`iapetus COMMAND --help` prints what this page has for that command.

Results go to standard output. Notices, warnings and the progress bar go to standard error, and the bar appears only on a terminal.
A control character in a name is shown as an escape, such as `\\u001b`. Bad input exits with 2, and a run that fails with 1.

| Command | What it does |
|---|---|
";

/// The page, in Markdown.
pub(super) fn page(program: Command) -> String {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let (mut contents, mut sections) = (String::new(), String::new());
    for mut command in leaves(&program) {
        let name = command.get_bin_name().unwrap().to_owned();
        let about = escaped(&command.get_about().unwrap().to_string());
        contents += &format!("| [`{name}`](#{}) | {about} |\n", name.replace(' ', "-"));
        sections += &format!("\n## {name}\n\n{}", section(&mut command));
    }
    format!("{HEAD}{contents}{sections}")
}

/// The commands under `command` that have none under them.
fn leaves(command: &Command) -> Vec<Command> {
    match command.has_subcommands() {
        true => command.get_subcommands().filter(|it| !it.is_hide_set()).flat_map(leaves).collect(),
        false => vec![command.clone()],
    }
}

fn section(command: &mut Command) -> String {
    let about = command.get_long_about().or(command.get_about()).unwrap().to_string();
    let mut text: String = about.split("\n\n").map(|it| sentence(it) + "\n\n").collect();
    let usage = command.render_usage().to_string();
    text += &format!("```text\n{}\n```\n", usage.trim_start_matches("Usage: "));

    let is_shown = |argument: &&Arg| !argument.is_hide_set() && argument.get_id() != "help";
    let mut arguments: Vec<_> = command.get_arguments().filter(is_shown).collect();
    arguments.sort_by_key(|argument| !argument.is_positional());
    if !arguments.is_empty() {
        text += "\n| Argument | Default | Meaning |\n|---|---|---|\n";
        text.extend(arguments.into_iter().map(row));
    }
    let after = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    text.extend(after.split("\n\n").map(afterword));
    text
}

fn row(argument: &Arg) -> String {
    let help = argument.get_long_help().or(argument.get_help()).map(ToString::to_string);
    let help = help.unwrap_or_else(|| panic!("{argument} has no help")).replace('\n', " ");
    let takes_values = argument.get_action().takes_values();
    // A default that clap cannot know is written into the help, in the form that clap prints.
    let (help, default) = match help.split_once(" [default: ") {
        Some((help, default)) => (help, escaped(default.trim_end_matches(']'))),
        None if argument.is_required_set() => (&*help, "required".into()),
        None => {
            let values = argument.get_default_values().iter().filter(|_| takes_values);
            (&*help, in_code(values.map(|value| value.to_string_lossy())))
        }
    };
    let mut meaning = sentence(help);
    let choices = argument.get_possible_values();
    if takes_values && !choices.is_empty() {
        meaning += &format!(" One of {}.", in_code(choices.iter().map(|it| it.get_name())));
    }
    let cells = [format!("`{argument}`"), default, meaning].map(|it| it.replace('|', "\\|"));
    format!("| {} |\n", cells.join(" | "))
}

/// A paragraph from the end of a help page: prose, or a title over indented lines.
fn afterword(paragraph: &str) -> String {
    let Some((title, lines)) = paragraph.split_once(":\n  ") else {
        return format!("\n{}\n", escaped(paragraph.trim_end()));
    };
    let language = if title.starts_with("Example") { "sh" } else { "text" };
    format!("\n{title}:\n\n```{language}\n{}\n```\n", lines.trim_end().replace("\n  ", "\n"))
}

fn in_code(words: impl Iterator<Item = impl AsRef<str>>) -> String {
    words.map(|word| format!("`{}`", word.as_ref())).collect::<Vec<_>>().join(", ")
}

/// clap leaves off the last full stop.
fn sentence(text: &str) -> String {
    format!("{}.", escaped(text.trim_end_matches('.')))
}

/// Help is plain text with `code`, so outside that no sign may be read as Markdown.
fn escaped(text: &str) -> String {
    let parts = text.split('`').enumerate().map(|(place, part)| match place % 2 {
        0 => part.replace('*', "\\*").replace('<', "\\<").replace('[', "\\["),
        _ => part.to_owned(),
    });
    parts.collect::<Vec<_>>().join("`")
}
