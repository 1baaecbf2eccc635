//! The first run through a unit: carries out each directive between two gaps, and records the route.

use std::mem;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::definition::Definition;
use super::embed::Embedding;
use super::expand::{Expander, Rules};
use super::feed::{Feed, Frozen, Gap};
use super::include::{Header, Resolver, Whereabouts};
use super::lexer::Lexeme;
use super::outline::{DirectiveKind, Inclusion, Outline, Test};
use super::pragma::{Packing, Pragma, Weak};
use super::substitute::unquote;
use super::trace::{Cause, Log, MacroChange, MacroRef, Position, Stretch, Trace, Visit};
use super::{Machine, Preprocessor, Summary, TokenKind, condition};
use crate::source::{FileId, Name, ProblemKind, limits};

/// An open file.
#[derive(Clone, Copy)]
struct Frame<'a> {
    outline: &'a Outline,
    visit: u32,
    /// The gap being read, or the one to go on with.
    gap: u32,
    whereabouts: Whereabouts,
}

/// What a directive failed with.
type Failure = (ProblemKind, String);

fn bad(message: impl Into<String>) -> Failure {
    (ProblemKind::BadDirective, message.into())
}

pub struct Interpreter<'a> {
    preprocessor: &'a Preprocessor,
    rules: Rules,
    machine: Machine,
    /// Keeps the version of each file that was read first. It can grow while macros borrow from it.
    pinned: &'a boxcar::Vec<Arc<Outline>>,
    files: Vec<&'a Outline>,
    file_numbers: FxHashMap<FileId, u32>,
    stack: Vec<Frame<'a>>,
    macros: FxHashMap<Name, MacroRef>,
    pushed_macros: Vec<(Name, Option<MacroRef>)>,
    included_once: FxHashSet<FileId>,
    packing: Packing,
    bytes_entered: usize,
    /// The files that were open when includes nested too deep. Trying them again could double the work at each level.
    runaways: FxHashSet<FileId>,
    pub resolver: Resolver<'a>,
    pub trace: Trace,
    pub weak: Vec<Weak>,
    pub unreadable: Vec<FileId>,
    /// Whether the route or the macros depend on the text between directives.
    pub is_rigid: bool,
    pub embeds: bool,
    /// Its versions of the files are read, rather than the current ones.
    pub summary: Option<&'a Summary>,
}

impl<'a> Feed<'a> for Interpreter<'a> {
    fn next_gap(&mut self, log: &mut Log) -> Option<Gap<'a>> {
        let Frame { outline, gap, .. } = *self.stack.last()?;
        let step = self.trace.steps - 1;
        if let Some(directive) = outline.directives.get(gap as usize) {
            if let Err((kind, message)) = self.execute(outline, gap, log) {
                log.fault(Position { step, offset: directive.start }, Cause::Directive, kind, message);
            }
        } else {
            if let Some(offset) = outline.unclosed_comment {
                log.fault(
                    Position { step, offset },
                    Cause::Directive,
                    ProblemKind::Unbalanced,
                    "this comment is not closed",
                );
            }
            self.stack.pop();
        }
        self.take_step()
    }

    #[inline]
    fn definition(&self, name: Name, _: Position) -> Option<&'a Definition> {
        self.macros.get(&name).map(|found| self.files[found.file as usize].definition(found.directive))
    }

    fn pragma(&mut self, pragma: Pragma, at: Position, log: &mut Log) {
        self.is_rigid |= matches!(pragma, Pragma::PopMacro(_));
        self.apply(pragma, at, log);
    }
}

