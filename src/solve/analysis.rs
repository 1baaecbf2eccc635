//! What a client may ask of an analysis. There are two, over the two graphs: `plain` and `typed`.
//!
//! An analysis lives for one query, and pays for all that it does from that query's meter.

use super::clients::accesses::Access;
use super::meter::{Exhausted, Meter};
use super::{Flow, Step, Subject, typed};
use crate::lower::fragment::RecordKey;
use crate::peg::{self, SymbolId};

/// A place in an object, in the terms of the graph that it was found in.
#[derive(Clone, Copy)]
pub enum Pointee {
    Plain(peg::Pointee),
    Typed(typed::Location),
}

/// An object of one of the graphs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GraphObject {
    Plain(peg::Node),
    Typed(peg::typed::Object),
}

#[derive(Default)]
pub struct PointeeSet {
    /// Memory outside the workspace is left out.
    pub pointees: Vec<Pointee>,
    /// Why there may be more, besides the budget.
    pub causes: Vec<Blur>,
    pub may_be_null: bool,
    pub complete: bool,
    pub steps: u64,
}

/// Why an answer is not all that there is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Blur {
    /// A call of unseen code, a number that is cast to a pointer, or a statement that could not be read.
    At(Step),
    /// Unseen code may call this function.
    Callback(SymbolId),
    /// Unseen code may write this variable.
    Variable(SymbolId),
    /// Unseen code may write the members of this struct.
    Members(RecordKey),
    /// No call of this function was found.
    Uncalled(SymbolId),
    /// Nothing of the pointer's type reaches it, which says that the program has defeated the assumption.
    Untyped,
    /// Too much of a very large program leads to it.
    TooWide,
    /// Some unseen code, or some number, which was not worth looking for.
    UnseenCode,
    Number,
}

/// How an access comes to touch an lvalue.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Contact {
    /// Through a pointer to just that place.
    Exact,
    /// By bytes, an offset or another type.
    Loose,
}

pub struct Contacts {
    /// By access.
    pub each: Vec<Option<Contact>>,
    /// Why code that we cannot see may touch it too.
    pub causes: Vec<Blur>,
}

pub trait Analysis {
    fn meter(&self) -> &Meter;

    /// What was found so far, if the budget runs out.
    fn points_to(&mut self, subjects: &[Subject]) -> PointeeSet;

    /// The calls through pointers, and of library functions that call back, that may reach a function. One without a
    /// step is made by unseen code.
    fn indirect_calls(&mut self, function: SymbolId) -> Result<Vec<Option<Step>>, Exhausted>;

    /// Which accesses may touch the lvalue whose address the subjects are.
    fn contacts(&mut self, subjects: &[Subject], accesses: &[Access]) -> Result<Contacts, Exhausted>;

    /// A few ways by which an object of this analysis reaches the subjects.
    fn flows(&mut self, subjects: &[Subject], object: GraphObject) -> Result<Vec<Flow>, Exhausted>;
}
