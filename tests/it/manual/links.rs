//! Every link between pages leads somewhere, and every flag that a page names exists.

use std::{fs, path::PathBuf};

use super::read;
use crate::support::root;

/// The flags of other programs that the pages name.
const FOREIGN_FLAGS: &str = include_str!("foreign_flags.txt");

fn pages() -> Vec<PathBuf> {
    let files = ["", "docs"].into_iter().flat_map(|folder| fs::read_dir(root().join(folder)).unwrap());
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .collect()
}

/// The name by which a link reaches a heading.
fn anchor(heading: &str) -> String {
    let kept =
        heading.trim_start_matches('#').trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading =
                |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            if !target.exists() || !(heading.is_empty() || fs::read_to_string(target).is_ok_and(has_heading))
            {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_flag_on_a_page_exists() {
    let flags_in = |text: &str| {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '#');
        // A word with `#` in it is a link's anchor.
        let flags = words
            .filter(|word| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_alphabetic)));
        Vec::from_iter(flags.map(String::from))
    };
    let known = [flags_in(&read("docs/reference.md")), flags_in(FOREIGN_FLAGS)].concat();
    let mut unknown =
        Vec::from_iter(pages().iter().flat_map(|page| flags_in(&fs::read_to_string(page).unwrap())));
    unknown.retain(|flag| !known.contains(flag));
    assert!(unknown.is_empty(), "{unknown:?}");
}