impl<'a> Interpreter<'a> {
    pub fn new(
        preprocessor: &'a Preprocessor,
        pinned: &'a boxcar::Vec<Arc<Outline>>,
        resolver: Resolver<'a>,
        rules: Rules,
        machine: Machine,
    ) -> Self {
        Interpreter {
            preprocessor,
            rules,
            machine,
            pinned,
            files: Vec::new(),
            file_numbers: FxHashMap::default(),
            stack: Vec::new(),
            macros: FxHashMap::default(),
            pushed_macros: Vec::new(),
            included_once: FxHashSet::default(),
            packing: Packing::default(),
            bytes_entered: 0,
            runaways: FxHashSet::default(),
            resolver,
            trace: Trace::default(),
            weak: Vec::new(),
            unreadable: Vec::new(),
            is_rigid: false,
            embeds: false,
            summary: None,
        }
    }

    /// Opens a file that no directive names. It is read before those opened earlier.
    pub fn open(&mut self, outline: Arc<Outline>, folder: Name, name: Name) {
        let file = self.pin(outline);
        let is_main = self.stack.is_empty();
        let visit = Visit {
            file,
            folder: Name::EMPTY,
            name,
            renumbered: None,
            depth: 0,
            is_main,
            is_system: false,
            is_muted: false,
        };
        self.enter(visit, Whereabouts { folder, next: None });
    }

    fn pin(&mut self, outline: Arc<Outline>) -> u32 {
        let number = self.pinned.push(outline);
        self.files.push(&self.pinned[number]);
        self.file_numbers.insert(self.pinned[number].source.id, number as u32);
        number as u32
    }

    fn enter(&mut self, visit: Visit, whereabouts: Whereabouts) {
        let outline = self.files[visit.file as usize];
        self.bytes_entered += outline.source.text().len();
        self.stack.push(Frame { outline, visit: self.trace.visits.len() as u32, gap: 0, whereabouts });
        self.trace.visits.push(visit);
    }

