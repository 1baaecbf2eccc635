//! Library models: what a function that we cannot read does with pointers. `docs/models.md` gives the language.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::node::SymbolId;
use super::offset::{Path, Shift, Stepping};
use super::summary::{Size, Summary};
use crate::source::Name;

/// How `inside(p)` and `bytes(p)` move a pointer.
pub const ONWARD: Shift = Shift::Step { unit: 1, by: Stepping::Forward };

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Argument(u32),
    /// That argument and all after it.
    Rest(u32),
    Result,
    /// The call's new block.
    New(Size),
    /// `&name`: a static buffer of the library.
    Buffer(SymbolId),
    /// `$name`: a pointer that the library keeps between calls.
    State(SymbolId),
    Outside,
    /// Any address that was exposed.
    Printed,
    Null,
    Inside(Box<Term>),
    /// Any element of the array that an argument points to.
    Element(u32),
    /// The address of the pointer-sized word with this number, counted from `p`.
    Slot(Box<Term>, u32),
    /// `*p`: the pointer stored at `p`.
    Word(Box<Term>),
    /// Any byte from `p` onward.
    Bytes(Box<Term>),
    Call(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Assign {
        to: Term,
        from: Term,
    },
    Copy {
        to: Term,
        from: Term,
        length: Option<u32>,
    },
    /// Prints the arguments after `format` into a buffer.
    Format {
        to: Term,
        format: u32,
    },
    /// Parses text into what the arguments after `format` point to.
    Scan {
        format: u32,
    },
    Run(Term),
    /// Other threads' writes may become visible, or control may leave.
    Sync,
}

#[derive(Debug, Default)]
pub struct Model {
    /// What the summary does not already say.
    pub effects: Vec<Effect>,
    pub summary: Arc<Summary>,
    /// It applies even where the workspace defines the name.
    pub overrides: bool,
    /// Programs are free to use the name, so it does not apply to a function that only the program declares.
    pub needs_system_header: bool,
    pub writes: Writes,
    /// It also uses the memory and callbacks that earlier calls gave the library, as `stdio` does.
    pub stateful: bool,
    /// The argument that gives the size of an `element`. Without one, the array's type does.
    pub element_size: Option<u32>,
    pub invalidates: Option<Invalidates>,
}

/// The pointers that must not be used after a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Invalidates {
    /// Those into the block that this argument points to.
    Freed(u32),
    /// The same, unless the call fails and returns null.
    Moved(u32),
    /// The earlier results of the functions that name this static buffer.
    Reused(Name),
}

/// The memory that a function may write, besides `errno`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Writes {
    Nothing,
    /// What its arguments point to, but not what that points to in turn.
    Arguments,
    /// All that unseen code could. It may also keep its arguments, to write through them in a later call.
    #[default]
    Anything,
}

impl Model {
    pub fn allocates(&self) -> bool {
        let is_new = |effect: &Effect| matches!(effect, Effect::Assign { from, .. } if from.mentions_new());
        self.summary.fresh.is_some() || self.effects.iter().any(is_new)
    }

    pub fn calls_back(&self) -> bool {
        self.effects.iter().any(|effect| matches!(effect, Effect::Run(_) | Effect::Assign { from: Term::Call(_), .. }))
    }

    /// Whether an argument goes to a callback as it is, as the last of `pthread_create` does.
    pub fn only_hands_on(&self, argument: u32) -> bool {
        self.effects.iter().any(|effect| match effect {
            Effect::Run(Term::Call(terms)) | Effect::Assign { from: Term::Call(terms), .. } => {
                terms[1..].contains(&Term::Argument(argument))
            }
            _ => false,
        })
    }
}

impl Term {
    fn mentions_new(&self) -> bool {
        match self {
            Term::Inside(inner) | Term::Slot(inner, _) => inner.mentions_new(),
            term => matches!(term, Term::New(_)),
        }
    }
}

