//! Preprocesses a unit from its start: the compiler's macros, then the command line's, then the main file.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::built_in::BuiltIn;
use super::cut::{Cutter, Extent};
use super::directives::Interpreter;
use super::expand::{Expander, Rules};
use super::include::Resolver;
use super::lexer::Lexer;
use super::outline::Outline;
use super::pragma::Weak;
use super::trace::{Cause, Log, Position};
use super::unit::{Contents, Run};
use super::{Machine, Preprocessor, Summary, Token, Unit};
use crate::source::compiler::{Environment, headers};
use crate::source::{Name, Place, Problem, ProblemKind, UnitSpec};

impl Preprocessor {
    /// Never fails: what cannot be read or understood is among the unit's problems.
    pub fn run(&self, spec: &UnitSpec) -> Unit {
        self.run_from(spec, None).into()
    }

    /// With a summary, it sees the files as that has them.
    pub(super) fn run_from(&self, spec: &UnitSpec, summary: Option<&Summary>) -> Contents {
        let unit = self.run_once(spec, summary, true);
        if !unit.log.doubts_recovery() {
            return unit;
        }
        // Odd layout, such as a nested function in column one, can make sound code look half-typed.
        let literal = self.run_once(spec, summary, false);
        if literal.log.has(Cause::Unclosed) || literal.log.has(Cause::MadeDuring) { unit } else { literal }
    }

    fn run_once(&self, spec: &UnitSpec, summary: Option<&Summary>, recovers: bool) -> Contents {
        let environment = self.compiler.environment(&spec.flags);
        let machine = Machine::new(&environment, &spec.flags);
        let main_file = Name::of_path(&spec.spelled);
        let rules = Rules {
            is_iso: environment.value("__STRICT_ANSI__").is_some(),
            is_c23: machine.standard >= 202311,
            sanitizers: spec.flags.sanitizers(),
            recovers,
            main_file,
            prefix_map: spec.flags.prefix_map,
        };
        let mut problems = environment.problems.clone();

        let pinned = boxcar::Vec::new();
        let known = summary.map_or(&[][..], |summary| &summary.lookups);
        let resolver = Resolver::new(&self.sources, environment.search_path(&spec.flags), known);
        let mut interpreter = Interpreter::new(self, &pinned, resolver, rules, machine);
        interpreter.summary = summary;
        problems.extend(self.open_files(&mut interpreter, spec, &environment));
        let gap = interpreter.take_step().expect("files are open");
        let mut expander = Expander::new(interpreter, gap, rules, Log::default());
        let mut cutter = Cutter::new(&self.pool, recovers);
        while let Some(token) = expander.next() {
            cutter.push(token, &expander.root, &mut expander.log);
        }
        let Expander { feed: interpreter, mut log, .. } = expander;
        cutter.finish(&mut log);
        log.settle_faults();

        if pinned.iter().any(|(_, outline)| outline.source.path().starts_with(headers::LIBRARY_FOLDER)) {
            let message =
                format!("no C library for {} is installed, so built-in declarations stand in", environment.target);
            problems.push(Problem::new(ProblemKind::NoLibrary, message));
        }
        let Interpreter { resolver, mut trace, weak, unreadable, is_rigid, embeds, .. } = interpreter;
        let end = Position { step: trace.steps - 1, offset: pinned[0].source.text().len() as u32 };
        self.declare_weak(&weak, &mut cutter, &pinned[0], end);
        let Cutter { mut items, mut extents, .. } = cutter;
        items.shrink_to_fit();
        extents.shrink_to_fit();
        trace.stretches.shrink_to_fit();
        trace.visits.shrink_to_fit();
        let mut file_numbers: Box<[_]> = pinned.iter().map(|(at, outline)| (outline.source.id, at as u32)).collect();
        file_numbers.sort_unstable();
        let run = Run {
            number: self.runs.fetch_add(1, Ordering::Relaxed),
            spec: spec.clone(),
            target: Name::new(&environment.target),
            rules,
            trace,
            file_numbers,
            lookups: resolver.into_lookups(),
            unreadable,
            problems,
            is_rigid: is_rigid || !recovers || !weak.is_empty() || log.hit_limit(),
            embeds,
            histories: self.histories.clone(),
        };
        let files = pinned.iter().map(|(_, outline)| outline.clone()).collect();
        Contents { expanded_items: items.len(), items, machine, extents, files, log, run: Arc::new(run) }
    }

    /// A main file that cannot be read is a problem, and counts as empty.
    fn open_files(&self, interpreter: &mut Interpreter, spec: &UnitSpec, environment: &Environment) -> Option<Problem> {
        let generated = |label: &str, text: &str| self.outline_of(self.sources.generated(Path::new(label), text));
        let file = self.sources.id(&spec.file);
        let known = interpreter.summary.map(|summary| Ok(self.outline_of(summary.main_file.clone())));
        let (main, problem) = match known.unwrap_or_else(|| self.outline(file)) {
            Ok(outline) => (outline, None),
            Err((kind, message)) => {
                interpreter.unreadable.push(file);
                let place = Place { file: spec.file.clone(), line: 1, column: 1 };
                (generated("<unreadable>", ""), Some(Problem::new(kind, message).at(place)))
            }
        };
        interpreter.open(main, Name::of_path(&spec.folder()), Name::of_path(&spec.spelled));

        let flags = &spec.flags;
        let mut command_line = flags.macros.clone();
        command_line.extend(flags.macro_files.iter().map(|file| format!("#__include_macros \"{file}\"\n")));
        command_line.extend(flags.forced_includes.iter().map(|file| format!("#include \"{file}\"\n")));
        let prelude = BuiltIn::prelude(environment) + &environment.predefined;
        // A forced include is found in the working directory, and `__FILE__` then starts with `./`.
        let (directory, name) = (Name::of_path(&spec.directory), Name::new("./<command line>"));
        interpreter.open(generated("<command line>", &command_line), directory, name);
        interpreter.open(generated("<predefined>", &prelude), directory, name);
        problem
    }

    /// Appends a declaration for each `#pragma weak` about a name that the unit uses.
    fn declare_weak(&self, pragmas: &[Weak], cutter: &mut Cutter, main: &Outline, end: Position) {
        for weak in pragmas {
            let subject = weak.subject();
            if cutter.items.iter().any(|item| item.tokens.iter().any(|token| token.name == subject)) {
                let text = weak.declaration();
                let tokens: Vec<Token> =
                    Lexer::new(text.as_bytes(), main.source.id).map(|token| token.token()).collect();
                cutter.items.push(self.pool.share(&tokens, None));
                cutter.extents.push(Extent { start: end, last: end, skip: 0, is_restart: false });
            }
        }
    }
}
