//! Which units each `main` links, worked out from the symbols as a linker does with an archive.
//!
//! A name that one unit defines brings that unit in. Between rival definitions the choice goes to a unit that compiles,
//! that clashes with nothing already linked, that is named after the target's system, and then to the nearest. Of
//! equals it takes the one that brings in least, and a real definition before a stub.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::platform::{self, Fitness};
use crate::lower::fragment::{Declarer, Global, GlobalKind, Symbol};
use crate::lower::{Program, ProgramItem, Redirect};
use crate::preprocess::Unit;
use crate::source::Name;

/// Sets of units are by their index in [`Program::units`].
pub struct Programs {
    pub all: Vec<Executable>,
    /// By unit: the programs that link it.
    linking: Vec<FixedBitSet>,
    /// The units without a `main` that compile, but for those that another such unit includes.
    pub library: FixedBitSet,
    /// The units that are for another platform.
    pub foreign: FixedBitSet,
}

pub struct Executable {
    pub main: usize,
    pub units: FixedBitSet,
    pub choices: Vec<Choice>,
}

/// A unit that was preferred to others that define the same name.
pub struct Choice {
    pub name: Name,
    pub unit: usize,
    pub rivals: Vec<usize>,
}

/// The external names of one unit.
#[derive(Default)]
struct Names {
    /// With whether a second definition would be an error.
    defined: FxHashMap<Name, bool>,
    used: Vec<Name>,
    has_main: bool,
    /// It has a constructor, a wrapper or something in a section, so it matters though nothing names it.
    registers_itself: bool,
}

struct Linker<'a> {
    program: &'a Program,
    names: Vec<Names>,
    fitness: Vec<Fitness>,
    definers: FxHashMap<Name, Vec<usize>>,
}

fn globals(item: &ProgramItem) -> impl Iterator<Item = &Global> {
    let fragment = item.fragment();
    fragment.globals.iter().chain(fragment.statics.iter().flat_map(|statics| &statics.globals))
}

fn names(program: &Program, has_database: bool) -> Vec<Names> {
    let mut units: Vec<Names> = program.units.iter().map(|_| Names::default()).collect();
    for item in &program.items {
        for global in globals(item) {
            let (name, is_external) = (global.symbol.name, global.symbol.scope == Symbol::EXTERNAL);
            for unit in item.origins.iter().map(|origin| origin.unit as usize) {
                let unit = &mut units[unit];
                unit.registers_itself |= global.defined && global.entry;
                if let Some(Redirect::Wrapped(name)) = Redirect::of(global) {
                    unit.registers_itself = true;
                    unit.used.push(name);
                }
                if is_external && (global.defined || global.same_as.is_some() && global.declarer != Declarer::System) {
                    let is_function = matches!(global.kind, GlobalKind::Function { .. });
                    unit.has_main |= is_function && name.bytes() == b"main";
                    unit.defined.insert(name, is_function && !global.weak);
                // A checkout's stand-ins for the system's functions are for systems that lack them.
                } else if is_external && (has_database || global.declarer != Declarer::System) {
                    unit.used.push(name);
                }
            }
        }
    }
    for unit in &mut units {
        let mut seen = FxHashSet::default();
        unit.used.retain(|&name| seen.insert(name));
    }
    units
}

