//! The helpers that hand a string back through a parameter.
//!
//! ```c
//! int skip_prefix(const char *text, const char *prefix, const char **rest) { ...; *rest = text + n; }
//! ```
//!
//! Such a store would give each caller the strings of all the others, and no type tells strings apart. So each caller
//! repeats it with its own arguments, and the helper leaves it out (as in Cut-Shortcut, Ma et al., PLDI 2023).

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::roots::{Code, Flow};
use crate::lower::fragment::{Base, Callee, Op, Place, Shape, Value};
use crate::peg::{Body, SymbolId};

/// `*slot = source`, or `*slot = *source`, with the string moved. Both are values, or numbers of parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Setting<End> {
    pub slot: End,
    pub source: End,
    pub is_behind: bool,
    pub way: Flow,
}

pub type Settings<End> = SmallVec<[Setting<End>; 1]>;

/// A setting, and itself in terms of the parameters if it has such a form.
type Split = (Setting<Value>, Option<Setting<u32>>);

/// By function: the stores that its callers repeat.
pub type Setters = FxHashMap<SymbolId, Settings<u32>>;

pub fn takes_a_slot(body: &Body) -> bool {
    let mut params = body.fragment.function.iter().flat_map(|function| &function.params);
    params.any(|param| body.pointee(param.class).is_some_and(|to| to.shape == Shape::NUMBER.pointer()))
}

impl Code<'_> {
    /// What an instruction stores through a `char **`, by itself or for its callee.
    pub fn settings(&self, inst: Value) -> Settings<Value> {
        let is_slot = |slot| self.pointee(slot) == Some(Shape::NUMBER.pointer());
        match (self.op(inst), self.body.call(inst)) {
            (Some(Op::Store { to: Place { base: Base::Pointer(slot), offset: 0 }, value, .. }), _)
                if is_slot(slot) && self.pointee(value) == Some(Shape::NUMBER) =>
            {
                smallvec![Setting { slot, source: value, is_behind: false, way: Flow::default() }]
            }
            (_, Some((Callee::Direct(global), arguments))) => {
                let placed = |&Setting { slot, source, is_behind, way }: &Setting<u32>| {
                    let [slot, source] = [slot, source].map(|index| arguments.get(index as usize).copied());
                    Some(Setting { slot: slot?, source: source?, is_behind, way })
                };
                self.allocators.settings(self.symbols.global(self.body, global)).iter().filter_map(placed).collect()
            }
            _ => Settings::new(),
        }
    }

    /// One setting for each root of the string, if its slot is a parameter and no cast is on the way.
    pub fn split(&self, setting: Setting<Value>) -> Option<Vec<Split>> {
        let param = |value| if let Op::Param(index) = self.op(self.body.original(value))? { Some(index) } else { None };
        let slot = param(setting.slot)?;
        let lifted = |source, is_behind, way: Flow| {
            let way = Flow { forward: way.forward, backward: way.backward, ..Flow::default() };
            Some(Setting { slot, source: param(source)?, is_behind, way })
        };
        if setting.is_behind {
            return Some(vec![(setting, lifted(setting.source, true, setting.way))]);
        }
        let of_root = |(source, way): (Value, Flow)| {
            let way = way.or(setting.way);
            let lifted = match self.op(source)? {
                _ if self.pointee(source) != Some(Shape::NUMBER) => return None,
                Op::Load { from: Place { base: Base::Pointer(behind), offset: 0 }, shared: false, .. }
                    if self.pointee(behind) == Some(Shape::NUMBER.pointer()) =>
                {
                    lifted(behind, true, way)
                }
                _ => lifted(source, false, way),
            };
            Some((Setting { source, way, ..setting }, lifted))
        };
        self.roots([setting.source], false).into_iter().map(of_root).collect()
    }

    pub fn lifted_settings(&self) -> Settings<u32> {
        let insts = (0..self.body.fragment.insts.len() as u32).map(Value);
        let parts = insts.flat_map(|inst| self.settings(inst)).filter_map(|setting| self.split(setting)).flatten();
        let mut lifted: Settings<u32> = parts.filter_map(|(_, lifted)| lifted).collect();
        lifted.sort_unstable();
        lifted.dedup();
        lifted
    }
}
