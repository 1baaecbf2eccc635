//! Writes small C programs that are free of undefined behaviour by construction, and that report what their pointers did.
//!
//! Every pointer that a program can read is valid: variables start out pointing at globals, blocks are filled when
//! they are made and never freed, and the address of a local goes only into a box that its own function keeps.

use std::fmt::Write;

use fastrand::Rng;

/// What every program starts with.
const PRELUDE: &str = r#"#include "../watch.h"
typedef struct node { int *data; struct node *next; int *slots[2]; int value; } node;
typedef struct outer { int tag; node inner; int *extra; } outer;
typedef union either { int *pointer; uintptr_t bits; unsigned char bytes[sizeof(int *)]; node *link; } either;
typedef struct pair { int *left, *right; } pair;
typedef int *(*picker)(int *, int *);
static int i0, i1, i2, row[4], mode;
static node n0 = {&i0, &n0, {&i1, &i2}}, n1 = {row, &n0, {&i2, &i2}};
static outer o0 = {0, {&i1, &n1, {&i0, &i0}}, &i2};
static int *g0 = &i0, *g1 = &i1, **gpp = &g0;
static node *gn = &n0;
static void *allocate(size_t size) { void *block = malloc(size); if (!block) abort(); return block; }
static void *with_header(size_t size) { size_t *block = allocate(size + 16); *block = size; return block + 2; }
static void *(*allocator)(size_t) = allocate;
static node *new_node(int *data, node *next) {
  node *made = allocator(sizeof *made);
  made->data = made->slots[0] = made->slots[1] = data, made->next = next;
  return made;
}
static node *clone(const node *from) { return memcpy(with_header(sizeof *from), from, sizeof *from); }
static node *remembered(node *next) { return gn = new_node(&i2, next); }
static node *cached(void) { static node *only; return only ? only : (only = new_node(&i1, &n1)); }
static node *regrown(node *from) { node *old = malloc(sizeof *old); *old = *from; return realloc(old, 2 * sizeof *old); }
static const int frozen = 1;
static void *a_global(void) { return &i2; }
static void *a_constant(void) { return (void *)&frozen; }
static void *noted(size_t size) { return g1 = malloc(size); }
static void *sources[] = {with_header, a_global, noted, a_constant};
static void deliver(int source, int **out) { *out = ((void *(*)(size_t))sources[source])(sizeof **out); }
static int *obtain(int source) { int *got; deliver(source, &got); return got; }
static int *obtain_late(int source, int wait) { int *got; if (wait) return obtain_late(source, 0); deliver(source, &got); return got; }
static int *first(int *a, int *b) { return a; }
static int *second(int *a, int *b) { return b; }
static int *choose(int flag, int *a, int *b) { if (flag) return a; return b; }
static int *last(int count, ...) { va_list all; int *p = &i0; va_start(all, count); while (count--) p = va_arg(all, int *); va_end(all); return p; }
static picker pick = first;
static int *get(node *from) { return from->data; }
static void set(int **slot, int *value) { *slot = value; }
static void swap(int **a, int **b) { int *held = *a; *a = *b; *b = held; }
static pair flip(pair in) { return (pair){in.right, in.left}; }
static void copy_bytes(void *to, const void *from, size_t count) { char *out = to; const char *in = from; while (count--) *out++ = *in++; }
"#;

const FUNCTIONS: usize = 4;

/// A line at which two expressions are watched.
pub struct Watch {
    pub line: usize,
    pub function: usize,
    pub expressions: [String; 2],
}

pub struct Program {
    pub text: String,
    pub watches: Vec<Watch>,
}

struct Writer {
    random: Rng,
    program: Program,
    function: usize,
    /// Programs that use few of the constructs are the ones that the analysis can prove much about.
    wildness: u8,
}