impl Programs {
    pub fn find(program: &Program, root: &Path) -> Programs {
        let _span = tracing::debug_span!("programs").entered();
        let count = program.units.len();
        let has_database = program.units.iter().all(|(_, unit)| unit.spec().is_built);
        let fitness = platform::fitness_of_units(program, root);
        let mut linker =
            Linker { program, names: names(program, has_database), fitness, definers: FxHashMap::default() };
        let is_foreign = |unit: &usize| linker.fitness[*unit] == Fitness::Foreign;
        let foreign: FixedBitSet = with_capacity(count, (0..count).filter(is_foreign));
        let (mut mains, library): (Vec<usize>, Vec<usize>) =
            foreign.zeroes().partition(|&unit| linker.names[unit].has_main);
        // A kernel is entered from assembly, and its `strlen` is not that of the tools which are built beside it.
        let is_hosted = |unit: &usize| !program.units[*unit].1.spec().flags.is_for_kernel();
        mains.retain(is_hosted);
        let others: Vec<usize> = library.iter().copied().filter(is_hosted).collect();
        for &unit in &others {
            linker.names[unit].defined.keys().for_each(|&name| linker.definers.entry(name).or_default().push(unit));
        }
        let all: Vec<Executable> = match mains[..] {
            // The build has said what the program is made of.
            [main] if has_database && others.len() == library.len() => {
                vec![Executable { main, units: with_capacity(count, 0..count), choices: Vec::new() }]
            }
            _ => mains.par_iter().map(|&main| linker.link(main, &others)).collect(),
        };
        let mut linking = vec![FixedBitSet::with_capacity(all.len()); count];
        for (number, executable) in all.iter().enumerate() {
            executable.units.ones().for_each(|unit| linking[unit].insert(number));
        }
        let library = with_capacity(count, linker.without_included(&library));
        Programs { all, linking, library, foreign }
    }

    /// Whether an edit has left alone all that [`Programs::find`] reads.
    pub fn are_alike(before: &Program, after: &Program) -> bool {
        let names = |item: &ProgramItem| -> Vec<Global> {
            let matters = |global: &&Global| global.symbol.scope == Symbol::EXTERNAL || global.entry;
            globals(item).filter(matters).map(Global::unplaced).collect()
        };
        let is_same_item = |(a, b): (&ProgramItem, &ProgramItem)| {
            a.origins.iter().map(|it| it.unit).eq(b.origins.iter().map(|it| it.unit))
                && (Arc::ptr_eq(&a.lowered, &b.lowered) || names(a) == names(b))
        };
        let reading = |unit: &Unit| {
            let problems: Vec<_> = unit.problems().iter().map(|it| (it.kind, it.message.clone())).collect();
            (unit.spec().clone(), problems, unit.files().map(|file| file.id).collect::<Vec<_>>())
        };
        (before.units.len(), before.items.len()) == (after.units.len(), after.items.len())
            && before
                .units
                .iter()
                .zip(&after.units)
                .all(|((_, a), (_, b))| Arc::ptr_eq(a, b) || reading(a) == reading(b))
            && match &after.edited {
                Some(edited) => edited.iter().all(|&item| is_same_item((&before.items[item], &after.items[item]))),
                None => before.items.iter().zip(&after.items).all(is_same_item),
            }
    }

    pub fn linking(&self, unit: usize) -> &FixedBitSet {
        &self.linking[unit]
    }

    pub fn units_of(&self, programs: &FixedBitSet) -> FixedBitSet {
        let mut units = FixedBitSet::with_capacity(self.linking.len());
        programs.ones().for_each(|program| units.union_with(&self.all[program].units));
        units
    }
}

fn with_capacity(count: usize, members: impl IntoIterator<Item = usize>) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(count);
    set.extend(members);
    set
}

/// A program as it is being put together.
struct Image {
    executable: Executable,
    defined: FxHashMap<Name, bool>,
    /// Each with the unit that uses it.
    undefined: Vec<(Name, usize)>,
}

