//! Splices the instructions of probes into a copy of a body, so that an expression that the source does not have is
//! analysed like one that it has. The values that the body already had keep their numbers, and so their nodes.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::body::Body;
use crate::lower::fragment::{Base, Class, Fragment, GlobalId, Inst, Op, Place, PointeeId, Probe, Value};

/// Moves a probe's own indices to where its arrays land.
struct Renumbering<'a> {
    original: &'a Fragment,
    first_value: u32,
    first_global: u32,
    first_pointee: u32,
}

/// One copy of a body with many probes. While it is held, `with_probes` makes no copy for any of them.
pub struct Splice {
    body: Arc<Body>,
    /// Each probe with its values, by the token of its last instruction.
    probes: FxHashMap<u32, Vec<(Probe, Vec<Value>)>>,
}

impl Splice {
    fn values_of(&self, probe: &Probe) -> Option<Vec<Value>> {
        let Some(last) = probe.insts.last() else { return Some(probe.values.clone()) };
        self.probes.get(&last.token)?.iter().find(|(known, _)| known == probe).map(|(_, values)| values.clone())
    }
}

impl Body {
    /// Returns the values of each probe in the new body.
    pub fn with_probes(self: &Arc<Body>, probes: &[&Probe]) -> (Arc<Body>, Vec<Vec<Value>>) {
        if probes.iter().all(|probe| probe.insts.is_empty()) {
            return (self.clone(), probes.iter().map(|probe| probe.values.clone()).collect());
        }
        let held: Vec<Arc<Splice>> = self.splices.lock().iter().filter_map(Weak::upgrade).collect();
        let reuse = |splice: &Arc<Splice>| {
            Some((splice.body.clone(), probes.iter().map(|probe| splice.values_of(probe)).collect::<Option<_>>()?))
        };
        held.iter().find_map(reuse).unwrap_or_else(|| self.copy_with(probes))
    }

    /// For a query about many expressions of one function, which would otherwise copy it for each.
    pub fn splice<'a>(&self, probes: impl Iterator<Item = &'a Probe>) -> Arc<Splice> {
        let probes: Vec<&Probe> = probes.filter(|probe| !probe.insts.is_empty()).collect();
        let (body, values) = self.copy_with(&probes);
        let mut splice = Splice { body, probes: FxHashMap::default() };
        for (probe, values) in probes.into_iter().zip(values) {
            let token = probe.insts[probe.insts.len() - 1].token;
            splice.probes.entry(token).or_default().push((probe.clone(), values));
        }
        let (splice, mut splices) = (Arc::new(splice), self.splices.lock());
        splices.retain(|other| other.strong_count() > 0);
        splices.push(Arc::downgrade(&splice));
        splice
    }

    fn copy_with(&self, probes: &[&Probe]) -> (Arc<Body>, Vec<Vec<Value>>) {
        let (original, mut ssa) = (&*self.fragment, self.ssa().clone());
        let insts = || probes.iter().flat_map(|probe| probe.insts.iter().map(|inst| (inst, probe.at)));
        let read = |(inst, at): (&Inst, _)| match inst.op {
            Op::Load { from, .. } => Some((self.promoted(from)?, at)),
            _ => None,
        };
        let reads: Vec<_> = insts().filter_map(read).collect();
        let found = if reads.is_empty() { Vec::new() } else { ssa.read(original, &self.control().cfg, &reads) };
        let mut found = found.into_iter();
        let seen: Vec<Option<Value>> = insts().map(|each| read(each).and_then(|_| found.next()?)).collect();
        let mut fragment = original.clone();
        let first_probed = original.insts.len() + ssa.phis.len();
        fragment.insts.resize(first_probed, Inst { op: Op::Number, class: Class::Void, token: 0 });
        seen.into_iter().enumerate().for_each(|(index, seen)| ssa.tie(Value((first_probed + index) as u32), seen));

        let mut values = Vec::new();
        for probe in probes {
            let [first_value, first_global, first_pointee] =
                [fragment.insts.len(), fragment.globals.len(), fragment.pointees.len()].map(|length| length as u32);
            let renumbering = Renumbering { original, first_value, first_global, first_pointee };
            fragment.insts.extend(probe.insts.iter().map(|inst| renumbering.inst(inst)));
            fragment.globals.extend(probe.globals.iter().cloned());
            fragment.pointees.extend(&probe.pointees);
            values.push(probe.values.iter().map(|&value| renumbering.value(value)).collect());
        }
        (Arc::new(self.extended(fragment, ssa, insts().map(|(_, at)| at).collect())), values)
    }
}

fn moved(index: u32, shared: usize, first: u32) -> u32 {
    index.checked_sub(shared as u32).map_or(index, |own| first + own)
}

impl Renumbering<'_> {
    fn value(&self, value: Value) -> Value {
        Value(moved(value.0, self.original.insts.len(), self.first_value))
    }

    fn place(&self, place: Place) -> Place {
        let base = match place.base {
            Base::Local(_) => place.base,
            Base::Global(global) => {
                Base::Global(GlobalId(moved(global.0, self.original.globals.len(), self.first_global)))
            }
            Base::Pointer(pointer) => Base::Pointer(self.value(pointer)),
        };
        Place { base, ..place }
    }

    fn inst(&self, inst: &Inst) -> Inst {
        let mut inst = *inst;
        if let Class::Pointer(pointee) = &mut inst.class {
            *pointee = PointeeId(moved(pointee.0, self.original.pointees.len(), self.first_pointee));
        }
        match &mut inst.op {
            Op::Address(place) | Op::Load { from: place, .. } => *place = self.place(*place),
            Op::Decay { array: value, .. } | Op::Convert(value) => *value = self.value(*value),
            Op::Step { base: left, index: right, .. }
            | Op::Binary { left, right, .. }
            | Op::Distance { left, right }
            | Op::Compare { left, right, .. } => (*left, *right) = (self.value(*left), self.value(*right)),
            _ => {}
        }
        inst
    }
}
