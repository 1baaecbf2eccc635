//! Finds the file that an `#include` names, and remembers every place that was tried.

use rustc_hash::FxHashMap;

use super::TokenKind;
use super::lexer::Lexeme;
use super::trace::Visit;
use crate::source::flags::{Chain, Folder};
use crate::source::{FileId, Found, Name, Sources};

#[derive(Clone, Copy)]
pub struct Header {
    pub name: Name,
    pub is_angled: bool,
}

impl Header {
    /// From `<name>` or `"name"`.
    pub fn delimited(spelling: &[u8]) -> Option<Header> {
        match spelling {
            [open @ (b'<' | b'"'), name @ .., _] => Some(Header { name: Name::new(name), is_angled: *open == b'<' }),
            _ => None,
        }
    }

    /// From the result of macro expansion.
    pub fn of_tokens(tokens: &[Lexeme]) -> Option<Header> {
        let (first, rest) = tokens.split_first()?;
        if first.kind == TokenKind::String {
            return Header::delimited(first.name.bytes());
        }
        let close = rest.iter().position(|token| token.name == Name::GREATER).filter(|_| first.name == Name::LESS)?;
        let mut name = Vec::new();
        for token in &rest[..close] {
            name.extend(token.has(Lexeme::SPACED).then_some(b' '));
            name.extend(token.name.bytes());
        }
        Some(Header { name: Name::new(name), is_angled: true })
    }
}

/// Where an open file's own includes start from.
#[derive(Clone, Copy)]
pub struct Whereabouts {
    pub folder: Name,
    /// The index in the search path at which `#include_next` goes on.
    pub next: Option<usize>,
}

pub struct Resolved {
    pub file: FileId,
    pub whereabouts: Whereabouts,
    /// `None` if it lies beside the file that includes it.
    pub searched: Option<Folder>,
}

impl Resolved {
    /// The folder as `__FILE__` spells it.
    pub fn spelled_folder(&self, header: Header, includer: &Visit) -> Name {
        match self.searched {
            _ if header.name.bytes().starts_with(b"/") => Name::EMPTY,
            Some(folder) => folder.spelled,
            None => {
                let path = includer.presumed_name();
                Name::new(&path[..memchr::memrchr(b'/', &path).map_or(0, |slash| slash + 1)])
            }
        }
    }
}

/// A folder, a header's name, and what was there.
pub type Lookup = (Name, Name, Option<Found>);

pub struct Resolver<'a> {
    sources: &'a Sources,
    path: Vec<Folder>,
    tried: FxHashMap<(Name, Name), Option<Found>>,
}

impl<'a> Resolver<'a> {
    /// What is `known` is not looked for again.
    pub fn new(sources: &'a Sources, path: Vec<Folder>, known: &[Lookup]) -> Self {
        Resolver {
            sources,
            path,
            tried: known.iter().map(|&(folder, header, found)| ((folder, header), found)).collect(),
        }
    }

    pub fn resolve(&mut self, header: Header, from: Whereabouts, is_next: bool) -> Option<Resolved> {
        let resolved = |found: Found, next, searched| Resolved {
            file: found.file,
            whereabouts: Whereabouts { folder: found.folder, next: Some(next) },
            searched,
        };
        let start = match from.next.filter(|_| is_next) {
            Some(next) => next,
            None if header.is_angled && !header.name.bytes().starts_with(b"/") => {
                self.path.partition_point(|folder| folder.chain == Chain::Quote)
            }
            None => match self.look(from.folder, header.name) {
                Some(found) => return Some(resolved(found, 0, None)),
                None => 0,
            },
        };
        (start..self.path.len()).find_map(|index| {
            let folder = self.path[index];
            self.look(folder.path, header.name).map(|found| resolved(found, index + 1, Some(folder)))
        })
    }

    fn look(&mut self, folder: Name, header: Name) -> Option<Found> {
        *self.tried.entry((folder, header)).or_insert_with(|| self.sources.find(folder, header))
    }

    pub fn into_lookups(self) -> Box<[Lookup]> {
        self.tried.into_iter().map(|((folder, header), found)| (folder, header, found)).collect()
    }
}