impl Linker<'_> {
    fn path(&self, unit: usize) -> &Path {
        &self.program.units[unit].1.spec().file
    }

    fn without_included(&self, units: &[usize]) -> Vec<usize> {
        let mut included = FxHashSet::default();
        for unit in units.iter().map(|&unit| &self.program.units[unit].1) {
            included.extend(unit.files().map(|file| file.id).filter(|&file| file != unit.main_file().id));
        }
        units.iter().copied().filter(|&unit| !included.contains(&self.program.units[unit].1.main_file().id)).collect()
    }

    fn link(&self, main: usize, others: &[usize]) -> Executable {
        let executable = Executable { main, units: FixedBitSet::with_capacity(self.names.len()), choices: Vec::new() };
        let mut image = Image { executable, defined: FxHashMap::default(), undefined: Vec::new() };
        self.add(&mut image, main);
        self.resolve(&mut image);
        for &unit in others.iter().filter(|&&unit| self.names[unit].registers_itself) {
            let is_for_this = self.names[unit].used.iter().any(|name| image.defined.contains_key(name))
                || self.path(unit).parent() == self.path(main).parent();
            if is_for_this && !image.executable.units[unit] && self.clashes(&image, unit) == 0 {
                self.add(&mut image, unit);
                self.resolve(&mut image);
            }
        }
        image.executable
    }

    fn add(&self, image: &mut Image, unit: usize) {
        image.executable.units.insert(unit);
        for (&name, &is_strong) in &self.names[unit].defined {
            *image.defined.entry(name).or_default() |= is_strong;
        }
        image.undefined.extend(self.names[unit].used.iter().map(|&name| (name, unit)));
    }

    /// Names without rivals come first, since the units that they bring in may settle the others.
    fn resolve(&self, image: &mut Image) {
        let mut contested = Vec::new();
        loop {
            while let Some((name, user)) = image.undefined.pop() {
                match self.definers.get(&name).map(Vec::as_slice) {
                    None => {}
                    // A weak definition gives way to a strong one in a unit beside its user.
                    Some(_) if image.defined.contains_key(&name) && self.overrider(image, name, user).is_none() => {}
                    Some(&[only]) if self.fitness[only] >= Fitness::Portable => self.add(image, only),
                    Some(_) => contested.push((name, user)),
                }
            }
            contested.retain(|&(name, user)| {
                !image.defined.contains_key(&name) || self.overrider(image, name, user).is_some()
            });
            let wanted: FxHashSet<Name> = contested.iter().map(|&(name, _)| name).collect();
            let candidates = contested
                .iter()
                .flat_map(|&(name, user)| self.definers[&name].iter().map(move |&unit| (name, user, unit)));
            let merit = |&(_, user, unit): &(Name, usize, usize)| {
                let supplied = self.names[unit].defined.keys().filter(|name| wanted.contains(name)).count();
                let nearness = (self.nearness(unit, user), self.nearness(unit, image.executable.main));
                (
                    self.fitness[unit] >= Fitness::Portable,
                    self.clashes(image, unit) == 0,
                    self.fitness[unit],
                    nearness,
                    (supplied, Reverse(self.needs(image, unit)), self.names[unit].used.len()),
                    Reverse(unit),
                )
            };
            let unlinked = candidates.filter(|&(.., unit)| !image.executable.units[unit]);
            let Some((name, _, unit)) = unlinked.max_by_key(merit) else { return };
            let rivals: Vec<usize> = self.definers[&name].iter().copied().filter(|&rival| rival != unit).collect();
            if !rivals.is_empty() {
                image.executable.choices.push(Choice { name, unit, rivals });
            }
            self.add(image, unit);
        }
    }

    /// The one unit that would replace a weak definition, if it fits in.
    fn overrider(&self, image: &Image, name: Name, user: usize) -> Option<usize> {
        if image.defined.get(&name) != Some(&false) {
            return None;
        }
        let mut strong = self.definers[&name].iter().copied().filter(|&unit| self.names[unit].defined[&name]);
        let only = strong.next().filter(|_| strong.next().is_none())?;
        (!image.executable.units[only] && self.clashes(image, only) == 0 && self.nearness(only, user).0 > 0)
            .then_some(only)
    }

    /// How many names a unit would add to those that other units have to define.
    fn needs(&self, image: &Image, unit: usize) -> usize {
        let is_needed =
            |name: &&Name| !image.defined.contains_key(name) && !self.names[unit].defined.contains_key(name);
        self.names[unit].used.iter().filter(is_needed).filter(|name| self.definers.contains_key(name)).count()
    }

    fn clashes(&self, image: &Image, unit: usize) -> usize {
        let strong = self.names[unit].defined.iter().filter(|&(_, &is_strong)| is_strong);
        strong.filter(|(name, _)| image.defined.get(name) == Some(&true)).count()
    }

    /// Greater for two files with more folders in common, and then with fewer between them.
    fn nearness(&self, a: usize, b: usize) -> (usize, Reverse<usize>) {
        let [a, b] = [a, b].map(|unit| self.path(unit).parent().unwrap_or(Path::new("")));
        let common = a.components().zip(b.components()).take_while(|(a, b)| a == b).count();
        (common, Reverse(a.components().count() - common))
    }
}
