//! Targets by name: `client.session`, `options.port` and `main::argv`, each over the whole run.

use rustc_hash::FxHashSet;

use super::members::MemberPath;
use super::{Instance, TargetError};
use crate::lower::fragment::{Class, Global, GlobalKind, RecordKey};
use crate::lower::{Kind, Origin};
use crate::source::Name;
use crate::workspace::Snapshot;
use crate::workspace::messages::{FunctionName, QueryError};

const MOST_CHOICES: usize = 8;

fn refuse<T>(why: String) -> Result<T, QueryError> {
    Err(QueryError::BadTarget(why))
}

/// The nearest of some names, as the end of a message.
fn did_you_mean(wanted: &str, names: impl Iterator<Item = String>) -> String {
    let nearest = names.map(|name| (strsim::damerau_levenshtein(&name, wanted), name)).min();
    nearest.filter(|near| near.0 <= 2).map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"))
}

fn choices(mut all: Vec<String>) -> String {
    all.sort();
    all.dedup();
    let more = if all.len() > MOST_CHOICES { ", ..." } else { "" };
    all.iter().take(MOST_CHOICES).map(|choice| format!("`{choice}`")).collect::<Vec<_>>().join(", ") + more
}

impl Snapshot {
    pub(in crate::workspace) fn resolve_name(&self, text: &str, kind: Kind) -> Result<Vec<Instance>, QueryError> {
        let text = text.trim();
        match text.split_once("::") {
            Some(("", global)) => return self.resolve_global(global, kind),
            Some((function, variable)) => return self.resolve_local(function, variable, kind),
            None => {}
        }
        let tagged = text.strip_prefix("struct ").or(text.strip_prefix("union ")).map(str::trim);
        let Some((owner, members)) = tagged.unwrap_or(text).split_once('.') else {
            return self.resolve_global(text, kind);
        };
        let global = if tagged.is_some() { refuse(String::new()) } else { self.resolve_global(text, kind) };
        let records = self.records_named(owner, members.split('.').next().unwrap_or_default());
        match (global, &records[..]) {
            (Ok(_), [_, ..]) => refuse(format!(
                "`{text}` is ambiguous: write `struct {text}` for the member of every such struct, or `::{text}` for the variable's"
            )),
            (Err(_), [_, ..]) => {
                let paths: Vec<MemberPath> =
                    records.iter().filter_map(|&record| self.member_path(record, members)).collect();
                self.accesses_as_targets(&paths, text, kind)
            }
            (Err(_), []) if tagged.is_some() || self.globals_named(head(text)).next().is_none() => {
                refuse(self.no_such_member(owner, members))
            }
            (global, []) => global,
        }
    }

    /// The structs with this tag or typedef that have a member.
    fn records_named(&self, owner: &str, member: &str) -> Vec<RecordKey> {
        let (owner_name, member) = (Name::new(owner), Name::new(member));
        let mut owners = self.records_with(member);
        let tagged: Vec<RecordKey> =
            owners.iter().filter(|(_, record)| record.tag == Some(owner_name)).map(|it| it.1.key).collect();
        if !tagged.is_empty() {
            return tagged;
        }
        owners.retain(|&(item, record)| {
            let named = self.targets.at_file_scope(
                self.program.items[item].origins[0].unit,
                &format!("({owner} *)0"),
                Kind::Value,
            );
            named.is_ok_and(|instances| instances.iter().any(|it| pointee_record(it) == Some(record.key)))
        });
        owners.iter().map(|(_, record)| record.key).collect()
    }

    fn no_such_member(&self, owner: &str, member: &str) -> String {
        let records = || self.program.items.iter().flat_map(|item| &item.fragment().records);
        if let Some(record) = records().find(|record| record.tag == Some(Name::new(owner))) {
            let members = record.members.iter().filter_map(|it| Some(it.name?.to_string()));
            return format!("`{owner}` has no member `{member}`{}", did_you_mean(member, members));
        }
        let owners = self.records_with(Name::new(member));
        let owners: Vec<String> =
            owners.iter().filter_map(|(_, record)| Some(format!("{}.{member}", record.tag?))).collect();
        let near = did_you_mean(&format!("{owner}.{member}"), owners.iter().cloned());
        let hint =
            if near.is_empty() && !owners.is_empty() { format!("; there are {}", choices(owners)) } else { near };
        format!("no struct or variable `{owner}` has a member `{member}`{hint}")
    }

    /// With the items that define them.
    fn globals(&self) -> impl Iterator<Item = (usize, &Global)> {
        let data = self.program.items.iter().enumerate().filter(|(_, item)| item.fragment().function.is_none());
        let globals = data.flat_map(|(index, item)| item.fragment().globals.iter().map(move |global| (index, global)));
        globals.filter(|(_, global)| global.defined && global.kind == GlobalKind::Variable)
    }

