//! The manual's links, commands and scenarios, held against the product.

mod declarations;
mod settings;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use iapetus::{Scenario, usage_error};

use crate::command_line::Shell;
use crate::process::shipped;

fn pages_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| if path.is_dir() { pages_in(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

fn pages() -> Vec<PathBuf> {
    let others = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(shipped);
    pages_in(&shipped("docs")).into_iter().chain(others).collect()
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

fn headings(page: &Path) -> Vec<String> {
    let text = prose(page);
    let lines = text.lines().filter(|line| line.starts_with('#'));
    lines.map(|line| line.trim_start_matches('#').trim().to_owned()).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = |it: char| it.is_alphanumeric() || " -_".contains(it);
    heading.to_lowercase().replace(|it| !kept(it), "").replace(' ', "-")
}

/// Whether `link`, which is a path from `folder` and perhaps an anchor, leads somewhere.
fn leads_somewhere(folder: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = folder.join(file);
    target.exists()
        && (wanted.is_empty() || headings(&target).iter().any(|it| anchor(it) == wanted))
}

/// Only the reader's own files may be missing, which is found after every key has been checked.
fn assert_loads(source: &str, settings: &[String], place: &str) {
    if let Err(error) = Scenario::load(source, settings) {
        assert!(error.to_string().contains("cannot be read: No such file"), "{place}\n{error}");
    }
}

#[test]
fn every_link_leads_somewhere() {
    let mut broken = Vec::new();
    for page in pages() {
        let (name, text) = (page.file_name().unwrap().to_str().unwrap(), prose(&page));
        let links = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.starts_with("https://")) {
            let whole = if link.starts_with('#') { format!("{name}{link}") } else { link.into() };
            if !leads_somewhere(page.parent().unwrap(), &whole) {
                broken.push(format!("{} links to {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_summary_lists_every_page() {
    let (docs, summary) = (shipped("docs"), prose(&shipped("docs/SUMMARY.md")));
    let pages = pages_in(&docs);
    assert!(pages.len() > 60, "only {} pages were found", pages.len());
    for page in pages.iter().filter(|page| !page.ends_with("SUMMARY.md")) {
        let path = page.strip_prefix(&docs).unwrap().display();
        assert!(summary.contains(&format!("]({path})")), "docs/SUMMARY.md lacks {path}");
    }
}

#[test]
fn every_command_has_real_options_settings_and_scripts() {
    let mut commands = 0;
    for (page, code) in blocks("sh") {
        let code = code.replace("\\\n", " ").replace("$SLURM_ARRAY_TASK_ID", "1");
        for line in code.replace('\'', "").lines() {
            let place = format!("{}: {line}", page.display());
            let is_argument = |word: &&str| !["#", "&", "&&", ">", "|"].contains(word);
            let words: Vec<_> = line.split_whitespace().take_while(is_argument).collect();
            for script in words.iter().filter(|it| it.starts_with("scripts/")) {
                assert!(shipped(script).exists(), "{place}");
            }
            let arguments = match words.as_slice() {
                ["iapetus" | "target/release/iapetus", arguments @ ..] => arguments,
                ["cargo", "run", rest @ ..] => rest.rsplit(|it| *it == "--").next().unwrap(),
                _ => continue,
            };
            assert_eq!(usage_error(arguments), None, "{place}");
            let settings = arguments.windows(2).filter(|pair| pair[0] == "--set");
            let settings: Vec<_> = settings.map(|pair| pair[1].to_owned()).collect();
            let is_preset = |it: &&str| !it.contains(['.', '/']) && Scenario::load(it, &[]).is_ok();
            let preset = arguments.get(1).copied().filter(is_preset);
            assert_loads(preset.unwrap_or("paper"), &settings, &place);
            commands += 1;
        }
    }
    assert!(commands > 140, "only {commands} commands were found");
    assert!(usage_error(&["run", "--no-such-option"]).unwrap().contains("--no-such-option"));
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
