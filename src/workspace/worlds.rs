//! The graphs in which a target is asked about.
//!
//! Assuming nothing there is one graph of the code that can run, and one with everything. Assuming `programs`, all the
//! programs that link a unit are solved as one: that covers each of them, and a library's many tests cost one graph.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use lru::LruCache;
use parking_lot::Mutex;

use super::bodies::Bodies;
use super::messages::QueryError;
use super::programs::Programs;
use super::snapshot::{Snapshot, link};
use super::target::Instance;
use crate::lower::Program;
use crate::lower::fragment::Op;
use crate::peg::{Linkage, SymbolId};
use crate::solve::{Lineage, Solver};
use crate::source::settings::{Analysis, World};
use crate::source::{Assumptions, Problem, Project};

const KEPT_GRAPHS: NonZeroUsize = NonZeroUsize::new(48).unwrap();
/// A place with copies in more programs than this is asked about in one graph of them all.
const MOST_GRAPHS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Callers {
    /// Only the `main`s.
    Programs,
    /// Anyone, by an external name.
    Outside,
    /// Also whatever calls the code that nothing does.
    Everything,
    /// A kernel's own assembly.
    Assembly,
}

/// The ids of the units.
type Key = (Vec<u64>, Callers);

/// The graph of some of the units.
#[derive(Default)]
struct Selection {
    /// The indices of their bodies.
    bodies: Arc<OnceLock<Vec<usize>>>,
    lineage: Lineage<Solver>,
}

pub(super) struct Worlds {
    programs: OnceLock<Arc<Programs>>,
    graphs: Mutex<LruCache<Key, Arc<Selection>>>,
}

impl Worlds {
    pub fn after(previous: Option<&Snapshot>, project: &Arc<Project>, program: &Program, bodies: &Bodies) -> Worlds {
        let programs = previous.and_then(|old| {
            let found = old.worlds.programs.get().filter(|_| Arc::ptr_eq(&old.project, project))?;
            Programs::are_alike(&old.program, program).then(|| OnceLock::from(found.clone()))
        });
        let mut graphs = LruCache::new(KEPT_GRAPHS);
        if let Some(previous) = previous {
            let keeps_places = bodies.are_placed_like(&previous.bodies);
            for (key, old) in previous.worlds.graphs.lock().iter().rev() {
                let bodies = if keeps_places { old.bodies.clone() } else { Arc::default() };
                graphs.put(key.clone(), Arc::new(Selection { bodies, lineage: old.lineage.next() }));
            }
        }
        Worlds { programs: programs.unwrap_or_default(), graphs: Mutex::new(graphs) }
    }

    /// The most recently used first.
    pub fn solvers(&self) -> Vec<Arc<Solver>> {
        self.graphs.lock().iter().filter_map(|(_, selection)| selection.lineage.get().cloned()).collect()
    }
}

impl Snapshot {
    pub fn programs(&self) -> &Programs {
        self.worlds.programs.get_or_init(|| Arc::new(Programs::find(&self.program, &self.project.root)))
    }

    /// The graph in which all these targets can be asked about, assuming nothing.
    pub fn solver_for(&self, targets: &[&[Instance]]) -> &Arc<Solver> {
        if self.are_live(self.live(), targets) { self.live() } else { self.everything() }
    }

    /// The graphs whose answers together cover these targets. None if no one program has them all.
    pub fn solvers_for(&self, targets: &[&[Instance]], assumes: Assumptions) -> Vec<Arc<Solver>> {
        if !assumes.programs {
            return vec![self.solver_for(targets).clone()];
        }
        let in_programs = self.solvers_of_programs(targets);
        let is_in_a_program = |&target: &&[Instance]| !self.solvers_of_programs(&[target]).is_empty();
        if !in_programs.is_empty() || targets.len() > 1 && targets.iter().all(is_in_a_program) {
            return in_programs;
        }
        vec![self.library_solver(targets)]
    }

