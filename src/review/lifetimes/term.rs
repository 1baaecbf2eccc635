//! Symbolic values. A term is named by how it was computed, so equal names are equal values on every path.

use rustc_hash::FxHashMap;

use crate::lower::fragment::{LocalId, Operator, Relation};
use crate::peg::SymbolId;
use crate::source::Name;

/// A value that takes more steps than this to compute from the parameters is left out of summaries.
const DEEPEST_INPUT: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TermId(pub u32);

impl TermId {
    pub const ZERO: TermId = TermId(0);
}

/// A term plus a constant: a number, or an address. As an address it also names the memory there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbolic {
    pub term: TermId,
    pub offset: i64,
}

impl Symbolic {
    pub const NULL: Symbolic = Symbolic::constant(0);

    pub const fn constant(offset: i64) -> Symbolic {
        Symbolic { term: TermId::ZERO, offset }
    }

    pub fn as_constant(self) -> Option<i64> {
        (self.term == TermId::ZERO).then_some(self.offset)
    }

    pub fn plus(self, more: i64) -> Symbolic {
        Symbolic { term: self.term, offset: self.offset.wrapping_add(more) }
    }
}

impl From<TermId> for Symbolic {
    fn from(term: TermId) -> Symbolic {
        Symbolic { term, offset: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Zero,
    Param(u32),
    /// The address of a variable, function or literal.
    Global(SymbolId),
    Local(LocalId),
    /// What memory held when the function was entered, or after the event with this number overwrote it.
    Content {
        at: Symbolic,
        since: Option<u32>,
    },
    /// `base + index * unit`, which stays in the object of `base`. A unit of 0 is for a search, which may also give null.
    Element {
        base: TermId,
        index: TermId,
        unit: i64,
    },
    Binary(Operator, Symbolic, Symbolic),
    Equal(Symbolic, Symbolic),
    Less(Symbolic, Symbolic),
    /// One of the values that an event brings into being.
    Fresh {
        source: Source,
        event: u32,
        number: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// We lost track of it, and the program may know more.
    Unknown,
    /// The environment chose it, so it may really be anything: a library's result, an argument of `main`.
    Environment,
    /// The address of a new object.
    Allocation,
    /// The address of a static buffer, as one call returned it.
    Buffer(Buffer),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Buffer {
    Library(Name),
    Variable(SymbolId),
}

/// Who decides a value. A computed one has the last of its operands'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Decider {
    Nobody,
    Caller,
    Environment,
    Unknown,
}

#[derive(Clone, Copy)]
struct Entry {
    term: Term,
    object: TermId,
    decider: Decider,
    depth: u8,
}

/// The terms of one function.
pub struct Terms {
    entries: Vec<Entry>,
    ids: FxHashMap<Term, TermId>,
    events: u32,
}

impl Terms {
    pub fn new() -> Terms {
        let mut terms = Terms { entries: Vec::new(), ids: FxHashMap::default(), events: 0 };
        terms.intern(Term::Zero);
        terms
    }

    pub fn get(&self, id: TermId) -> Term {
        self.entries[id.0 as usize].term
    }

    /// The pointer from which a term is reached by arithmetic alone, which stands for the whole object.
    pub fn object(&self, id: TermId) -> TermId {
        self.entries[id.0 as usize].object
    }

    /// The object that an address lies in, unless it may be null where that is not.
    pub fn start_of(&self, address: Symbolic) -> Option<TermId> {
        match self.get(address.term) {
            Term::Element { unit: 0, .. } => None,
            Term::Element { base, .. } => self.start_of(base.into()),
            _ => Some(address.term),
        }
    }

    pub fn decider(&self, id: TermId) -> Decider {
        self.entries[id.0 as usize].decider
    }

    /// Whether a caller can work it out from the arguments and the memory at the call.
    pub fn is_input(&self, id: TermId) -> bool {
        self.decider(id) <= Decider::Caller
    }

    /// Whether it is the address of a variable, rather than a pointer that could be freed.
    pub fn is_variable(&self, id: TermId) -> bool {
        matches!(self.get(self.object(id)), Term::Global(_) | Term::Local(_))
    }

    /// Whether no other term of this sort is the same object.
    pub fn is_distinct(&self, id: TermId) -> bool {
        self.is_variable(id) || matches!(self.get(self.object(id)), Term::Fresh { source: Source::Allocation, .. })
    }

    /// An object, the one that it was loaded from, and so on.
    pub fn holders(&self, id: TermId) -> impl Iterator<Item = TermId> {
        std::iter::successors(Some(self.object(id)), |&object| match self.get(object) {
            Term::Content { at, .. } => Some(self.object(at.term)),
            _ => None,
        })
    }

    pub fn is_reached_from_global(&self, id: TermId) -> bool {
        self.holders(id).any(|holder| matches!(self.get(holder), Term::Global(_)))
    }

    pub fn were_compared(&self, a: TermId, b: TermId) -> bool {
        self.ids.contains_key(&Term::Equal(a.min(b).into(), a.max(b).into()))
    }

    pub fn next_event(&mut self) -> u32 {
        self.events += 1;
        self.events
    }

    pub fn fresh(&mut self, source: Source, event: u32, number: u32) -> Symbolic {
        self.intern(Term::Fresh { source, event, number })
    }

    pub fn unknown(&mut self) -> Symbolic {
        let event = self.next_event();
        self.fresh(Source::Unknown, event, 0)
    }

    pub fn intern(&mut self, term: Term) -> Symbolic {
        let next = TermId(self.entries.len() as u32);
        let id = *self.ids.entry(term).or_insert(next);
        if id == next {
            self.entries.push(self.describe(term, id));
        }
        id.into()
    }

    fn describe(&self, term: Term, id: TermId) -> Entry {
        let of = |a: TermId, b: TermId| {
            let [a, b] = [a, b].map(|operand| self.entries[operand.0 as usize]);
            (a.decider.max(b.decider), a.depth.max(b.depth).saturating_add(1))
        };
        let (decider, depth) = match term {
            Term::Zero => (Decider::Nobody, 0),
            Term::Param(_) | Term::Global(_) => (Decider::Caller, 0),
            Term::Content { at, since: None } => of(at.term, at.term),
            Term::Element { base, index, .. } => of(base, index),
            Term::Binary(_, a, b) | Term::Equal(a, b) | Term::Less(a, b) => of(a.term, b.term),
            Term::Fresh { source: Source::Environment | Source::Allocation, .. } => (Decider::Environment, 0),
            Term::Local(_) | Term::Content { .. } | Term::Fresh { .. } => (Decider::Unknown, 0),
        };
        let is_uninitialised =
            matches!(term, Term::Content { at, .. } if self.is_distinct(at.term) && !self.is_input(at.term));
        let decider = if depth > DEEPEST_INPUT || is_uninitialised { Decider::Unknown } else { decider };
        let object = if let Term::Element { base, .. } = term { self.object(base) } else { id };
        Entry { term, object, decider, depth }
    }

    pub fn element(&mut self, base: Symbolic, index: Symbolic, unit: i64) -> Symbolic {
        let offset = base.offset.wrapping_add(index.offset.wrapping_mul(unit));
        if index.term == TermId::ZERO {
            return Symbolic { term: base.term, offset };
        }
        // `cursor += moved - old` takes a pointer along to where its block went.
        let start = match self.get(index.term) {
            Term::Binary(Operator::Subtract, moved, old) if self.object(old.term) == self.object(base.term) => {
                self.object(moved.term)
            }
            _ => base.term,
        };
        let start = if self.object(start) == self.object(base.term) { base.term } else { start };
        self.intern(Term::Element { base: start, index: index.term, unit }).plus(offset)
    }

    pub fn binary(&mut self, operator: Operator, left: Symbolic, right: Symbolic) -> Symbolic {
        match (operator, left.as_constant(), right.as_constant()) {
            (Operator::Add, _, Some(more)) => left.plus(more),
            (Operator::Subtract, _, Some(less)) => left.plus(less.wrapping_neg()),
            (Operator::Subtract, ..) if left.term == right.term => {
                Symbolic::constant(left.offset.wrapping_sub(right.offset))
            }
            (_, Some(a), Some(b)) if let Some(folded) = fold(operator, a, b) => Symbolic::constant(folded),
            (Operator::Add | Operator::And | Operator::Or, Some(_), None) => self.binary(operator, right, left),
            (Operator::And, None, Some(mask)) => self.masked(left, mask),
            _ => self.intern(Term::Binary(operator, left, right)),
        }
    }

    /// Sees a flag through the setting and clearing of flags: `(flags | A) & A` is `A`.
    fn masked(&mut self, value: Symbolic, mask: i64) -> Symbolic {
        let step = match self.get(value.term) {
            Term::Binary(operator, earlier, bits) if value.offset == 0 => {
                bits.as_constant().map(|bits| (operator, earlier, bits))
            }
            _ => None,
        };
        match step {
            _ if mask == 0 => Symbolic::NULL,
            Some((Operator::Or, _, bits)) if bits & mask == mask => Symbolic::constant(mask),
            Some((Operator::Or, earlier, bits)) if bits & mask == 0 => self.masked(earlier, mask),
            Some((Operator::And, earlier, bits)) => self.masked(earlier, mask & bits),
            _ => self.intern(Term::Binary(Operator::And, value, Symbolic::constant(mask))),
        }
    }

    /// Every relation is put in terms of `==` and `<`, so that a test and its opposite share a term.
    pub fn compare(&mut self, relation: Relation, left: Symbolic, right: Symbolic) -> Symbolic {
        if left.offset != 0 && left.term != TermId::ZERO && right.term != TermId::ZERO && relation == Relation::Less {
            return self.compare(relation, left.term.into(), right.plus(left.offset.wrapping_neg()));
        }
        let opposite = match relation {
            Relation::Equal => return self.equal(left.min(right), left.max(right)),
            Relation::Less if left.term == right.term => {
                return Symbolic::constant((left.offset < right.offset).into());
            }
            Relation::Less => return self.intern(Term::Less(left, right)),
            Relation::Greater => return self.compare(Relation::Less, right, left),
            Relation::NotEqual => self.compare(Relation::Equal, left, right),
            Relation::LessEqual => self.compare(Relation::Less, right, left),
            Relation::GreaterEqual => self.compare(Relation::Less, left, right),
        };
        self.equal(Symbolic::NULL, opposite)
    }

    fn equal(&mut self, a: Symbolic, b: Symbolic) -> Symbolic {
        let is_apart = |a: TermId, b: TermId| {
            let is_new = self.is_distinct(a) && !self.is_input(a);
            let is_other = self.is_distinct(b) || is_new && b != TermId::ZERO && self.is_input(b);
            self.is_distinct(a) && is_other || self.is_variable(a) && b == TermId::ZERO
        };
        if a.term == b.term {
            Symbolic::constant((a.offset == b.offset).into())
        } else if self.object(a.term) != self.object(b.term) && (is_apart(a.term, b.term) || is_apart(b.term, a.term)) {
            Symbolic::NULL
        } else {
            self.intern(Term::Equal(a, b))
        }
    }
}

fn fold(operator: Operator, a: i64, b: i64) -> Option<i64> {
    match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => a.checked_mul(b),
        Operator::Divide => a.checked_div(b),
        Operator::Remainder => a.checked_rem(b),
        Operator::And => Some(a & b),
        Operator::Or => Some(a | b),
        Operator::Xor => Some(a ^ b),
        Operator::ShiftLeft => a.checked_shl(b.try_into().ok()?),
        Operator::ShiftRight => a.checked_shr(b.try_into().ok()?),
    }
}