pub fn generate(seed: u64) -> Program {
    let mut random = Rng::with_seed(seed);
    let (wildness, program) = (random.u8(..4), Program { text: PRELUDE.into(), watches: Vec::new() });
    let mut writer = Writer { random, program, function: 0, wildness };
    (0..FUNCTIONS)
        .for_each(|index| writer.line(&format!("static int *f{index}(int *a, int *b, node *m, int c, int depth);")));
    (0..FUNCTIONS).for_each(|index| writer.function(index));
    writer.line("int main(void) {");
    for _ in 0..3 {
        let callee = writer.random.usize(..2);
        let [a, b] = [(); 2].map(|()| writer.one_of(&["&i0", "&i1", "&i2", "row", "g0", "n1.data"]));
        let node = writer.one_of(&["&n0", "&n1", "gn", "new_node(&i0, &n0)", "&o0.inner"]);
        let flag = writer.one_of(&["0", "1", "2", "coin()", "coin() + coin()"]);
        writer.line(&format!("  for (int round = 0; round < 4; round++) f{callee}({a}, {b}, {node}, {flag}, 2);"));
    }
    writer.line("  return 0;\n}");
    writer.program
}

impl Writer {
    fn line(&mut self, text: &str) {
        writeln!(self.program.text, "{text}").unwrap();
    }

    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    /// Fills in a template: `$p` a pointer to int, `$l` such an lvalue, `$n` a node, `$s` a slot, `$c` a condition.
    fn fill(&mut self, template: &str, depth: u8) -> String {
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let choices: &[&str] = match (&piece[..1], depth == 0 || self.random.u8(..3) > 0) {
                ("p", true) => &["p", "q", "r", "a", "b", "&i0", "&i1", "&i2", "g0", "s.left", "t.right"],
                ("p", false) => &["$l", "$l", "&$n->value", "row", "row + 2", "&row[c & 3]", "($c ? $p : $p)", "*kept"],
                ("l", true) => &["p", "q", "r", "p", "q", "a", "g0", "g1", "s.left", "s.right", "t.right"],
                ("l", false) => {
                    &["$n->data", "$n->slots[1]", "$n->slots[c & 1]", "*$s", "o0.extra", "own.data", "list[c & 1]"]
                }
                ("n", true) => &["m", "n", "k", "gn", "(&n0)", "(&n1)"],
                ("n", false) => &["$n->next", "$n->next", "(&o0.inner)", "($c ? $n : $n)"],
                ("s", true) => &["pp", "gpp", "(&g1)"],
                ("s", false) => &["(&$n->data)", "((int **)$n)", "($n->slots + 1)", "(&o0.extra)"],
                _ => &[
                    "c",
                    "!c",
                    "c > 1",
                    "c == 1",
                    "d",
                    "!d",
                    "c < d",
                    "coin()",
                    "mode",
                    "p == q",
                    "(c && d)",
                    "own.value",
                ],
            };
            let choice = self.one_of(choices);
            text += &self.fill(choice, depth.saturating_sub(1));
            text += &piece[1..];
        }
        text
    }

    fn function(&mut self, index: usize) {
        self.function = index;
        self.line(&format!("static int *f{index}(int *a, int *b, node *m, int c, int depth) {{"));
        self.line("  long call = enter(); int d = coin(), *p = &i0, *q = &i1, *r = &i2, **pp = &g0, *x = &i0, *y = &i1, **kept = &x;");
        self.line("  node *n = &n0, *k = &n1, own = {&i2, &n0, {&i2, &i2}}; pair s = {&i0, &i1}, t = {&i2, &i2}; int *list[2] = {&i0, &i1};");
        (0..self.random.usize(4..12)).for_each(|_| self.statement(2));
        self.watch();
        let result = self.fill("  return $p;\n}", 1);
        self.line(&result);
    }

    fn watch(&mut self) {
        let kinds = [["$p", "$p"], ["$l", "$l"], ["$l", "$p"], ["$n", "$n"], ["$s", "$s"], ["$s", "$n"], ["x", "$p"]];
        let expressions = kinds[self.random.usize(..kinds.len())].map(|template| {
            loop {
                let text = self.fill(template, 2);
                if !text.contains("coin") {
                    break text;
                }
            }
        });
        let line = self.program.text.lines().count() + 1;
        self.line(&format!("  WATCH(call, {}, {}, {});", self.program.watches.len(), expressions[0], expressions[1]));
        self.program.watches.push(Watch { line, function: self.function, expressions });
    }

    fn block(&mut self, opening: &str, closing: &str, depth: u8) {
        let opening = self.fill(opening, 0);
        self.line(&opening);
        (0..self.random.usize(1..4)).for_each(|_| self.statement(depth - 1));
        let closing = self.fill(closing, 0);
        self.line(&closing);
    }

    fn statement(&mut self, depth: u8) {
        const TAME: &[&str] = &[
            "$l = $p;",
            "$l = $p;",
            "p = $p;",
            "q = $p;",
            "if ($c) p = $p;",
            "if ($c) q = $p;",
            "n = $n;",
            "k = $n;",
            "pp = $s;",
            "*kept = $p;",
            "kept = $c ? &x : &y;",
            "r = malloc(sizeof(int));",
            "r = p, p = q, q = r;",
            "d = !d;",
            "c = coin();",
            "p = choose($c, $p, $p);",
            "set(&x, $p);",
            "swap(&x, &y);",
            "s = flip(t);",
            "t = s;",
            "mode = $c;",
            "own.value = $c;",
            "n = new_node($p, $n);",
            "q = get($n);",
            "if ($c) return $p;",
        ];
        const LINKED: &[&str] = &[
            "$n->next = $n;",
            "gn = $n;",
            "gpp = $s;",
            "set($s, $p);",
            "swap($s, $s);",
            "own = *$n;",
            "k = clone($n);",
            "k = cached();",
            "n = remembered($n);",
            "k = regrown($n);",
            "pick = $c ? first : second;",
            "p = pick($p, $p);",
            "q = last(2, $p, $p);",
            "allocator = with_header;",
            "p = obtain(c & 3);",
            "q = obtain_late(coin() + 2 * coin(), $c);",
            "r = obtain_late(2 * coin(), $c), *r = 0;",
            "{ int source = coin() + 2 * coin(); p = obtain(source); if (source < 3) *p = 0; }",
            "{ node held = *$n; *$n = held; }",
            "memcpy(&s, list, sizeof s);",
        ];
        const WILD: &[&str] = &[
            "{ either u; u.pointer = $p; uintptr_t bits = u.bits; p = (int *)bits; }",
            "{ either u, v; u.pointer = $p; for (size_t at = 0; at < sizeof u; at++) v.bytes[at] = u.bytes[at]; q = v.pointer; }",
            "{ uintptr_t tagged = (uintptr_t)($p) | 1; r = (int *)(tagged - 1); }",
            "{ int *from = $p; copy_bytes($s, &from, sizeof from); }",
            "{ node *inner = &o0.inner; p = ((outer *)((char *)inner - offsetof(outer, inner)))->extra; }",
            "{ char *bytes = (char *)$n; bytes += offsetof(node, next); k = *(node **)bytes; }",
            "{ int **cursor = &s.left; cursor++; *cursor = $p; }",
            "for (int **cursor = $n->slots, left = 2; left--; cursor++) *cursor = $p;",
            "{ void *any = $n; n = any; }",
            "{ uintptr_t whole = (uintptr_t)($p); uint32_t low = whole, high = whole >> 16 >> 16; q = (int *)((uintptr_t)high << 16 << 16 | low); }",
        ];
        match self.random.u8(..20) {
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
                let call = format!(
                    "  if (depth) p = f{}($p, $p, $n, $c, depth - 1);",
                    self.random.usize(self.function..FUNCTIONS)
                );
                let call = self.fill(&call, 1);
                self.line(&call);
            }
            choice => {
                let templates = match choice - 4 {
                    14.. if self.wildness >= 2 => WILD,
                    11.. if self.wildness >= 1 => LINKED,
                    _ => TAME,
                };
                let template = self.one_of(templates);
                let text = self.fill(template, 2);
                self.line(&format!("  {text}"));
            }
        }
    }
}
