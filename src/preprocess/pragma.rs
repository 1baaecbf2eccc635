//! The pragmas that bear on macros, layouts or linkage. All others are dropped.

use super::lexer::Lexeme;
use super::substitute::unquote;
use crate::source::Name;

#[derive(Clone, Copy, Debug)]
pub enum Pragma {
    Once,
    PushMacro(Name),
    PopMacro(Name),
    Pack(Pack),
    Weak(Weak),
}

#[derive(Clone, Copy, Debug)]
pub enum Pack {
    Set(Option<u8>),
    Push { label: Option<Name>, alignment: Option<u8> },
    Pop { label: Option<Name> },
}

#[derive(Clone, Copy, Debug)]
pub struct Weak {
    pub name: Name,
    pub target: Option<Name>,
}

impl Pragma {
    pub fn parse(tokens: &[Lexeme]) -> Option<Pragma> {
        let (keyword, operands) = tokens.split_first()?;
        let macro_name = || Some(Name::new(unquote(operands.get(1)?)?));
        Some(match keyword.name.bytes() {
            b"once" => Pragma::Once,
            b"push_macro" => Pragma::PushMacro(macro_name()?),
            b"pop_macro" => Pragma::PopMacro(macro_name()?),
            b"pack" => Pragma::Pack(Pack::parse(operands)?),
            b"weak" => {
                Pragma::Weak(Weak { name: operands.first()?.name, target: operands.get(2).map(|token| token.name) })
            }
            _ => return None,
        })
    }
}

impl Pack {
    fn parse(operands: &[Lexeme]) -> Option<Pack> {
        let alignment = operands.iter().find_map(|token| token.name.to_string().parse::<u8>().ok());
        let alignment = alignment.filter(|bytes| bytes.is_power_of_two());
        let mut words =
            operands.iter().filter(|token| token.kind == super::TokenKind::Identifier).map(|token| token.name);
        match words.next().map(Name::bytes) {
            None => Some(Pack::Set(alignment)),
            Some(b"push") => Some(Pack::Push { label: words.next(), alignment }),
            Some(b"pop") => Some(Pack::Pop { label: words.next() }),
            Some(_) => None,
        }
    }
}

#[derive(Default)]
pub struct Packing {
    current: Option<u8>,
    saved: Vec<(Option<Name>, Option<u8>)>,
}

impl Packing {
    /// Returns the alignment that is then in force.
    pub fn apply(&mut self, pack: Pack) -> Option<u8> {
        match pack {
            Pack::Set(alignment) => self.current = alignment,
            Pack::Push { label, alignment } => {
                self.saved.push((label, self.current));
                self.current = alignment.or(self.current);
            }
            Pack::Pop { label } => {
                if let Some(labelled) = self.saved.iter().rposition(|saved| label.is_some() && saved.0 == label) {
                    self.saved.truncate(labelled + 1);
                }
                self.current = self.saved.pop().map_or(self.current, |saved| saved.1);
            }
        }
        self.current
    }
}

impl Weak {
    /// The name that must be declared for `declaration` to make sense.
    pub fn subject(&self) -> Name {
        self.target.unwrap_or(self.name)
    }

    /// The same in C, to go at the end of the unit.
    pub fn declaration(&self) -> String {
        let alias = self.target.map_or(String::new(), |target| format!(", alias(\"{target}\")"));
        format!("extern __typeof__({}) {} __attribute__((weak{alias}));", self.subject(), self.name)
    }
}
