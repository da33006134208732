//! Which file of a crate uses which other, read from the sources.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

/// The segments of a path such as `crate::game::Claim`.
pub type Segments = Vec<String>;

/// One file of a library, without its tests.
pub struct Module {
    pub file: PathBuf,
    /// Every path that its code names, and every lone word as a path of one segment. Re-exports are left out.
    pub paths: BTreeSet<Segments>,
    /// What each of its `use` declarations calls what.
    names: BTreeMap<String, Segments>,
}

/// A library's files, by their module paths below `crate`.
pub struct Library {
    pub modules: BTreeMap<Segments, Module>,
}

impl Library {
    /// Reads the library whose `lib.rs` is in this folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let mut library = Self { modules: BTreeMap::new() };
        library.add(Vec::new(), folder.join("lib.rs"), folder)?;
        Ok(library)
    }

    /// The other modules that define something which this one uses.
    pub fn imports(&self, module: &Segments) -> BTreeSet<Segments> {
        let paths = self.modules[module].paths.iter().filter(|path| path.len() > 1);
        paths.filter_map(|path| self.home(module.clone(), path)).filter(|home| home != module).collect()
    }

    /// Modules that each import the next, with the last importing the first, if there are any.
    pub fn cycle(&self) -> Option<Vec<Segments>> {
        let mut imports: BTreeMap<_, _> =
            self.modules.keys().map(|module| (module, self.imports(module))).collect();
        // What is left once those that import nothing more are taken out, again and again, leads into a cycle.
        while let Some(leaf) = imports.iter().find(|(_, used)| used.is_empty()).map(|(module, _)| *module) {
            imports.remove(leaf);
            imports.values_mut().for_each(|used| used.retain(|module| module != leaf));
        }
        let mut walk = vec![(*imports.keys().next()?).clone()];
        loop {
            let next = imports[walk.last()?].first()?.clone();
            match walk.iter().position(|module| *module == next) {
                Some(start) => return Some(walk.split_off(start)),
                None => walk.push(next),
            }
        }
    }

    /// The module that defines what a path names, through any re-exports. `None` for a module, or another crate.
    fn home(&self, mut at: Segments, path: &[String]) -> Option<Segments> {
        for (place, segment) in path.iter().enumerate() {
            let child = [at.as_slice(), std::slice::from_ref(segment)].concat();
            let imported = self.modules[&at].names.get(segment).filter(|import| import[0] != *segment);
            let is_last = place + 1 == path.len();
            match segment.as_str() {
                "crate" => at.clear(),
                "super" => at.truncate(at.len().checked_sub(1)?),
                // A module can re-export a function of its own name.
                _ if self.modules.contains_key(&child)
                    && !(is_last && self.modules[&at].names.contains_key(segment)) =>
                {
                    at = child
                }
                _ if self.modules.contains_key(&child) => return Some(child),
                _ if let Some(import) = imported => {
                    return self.home(at, &[import, &path[place + 1..]].concat());
                }
                _ => return (place > 0).then_some(at),
            }
        }
        None
    }

    fn add(&mut self, path: Segments, file: PathBuf, folder: &Path) -> Result<()> {
        let text =
            std::fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))?;
        let items = syn::parse_file(&text).with_context(|| format!("cannot parse {}", file.display()))?.items;
        let mut module = Module { file, paths: BTreeSet::new(), names: BTreeMap::new() };
        for item in items {
            match item {
                Item::Mod(child) if child.ident == "tests" => {}
                Item::Mod(child) if child.content.is_none() => {
                    let (name, below) = (child.ident.to_string(), folder.join(child.ident.to_string()));
                    let file = if below.is_dir() { below.join("mod.rs") } else { below.with_extension("rs") };
                    self.add([path.clone(), vec![name]].concat(), file, &below)?;
                }
                Item::Use(declaration) => {
                    for (name, target) in flatten(&declaration.tree, &[]) {
                        if matches!(declaration.vis, Visibility::Inherited) {
                            module.paths.insert(target.clone());
                        }
                        module.names.insert(name, target);
                    }
                }
                item => add_paths(item.into_token_stream(), &mut module.paths),
            }
        }
        self.modules.insert(path, module);
        Ok(())
    }
}

/// Each name that a `use` declaration brings in, with its path.
fn flatten(tree: &UseTree, prefix: &[String]) -> Vec<(String, Segments)> {
    let with = |segment: &syn::Ident| [prefix, &[segment.to_string()]].concat();
    match tree {
        UseTree::Path(path) => flatten(&path.tree, &with(&path.ident)),
        UseTree::Group(group) => group.items.iter().flat_map(|item| flatten(item, prefix)).collect(),
        UseTree::Name(name) if name.ident == "self" => {
            vec![(prefix.last().cloned().unwrap_or_default(), prefix.into())]
        }
        UseTree::Name(name) => vec![(name.ident.to_string(), with(&name.ident))],
        UseTree::Rename(rename) => vec![(rename.rename.to_string(), with(&rename.ident))],
        UseTree::Glob(_) => vec![("*".into(), [prefix, &["*".into()]].concat())],
    }
}

/// Works on tokens, so that it also sees into the arguments of macros.
fn add_paths(tokens: TokenStream, paths: &mut BTreeSet<Segments>) {
    let (mut path, mut colons) = (Segments::new(), 0);
    for token in tokens {
        let is_colon = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':');
        if !is_colon && colons != 2 && !path.is_empty() {
            paths.insert(std::mem::take(&mut path));
        }
        colons = if is_colon { colons + 1 } else { 0 };
        match token {
            TokenTree::Ident(word) => path.push(word.to_string()),
            TokenTree::Group(group) => add_paths(group.stream(), paths),
            TokenTree::Punct(_) | TokenTree::Literal(_) => {}
        }
    }
    if !path.is_empty() {
        paths.insert(path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cycle(b: &str) -> Option<Vec<Segments>> {
        let folder = tempfile::tempdir().unwrap();
        let lib = "mod a; mod b; pub use a::A; pub use b::B;";
        for (name, text) in [("lib.rs", lib), ("a.rs", "use crate::B; pub struct A(B);"), ("b.rs", b)] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Library::read(folder.path()).unwrap().cycle()
    }

    #[test]
    fn a_cycle_is_found_through_re_exports_aliases_and_macros() {
        for b in [
            "use super::A;",
            "fn f() { crate::a::A::new(); }",
            "use crate::a as other; fn f() { assert!(other::A::new()); }",
            "use crate::a::*;",
        ] {
            assert_eq!(cycle(b), Some(vec![vec!["a".to_owned()], vec!["b".to_owned()]]), "{b}");
        }
        assert_eq!(cycle("use std::fmt; pub struct B; mod tests { use crate::A; }"), None);
    }
}