#[derive(Debug, Default)]
pub struct Models {
    functions: FxHashMap<Name, Arc<Model>>,
    variables: FxHashMap<Name, Arc<Model>>,
    /// A hash of all that was added.
    sources: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    functions: BTreeMap<String, String>,
    #[serde(default)]
    overrides: BTreeMap<String, String>,
    #[serde(default)]
    variables: BTreeMap<String, String>,
}

impl Models {
    /// The C library and some common others, and on request the allocators of the Linux kernel.
    pub fn built_in(kernel: bool) -> Models {
        let with_reserved_names = [include_str!("../../models/libc.toml")];
        let with_ordinary_names = [
            include_str!("../../models/posix.toml"),
            include_str!("../../models/zlib.toml"),
            include_str!("../../models/libevent.toml"),
            include_str!("../../models/curl.toml"),
            include_str!("../../models/allocators.toml"),
            include_str!("../../models/pcre2.toml"),
        ];
        let of_kernel: &[&str] = if kernel { &[include_str!("../../models/linux.toml")] } else { &[] };
        let mut models = Models::default();
        for (files, needs_system_header) in
            [(&with_ordinary_names[..], true), (&with_reserved_names, false), (of_kernel, false)]
        {
            for file in files {
                models.add(file, needs_system_header).expect("a test reads the built-in models");
            }
        }
        models
    }

    /// Later models replace earlier ones. On an error, nothing of the file is added.
    pub fn add_file(&mut self, text: &str) -> Result<(), String> {
        self.add(text, false)
    }

    fn add(&mut self, text: &str, needs_system_header: bool) -> Result<(), String> {
        let file: File = toml::from_str(text).map_err(|error| error.message().to_owned())?;
        let functions = [
            parse_table(&file.functions, || Model { needs_system_header, ..Model::default() })?,
            parse_table(&file.overrides, || Model { overrides: true, ..Model::default() })?,
        ];
        self.variables.extend(parse_table(&file.variables, Model::default)?);
        self.sources = xxh3_64_with_seed(text.as_bytes(), self.sources);
        self.functions.extend(functions.into_iter().flatten());
        Ok(())
    }

    /// Declares that a function returns a block that overlaps no other, whatever its body does.
    pub fn add_allocator(&mut self, name: &str) {
        let summary = Summary { fresh: Some(Size::Unknown), ..Summary::default() };
        let model = Model { summary: Arc::new(summary), overrides: true, ..Model::default() };
        self.functions.insert(Name::new(name), Arc::new(model));
        self.sources = xxh3_64_with_seed(name.as_bytes(), self.sources);
    }

    pub fn digest(&self) -> u64 {
        self.sources
    }

    pub fn has_same_sources(&self, other: &Models) -> bool {
        self.sources == other.sources
    }

    pub fn function(&self, name: Name) -> Option<&Arc<Model>> {
        self.functions.get(&name).or_else(|| {
            let twin = name.bytes().strip_prefix(b"__builtin_")?;
            self.functions.get(&Name::new(twin))
        })
    }

    /// Its one argument is the variable's address.
    pub fn variable(&self, name: Name) -> Option<&Arc<Model>> {
        self.variables.get(&name)
    }
}

fn parse_table(table: &BTreeMap<String, String>, blank: impl Fn() -> Model) -> Result<Vec<(Name, Arc<Model>)>, String> {
    let mut models = Vec::new();
    for (names, text) in table {
        let model = Parser { rest: text, depth: 0, element_size: None }.model(blank());
        let model = Arc::new(model.map_err(|why| format!("the model of `{names}`: {why}"))?);
        models.extend(names.split_whitespace().map(|name| (Name::new(name), model.clone())));
    }
    Ok(models)
}

struct Parser<'a> {
    rest: &'a str,
    depth: u32,
    element_size: Option<u32>,
}

impl<'a> Parser<'a> {
    const DEEPEST: u32 = 16;