    fn solvers_of_programs(&self, targets: &[&[Instance]]) -> Vec<Arc<Solver>> {
        let programs = self.programs();
        let mut groups = vec![self.chosen_programs().unwrap_or_default()];
        for target in targets {
            let units = target.iter().flat_map(|instance| self.units_of(instance));
            let mut linking: Vec<&FixedBitSet> = units.map(|unit| programs.linking(unit)).collect();
            linking.sort();
            linking.dedup();
            groups = widest(groups.iter().flat_map(|group| linking.iter().map(move |&other| group & other)).collect());
        }
        let solvers = groups.iter().map(|group| self.graph_of(programs.units_of(group), Callers::Programs));
        solvers.filter(|solver| self.are_live(solver, targets)).collect()
    }

    /// The graph in which most of the largest program is asked about, unless that is a mere tool beside a library.
    pub(super) fn likeliest_solver(&self) -> Arc<Solver> {
        const LIBRARY_FACTOR: usize = 4;
        let (programs, chosen) = (self.programs(), self.chosen_programs().unwrap_or_default());
        let largest = chosen.ones().map(|it| &programs.all[it].units).max_by_key(|units| units.count_ones(..));
        let unlinked = programs.library.ones().filter(|&unit| programs.linking(unit).is_clear()).count();
        let Some(units) = largest.filter(|units| units.count_ones(..) * LIBRARY_FACTOR >= unlinked) else {
            return self.library_graph(programs.library.clone());
        };
        let mut groups: Vec<FixedBitSet> = units.ones().map(|unit| programs.linking(unit) & &chosen).collect();
        groups.sort();
        let group = groups.chunk_by(|a, b| a == b).max_by_key(|units| units.len()).map_or(&chosen, |units| &units[0]);
        self.graph_of(programs.units_of(group), Callers::Programs)
    }

    /// All of them, unless the settings pick one.
    pub(super) fn chosen_programs(&self) -> Result<FixedBitSet, QueryError> {
        let (wanted, all) = (&self.project.settings.workspace.program, &self.programs().all);
        let main = |number: usize| &self.program.units[all[number].main].1.spec().file;
        let path = crate::source::paths::canonical(&self.project.root.join(wanted));
        let is_chosen =
            |&number: &usize| wanted.is_empty() || *main(number) == path || main(number).ends_with(Path::new(wanted));
        let mut chosen = FixedBitSet::with_capacity(all.len());
        chosen.extend((0..all.len()).filter(is_chosen));
        if chosen.is_clear() && !wanted.is_empty() {
            let mains: Vec<String> =
                (0..all.len().min(8)).map(|number| format!("`{}`", self.display_path(main(number)))).collect();
            let known =
                if mains.is_empty() { "the workspace has none".into() } else { format!("try {}", mains.join(", ")) };
            return Err(QueryError::BadTarget(format!("`{wanted}` is not the file with a program's `main`; {known}")));
        }
        Ok(chosen)
    }

    fn units_of(&self, instance: &Instance) -> Vec<usize> {
        match instance.item {
            // Equal items of different files are one item.
            Some(item) => {
                let units = self.program.items[item].origins.iter().map(|origin| origin.unit as usize);
                let has_place = |&unit: &usize| self.program.units[unit].1.file(instance.span.file).is_some();
                units.filter(has_place).chain([instance.origin.unit as usize]).collect()
            }
            None => vec![instance.origin.unit as usize],
        }
    }

    /// For code that no program reaches.
    fn library_solver(&self, targets: &[&[Instance]]) -> Arc<Solver> {
        let mut units = self.programs().library.clone();
        for target in targets {
            let own: Vec<usize> = target.iter().flat_map(|instance| self.units_of(instance)).collect();
            if !own.iter().any(|&unit| units[unit]) {
                units.extend(own);
            }
        }
        let exported = self.library_graph(units.clone());
        if self.are_live(&exported, targets) { exported } else { self.graph_of(units, Callers::Everything) }
    }

