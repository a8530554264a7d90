//! The files that a policy's `command` names.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

/// Programs that run a user's code and are not part of it. Each machine has builds of its own.
const INTERPRETERS: [&str; 14] = [
    "bash", "dotnet", "env", "java", "julia", "node", "perl", "pypy", "python", "Rscript", "ruby",
    "sh", "uv", "zsh",
];

pub(super) struct CommandFile {
    /// As the command has it.
    pub(super) word: String,
    pub(super) path: PathBuf,
    /// Whether it is surely code. Any other may be a file that the policy writes, such as its log.
    pub(super) is_code: bool,
}

/// The files that exist among the words of the `command` in a policy's `table`.
pub(super) fn command_files(table: &Table) -> Vec<CommandFile> {
    let arguments = table.get("command").and_then(Value::as_array).into_iter().flatten();
    let mut files = Vec::<CommandFile>::new();
    for (place, argument) in arguments.filter_map(Value::as_str).enumerate() {
        for word in possible_names(argument).filter(|word| !is_interpreter(word)) {
            let is_looked_up = place == 0 && !word.contains(std::path::is_separator);
            let path = if is_looked_up { on_the_path(&word) } else { Some(word.clone().into()) };
            if let Some(path) = path.filter(|path| path.is_file())
                && files.iter().all(|file| file.word != word)
            {
                let is_first = files.is_empty() && !table.contains_key("file");
                let is_code = is_first || path.extension().is_some_and(|it| it == "py");
                files.push(CommandFile { word, path, is_code });
            }
        }
    }
    files
}

/// A name may also stand in a line for a shell, or follow an option's `=`.
fn possible_names(argument: &str) -> impl Iterator<Item = String> {
    let words = [argument.to_owned()].into_iter().chain(shlex::split(argument).unwrap_or_default());
    words.flat_map(|word| [word.split_once('=').map(|(_, name)| name.into()), Some(word)]).flatten()
}

fn is_interpreter(word: &str) -> bool {
    let name = Path::new(word).file_name().unwrap_or_default().to_string_lossy();
    INTERPRETERS.contains(&name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.'))
}

fn on_the_path(program: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path).map(|folder| folder.join(program)).find(|it| it.is_file())
}