    fn model(&mut self, mut model: Model) -> Result<Model, String> {
        let mut summary = Summary::default();
        while !self.rest.trim().is_empty() {
            if self.eat("pure") {
                model.writes = Writes::Nothing;
            } else if self.eat("argmemonly") {
                model.writes = Writes::Arguments;
            } else if self.eat("stateful") {
                model.stateful = true;
            } else if let Some(invalidates) = self.invalidates()? {
                model.invalidates = Some(invalidates);
            } else {
                model.effects.extend(summarise(self.effect()?, &mut summary));
            }
            if !self.rest.trim().is_empty() {
                self.expect(";")?;
            }
        }
        Ok(Model { summary: Arc::new(summary), element_size: self.element_size, ..model })
    }

    fn invalidates(&mut self) -> Result<Option<Invalidates>, String> {
        let Some(claim) = ["frees", "moves", "reuses"].into_iter().find(|claim| self.eat(claim)) else {
            return Ok(None);
        };
        match (claim, self.only()?) {
            ("frees", Term::Argument(index)) => Ok(Some(Invalidates::Freed(index))),
            ("moves", Term::Argument(index)) => Ok(Some(Invalidates::Moved(index))),
            ("reuses", Term::Buffer(buffer)) => Ok(Some(Invalidates::Reused(buffer.symbol().name))),
            _ => Err("write `frees(argN)`, `moves(argN)` or `reuses(&name)`".into()),
        }
    }

    fn effect(&mut self) -> Result<Effect, String> {
        if self.eat("sync") {
            return Ok(Effect::Sync);
        }
        if self.eat("copy") {
            return match &self.list()?[..] {
                [to, from] => Ok(Effect::Copy { to: to.clone(), from: from.clone(), length: None }),
                [to, from, Term::Argument(length)] => {
                    Ok(Effect::Copy { to: to.clone(), from: from.clone(), length: Some(*length) })
                }
                _ => Err("write `copy(to, from)` or `copy(to, from, argN)`".into()),
            };
        }
        if self.eat("format") {
            return match &self.list()?[..] {
                [to, Term::Argument(format)] => Ok(Effect::Format { to: to.clone(), format: *format }),
                _ => Err("write `format(to, argN)`".into()),
            };
        }
        if self.eat("scan") {
            let Term::Argument(format) = self.only()? else { return Err("write `scan(argN)`".into()) };
            return Ok(Effect::Scan { format });
        }
        match self.term()? {
            call @ Term::Call(_) => Ok(Effect::Run(call)),
            to @ (Term::Result | Term::State(_) | Term::Outside | Term::Printed | Term::Word(_) | Term::Bytes(_)) => {
                self.expect("=")?;
                Ok(Effect::Assign { to, from: self.term()? })
            }
            _ => Err("only `return`, `outside`, `printed`, `$name`, `*p` and `bytes(p)` can be assigned".into()),
        }
    }

    fn term(&mut self) -> Result<Term, String> {
        self.depth += 1;
        let term = if self.depth > Parser::DEEPEST { Err("it is nested too deeply".into()) } else { self.bare_term() };
        self.depth -= 1;
        term
    }