    /// A kernel has no `main`, and is yet no library.
    fn library_graph(&self, mut units: FixedBitSet) -> Arc<Solver> {
        let is_for_kernel = |unit: usize| self.program.units[unit].1.spec().flags.is_for_kernel();
        if !units.ones().any(is_for_kernel) {
            return self.graph_of(units, Callers::Outside);
        }
        units.extend((0..self.program.units.len()).filter(|&unit| is_for_kernel(unit)));
        let open = self.graph_of(units, Callers::Outside);
        let selection = self.worlds.graphs.lock().get_or_insert((Vec::new(), Callers::Assembly), Arc::default).clone();
        let kernel = selection.lineage.get_or_link(|earlier| Arc::new(open.as_kernel(earlier.map(Arc::as_ref))));
        if Arc::ptr_eq(&kernel.graph, &open.graph) { kernel.clone() } else { open }
    }

    fn graph_of(&self, units: FixedBitSet, callers: Callers) -> Arc<Solver> {
        if units.is_full() {
            match (callers, self.live().graph.symbols.is_open) {
                (Callers::Programs, false) | (Callers::Outside, true) => return self.live().clone(),
                (Callers::Everything, _) => return self.everything().clone(),
                _ => {}
            }
        }
        let key: Key = (units.ones().map(|unit| self.program.units[unit].0).collect(), callers);
        let selection = self.worlds.graphs.lock().get_or_insert(key, Arc::default).clone();
        let link = |earlier: Option<&Arc<Solver>>| {
            let bodies = selection.bodies.get_or_init(|| self.bodies_of(&units));
            let bodies = bodies.iter().map(|&index| self.bodies.all[index].clone()).collect();
            link(&bodies, &self.linkage_of(&units, callers), earlier, &self.solution_file).0
        };
        selection.lineage.get_or_link(link).clone()
    }

    fn bodies_of(&self, units: &FixedBitSet) -> Vec<usize> {
        let is_linked = |&index: &usize| {
            self.item_of(&self.bodies.all[index])
                .is_some_and(|item| self.program.items[item].origins.iter().any(|it| units[it.unit as usize]))
        };
        (0..self.bodies.all.len()).filter(is_linked).collect()
    }

    fn linkage_of(&self, units: &FixedBitSet, callers: Callers) -> Linkage {
        let hides_code = self.problems.iter().any(Problem::hides_code)
            || units.ones().any(|unit| self.program.units[unit].1.problems().iter().any(Problem::hides_code));
        let world = if callers == Callers::Programs { World::Closed } else { World::Open };
        let (analysis, everything) = (Analysis { world, ..self.linkage.analysis }, callers == Callers::Everything);
        Linkage { analysis, hides_code, everything, ..self.linkage.clone() }
    }

    fn are_live(&self, solver: &Solver, targets: &[&[Instance]]) -> bool {
        targets.iter().all(|instances| instances.iter().any(|instance| self.is_live(solver, instance)))
    }

    fn is_live(&self, solver: &Solver, instance: &Instance) -> bool {
        let (graph, probe) = (&solver.graph, &instance.probe);
        // An expression given as text may read a variable that no live code does, and whose initialiser is left out.
        let is_left_out = |symbol| {
            let mut initialisers = graph
                .symbols
                .definitions(symbol)
                .filter(|body| body.function().is_none() && !body.fragment.insts.is_empty());
            initialisers.any(|body| graph.part_of(body).is_none())
        };
        let reads = probe.insts.iter().any(|inst| matches!(inst.op, Op::Load { .. }));
        instance
            .item
            .map(|item| self.body(item))
            .is_none_or(|body| graph.part_of(body).is_some() && solver.is_called(body))
            && !(reads && probe.globals.iter().any(|global| is_left_out(SymbolId::of(global.symbol))))
    }
}

/// The groups of programs that no other includes.
fn widest(mut groups: Vec<FixedBitSet>) -> Vec<FixedBitSet> {
    groups.sort_by_key(|group| std::cmp::Reverse(group.count_ones(..)));
    let mut kept: Vec<FixedBitSet> = Vec::new();
    for group in groups {
        if !group.is_clear() && !kept.iter().any(|wider| group.is_subset(wider)) {
            kept.push(group);
        }
    }
    if kept.len() > MOST_GRAPHS {
        kept.into_iter().reduce(|all, group| &all | &group).into_iter().collect()
    } else {
        kept
    }
}
