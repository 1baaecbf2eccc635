//! Writes small C programs that are free of undefined behaviour by construction, and that report what their pointers did.
//!
//! Every pointer that a program can follow is valid: variables start out pointing at globals, blocks are filled when
//! they are made and never freed, and the address of a local goes only to code that does not keep it. Only `z` may be
//! null, and nothing follows it. The order of operands is left open, so what a program does depends on its compiler.

use std::fmt::Write;

use fastrand::Rng;

use crate::templates::{self, IDIOMS, LINKED, PLAIN, UNTYPED, WATCHES};

pub const UNITS: [&str; 2] = ["main.c", "more.c"];
const FUNCTIONS: usize = 4;
/// This one takes its pointers as variable arguments.
const VARIADIC: usize = 2;

const LOCALS: &str = "  long call = enter(); int d = coin(), *p = &i0, *q = &i1, *r = &i2, *z = 0, **pp = &g0, *x = &i0, *y = &i1, **kept = &x;
  node *n = &n0, *k = &n1, own = {&i2, &n0, {&i2, &i2}}; pair s = {&i0, &i1}, t = {&i2, &i2}; int *list[2] = {&i0, &i1};
  unsigned long long u64 = edge(); long long s64 = edge(); int s32 = s64; unsigned u32 = u64; short s16 = u32; signed char s8 = u64; unsigned char u8 = s8;";

/// A line at which some expressions are watched.
pub struct Watch {
    pub unit: usize,
    pub line: usize,
    pub function: usize,
    pub expressions: [String; 4],
}

#[derive(Default)]
pub struct Program {
    /// The texts of `UNITS`.
    pub units: [String; 2],
    pub watches: Vec<Watch>,
}

struct Writer {
    random: Rng,
    program: Program,
    unit: usize,
    function: usize,
    /// Programs that use few of the constructs are the ones that the analysis can prove much about.
    wildness: u8,
    respects_types: bool,
}

fn prototype(function: usize) -> String {
    format!(
        "int *f{function}(node *m, int c, int depth, {})",
        if function == VARIADIC { "..." } else { "int *a, int *b" }
    )
}

/// A program that `respects_types` keeps to what `analysis.types` assumes.
pub fn generate(seed: u64, respects_types: bool) -> Program {
    let mut random = Rng::with_seed(seed);
    let wildness = random.u8(..4);
    let mut writer = Writer { random, program: Program::default(), unit: 0, function: 0, wildness, respects_types };
    for unit in 0..UNITS.len() {
        writer.unit = unit;
        writer.line("#include \"../watch.h\"");
        (0..FUNCTIONS).for_each(|function| writer.line(&format!("SHARED {};", prototype(function))));
    }
    (0..FUNCTIONS).for_each(|function| writer.function(function));
    writer.main();
    writer.program
}

impl Writer {
    fn line(&mut self, text: &str) {
        writeln!(self.program.units[self.unit], "{text}").unwrap();
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn fill(&mut self, template: &str, depth: u8) -> String {
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (kind, rest) = piece.split_at(1);
            let is_simple = depth == 0 || self.random.u8(..3) > 0;
            let choice = self.one_of(templates::expressions(kind, is_simple));
            text += &self.fill(choice, depth.saturating_sub(1));
            text += rest;
        }
        text
    }

    fn filled_line(&mut self, template: &str, depth: u8) {
        let text = self.fill(template, depth);
        self.line(&text);
    }

    fn main(&mut self) {
        self.unit = 0;
        self.line("int main(void) {\n  STATEMENT set_up();");
        for _ in 0..3 {
            let callee = self.random.usize(..=VARIADIC);
            let [a, b] = [(); 2].map(|()| self.one_of(&["&i0", "&i1", "&i2", "row", "g0", "n1.data", "put(&i1)"]));
            let node = self.one_of(&["&n0", "&n1", "gn", "new_node(&i0, &n0)", "&o0.inner"]);
            let flag = self.one_of(&["0", "1", "2", "coin()", "coin() + coin()"]);
            self.line(&format!(
                "  for (int round = 0; round < 4; round++) {{ STATEMENT f{callee}({node}, {flag}, 2, {a}, {b}); }}"
            ));
        }
        self.line("  return 0;\n}");
    }

    fn function(&mut self, function: usize) {
        (self.function, self.unit) = (function, self.random.usize(..UNITS.len()));
        self.line(&format!("DEFINED {} {{", prototype(function)));
        if function == VARIADIC {
            self.line("  va_list all; va_start(all, depth); int *a = va_arg(all, int *), *b = va_arg(all, int *); va_end(all);");
        }
        self.line(LOCALS);
        (0..self.random.usize(4..12)).for_each(|_| self.statement(2));
        self.watch();
        self.filled_line("  return $p;\n}", 1);
    }

    fn watch(&mut self) {
        let expressions = self.one_of(WATCHES).map(|template| {
            loop {
                let text = self.fill(template, 2);
                if !text.contains("coin") {
                    break text;
                }
            }
        });
        let line = self.program.units[self.unit].lines().count() + 1;
        self.line(&format!("  WATCH(call, {}, {});", self.program.watches.len(), expressions.join(", ")));
        self.program.watches.push(Watch { unit: self.unit, line, function: self.function, expressions });
    }

    fn block(&mut self, opening: &str, closing: &str, depth: u8) {
        self.filled_line(opening, 0);
        (0..self.random.usize(1..4)).for_each(|_| self.statement(depth - 1));
        self.filled_line(closing, 0);
    }

    fn statement(&mut self, depth: u8) {
        match self.random.u8(..22) {
            0..4 => self.watch(),
            4 if depth > 0 => self.block("  if ($c) {", "  }", depth),
            5 if depth > 0 => {
                self.block("  if ($c) {", "  } else", depth);
                self.block("  {", "  }", depth);
            }
            6 if depth > 0 => self.block("  for (int turn = 0; turn < 3; turn++) {", "  if ($c) break; }", depth),
            7 if depth > 0 => {
                self.block("  switch (c) { case 0: {", "  if ($c) break; }", depth);
                self.block("  case 1: {", "  break; } default: r = $p; }", depth);
            }
            8 => {
                let callee = self.random.usize(self.function..FUNCTIONS);
                let pointers = self.one_of(&["$p, $p", "$p, $p", "$e, $e"]);
                self.filled_line(&format!("  STATEMENT if (depth) p = f{callee}($n, $c, depth - 1, {pointers});"), 1);
            }
            choice => {
                let templates = match choice {
                    21 if self.wildness >= 3 && !self.respects_types => UNTYPED,
                    19.. if self.wildness >= 2 => IDIOMS,
                    15.. if self.wildness >= 1 => LINKED,
                    _ => PLAIN,
                };
                let template = self.one_of(templates);
                self.filled_line(&format!("  STATEMENT {template}"), 2);
            }
        }
    }
}
