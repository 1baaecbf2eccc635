//! "Who frees this?": the calls that may release or move what a pointer points to.
//!
//! It is sound because only a modelled function or unseen code releases anything. A call in a plain wrapper such as
//! `xfree` is replaced by all the calls of the wrapper, which pass it all that it frees.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::call_graph::edges::{Edge, Edges, Function};
use super::engine::Sharing;
use super::messages::{CalleesParams, Expression, QueryError, Site};
use super::standing::Standing;
use super::target::Instance;
use super::{Control, Snapshot};
use crate::lower::Kind;
use crate::lower::fragment::{Base, Callee, Op, RecordKey, Symbol, Value};
use crate::peg::models::Invalidates;
use crate::peg::{Body, Definition};
use crate::solve::Basis;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FreesAnswer {
    pub frees: Vec<Site>,
    /// How many calls spell the pointer in code that no program reaches.
    pub unreached: usize,
    #[serde(flatten)]
    pub standing: Standing,
    pub target: Expression,
}

/// Where the source says that a pointer is kept.
#[derive(PartialEq, Eq, Hash)]
enum Spelling {
    Member(RecordKey, i32),
    Global(Symbol, i32),
    Local(u64, u32, i32),
}

/// A call, by its item and token, and the argument that it releases.
type Release = (usize, u32, Value);

impl Snapshot {
    pub fn frees(&self, params: &CalleesParams, control: &Control) -> Result<FreesAnswer, QueryError> {
        let (instances, plan) =
            (self.resolve(&params.target, Kind::Value)?, self.generous_plan(&params.search, control));
        let mut edges = Edges::new(self, &plan);
        let releases: Vec<Release> = self.releases(&mut edges).into_iter().collect();
        let pointers: Vec<(usize, Value)> = releases.iter().map(|&(item, _, pointer)| (item, pointer)).collect();
        let (sharing, mut standing) = self.sharing_an_object(&instances, &pointers, &plan);
        if !edges.standing().complete {
            standing.cut_short();
        }
        let spellings: FxHashSet<Spelling> = instances.iter().flat_map(|instance| self.spellings(instance)).collect();
        let (mut frees, mut unreached) = (Vec::new(), 0);
        for (&(item, token, pointer), sharing) in releases.iter().zip(sharing) {
            let body = self.body(item);
            let is_named = spelling(body, pointer).is_some_and(|it| spellings.contains(&it));
            let basis = match sharing {
                Sharing::Unreached => {
                    unreached += usize::from(is_named);
                    continue;
                }
                Sharing::Never => continue,
                _ if is_named => Basis::Named,
                Sharing::Known => Basis::Aliased,
                Sharing::Possible => Basis::Possible,
            };
            frees.extend(self.site_in(body, token, Some(false)).map(|call| Site {
                basis: Some(basis),
                indirect: None,
                ..call
            }));
        }
        frees.sort_by_cached_key(|free| (free.basis, free.location.clone()));
        let mut listed = FxHashSet::default();
        frees.retain(|free| listed.insert(free.location.clone()));
        Ok(FreesAnswer { frees, unreached, standing, target: self.expression(&instances[0]) })
    }

    fn spellings(&self, instance: &Instance) -> Vec<Spelling> {
        let (body, values) = self.probed(instance);
        // A member by name also stands for what is stored in it, which is spelt otherwise.
        let next = body.inst(Value(instance.probe.at.before)).map(|inst| inst.op);
        if instance.is_by_name() && matches!(next, Some(Op::Store { to, .. }) if body.promoted(to).is_none()) {
            return Vec::new();
        }
        values.into_iter().filter_map(|value| spelling(&body, value)).collect()
    }

    /// Every call that releases something, above the plain wrappers.
    fn releases(&self, edges: &mut Edges) -> BTreeSet<Release> {
        let mentioned: FxHashSet<_> =
            self.bodies.all.iter().flat_map(|body| body.callees.iter().chain(&body.addressed)).collect();
        let modelled = mentioned.into_iter().filter_map(|&symbol| match self.model_of(symbol)?.invalidates? {
            Invalidates::Freed(index) | Invalidates::Moved(index) => Some((symbol, index)),
            Invalidates::Reused(_) => None,
        });
        let mut pending: Vec<(Function, u32)> = Vec::new();
        modelled
            .for_each(|(symbol, index)| pending.extend(edges.definitions(symbol).into_iter().map(|it| (it, index))));
        let (mut releases, mut seen) = (BTreeSet::new(), pending.iter().copied().collect::<FxHashSet<_>>());
        while let Some((releaser, index)) = pending.pop() {
            for call in edges.calls_to(&[releaser]) {
                let body = self.body(call.caller);
                for pointer in released_by(body, &call, index) {
                    match wrapped_parameter(body, pointer).zip(edges.function_of(call.caller)) {
                        Some((parameter, wrapper)) if edges.is_called(wrapper) => {
                            pending.extend(seen.insert((wrapper, parameter)).then_some((wrapper, parameter)));
                        }
                        _ => _ = releases.insert((call.caller, call.token, pointer)),
                    }
                }
            }
        }
        releases
    }
}

/// A library that calls back may hand on any of its pointers.
fn released_by(body: &Body, edge: &Edge, index: u32) -> Vec<Value> {
    let calls =
        (0..body.fragment.insts.len() as u32).map(Value).filter(|&it| body.fragment.inst(it).token == edge.token);
    let released = calls.filter_map(|call| body.call(call)).flat_map(|(callee, arguments)| match callee {
        Callee::Direct(_) if edge.is_indirect => arguments,
        _ => arguments.get(index as usize..=index as usize).unwrap_or_default(),
    });
    released.copied().collect()
}

/// The parameter that a pointer comes from, if that is all that it can be, and has no struct's type.
fn wrapped_parameter(body: &Body, pointer: Value) -> Option<u32> {
    let ancestors = body.ancestors(&[pointer]);
    let mut roots = ancestors
        .into_iter()
        .filter(|&it| !matches!(body.definition(it), Definition::Derived(..) | Definition::Phi(_)));
    let only = roots.next().filter(|_| roots.next().is_none())?;
    let Definition::Param(index) = body.definition(only) else { return None };
    body.is_raw_pointer(body.fragment.inst(only).class).then_some(index)
}

fn spelling(body: &Body, pointer: Value) -> Option<Spelling> {
    let Op::Load { from, .. } = body.inst(body.uncast(pointer))?.op else { return None };
    Some(match from.base {
        Base::Local(local) => Spelling::Local(body.key, local.0, from.offset),
        Base::Global(global) => Spelling::Global(body.fragment.globals[global.index()].symbol, from.offset),
        Base::Pointer(holder) => Spelling::Member(body.pointee(body.inst(holder)?.class)?.record?, from.offset),
    })
}