    /// Records the gap that the innermost file has come to as the next step.
    pub fn take_step(&mut self) -> Option<Gap<'a>> {
        let Frame { outline, visit, gap, .. } = *self.stack.last()?;
        let step = self.trace.steps;
        self.trace.steps += 1;
        let continues = |last: &Stretch| last.visit == visit && last.first_gap + (step - last.first_step) == gap;
        if !self.trace.stretches.last().is_some_and(continues) {
            self.trace.stretches.push(Stretch { first_step: step, visit, first_gap: gap });
        }
        let visit = self.trace.visits[visit as usize];
        Some(match visit.is_main {
            true => Gap::streamed(Position { step, offset: 0 }, visit, outline, gap),
            false => Gap::shared(step, visit, outline, gap),
        })
    }

    fn frame(&mut self) -> &mut Frame<'a> {
        self.stack.last_mut().expect("directives and pragmas come from an open file")
    }

    fn visit(&mut self) -> Visit {
        let visit = self.frame().visit;
        self.trace.visits[visit as usize]
    }

    fn execute(&mut self, outline: &'a Outline, index: u32, log: &mut Log) -> Result<(), Failure> {
        let directive = &outline.directives[index as usize];
        self.frame().gap = index + 1;
        match directive.kind {
            DirectiveKind::Define | DirectiveKind::BuiltIn => {
                let file = self.visit().file;
                self.macros.insert(directive.name, MacroRef { file, directive: index });
            }
            DirectiveKind::Undef => drop(self.macros.remove(&directive.name)),
            DirectiveKind::Include(inclusion) => self.include(index, inclusion, log)?,
            DirectiveKind::Embed => self.embed(index, log)?,
            DirectiveKind::If(_) => self.choose_branch(outline, index, log)?,
            // The branch before it was taken, so go to the `#endif`.
            DirectiveKind::Elif(_) | DirectiveKind::Else => {
                let ends = std::iter::successors(Some(index), |&branch| outline.directives[branch as usize].branch_end);
                let last = ends.last().unwrap_or(index);
                self.frame().gap = last + 1;
                if outline.directives[last as usize].kind != DirectiveKind::Endif {
                    return Err(bad("`#endif` is missing"));
                }
            }
            DirectiveKind::Line => self.renumber(index, log)?,
            DirectiveKind::Pragma => {
                if let Some(pragma) = Pragma::parse(outline.operands(index)) {
                    self.apply(pragma, Position { step: self.trace.steps, offset: 0 }, log);
                }
            }
            DirectiveKind::Error => {
                let text = outline.source.display(directive.operands..directive.end);
                return Err((ProblemKind::ErrorDirective, format!("#error {}", text.trim())));
            }
            DirectiveKind::Invalid(flaw) => return Err(bad(flaw.to_string())),
            DirectiveKind::Endif | DirectiveKind::Ignored => {}
        }
        Ok(())
    }

    /// Goes to the first branch that holds. A condition that cannot be evaluated does not.
    fn choose_branch(&mut self, outline: &'a Outline, mut index: u32, log: &mut Log) -> Result<(), Failure> {
        let mut outcome = Ok(());
        loop {
            let directive = &outline.directives[index as usize];
            self.frame().gap = index + 1;
            let holds = match directive.kind {
                DirectiveKind::If(test) | DirectiveKind::Elif(test) => match test {
                    Test::Expression => self.condition(index, log),
                    _ if directive.name == Name::EMPTY => Err("a macro's name is missing".into()),
                    _ => Ok(self.macros.contains_key(&directive.name) == (test == Test::Defined)),
                },
                DirectiveKind::Endif => return outcome,
                _ => Ok(true),
            };
            let holds = holds.map_err(|why| outcome = Err(bad(format!("bad condition: {why}")))).unwrap_or(false);
            match directive.branch_end {
                None => return Err(bad("`#endif` is missing")),
                Some(_) if holds => return outcome,
                Some(next) => index = next,
            }
        }
    }

    fn condition(&mut self, index: u32, log: &mut Log) -> Result<bool, String> {
        Ok(condition::value(&self.expand_operands(index, log)?, &self.machine)? != 0)
    }

    /// The operands of a directive with their macros expanded, and `defined` and `__has_include` answered.
    fn expand_operands(&mut self, index: u32, log: &mut Log) -> Result<Vec<Lexeme>, String> {
        let (Frame { outline, whereabouts, .. }, visit) = (*self.frame(), self.visit());
        let (macros, files, resolver) = (&self.macros, &self.files, &mut self.resolver);
        let feed = Frozen(|name| {
            macros.get(&name).map(|found: &MacroRef| files[found.file as usize].definition(found.directive))
        });
        let gap = Gap::of_tokens(self.trace.steps - 1, visit, outline, outline.operands(index));
        let (faults, uses) = (log.faults.len(), log.line_uses.len() + log.counter_uses.len());
        let mut expander = Expander::new(feed, gap, self.rules, mem::take(log));
        let (mut reads_line, mut embedded) = (false, Vec::new());
        let (machine, sources) = (self.machine, &self.preprocessor.sources);
        let tokens = std::iter::from_fn(|| {
            let token = expander.next()?;
            reads_line |= token.kind == TokenKind::Line;
            let answer = match token.name {
                Name::DEFINED => expander.defined_operand().map(|name| macros.contains_key(&name)),
                Name::HAS_INCLUDE | Name::HAS_INCLUDE_NEXT => expander.header_operand().map(|header| {
                    resolver.resolve(header, whereabouts, token.name == Name::HAS_INCLUDE_NEXT).is_some()
                }),
                Name::HAS_EMBED => {
                    let found = Embedding::parse(&expander.embed_operands(), &machine).ok().and_then(|embedding| {
                        let file = resolver.resolve(embedding.resource, whereabouts, false)?.file;
                        embedded.push(file);
                        Some(if embedding.bytes(sources.path(file)).ok()?.is_empty() { "2" } else { "1" })
                    });
                    return Some(Ok(token.replaced(TokenKind::Number, found.unwrap_or("0"))));
                }
                _ => return Some(Ok(token.exact())),
            };
            let answer = answer.map(|holds| token.replaced(TokenKind::Number, if holds { "1" } else { "0" }));
            Some(answer.ok_or_else(|| format!("`{}` lacks its operand", token.name)))
        })
        .collect();
        *log = expander.log;
        log.faults[faults..].iter_mut().for_each(|fault| fault.cause = Cause::Directive);
        self.is_rigid |= reads_line || log.line_uses.len() + log.counter_uses.len() > uses;
        embedded.into_iter().for_each(|file| _ = self.depend_on_bytes(file));
        tokens
    }

    fn include(&mut self, index: u32, inclusion: Inclusion, log: &mut Log) -> Result<(), Failure> {
        let (Frame { outline, whereabouts, .. }, includer) = (*self.frame(), self.visit());
        let header = match Header::delimited(outline.directives[index as usize].name.bytes()) {
            Some(header) => header,
            None => Header::of_tokens(&self.expand_operands(index, log).map_err(bad)?)
                .ok_or_else(|| bad("`#include` needs \"name\" or <name>"))?,
        };
        let resolved = self.resolver.resolve(header, whereabouts, inclusion == Inclusion::Next);
        let resolved =
            resolved.ok_or_else(|| (ProblemKind::MissingHeader, format!("cannot find `{}`", header.name)))?;
        let file = self.read(resolved.file)?;
        let is_guarded = self.files[file as usize].guard.is_some_and(|guard| self.macros.contains_key(&guard));
        if is_guarded || self.included_once.contains(&resolved.file) {
            return Ok(());
        }
        self.check_limits(&includer, resolved.file)?;
        if inclusion == Inclusion::Once {
            self.included_once.insert(resolved.file);
        }
        let visit = Visit {
            file,
            folder: resolved.spelled_folder(header, &includer),
            name: header.name,
            renumbered: None,
            depth: includer.depth + 1,
            is_main: false,
            is_system: includer.is_system || resolved.searched.is_some_and(|folder| folder.is_system()),
            is_muted: includer.is_muted || inclusion == Inclusion::MacrosOnly,
        };
        self.enter(visit, resolved.whereabouts);
        Ok(())
    }

    fn embed(&mut self, index: u32, log: &mut Log) -> Result<(), Failure> {
        let (whereabouts, includer) = (self.frame().whereabouts, self.visit());
        let embedding =
            Embedding::parse(&self.expand_operands(index, log).map_err(bad)?, &self.machine).map_err(bad)?;
        let name = embedding.resource.name;
        let resolved = self.resolver.resolve(embedding.resource, whereabouts, false);
        let resource = resolved.ok_or_else(|| (ProblemKind::MissingHeader, format!("cannot find `{name}`")))?.file;
        self.depend_on_bytes(resource)?;
        self.check_limits(&includer, resource)?;
        let sources = &self.preprocessor.sources;
        let bytes = embedding.bytes(sources.path(resource)).map_err(|why| (ProblemKind::UnreadableFile, why))?;
        if bytes.len() > limits::EMBEDDED_BYTES {
            return Err((ProblemKind::Limit, format!("`{name}` has more than {} MiB", limits::EMBEDDED_BYTES >> 20)));
        }
        let numbers = sources.generated(Path::new("<embedded>"), &embedding.text(&bytes));
        let file = self.read(numbers.id)?;
        self.enter(
            Visit { file, renumbered: None, depth: includer.depth + 1, is_main: false, ..includer },
            whereabouts,
        );
        Ok(())
    }

    /// Makes any change to a file that is not text call for a new run.
    fn depend_on_bytes(&mut self, file: FileId) -> Result<u32, Failure> {
        (self.is_rigid, self.embeds) = (true, true);
        self.read(file)
    }

    fn read(&mut self, file: FileId) -> Result<u32, Failure> {
        if let Some(&number) = self.file_numbers.get(&file) {
            return Ok(number);
        }
        let outline = match self.summary.and_then(|summary| summary.file(file)) {
            Some(source) => self.preprocessor.outline_of(source.clone()),
            None => self.preprocessor.outline(file).inspect_err(|_| self.unreadable.push(file))?,
        };
        Ok(self.pin(outline))
    }

    fn check_limits(&mut self, includer: &Visit, header: FileId) -> Result<(), Failure> {
        let is_too_deep = usize::from(includer.depth) >= limits::INCLUDE_DEPTH;
        if is_too_deep {
            self.runaways.extend(self.stack.iter().map(|frame| frame.outline.source.id));
        }
        let message = if is_too_deep || self.runaways.contains(&header) {
            format!("includes nest more than {} deep", limits::INCLUDE_DEPTH)
        } else if self.trace.visits.len() > limits::INCLUSIONS {
            format!("the unit includes more than {} files", limits::INCLUSIONS)
        } else if self.bytes_entered > limits::UNIT_BYTES {
            format!("the unit includes more than {} MiB", limits::UNIT_BYTES >> 20)
        } else {
            return Ok(());
        };
        Err((ProblemKind::Limit, message))
    }

    fn renumber(&mut self, index: u32, log: &mut Log) -> Result<(), Failure> {
        let operands = self.expand_operands(index, log).map_err(bad)?;
        let number = operands.first().and_then(|number| number.name.to_string().parse().ok());
        let mut visit =
            Visit { renumbered: Some((index, number.ok_or_else(|| bad("`#line` needs a number"))?)), ..self.visit() };
        if let Some(name) = operands.get(1).and_then(unquote) {
            (visit.folder, visit.name) = (Name::EMPTY, Name::new(name));
        }
        self.frame().visit = self.trace.visits.len() as u32;
        self.trace.visits.push(visit);
        Ok(())
    }

    fn apply(&mut self, pragma: Pragma, at: Position, log: &mut Log) {
        match pragma {
            Pragma::Once => {
                let file = self.frame().outline.source.id;
                self.included_once.insert(file);
            }
            Pragma::PushMacro(name) => self.pushed_macros.push((name, self.macros.get(&name).copied())),
            Pragma::PopMacro(name) => {
                let Some(pushed) = self.pushed_macros.iter().rposition(|pushed| pushed.0 == name) else { return };
                let (_, definition) = self.pushed_macros.remove(pushed);
                match definition {
                    Some(definition) => self.macros.insert(name, definition),
                    None => self.macros.remove(&name),
                };
                self.trace.restored.push(MacroChange { at, name, definition });
            }
            Pragma::Pack(pack) => log.packs.push((at, self.packing.apply(pack))),
            Pragma::Weak(weak) => self.weak.push(weak),
        }
    }
}