    fn bare_term(&mut self) -> Result<Term, String> {
        if self.eat("*") {
            return Ok(Term::Word(Box::new(self.term()?)));
        }
        if self.eat("&") {
            return Ok(Term::Buffer(SymbolId::library(self.word())));
        }
        if self.eat("$") {
            return Ok(Term::State(SymbolId::library(self.word())));
        }
        match self.word() {
            "return" => Ok(Term::Result),
            "outside" => Ok(Term::Outside),
            "printed" => Ok(Term::Printed),
            "null" => Ok(Term::Null),
            "new" if self.rest.starts_with('(') => match self.only()? {
                Term::Argument(size) => Ok(Term::New(Size::Param(size))),
                _ => Err("write `new` or `new(argN)`".into()),
            },
            "new" => Ok(Term::New(Size::Unknown)),
            "inside" => Ok(Term::Inside(Box::new(self.only()?))),
            "element" => match self.list()?[..] {
                [Term::Argument(index)] => Ok(Term::Element(index)),
                [Term::Argument(index), Term::Argument(size)] => {
                    self.element_size = Some(size);
                    Ok(Term::Element(index))
                }
                _ => Err("write `element(argN)`, or `element(argN, argM)` with the size of one".into()),
            },
            "slot" => {
                self.expect("(")?;
                let pointer = self.term()?;
                self.expect(",")?;
                let index: u16 = self.word().parse().map_err(|_| "write `slot(p, N)`, with a number".to_owned())?;
                self.expect(")").map(|()| Term::Slot(Box::new(pointer), index.into()))
            }
            "bytes" => Ok(Term::Bytes(Box::new(self.only()?))),
            "call" => Ok(Term::Call(self.list()?)),
            word => match word.strip_prefix("arg").and_then(|number| number.parse::<u8>().ok()) {
                Some(number) if self.eat("...") => Ok(Term::Rest(number.into())),
                Some(number) => Ok(Term::Argument(number.into())),
                None => Err(format!("expected a term such as `arg0`, `new` or `*arg1` at `{word}{}`", self.rest)),
            },
        }
    }

    fn only(&mut self) -> Result<Term, String> {
        let [term] = self.list()?.try_into().map_err(|_| "expected one term in the brackets".to_owned())?;
        Ok(term)
    }

    fn list(&mut self) -> Result<Vec<Term>, String> {
        self.expect("(")?;
        let mut terms = vec![self.term()?];
        while self.eat(",") {
            terms.push(self.term()?);
        }
        self.expect(")").map(|()| terms)
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
        self.rest = rest;
        word
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.trim_start().strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, text: &str) -> Result<(), String> {
        if self.eat(text) { Ok(()) } else { Err(format!("expected `{text}` at `{}`", self.rest.trim())) }
    }
}

/// Moves an effect into the summary if it fits there, so that wrappers of this function can pass it on.
fn summarise(effect: Effect, summary: &mut Summary) -> Option<Effect> {
    match &effect {
        Effect::Assign { to: Term::Result, from } => match from {
            Term::New(size) => summary.fresh = Some(*size),
            Term::Argument(index) => summary.passes.push((*index, Path::default())),
            Term::Inside(inner) if let Term::Argument(index) = **inner => {
                summary.passes.push((index, Path::default().after(ONWARD)));
            }
            _ => {
                summary.remainder = true;
                return Some(effect);
            }
        },
        Effect::Copy { to: Term::New(_), from: Term::Argument(index), .. } if summary.fresh.is_some() => {
            summary.copies.push((*index, Path::default()));
        }
        _ => return Some(effect),
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn built_in_models_parse() {
        let models = Models::built_in(true);
        let realloc = &models.function(Name::new("__builtin_realloc")).unwrap().summary;
        assert_eq!((realloc.fresh, realloc.copies.len()), (Some(Size::Param(1)), 1));
        assert!(models.function(Name::new("kmalloc")).unwrap().overrides);
    }

    #[test]
    fn a_model_that_claims_nothing_may_write_anything() {
        let mut models = Models::default();
        models.add_file("[functions]\nsilent = ''\nnear = 'argmemonly'\nnone = 'pure'").unwrap();
        let writes = ["silent", "near", "none"].map(|name| models.function(Name::new(name)).unwrap().writes);
        assert_eq!(writes, [Writes::Anything, Writes::Arguments, Writes::Nothing]);
    }

    #[test]
    fn a_bad_model_names_its_function_and_adds_nothing() {
        let mut models = Models::default();
        let error = models.add_file("[functions]\ngood = 'pure'\nbad = 'return = argument'").unwrap_err();
        assert_eq!(error, "the model of `bad`: expected a term such as `arg0`, `new` or `*arg1` at `argument`");
        assert!(models.function(Name::new("good")).is_none());
    }
}