    fn globals_named(&self, name: &str) -> impl Iterator<Item = (usize, &Global)> {
        self.globals().filter(move |(_, global)| global.symbol.name.bytes() == name.as_bytes())
    }

    fn resolve_global(&self, text: &str, kind: Kind) -> Result<Vec<Instance>, QueryError> {
        let (name, definitions): (_, Vec<_>) = (head(text), self.globals_named(head(text)).collect());
        let Some(&(_, global)) = definitions.first() else {
            let near = did_you_mean(name, self.globals().map(|(_, global)| global.symbol.name.to_string()));
            let forms = "; a target is FILE:LINE:COLUMN, FILE:LINE:EXPR, STRUCT.MEMBER, GLOBAL or FUNCTION::VARIABLE";
            return refuse(format!(
                "no global variable `{name}` is defined{}",
                if near.is_empty() { forms } else { &near }
            ));
        };
        let place = |&(item, _): &(usize, &Global)| self.item_location(item);
        if definitions.iter().any(|other| other.1.symbol != global.symbol && place(other) != place(&definitions[0])) {
            let places = definitions.iter().map(place).map(|at| format!("{}:{}:{text}", at.file, at.line));
            return refuse(format!("there are several `{name}`; name one by its place: {}", choices(places.collect())));
        }
        let (mut instances, mut seen) = (Vec::new(), FxHashSet::default());
        for &(item, global) in definitions.iter().filter(|(_, global)| seen.insert(global.symbol)) {
            let origin = self.program.items[item].origins[0];
            let span = self.targets.span(origin, crate::syntax::tree::Span::of(global.token));
            let found = self.targets.at_file_scope(origin.unit, text, kind)?;
            instances.extend(found.into_iter().map(|instance| Instance { span, ..instance }));
        }
        Ok(instances)
    }

    /// Its declaration and every mention of it.
    fn resolve_local(&self, function: &str, variable: &str, kind: Kind) -> Result<Vec<Instance>, QueryError> {
        let (mut instances, name) = (Vec::new(), Name::new(variable));
        let items = self.find_function(&FunctionName::Name(function.into()))?;
        for &item in &items {
            let (origin, body) = (self.program.items[item].origins[0], self.body(item));
            let declarations = body.fragment.locals.iter().filter(|local| local.name == Some(name));
            let places: Vec<_> = declarations.filter_map(|local| self.token_location(body, local.token)).collect();
            if places.len() > 1 {
                let places = places.iter().map(|at| format!("{}:{}:{}", at.file, at.line, at.column));
                return refuse(format!(
                    "`{function}` has several `{variable}`; name one by its place: {}",
                    choices(places.collect())
                ));
            }
            instances.extend(self.mentions(origin, name, kind));
        }
        if instances.is_empty() {
            let names = || self.body(items[0]).fragment.locals.iter().filter_map(|local| Some(local.name?.to_string()));
            return refuse(match names().any(|it| it == variable) {
                true => format!("`{function}::{variable}` is not a pointer"),
                false => format!("`{function}` has no variable `{variable}`; it has {}", choices(names().collect())),
            });
        }
        Ok(instances)
    }

    fn mentions(&self, origin: Origin, name: Name, kind: Kind) -> Vec<Instance> {
        let tokens = &self.targets.unit(origin).items[origin.item as usize].tokens;
        let expressions = self.program.source_map(origin).expressions(kind);
        let mentions =
            expressions.iter().filter(|it| it.span.range().len() == 1 && tokens[it.token as usize].name == name);
        let instances = mentions.filter_map(|mention| self.targets.instance(origin, mention, kind).ok());
        instances.map(|instance| Instance { statement: Instance::ANY_STATEMENT, ..instance }).collect()
    }
}

/// The identifier that an expression starts with.
fn head(text: &str) -> &str {
    &text[super::word_at(text.as_bytes(), 0)]
}

fn pointee_record(Instance { fragment, probe, .. }: &Instance) -> Option<RecordKey> {
    let Class::Pointer(to) = fragment.insts.iter().chain(&probe.insts).nth(probe.values.first()?.index())?.class else {
        return None;
    };
    fragment.pointees.iter().chain(&probe.pointees).nth(to.index())?.record
}

impl From<TargetError> for QueryError {
    fn from(error: TargetError) -> QueryError {
        match error {
            TargetError::NamesNothing(why) => QueryError::BadTarget(why),
            TargetError::NotLowered { unit, name } => QueryError::NotLowered { unit, name },
        }
    }
}