/// The operands of the operators that are not expanded like the rest of a condition.
impl<'a, F: Feed<'a>> Expander<'a, F> {
    fn defined_operand(&mut self) -> Option<Name> {
        let mut operand = self.next_unexpanded()?;
        if operand.name == Name::OPEN_PAREN {
            operand = self.next_unexpanded()?;
            self.next_unexpanded().filter(|close| close.name == Name::CLOSE_PAREN)?;
        }
        (operand.kind == TokenKind::Identifier).then_some(operand.name)
    }

    fn embed_operands(&mut self) -> Vec<Lexeme> {
        let mut depth = 0;
        let is_inside = |token: &Lexeme| {
            depth += i32::from(token.name == Name::OPEN_PAREN) - i32::from(token.name == Name::CLOSE_PAREN);
            depth > 0
        };
        std::iter::from_fn(|| self.next()).take_while(is_inside).skip(1).collect()
    }

    fn header_operand(&mut self) -> Option<Header> {
        self.next().filter(|open| open.name == Name::OPEN_PAREN)?;
        let is_written_out = self.peek()?.name == Name::LESS;
        let operand = std::iter::from_fn(|| if is_written_out { self.next_unexpanded() } else { self.next() });
        Header::of_tokens(&operand.take_while(|token| token.name != Name::CLOSE_PAREN).collect::<Vec<_>>())
    }
}
