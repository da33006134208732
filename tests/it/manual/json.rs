//! The fields of a JSON output, read from the Rust types that are serialized and from their comments.

use syn::{Attribute, Expr, Fields, GenericArgument, Item, Lit, Meta, PathArguments, Type};

use super::read;

/// The types that some files declare.
pub struct Types(Vec<Item>);

/// A field's path, its type, and its meaning.
pub type Row = [String; 3];

impl Types {
    pub fn of(files: &[&str]) -> Self {
        Self(files.iter().flat_map(|file| syn::parse_file(&read(file)).unwrap().items).collect())
    }

    /// The rows of a struct, or of an enum whose variant is named by the field `stage`.
    pub fn rows(&self, name: &str, prefix: &str) -> Vec<Row> {
        match self.find(name) {
            Some(Item::Struct(item)) => self.fields(&item.fields, prefix),
            Some(Item::Enum(item)) => {
                let tag = [format!("{prefix}stage"), "text".into(), self.choices(name)];
                [tag]
                    .into_iter()
                    .chain(item.variants.iter().flat_map(|it| self.fields(&it.fields, prefix)))
                    .collect()
            }
            _ => panic!("no type {name}"),
        }
    }

    fn fields(&self, fields: &Fields, prefix: &str) -> Vec<Row> {
        let mut rows = Vec::new();
        for field in fields {
            let (path, (kind, inner)) =
                (format!("{prefix}{}", field.ident.as_ref().unwrap()), self.describe(&field.ty));
            if has_serde_word(&field.attrs, "flatten") {
                rows.extend(self.rows(&inner, prefix));
                continue;
            }
            let meaning = comment(&field.attrs);
            assert!(!meaning.is_empty(), "the field {path} needs a comment, for the reference");
            let kind = match has_serde_word(&field.attrs, "skip_serializing_if") {
                true => kind.replace("null", "absent"),
                false => kind,
            };
            rows.push([
                path.clone(),
                kind.clone(),
                format!("{meaning} {}", self.choices(&inner)).trim().into(),
            ]);
            // A comment may point to fields that are listed already.
            if kind.contains("object") && !meaning.contains("the fields of") {
                rows.extend(
                    self.rows(
                        &inner,
                        &format!("{path}{}.", if kind.starts_with("list") { "[]" } else { "" }),
                    ),
                );
            }
        }
        rows
    }

    /// The type in words, and the name of the type that is innermost in it.
    fn describe(&self, kind: &Type) -> (String, String) {
        let wrap = |inner: &Type, words: fn(String) -> String| {
            let (kind, name) = self.describe(inner);
            (words(kind), name)
        };
        let last = match kind {
            Type::Reference(reference) => return self.describe(&reference.elem),
            Type::Slice(slice) => return wrap(&slice.elem, |kind| format!("list of {kind}s")),
            Type::Tuple(pair) => return wrap(&pair.elems[0], |kind| format!("two {kind}s")),
            Type::Path(path) => path.path.segments.last().unwrap(),
            _ => panic!("the reference cannot describe a type"),
        };
        let name = last.ident.to_string();
        let argument = match &last.arguments {
            PathArguments::AngleBracketed(list) => list.args.last(),
            _ => None,
        };
        let words = match (name.as_str(), argument) {
            ("Option", Some(GenericArgument::Type(inner))) => {
                return wrap(inner, |kind| format!("{kind} or null"));
            }
            ("Vec", Some(GenericArgument::Type(inner))) => {
                return wrap(inner, |kind| format!("list of {kind}s"));
            }
            ("BTreeMap", Some(GenericArgument::Type(inner))) => {
                return wrap(inner, |kind| format!("{kind}, by address"));
            }
            ("u32" | "u64" | "usize" | "Period", _) => "number",
            ("bool", _) => "true or false",
            ("str" | "String", _) => "text",
            ("Timestamp", _) => "time",
            ("Seconds", _) => "seconds",
            ("Wei", _) => "wei",
            ("Address", _) => "address",
            ("B256" | "FixedBytes", _) => "hex",
            _ if matches!(self.find(&name).unwrap_or_else(|| panic!("no type {name}")), Item::Enum(_)) => {
                "text"
            }
            _ => "object",
        };
        (words.into(), name)
    }

    /// The values of an enum, each with its comment. Empty for any other type.
    fn choices(&self, name: &str) -> String {
        let Some(Item::Enum(item)) = self.find(name) else { return String::new() };
        let choice = |variant: &syn::Variant| {
            let words = variant.ident.to_string().replace(char::is_uppercase, "_");
            let letters = variant.ident.to_string().to_lowercase();
            let pairs = words.chars().zip(letters.chars());
            let snake: String =
                pairs.flat_map(|(mark, c)| (mark == '_').then_some('_').into_iter().chain([c])).collect();
            format!("<br>`{}` {}", &snake[1..], comment(&variant.attrs)).trim().to_owned()
        };
        item.variants.iter().map(choice).collect()
    }

    fn find(&self, name: &str) -> Option<&Item> {
        self.0.iter().find(|item| match item {
            Item::Struct(item) => item.ident == name,
            Item::Enum(item) => item.ident == name,
            _ => false,
        })
    }
}

/// The keys in the `json!` literals of one function.
pub fn literal_keys(file: &str, function: &str) -> Vec<String> {
    let source = read(file);
    let body = source.split_once(&format!("\nfn {function}(")).unwrap().1.split_once("\n}\n").unwrap().0;
    let mut before_colons = Vec::from_iter(body.split("\": "));
    before_colons.pop();
    before_colons.iter().map(|text| text.rsplit_once('"').unwrap().1.to_owned()).collect()
}

fn comment(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| match &attribute.meta {
        Meta::NameValue(pair) if let Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) = &pair.value => {
            Some(text.value())
        }
        _ => None,
    };
    attributes.iter().filter_map(line).collect::<String>().trim().into()
}

fn has_serde_word(attributes: &[Attribute], word: &str) -> bool {
    attributes.iter().any(|it| matches!(&it.meta, Meta::List(list) if list.tokens.to_string().contains(word)))
}
