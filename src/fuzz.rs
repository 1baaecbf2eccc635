//! What the targets in `fuzz/` run. The tests replay `tests/fuzzed`, where any input that crashes belongs.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use crate::lower::Kind;
use crate::preprocess::{Preprocessor, Unit};
use crate::rpc::{methods, wire};
use crate::source::compiler::Compiler;
use crate::source::{Assumptions, Budget, Options, Sources};
use crate::workspace::messages::{AliasParams, AliasesParams, CalleesParams, PointsToParams, Scope, Search, Target};
use crate::workspace::{Change, Control, Workspace, worker_thread};

const MOST_TARGETS: usize = 6;

/// A file that exists, for the input to stand in for.
fn example() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("examples/queue/main.c")
}

fn open() -> Workspace {
    Workspace::open(Options { files: vec![example()], ..Options::default() }).expect("the example opens")
}

fn on_worker(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| _ = worker_thread("fuzz").spawn_scoped(scope, work).expect("a thread starts"));
}

/// Also checks that editing the first half of the input into the whole gives what a fresh run does.
pub fn preprocess(input: &[u8]) {
    static WORKSPACE: LazyLock<Workspace> = LazyLock::new(open);
    on_worker(|| {
        let preprocessor = Preprocessor::with_compiler(Arc::new(Sources::default()), Compiler::absent());
        let spec = &WORKSPACE.project().units[0];
        let (start, end) = (input.len() / 2, input.len() * 5 / 8);
        preprocessor.sources().set_overlay(&example(), [&input[..start], &input[end..]].concat());
        let before = preprocessor.run(spec);
        preprocessor.sources().set_overlay(&example(), input);
        let (edited, fresh) = (preprocessor.update(&before).unwrap_or(before), preprocessor.run(spec));
        let hashes = |unit: &Unit| unit.items.iter().map(|item| item.hash).collect::<Vec<_>>();
        assert_eq!(hashes(&edited), hashes(&fresh));
        for (index, item) in fresh.items.iter().enumerate().take(MOST_TARGETS) {
            assert_eq!(fresh.origins(index).len(), item.tokens.len());
        }
        fresh.problems();
    });
}

/// Parses, lowers and links the input, and asks about some places in it, with assumptions and without.
pub fn lower(input: &[u8]) {
    static WORKSPACE: LazyLock<Workspace> = LazyLock::new(open);
    on_worker(|| {
        WORKSPACE.apply(Change::Edited { path: example(), text: input.into() });
        let (snapshot, control) = (WORKSPACE.snapshot(), Control::default());
        snapshot.status();
        let items = (0..snapshot.program.items.len()).rev().take(MOST_TARGETS);
        let instances: Vec<_> = items.flat_map(|item| snapshot.written_expressions(item, Kind::Value)).collect();
        let targets = instances.iter().step_by(instances.len() / MOST_TARGETS + 1).map(|instance| {
            let at = snapshot.expression(instance).location;
            Target { file: example(), line: at.line, column: None, expr: Some(instance.text.clone()) }
        });
        for pair in targets.collect::<Vec<_>>().windows(2) {
            for assume in [Assumptions::NOTHING, Assumptions::BOTH] {
                let search = Search { budget: Some(Budget::Steps(2000)), assume: Some(assume), ..Search::default() };
                let memory =
                    Target { expr: pair[0].expr.as_ref().map(|pointer| format!("*({pointer})")), ..pair[0].clone() };
                _ = snapshot.writers(&CalleesParams { target: memory, search }, &control);
                _ = snapshot.callees(&CalleesParams { target: pair[0].clone(), search }, &control);
                let (a, b) = (pair[0].clone(), pair[1].clone());
                _ = snapshot
                    .points_to(&PointsToParams { target: a.clone(), limit: None, glance: None, search }, &control);
                _ = snapshot.explain(&AliasParams { a, b, kind: Kind::Value, search }, &control);
            }
        }
    });
}

/// The input as lines of JSON-RPC, and as a target on the command line.
pub fn requests(input: &[u8]) {
    static WORKSPACE: LazyLock<Workspace> = LazyLock::new(open);
    on_worker(|| {
        let (snapshot, control, mut lines) = (WORKSPACE.snapshot(), Control::default(), input);
        while let Ok(Some(message)) = wire::read(&mut lines, wire::MESSAGE_BYTES) {
            let Some(wire::Request { params, .. }) = message.ok().and_then(|message| wire::request(message).ok())
            else {
                continue;
            };
            _ = methods::decode(params.clone()).map(|params| snapshot.explain(&params, &control));
            _ = methods::decode(params).map(|params| snapshot.points_to(&params, &control));
        }
        if let Ok(target) = crate::cli::target::parse(&String::from_utf8_lossy(input)) {
            for kind in [Kind::Value, Kind::Memory] {
                let (target, search) = (Target { file: example(), ..target.clone() }, Search::default());
                _ = snapshot.aliases(&AliasesParams { target, kind, scope: Scope::Function, search }, &control);
            }
        }
    });
}

#[test]
fn saved_inputs_do_not_crash() {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fuzzed");
    let inputs: Vec<_> =
        std::fs::read_dir(folder).unwrap().map(|entry| std::fs::read(entry.unwrap().path()).unwrap()).collect();
    assert!(!inputs.is_empty());
    for input in inputs {
        [preprocess, lower, requests].into_iter().for_each(|target| target(&input));
    }
}
