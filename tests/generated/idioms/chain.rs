//! Writes a program that makes one item, passes its address through idioms in any order, and then uses it.

use std::fmt::Write;

use fastrand::Rng;

use super::steps::{BARE_ORIGINS, CARRIERS, CONVERSIONS, Form, HEADED_ORIGINS, Idiom, SETTERS, UNMENDED, WRITERS};

/// After this many steps, a chain only looks for the way back to `Form::Item`.
const MOST_FREE_STEPS: usize = 5;

pub struct Chain {
    /// At its last line, `got` holds what `born` does.
    pub text: String,
    pub idioms: Vec<&'static str>,
}

struct Writer {
    random: Rng,
    avoided: &'static [&'static [&'static str]],
    helpers: String,
    main: String,
    idioms: Vec<&'static str>,
}

pub fn generate(seed: u64, has_unmended: bool) -> Chain {
    let avoided = if has_unmended { &[] } else { UNMENDED };
    let mut writer = Writer {
        random: Rng::with_seed(seed),
        avoided,
        helpers: String::new(),
        main: String::new(),
        idioms: Vec::new(),
    };
    let has_header = writer.random.bool();
    let origin = writer.one_of(if has_header { HEADED_ORIGINS } else { BARE_ORIGINS });
    let code = writer.add(origin, Form::Item);
    writeln!(writer.main, "  struct item *born = &decoy, *start = 0;\n  {code}").unwrap();
    writer.main += "  BORN(born); born->base.run = idle, born->count = 1, born->data = &number;\n";
    // An origin that finds its item twice sends the second pointer on its way.
    let first = if code.contains("start") { "start" } else { "born" };
    let last = writer.travel(first, has_header);
    writeln!(writer.main, "  struct item *got = {last};").unwrap();
    writer.use_item(SETTERS);
    writer.main += "  INDIRECT(born->base.run)();\n  INDIRECT(got->base.run)();\n";
    writer.use_item(WRITERS);
    let Writer { helpers, main, idioms, .. } = writer;
    Chain {
        text: format!("#include \"chain.h\"\n{helpers}int main(void) {{\n{main}  ARRIVED(got); return 0; }}\n"),
        idioms,
    }
}

impl Writer {
    fn one_of(&mut self, idioms: &'static [Idiom]) -> &'static Idiom {
        let allowed: Vec<&Idiom> = idioms.iter().filter(|idiom| self.may_add(idiom)).collect();
        self.random.choice(allowed).unwrap()
    }

    fn may_add(&self, idiom: &Idiom) -> bool {
        !self.avoided.iter().any(|names| names.iter().all(|name| *name == idiom.name || self.idioms.contains(name)))
    }

    /// Writes the idiom's helpers, and returns its code.
    fn add(&mut self, idiom: &Idiom, form: Form) -> String {
        self.idioms.push(idiom.name);
        let ((type_name, decoy), number) = (form.type_and_decoy(), self.idioms.len().to_string());
        let fill = |text: &str| text.replace('#', &number).replace("$T", type_name).replace("$D", decoy);
        self.helpers.extend(fill(idiom.helpers).lines().map(|line| format!("{line}\n")));
        fill(idiom.code)
    }

    fn use_item(&mut self, idioms: &'static [Idiom]) {
        let idiom = self.one_of(idioms);
        let code = self.add(idiom, Form::Item);
        writeln!(self.main, "  {{ {code} }}").unwrap();
    }

    /// Returns the variable in which the address arrives.
    fn travel(&mut self, first: &str, has_header: bool) -> String {
        let (mut variable, mut form) = (first.to_owned(), Form::Item);
        let mut free_steps = self.random.usize(..=MOST_FREE_STEPS);
        while free_steps > 0 || form != Form::Item {
            let (to, idiom) = if free_steps > 0 && self.random.bool() {
                (form, self.one_of(CARRIERS))
            } else {
                let mut ways: Vec<_> =
                    CONVERSIONS.iter().filter(|way| way.0 == form && (has_header || way.1 != Form::Header)).collect();
                ways.retain(|way| self.may_add(&way.2));
                if free_steps == 0 && ways.iter().any(|way| way.1 == Form::Item) {
                    ways.retain(|way| way.1 == Form::Item);
                }
                let (_, to, idiom) = self.random.choice(ways).unwrap();
                (*to, idiom)
            };
            (variable, form) = (self.step(idiom, &variable, form, to), to);
            free_steps = free_steps.saturating_sub(1);
        }
        variable
    }

    /// A step is a function of its own or a block of `main`. Returns the variable that holds its result.
    fn step(&mut self, idiom: &Idiom, input: &str, from: Form, to: Form) -> String {
        let code = self.add(idiom, to);
        let ((from, _), (to, decoy), number) = (from.type_and_decoy(), to.type_and_decoy(), self.idioms.len());
        let (body, result) = (format!("{to} out = {decoy}; {code}"), format!("OR_DECOY(out, {decoy})"));
        if self.random.bool() {
            writeln!(self.helpers, "static {to} step{number}({from} in) {{ {body} return {result}; }}").unwrap();
            writeln!(self.main, "  {to} v{number} = step{number}({input});").unwrap();
        } else {
            writeln!(self.main, "  {to} v{number}; {{ {from} in = {input}; {body} v{number} = {result}; }}").unwrap();
        }
        format!("v{number}")
    }
}
