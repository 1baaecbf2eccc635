//! Why an answer is `unknown`, in words, each with the place that a user can look at or mend.

use serde::{Deserialize, Serialize};

use super::messages::Location;
use super::snapshot::Snapshot;
use crate::lower::fragment::{Callee, Op, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::{Body, ObjectKind, SymbolId};
use crate::solve::{Blur, Solver, Step};

/// A long list of causes helps no more than its start.
const MOST_CAUSES: usize = 5;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Because {
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

impl Because {
    fn at(message: String, at: Option<Location>) -> Because {
        let (file, line) = at.map(|at| (at.file, at.line)).unzip();
        Because { message, file, line }
    }

    pub fn budget() -> Because {
        Because::at("the budget ran out, so what is not listed is unproven; try a larger `--budget`".into(), None)
    }

    pub fn merge(all: &mut Vec<Because>, more: Vec<Because>) {
        for cause in more {
            if all.len() < MOST_CAUSES && !all.contains(&cause) {
                all.push(cause);
            }
        }
    }
}

impl Snapshot {
    pub fn because(&self, solver: &Solver, causes: &[Blur], is_cut_short: bool) -> Vec<Because> {
        let mut all: Vec<Because> = is_cut_short.then(Because::budget).into_iter().collect();
        Because::merge(&mut all, causes.iter().map(|&cause| self.in_words(solver, cause)).collect());
        all
    }

    fn in_words(&self, solver: &Solver, cause: Blur) -> Because {
        let symbols = &solver.graph.symbols;
        let of_symbol = |symbol: SymbolId, words: &str| {
            let at = symbols.declaration(symbol).and_then(|(body, global)| self.token_location(body, global.token));
            Because::at(format!("`{}` {words}", symbol.symbol().name), at)
        };
        match cause {
            Blur::At(step) => self.cause_at(solver, step),
            Blur::Callback(function) if symbols.entity(function).is_some_and(|entity| entity.exposed) => {
                of_symbol(function, "may be called by name from outside the workspace")
            }
            Blur::Callback(function) => of_symbol(function, "is handed to code that cannot be seen, which may call it"),
            Blur::Variable(symbol) if symbols.is_of_library(symbol) => {
                of_symbol(symbol, "is defined outside the workspace, where it may be changed")
            }
            Blur::Variable(symbol) => of_symbol(symbol, "can be reached by code that cannot be seen"),
            Blur::Uncalled(function) => of_symbol(function, "has no call that passes this argument"),
            Blur::Members(key) => {
                let tag = solver.typed().graph.records.layouts(key).first().and_then(|record| record.tag);
                let name = tag.map_or_else(|| "a struct without a tag".into(), |tag| format!("`struct {tag}`"));
                Because::at(format!("{name} is known to code that cannot be seen, which may write its members"), None)
            }
            Blur::Untyped => {
                Because::at("no object of its type is known to reach it; try `--assume programs`".into(), None)
            }
            Blur::TooWide => Because::at(
                "too much of this large program leads here to follow: listed are the nearest, and those of its type"
                    .into(),
                None,
            ),
            Blur::Number => Because::at("it may hold a number that was cast to a pointer".into(), None),
            Blur::UnseenCode => self.some_unseen_code(solver),
        }
    }

    fn cause_at(&self, solver: &Solver, step: Step) -> Because {
        let Some(body) = solver.graph.find_part(step.part).and_then(|part| part.body()) else {
            return self.some_unseen_code(solver);
        };
        let insts =
            (0..body.fragment.insts.len() as u32).map(Value).filter(|&it| body.fragment.inst(it).token == step.token);
        let message = insts.filter_map(|value| unseen_in_words(solver, body, value)).next();
        Because::at(
            message.unwrap_or_else(|| "a number is cast to a pointer here".into()),
            self.token_location(body, step.token),
        )
    }

    /// The likeliest, where the analysis has not said which.
    fn some_unseen_code(&self, solver: &Solver) -> Because {
        let symbols = &solver.graph.symbols;
        if solver.is_kernel() {
            return Because::at("it may come from a module, from assembly or from a number".into(), None);
        }
        if symbols.is_open {
            let message = "the workspace is taken for a library, or lacks code, so unseen callers may use its external \
                           names; `aliasd status` says why";
            return Because::at(message.into(), None);
        }
        let is_unseen = |&&it: &&SymbolId| {
            matches!(symbols.behaviour(it), Behaviour::Unseen) && symbols.object(it).kind == ObjectKind::Function
        };
        let call = symbols.live.iter().filter(is_unseen).find_map(|&function| solver.direct_calls_to(function).next());
        let found = call.and_then(|(code, call)| {
            let message = format!(
                "code that cannot be seen may reach it: for one, {}",
                unseen_in_words(solver, &code.body, call)?
            );
            Some(Because::at(message, self.token_location(&code.body, code.body.fragment.inst(call).token)))
        });
        found.unwrap_or_else(|| {
            Because::at("code that cannot be seen may reach it; `aliasd status` lists that".into(), None)
        })
    }
}

fn unseen_in_words(solver: &Solver, body: &Body, value: Value) -> Option<String> {
    let name = |global| solver.graph.symbols.global(body, global);
    Some(match body.fragment.inst(value).op {
        Op::Call { callee: Callee::Direct(global), .. } => match solver.graph.symbols.behaviour(name(global)) {
            Behaviour::Unseen => format!("`{}` has no body or model", name(global).symbol().name),
            Behaviour::Modelled(_) => format!("`{}` deals in memory outside the workspace", name(global).symbol().name),
            Behaviour::Defined => return None,
        },
        Op::Call { .. } => "this call may reach code that cannot be seen".into(),
        Op::Unknown(_) => "this is assembly, or could not be read".into(),
        Op::Address(crate::lower::fragment::Place { base: crate::lower::fragment::Base::Global(global), .. }) => {
            solver.graph.symbols.stand_in(name(global))?;
            format!("the linker defines `{}`", name(global).symbol().name)
        }
        _ => return None,
    })
}
