//! The workspace at one instant: its text, its lowered program and its graphs.
//!
//! There are two graphs. The *live* one has the code that can run. A query about anything else uses one with
//! *everything*, in which unseen callers call it. So code that never runs widens no answer about code that does.

use std::path::Path;
use std::sync::Arc;

use dashmap::DashMap;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::bodies::Bodies;
use super::call_graph::mentions::Mentions;
use super::index::SolutionFile;
use super::messages::{Location, QueryError, Target};
use super::target::{Instance, Locator, TargetError, Targets};
use super::worlds::Worlds;
use crate::lower::{Kind, Origin, Program};
use crate::peg::{Body, Graph, Linkage, Models, Part};
use crate::solve::typed::SolutionStore;
use crate::solve::{Lineage, Solver, Subject};
use crate::source::settings::{Analysis, World};
use crate::source::{Assumptions, Problem, Project, SourceFile, Sources};

pub struct Snapshot {
    pub project: Arc<Project>,
    pub program: Arc<Program>,
    pub targets: Targets,
    pub work: Work,
    pub(super) sources: Arc<Sources>,
    /// Those of the project and its settings.
    pub(super) problems: Vec<Problem>,
    pub(super) linkage: Linkage,
    pub(super) worlds: Worlds,
    pub(super) solution_file: Option<Arc<SolutionFile>>,
    pub(super) bodies: Bodies,
    pub(super) mentions: Mentions,
    /// Linked at once, unless queries assume `programs` and so may never need it.
    live: Lineage<Solver>,
    everything: Lineage<Solver>,
    /// By the key of a body and a token.
    pub(super) locations: DashMap<(u64, u32), Location, FxBuildHasher>,
}

/// What it took to make a snapshot from the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Work {
    pub units: usize,
    pub expanded: usize,
    pub lowered: usize,
    pub linked: usize,
}

pub(super) fn link(
    bodies: &Arc<[Arc<Body>]>,
    linkage: &Linkage,
    previous: Option<&Arc<Solver>>,
    solution_file: &Option<Arc<SolutionFile>>,
) -> (Arc<Solver>, usize) {
    let _span = tracing::debug_span!("link").entered();
    let (graph, changes) = Graph::link(bodies.clone(), linkage, previous.map(|solver| &*solver.graph));
    let solver = match previous {
        Some(previous) if changes.is_empty() && previous.graph.has_same_bodies(&graph) => previous.clone(),
        _ => {
            let solution_store = solution_file.clone().map(|file| file as Arc<dyn SolutionStore>);
            Arc::new(
                Solver::new(graph, previous.map(|solver| (&**solver, &changes))).with_solution_store(solution_store),
            )
        }
    };
    (solver, changes.rebuilt_items)
}

impl Snapshot {
    pub(super) fn new(
        project: Arc<Project>,
        sources: Arc<Sources>,
        program: Arc<Program>,
        models: Arc<Models>,
        mut problems: Vec<Problem>,
        solution_file: Option<Arc<SolutionFile>>,
        previous: Option<&Snapshot>,
    ) -> Snapshot {
        let known: FxHashSet<_> =
            previous.iter().flat_map(|old| &old.program.units).map(|it| Arc::as_ptr(&it.1)).collect();
        let is_new = |(_, unit): &&(u64, Arc<_>)| !known.contains(&Arc::as_ptr(unit));
        let expanded = program.units.iter().filter(is_new).map(|(_, unit)| unit.expanded_items).sum();
        problems.extend(project.problems.iter().cloned());
        let hides_code = problems.iter().any(Problem::hides_code)
            || program.units.par_iter().any(|(_, unit)| unit.problems().iter().any(Problem::hides_code));
        // Assumptions belong to queries, not to the graph.
        let set = project.settings.analysis;
        let analysis =
            Analysis { types: false, world: if set.world == World::Programs { World::Auto } else { set.world }, ..set };
        let linkage = Linkage { analysis, models, hides_code, everything: false };
        let previous = previous.filter(|old| {
            old.linkage.analysis == linkage.analysis && Arc::ptr_eq(&old.linkage.models, &linkage.models)
        });

        let bodies = Bodies::of(&program, linkage.analysis.flow, previous.map(|old| &old.bodies));
        let targets = Targets::new(program.clone());
        // The next query is likely to be about the item that was just edited.
        let prepare_edited = || {
            let &[edited] = program.edited.as_deref()? else { return None };
            let origin = program.items[edited].origins[0];
            Some(rayon::join(|| program.source_map(origin), || targets.origins(origin)))
        };
        let (live, everything) = previous.map(|old| (old.live.next(), old.everything.next())).unwrap_or_default();
        let mut linked = 0;
        let link_live = || {
            live.get_or_link(|earlier| {
                let (solver, count) = link(&bodies.all, &linkage, earlier, &solution_file);
                linked = count;
                solver
            })
        };
        rayon::join(|| (!project.settings.assumptions().programs).then(link_live), prepare_edited);
        let worlds = Worlds::after(previous, &project, &program, &bodies);
        Snapshot {
            work: Work { units: program.work.units, expanded, lowered: program.work.items, linked },
            targets,
            project,
            program,
            sources,
            problems,
            linkage,
            worlds,
            solution_file,
            bodies,
            mentions: Mentions::default(),
            live,
            everything,
            locations: DashMap::default(),
        }
    }

