//! What was loaded, and what could not be.

use rayon::prelude::*;

use super::messages::{ProblemReport, Status};
use super::snapshot::Snapshot;
use crate::peg::ObjectKind;
use crate::peg::symbols::Behaviour;
use crate::source::{Problem, ProblemKind};
use crate::syntax;

impl Snapshot {
    pub fn status(&self) -> Status {
        let graph = &self.live().graph;
        let functions = || {
            self.program
                .items
                .iter()
                .filter_map(|item| Some((item.fragment().function.as_ref()?, &item.lowered.problems)))
        };
        let is_unparsed = |problem: &syntax::Problem| problem.kind == syntax::ProblemKind::Unparsed;
        let symbols = &graph.symbols;
        let unseen = symbols.live.iter().filter(|&&symbol| {
            matches!(symbols.behaviour(symbol), Behaviour::Unseen)
                && symbols.object(symbol).kind == ObjectKind::Function
        });
        let mut unseen_functions: Vec<String> = unseen.map(|symbol| symbol.symbol().name.to_string()).collect();
        unseen_functions.sort();
        Status {
            root: self.project.root.to_string_lossy().into_owned(),
            database: self.project.database.as_ref().map(|path| self.display_path(path)),
            units: self.program.units.len(),
            functions: functions().count(),
            opaque_functions: functions().filter(|(function, _)| function.opaque).count(),
            partial_functions: functions()
                .filter(|(function, problems)| !function.opaque && problems.iter().any(is_unparsed))
                .count(),
            nodes: graph.node_count(),
            edges: graph.edge_count(),
            unseen_functions,
            cached_facts: self.live().cached_facts(),
            work: self.work,
            problems: self.problems(),
        }
    }

    /// Sorted by place, each once.
    pub fn problems(&self) -> Vec<ProblemReport> {
        let units: Vec<Problem> = self.program.units.par_iter().flat_map_iter(|(_, unit)| unit.problems()).collect();
        let mut reports: Vec<ProblemReport> =
            self.problems.iter().chain(&units).map(|problem| self.report(problem)).collect();
        for (index, item) in self.program.items.iter().enumerate() {
            for problem in &item.lowered.problems {
                let at = self.token_location(self.body(index), problem.token);
                let report = self.report(&Problem::new(ProblemKind::Syntax, problem.message.as_str()));
                let (line, column) = at.as_ref().map(|at| (at.line, at.column)).unzip();
                reports.push(ProblemReport { file: at.map(|at| at.file), line, column, ..report });
            }
        }
        reports.sort();
        reports.dedup();
        reports
    }

    fn report(&self, problem: &Problem) -> ProblemReport {
        let (line, column) = problem.place.as_ref().map(|place| (place.line, place.column)).unzip();
        let file = problem.place.as_ref().map(|place| self.display_path(&place.file));
        ProblemReport {
            file,
            line,
            column,
            kind: problem.kind.code().into(),
            message: problem.message.clone(),
            help: problem.help().into(),
        }
    }
}
