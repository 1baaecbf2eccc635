//! Fragments and probes as text, for tests and debugging.

use std::fmt::{self, Write};

use super::fragment::{
    Base, Callee, Class, Exit, Fragment, Global, GlobalId, GlobalKind, Inst, Op, Place, Pointee, Value,
};

/// A fragment, and what a probe adds to its arrays.
struct Names<'a> {
    fragment: &'a Fragment,
    globals: &'a [Global],
    pointees: &'a [Pointee],
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "%{}", self.0)
    }
}

fn or_unknown(number: Option<impl ToString>) -> String {
    number.map_or("?".into(), |number| number.to_string())
}

impl Names<'_> {
    fn global(&self, id: GlobalId) -> String {
        match self.fragment.globals.iter().chain(self.globals).nth(id.index()) {
            Some(Global { kind: GlobalKind::Literal, symbol, .. }) => {
                format!("\"{}\"", symbol.name.bytes().escape_ascii())
            }
            Some(global) => format!("@{}", global.symbol.name),
            None => "@?".into(),
        }
    }

    fn place(&self, place: Place) -> String {
        let base = match place.base {
            Base::Local(id) => {
                self.fragment.locals[id.index()].name.map_or(format!("${}", id.0), |name| name.to_string())
            }
            Base::Global(id) => self.global(id),
            Base::Pointer(value) => format!("*{value}"),
        };
        if place.offset == 0 { base } else { format!("{base}{:+}", place.offset) }
    }

    fn class(&self, class: Class) -> String {
        match class {
            Class::Void => "void".into(),
            Class::Integer { size, signed } => format!("{}{}", if signed { 'i' } else { 'u' }, u32::from(size) * 8),
            Class::Float { size } => format!("f{}", u32::from(size) * 8),
            Class::Pointer(id) => {
                let pointee = self.fragment.pointees.iter().chain(self.pointees).nth(id.index());
                format!("p{}", pointee.and_then(|pointee| pointee.size).map_or(String::new(), |size| size.to_string()))
            }
        }
    }

    fn inst(&self, number: usize, inst: &Inst) -> String {
        let list = |run| self.fragment.operands(run).iter().map(Value::to_string).collect::<Vec<_>>().join(", ");
        let flag = |set: bool, word: &'static str| if set { word } else { "" };
        let text = match inst.op {
            Op::Param(index) => format!("param {index}"),
            Op::Variadic => "variadic".into(),
            Op::Const(value) => value.to_string(),
            Op::Number => "number".into(),
            Op::Address(place) => format!("&{}", self.place(place)),
            Op::Load { from, shared, partial, .. } => {
                format!("{}{}{}", self.place(from), flag(shared, " shared"), flag(partial, " partial"))
            }
            Op::Store { to, value, partial, .. } => {
                return format!("{} = {value}{}", self.place(to), flag(partial, " partial"));
            }
            Op::Copy { to, from, size } => format!("copy {} bytes from {from} to {to}", or_unknown(size)),
            Op::Clear { to, size } => format!("clear {} bytes at {to}", or_unknown(size)),
            Op::Decay { array, element, count } => format!("decay {array} [{} x {element}]", or_unknown(count)),
            Op::Step { base, index, unit, backward } => {
                format!("{base} {} {index} * {unit}", if backward { '-' } else { '+' })
            }
            Op::Convert(value) => format!("convert {value}"),
            Op::Binary { operator, left, right } => format!("{operator:?} {left}, {right}").to_lowercase(),
            Op::Distance { left, right } => format!("distance {left}, {right}"),
            Op::Compare { relation, left, right } => format!("{relation:?} {left}, {right}").to_lowercase(),
            Op::Call { callee: Callee::Direct(id), arguments } => format!("{}({})", self.global(id), list(arguments)),
            Op::Call { callee: Callee::Indirect(value), arguments } => format!("{value}({})", list(arguments)),
            Op::Unknown(operands) => format!("unknown({})", list(operands)),
            Op::Barrier => "barrier".into(),
        };
        if inst.class == Class::Void { text } else { format!("%{number}:{} = {text}", self.class(inst.class)) }
    }
}

fn exit(exit: &Exit) -> String {
    match exit {
        Exit::Jump(to) => format!("goto b{}", to.0),
        Exit::Branch { condition, then, otherwise } => format!("if {condition} b{} else b{}", then.0, otherwise.0),
        Exit::Switch { value, cases, otherwise } => {
            let cases: String = cases.iter().map(|(first, last, to)| format!(" {first}..={last} b{},", to.0)).collect();
            format!("switch {value}{cases} else b{}", otherwise.0)
        }
        Exit::Any(targets) => {
            format!("goto any of{}", targets.iter().map(|to| format!(" b{}", to.0)).collect::<String>())
        }
        Exit::Return { value: Some(value), .. } => format!("return {value}"),
        Exit::Return { value: None, .. } => "return".into(),
        Exit::Unreachable => "unreachable".into(),
    }
}

/// One line a block.
impl fmt::Display for Fragment {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Names { fragment: self, globals: &[], pointees: &[] };
        let defined = self.globals.iter().filter(|global| global.defined && global.kind != GlobalKind::Literal);
        out.write_str(&defined.map(|global| global.symbol.name.to_string()).collect::<Vec<_>>().join(", "))?;
        match &self.function {
            Some(function) if function.opaque => out.write_str(" (opaque)")?,
            Some(function) if function.irregular => out.write_str(" (irregular)")?,
            _ => {}
        }
        out.write_char('\n')?;
        for (index, block) in self.blocks.iter().enumerate() {
            write!(out, "  b{index}:")?;
            for number in block.insts.clone().map(|number| number as usize) {
                write!(out, " {};", names.inst(number, &self.insts[number]))?;
            }
            writeln!(out, " {}", exit(&block.exit))?;
        }
        for each in &self.unsequenced {
            writeln!(out, "  {:?} unsequenced within {:?}", each.operand, each.all)?;
        }
        self.statics.iter().try_for_each(|statics| write!(out, "before main: {statics}"))
    }
}

#[cfg(test)]
impl super::fragment::Probe {
    pub fn describe(&self, fragment: &Fragment) -> String {
        let names = Names { fragment, globals: &self.globals, pointees: &self.pointees };
        let numbered = self.insts.iter().zip(fragment.insts.len()..);
        let insts: String = numbered.map(|(inst, number)| format!("{}; ", names.inst(number, inst))).collect();
        let values: Vec<_> = self.values.iter().map(Value::to_string).collect();
        let (block, before) = (self.at.block.0, self.at.before);
        format!("b{block} before %{before}: {insts}{}, extent {}", values.join(" or "), or_unknown(self.extent))
    }
}
