//! A summary of what was loaded.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::messages::Status;
use super::snapshot::Snapshot;
use crate::lower::ProgramItem;
use crate::lower::fragment::{Callee, Class, Op};
use crate::peg::symbols::Behaviour;
use crate::peg::{ObjectKind, SymbolId};
use crate::source::settings::World;
use crate::syntax;

/// A live function with neither a definition nor a model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnseenFunction {
    pub name: String,
    pub calls: usize,
    /// How many those calls pass or get back.
    pub pointers: usize,
}

/// A `main`, with what it links.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProgramSummary {
    pub main: String,
    pub units: usize,
    pub choices: Vec<Choice>,
}

/// The unit that was taken for a name that several define.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    pub name: String,
    pub file: String,
    pub rivals: Vec<String>,
}

impl Snapshot {
    fn unit_path(&self, unit: usize) -> String {
        self.display_path(&self.program.units[unit].1.spec().file)
    }

    /// The largest first.
    fn program_summaries(&self) -> Vec<ProgramSummary> {
        let choice = |choice: &super::programs::Choice| Choice {
            name: choice.name.to_string(),
            file: self.unit_path(choice.unit),
            rivals: choice.rivals.iter().map(|&rival| self.unit_path(rival)).collect(),
        };
        let summaries = self.programs().all.iter().map(|program| ProgramSummary {
            main: self.unit_path(program.main),
            units: program.units.count_ones(..),
            choices: program.choices.iter().map(choice).collect(),
        });
        let mut summaries: Vec<ProgramSummary> = summaries.collect();
        summaries.sort_by(|a, b| (b.units, &a.main).cmp(&(a.units, &b.main)));
        summaries
    }

    pub fn status(&self) -> Status {
        let graph = &self.live().graph;
        let functions = || {
            self.program
                .items
                .iter()
                .filter_map(|item| Some((item.fragment().function.as_ref()?, &item.lowered.problems)))
        };
        let is_unparsed = |problem: &syntax::Problem| problem.kind == syntax::ProblemKind::Unparsed;
        let unseen_ranking = self.rank_unseen_functions();
        let targets: BTreeSet<String> = self.program.units.iter().map(|(_, unit)| unit.target().to_string()).collect();
        let (world, world_reason) = self.world();
        let mut unseen_functions: Vec<String> = unseen_ranking.iter().map(|unseen| unseen.name.clone()).collect();
        unseen_functions.sort();
        let databases: Vec<String> = self.project.databases.iter().map(|path| self.display_path(path)).collect();
        let causes = self.root_causes();
        Status {
            root: self.project.root.to_string_lossy().into_owned(),
            database: databases.first().cloned(),
            databases,
            next_steps: self.next_steps(&causes),
            units: self.program.units.len(),
            functions: functions().count(),
            opaque_functions: functions().filter(|(function, _)| function.opaque).count(),
            partial_functions: functions()
                .filter(|(function, problems)| !function.opaque && problems.iter().any(is_unparsed))
                .count(),
            nodes: graph.node_count(),
            edges: graph.edge_count,
            unseen_functions,
            unseen_ranking,
            targets: targets.into_iter().collect(),
            world: world.into(),
            world_reason,
            programs: self.program_summaries(),
            other_platforms: self.programs().foreign.ones().map(|unit| self.unit_path(unit)).collect(),
            causes,
            cached_facts: self.live().cached_facts(),
            work: self.work,
            problems: self.problems(),
        }
    }

    /// Whether the world is open or closed, and why.
    fn world(&self) -> (&'static str, String) {
        let is_main = |item: &&ProgramItem| {
            item.fragment().function.is_some() && item.lowered.name.is_some_and(|name| name.bytes() == b"main")
        };
        let is_closed = !self.live().graph.symbols.is_open;
        let reason = match (self.project.settings.analysis.world, self.program.items.iter().filter(is_main).count()) {
            (World::Open, _) => "as `analysis.world` says".into(),
            (World::Closed, _) => return ("closed", "as `analysis.world` says".into()),
            _ if is_closed => "since there is one `main`".into(),
            (_, 0) => "since there is no `main`".into(),
            (_, 1) => format!("since some of the program's code is missing: {}", self.missing_code()),
            (_, mains) => format!("since {mains} units define `main`"),
        };
        (if is_closed { "closed" } else { "open" }, reason)
    }

    /// The functions that the program declares and does not define, else the problem that hides code.
    fn missing_code(&self) -> String {
        const MOST_NAMES: usize = 3;
        let missing = &self.live().graph.symbols.missing_functions;
        let mut names: Vec<String> = missing.iter().map(|symbol| format!("`{}`", symbol.symbol().name)).collect();
        names.sort();
        let more = names.len().saturating_sub(MOST_NAMES);
        names.truncate(MOST_NAMES);
        match (names.join(", "), more) {
            (names, _) if names.is_empty() => "see the problems".into(),
            (names, 0) => format!("nothing defines {names}"),
            (names, more) => format!("nothing defines {names} and {more} more"),
        }
    }

    /// Unseen code may keep, follow and hand back every pointer that it meets, so those are counted.
    fn rank_unseen_functions(&self) -> Vec<UnseenFunction> {
        // Of many programs, the largest is the one that users ask about.
        let solver = if self.programs().all.len() > 1 { self.likeliest_solver() } else { self.live().clone() };
        let symbols = &solver.graph.symbols;
        let unseen = symbols.live.iter().filter(|&&symbol| {
            matches!(symbols.behaviour(symbol), Behaviour::Unseen)
                && symbols.object(symbol).kind == ObjectKind::Function
        });
        let named = |symbol: SymbolId| UnseenFunction { name: symbol.symbol().name.to_string(), calls: 0, pointers: 0 };
        let mut found: FxHashMap<SymbolId, UnseenFunction> = unseen.map(|&symbol| (symbol, named(symbol))).collect();
        for body in symbols.live_bodies.ones().map(|index| &symbols.bodies[index]) {
            let fragment = &body.fragment;
            for inst in &fragment.insts {
                if let Op::Call { callee: Callee::Direct(global), arguments, .. } = inst.op
                    && let Some(function) = found.get_mut(&symbols.global(body, global))
                {
                    let classes = fragment.operands(arguments).iter().map(|&argument| fragment.inst(argument).class);
                    function.calls += 1;
                    function.pointers +=
                        classes.chain([inst.class]).filter(|class| matches!(class, Class::Pointer(_))).count();
                }
            }
        }
        let mut ranking: Vec<UnseenFunction> = found.into_values().collect();
        ranking.sort_by(|a, b| (b.pointers, b.calls, &a.name).cmp(&(a.pointers, a.calls, &b.name)));
        ranking
    }
}
