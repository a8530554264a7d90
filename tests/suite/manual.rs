//! The manual's links, commands and scenarios, held against the product.

use std::fs;
use std::path::{Path, PathBuf};

use iapetus::Scenario;

use crate::command_line::Shell;
use crate::process::shipped;

/// The pages that no script generates.
fn pages() -> Vec<PathBuf> {
    let parts = ["tutorials", "how-to", "explanation", "reference"];
    let docs = parts.map(|part| fs::read_dir(shipped("docs").join(part)).unwrap());
    let docs = docs.into_iter().flatten().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|it| it == "md"));
    docs.chain(["docs/speed.md", "README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(shipped))
        .collect()
}

/// A page's text outside its code blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// Every code block in `language`, with its page.
fn blocks(language: &str) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for page in pages() {
        for block in fs::read_to_string(&page).unwrap().split("```").skip(1).step_by(2) {
            let code = block.split_once('\n').filter(|(name, _)| *name == language);
            found.extend(code.map(|(_, code)| (page.clone(), code.to_owned())));
        }
    }
    found
}

/// The anchors that GitHub gives a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let kept = |it: char| it.is_alphanumeric() || " -_".contains(it);
        heading.trim_start_matches('#').trim().replace(|it| !kept(it), "").replace(' ', "-")
    };
    prose(page).to_lowercase().lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

/// Only the reader's own files may be missing, which is found after every key has been checked.
fn assert_loads(source: &str, settings: &[String], place: &str) {
    if let Err(error) = Scenario::load(source, settings) {
        assert!(error.to_string().contains("cannot be read: No such file"), "{place}\n{error}");
    }
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let readme = prose(&shipped("README.md"));
    for page in pages() {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(
            name == "README.md" || readme.contains(&format!("{name})")),
            "{name} is not listed"
        );
        let text = prose(&page);
        let links = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = page.with_file_name(if file.is_empty() { name } else { file });
            let is_there = target.exists()
                && (anchor.is_empty() || anchors(&target).iter().any(|it| it == anchor));
            assert!(is_there, "{name} links to {link}");
        }
    }
}

#[test]
fn every_command_has_real_options_settings_and_scripts() {
    let (shell, mut commands) = (Shell::new(), 0);
    for (page, code) in blocks("sh") {
        for line in code.replace("\\\n", " ").replace('\'', "").lines() {
            let place = format!("{}: {line}", page.display());
            let words: Vec<_> = line.split_whitespace().take_while(|it| *it != "#").collect();
            for script in words.iter().filter(|it| it.starts_with("scripts/")) {
                assert!(shipped(script).exists(), "{place}");
            }
            let arguments = match words.as_slice() {
                ["iapetus" | "target/release/iapetus", arguments @ ..] => arguments,
                ["cargo", "run", rest @ ..] => rest.rsplit(|it| *it == "--").next().unwrap(),
                _ => continue,
            };
            // Each argument is checked as it is read, and the last then stops the command.
            shell.succeed(&format!("{} --help", arguments.join(" ")));
            let settings = arguments.windows(2).filter(|pair| pair[0] == "--set");
            let settings: Vec<_> = settings.map(|pair| pair[1].to_owned()).collect();
            let is_preset = |it: &&str| !it.contains(['.', '/']) && Scenario::load(it, &[]).is_ok();
            let preset = arguments.get(1).copied().filter(is_preset);
            assert_loads(preset.unwrap_or("paper"), &settings, &place);
            commands += 1;
        }
    }
    assert!(commands > 40, "only {commands} commands were found");
    shell.refuse("sweep --no-such-option --help", &["--no-such-option"]);
}

#[test]
fn every_scenario_loads() {
    let (shell, scenarios) = (Shell::new(), blocks("toml"));
    assert!(scenarios.len() > 8, "only {} scenarios were found", scenarios.len());
    for (page, code) in scenarios {
        shell.write("page.toml", &code);
        let file = shell.0.path().join("page.toml");
        assert_loads(file.to_str().unwrap(), &[], &format!("{}:\n{code}", page.display()));
    }
}
