//! C text in, printed fragments out. `UPDATE_EXPECT=1 cargo test` rewrites the expectations.

mod broken;
mod constants;
mod lowering;
mod parsing;
mod reuse;
mod targets;

use std::fmt::Write;

use expect_test::Expect;

use super::Program;
use super::fragment::{Base, Exit, Fragment, Op};
use super::testing::Fixture;

/// What `peg` relies on.
fn assert_well_formed(fragment: &Fragment) {
    let mut next = 0;
    for block in &fragment.blocks {
        assert_eq!(block.insts.start, next);
        next = block.insts.end;
        let targets = match &block.exit {
            Exit::Jump(to) => vec![*to],
            Exit::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            Exit::Switch { cases, otherwise, .. } => cases.iter().map(|case| case.2).chain([*otherwise]).collect(),
            Exit::Any(targets) => targets.to_vec(),
            Exit::Return { .. } | Exit::Unreachable => Vec::new(),
        };
        assert!(targets.iter().all(|to| (1..fragment.blocks.len()).contains(&to.index())), "{fragment}");
    }
    assert_eq!(next as usize, fragment.insts.len());
    for (number, inst) in fragment.insts.iter().enumerate() {
        let (place, mut used) = match inst.op {
            Op::Address(place) | Op::Load { from: place, .. } => (Some(place), vec![]),
            Op::Store { to, value, .. } => (Some(to), vec![value]),
            Op::Clear { to: one, .. } | Op::Decay { array: one, .. } | Op::Convert(one) => (None, vec![one]),
            Op::Copy { to: left, from: right, .. }
            | Op::Step { base: left, index: right, .. }
            | Op::Binary { left, right, .. }
            | Op::Distance { left, right }
            | Op::Compare { left, right, .. } => (None, vec![left, right]),
            Op::Call { arguments: run, .. } | Op::Unknown(run) => (None, fragment.operands(run).to_vec()),
            Op::Param(_) | Op::Variadic | Op::Const(_) | Op::Number | Op::Barrier => (None, vec![]),
        };
        match place.map(|place| place.base) {
            Some(Base::Pointer(value)) => used.push(value),
            Some(Base::Local(id)) => assert!(id.index() < fragment.locals.len()),
            Some(Base::Global(id)) => assert!(id.index() < fragment.globals.len()),
            None => {}
        }
        assert!(used.iter().all(|value| value.index() < number), "{fragment}");
    }
    fragment.statics.iter().for_each(|statics| assert_well_formed(statics));
}

fn print(program: &Program) -> String {
    let mut text = String::new();
    for item in &program.items {
        assert_well_formed(item.fragment());
        if item.fragment().function.is_some() || !item.fragment().insts.is_empty() {
            write!(text, "{}", item.fragment()).unwrap();
        }
        for problem in &item.lowered.problems {
            writeln!(text, "  ! {}", problem.message).unwrap();
        }
    }
    text
}

fn check(files: &str, expected: Expect) {
    expected.assert_eq(&print(&Fixture::new(files).program()));
}