    /// Starts the exhaustive solvers that queries with these assumptions will want. Each stops when its graph is dropped.
    pub fn warm_up(&self, assumes: Assumptions) {
        let solver = if assumes.programs { self.likeliest_solver() } else { self.live().clone() };
        if assumes.types {
            solver.typed().warm_up();
        } else {
            solver.warm_up();
        }
    }

    /// Of the graphs that were solved, the one that was asked about last.
    pub(super) fn save_solution(&self) {
        let Some(file) = &self.solution_file else { return };
        let mut solvers = self.worlds.solvers().into_iter().chain(self.live.get().cloned());
        if let Some((digest, stored)) = solvers.find_map(|solver| solver.last_typed()?.to_store()) {
            file.save(digest, &stored);
        }
    }

    pub fn live(&self) -> &Arc<Solver> {
        self.live.get_or_link(|earlier| link(&self.bodies.all, &self.linkage, earlier, &self.solution_file).0)
    }

    pub fn everything(&self) -> &Arc<Solver> {
        self.everything.get_or_link(|earlier| {
            let linkage = Linkage { everything: true, ..self.linkage.clone() };
            link(&self.bodies.all, &linkage, Some(earlier.unwrap_or_else(|| self.live())), &self.solution_file).0
        })
    }

    /// The body of an item of the program.
    pub fn body(&self, item: usize) -> &Arc<Body> {
        self.bodies.get(self.program.items[item].key).expect("each item has a body")
    }

    /// The index in the program of the item that a body came from.
    pub fn item_of(&self, body: &Body) -> Option<usize> {
        self.bodies.item_of(body)
    }

    pub fn origin_of(&self, body: &Body) -> Option<Origin> {
        self.item_of(body).map(|item| self.program.items[item].origins[0])
    }

    /// The version of a file that this snapshot was made from. The path is absolute or relative to the root.
    pub fn source(&self, path: &Path) -> Option<&Arc<SourceFile>> {
        self.program.source(self.sources.id(&self.project.root.join(path)))
    }

    /// Every instance of a target; never none.
    pub fn resolve(&self, target: &Target, kind: Kind) -> Result<Vec<Instance>, QueryError> {
        let refuse = |why: &str| QueryError::BadTarget(format!("{target}: {why}"));
        if let Some(name) = target.name() {
            return self.resolve_name(name, kind);
        }
        let locator = match (target.column, &target.expr) {
            (Some(column), None) => Locator::Column(column),
            (None, Some(text)) => Locator::Expr(text),
            _ => return Err(refuse("a target needs either a `column` or an `expr`")),
        };
        if !self.project.settings.workspace.program.is_empty() {
            self.chosen_programs()?;
        }
        let path = self.project.root.join(&target.file);
        let Some(source) = self.source(&path) else {
            let why = if path.exists() {
                "no unit of the workspace compiles or includes the file"
            } else {
                "there is no such file"
            };
            return Err(refuse(&format!("{why}{}", self.similar_file(&path))));
        };
        match self.targets.resolve(source.id, target.line, locator, kind) {
            Err(TargetError::NamesNothing(why)) => {
                self.resolve_declared_member(target, kind).ok_or_else(|| refuse(&why))
            }
            resolved => Ok(resolved?),
        }
    }

    fn similar_file(&self, path: &Path) -> String {
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let distances =
            self.project.units.iter().map(|unit| (strsim::levenshtein(&name(&unit.file), &name(path)), &unit.file));
        let nearest = distances.min().filter(|(distance, _)| *distance <= 2);
        nearest.map_or_else(String::new, |(_, file)| format!("; did you mean `{}`?", self.display_path(file)))
    }

    /// Relative to the root where that is possible.
    pub fn display_path(&self, path: &Path) -> String {
        path.strip_prefix(&self.project.root).unwrap_or(path).to_string_lossy().into_owned()
    }

    /// The instances that a solver's graph has.
    pub fn subjects(&self, solver: &Solver, instances: &[Instance]) -> Vec<Subject> {
        let subject = |instance: &Instance| {
            let part = match instance.item {
                Some(item) => solver.graph.part_of(self.body(item))?.clone(),
                None => Arc::new(Part::detached(Body::new(0, instance.fragment.clone(), false))),
            };
            Some(Subject { part, probe: instance.probe.clone(), spans_calls: instance.is_by_name() })
        };
        instances.iter().filter_map(subject).collect()
    }
}
