//! Which members a function is seen to assign, itself or by the functions that it calls.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::lower::fragment::{Base, Class, Op, Place, RecordKey, Value};
use crate::peg::symbols::Symbols;
use crate::peg::{Body, Definition, SymbolId};

const DEEPEST_CALLEE: usize = 4;
const MOST_FUNCTIONS: usize = 64;

/// A place, as far as its spelling tells without knowing what any pointer holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Member {
    /// Of the innermost struct.
    Field(RecordKey, u64),
    Global(SymbolId),
    /// `*p`, or a scalar local, which only a pointer to it can reach.
    Pointee,
}

impl Member {
    pub fn at(symbols: &Symbols, body: &Body, Place { base, offset }: Place) -> Member {
        let fragment = &body.fragment;
        let record = match base {
            Base::Local(local) => fragment.locals[local.index()].storage.record,
            Base::Global(global) => fragment.globals[global.index()].storage.record,
            Base::Pointer(pointer) => body.inst(pointer).and_then(|inst| body.pointee(inst.class)?.record),
        };
        let (Some(mut record), Ok(mut offset)) = (record, u64::try_from(offset)) else {
            return if let Base::Global(global) = base {
                Member::Global(symbols.global(body, global))
            } else {
                Member::Pointee
            };
        };
        // No record is listed twice, so this many rounds reach the innermost.
        for _ in 0..fragment.records.len() {
            let mut members = fragment.records.iter().filter(|each| each.key == record).flat_map(|each| &each.members);
            let Some(member) = members.find(|member| (member.offset..member.offset + member.size).contains(&offset))
            else {
                break;
            };
            let Some(inner) = member.record else { break };
            (record, offset) = (inner, offset - member.offset);
        }
        Member::Field(record, offset)
    }
}

/// Shared by all the calls that one run checks.
#[derive(Default)]
pub struct StoredMembers(DashMap<SymbolId, Arc<FxHashSet<Member>>, FxBuildHasher>);

impl StoredMembers {
    pub fn may_assign(&self, symbols: &Symbols, function: SymbolId, member: Member) -> bool {
        let (mut level, mut seen) = (vec![function], FxHashSet::from_iter([function]));
        for _ in 0..DEEPEST_CALLEE {
            if level.iter().any(|&function| self.own(symbols, function).contains(&member)) {
                return true;
            }
            let bodies = level.iter().flat_map(|&function| symbols.definitions(function));
            let callees = bodies.flat_map(|body| &body.callees).map(|&callee| symbols.canonical(callee));
            level = callees.filter(|&callee| seen.len() < MOST_FUNCTIONS && seen.insert(callee)).collect();
        }
        false
    }

    fn own(&self, symbols: &Symbols, function: SymbolId) -> Arc<FxHashSet<Member>> {
        if let Some(known) = self.0.get(&function) {
            return known.clone();
        }
        let mut members = FxHashSet::default();
        for body in symbols.definitions(function) {
            for inst in &body.fragment.insts {
                match inst.op {
                    Op::Store { to, .. } if !matches!(to.base, Base::Local(_)) => {
                        _ = members.insert(Member::at(symbols, body, to))
                    }
                    Op::Copy { to, .. } => members.extend(members_of(symbols, body, to)),
                    // Whoever gets the address of a member may assign it.
                    Op::Address(place) if is_scalar_address(body, inst.class) => {
                        _ = members.insert(Member::at(symbols, body, place))
                    }
                    _ => {}
                }
            }
        }
        self.0.entry(function).or_insert(Arc::new(members)).clone()
    }
}

fn is_scalar_address(body: &Body, class: Class) -> bool {
    body.pointee(class).is_some_and(|to| to.record.is_none() && to.size == Some(body.fragment.pointer_size.into()))
}

/// All that the assignment of a whole struct covers, unless that is a local.
fn members_of(symbols: &Symbols, body: &Body, pointer: Value) -> Vec<Member> {
    let record = body.pointee(body.fragment.inst(pointer).class).and_then(|to| to.record);
    if matches!(body.definition(pointer), Definition::Variable(Base::Local(_), _)) {
        return Vec::new();
    }
    let layouts = body.fragment.records.iter().filter(|each| Some(each.key) == record);
    let offsets = layouts.flat_map(|layout| &layout.members).map(|member| member.offset as i32);
    offsets.map(|offset| Member::at(symbols, body, Place { base: Base::Pointer(pointer), offset })).collect()
}
