//! A member of every struct of one type, as the accesses that spell it.

use rustc_hash::FxHashSet;

use super::Instance;
use crate::lower::Kind;
use crate::lower::fragment::{
    Base, Class, Fragment, Inst, Member, Op, Place, Pointee, PointeeId, Probe, Record, RecordKey, Value,
};
use crate::peg::Body;
use crate::source::{LineColumn, Name};
use crate::syntax::tree::Span as Tokens;
use crate::workspace::Snapshot;
use crate::workspace::messages::{QueryError, Target};

/// A member, perhaps of a member, and where it lies in its struct.
pub(super) struct MemberPath<'a> {
    owner: RecordKey,
    offset: u64,
    member: &'a Member,
}

fn layout(fragment: &Fragment, key: RecordKey) -> Option<&Record> {
    fragment.records.iter().find(|record| record.key == key).map(|record| &**record)
}

/// With its offset. The members of an anonymous struct or union count as its parent's.
fn find_member<'a>(fragment: &'a Fragment, record: &'a Record, name: Name) -> Option<(u64, &'a Member)> {
    record.members.iter().find_map(|member| match member.name {
        Some(own) => (own == name).then_some((member.offset, member)),
        None => find_member(fragment, layout(fragment, member.record?)?, name)
            .map(|(offset, inner)| (member.offset + offset, inner)),
    })
}

impl MemberPath<'_> {
    /// If an offset in a struct is within this member, how far within.
    fn depth_at(&self, fragment: &Fragment, key: RecordKey, offset: u64) -> Option<u64> {
        let record = layout(fragment, key)?;
        let offset =
            if record.members.last().is_some_and(|last| last.size == 0) { offset } else { offset % record.size.max(1) };
        if key == self.owner {
            return offset.checked_sub(self.offset).filter(|&depth| depth < self.member.size.max(1));
        }
        let mut around =
            record.members.iter().filter(|member| (member.offset..member.offset + member.size).contains(&offset));
        around.find_map(|member| self.depth_at(fragment, member.record?, offset - member.offset))
    }

    /// The place of the member that an access lies in.
    fn place_around(&self, body: &Body, Place { base, offset }: Place) -> Option<Place> {
        let fragment = &*body.fragment;
        let record = match base {
            Base::Local(local) => fragment.locals[local.index()].storage.record,
            Base::Global(global) => fragment.globals[global.index()].storage.record,
            Base::Pointer(pointer) => body.pointee(fragment.inst(pointer).class)?.record,
        };
        let depth = self.depth_at(fragment, record?, offset.try_into().ok()?)?;
        Some(Place { base, offset: offset - i32::try_from(depth).ok()? })
    }

    fn probe(&self, body: &Body, access: Value, place: Place, kind: Kind) -> Option<Probe> {
        let (fragment, &Member { size, record, shape, array, .. }) = (&*body.fragment, self.member);
        let (inst, at) = (fragment.inst(access), body.point_of(access)?);
        let mut probe = Probe {
            at,
            insts: Vec::new(),
            globals: Vec::new(),
            pointees: Vec::new(),
            values: Vec::new(),
            extent: None,
            bits: None,
        };
        if kind == Kind::Value && !array {
            probe.extent = body.pointee(inst.class)?.size;
            match inst.op {
                Op::Load { .. } => probe.values.push(access),
                Op::Store { value, .. } => probe.values.push(value),
                _ => return None,
            }
        } else {
            (probe.extent, probe.bits) = ((size > 0).then_some(size), self.member.bits);
            probe.pointees.push(Pointee {
                size: probe.extent,
                record,
                text: false,
                function: false,
                shape,
                alias: None,
            });
            let class = Class::Pointer(PointeeId(fragment.pointees.len() as u32));
            probe.insts.push(Inst { op: Op::Address(place), class, token: inst.token });
            probe.values.push(Value(fragment.insts.len() as u32));
        }
        Some(probe)
    }
}

impl Snapshot {
    /// Each struct that has such a member, with an item that knows its layout.
    pub(super) fn records_with(&self, member: Name) -> Vec<(usize, &Record)> {
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        for (index, item) in self.program.items.iter().enumerate() {
            let new = item.fragment().records.iter().filter(|record| seen.insert((record.key, record.size)));
            found.extend(
                new.filter(|record| find_member(item.fragment(), record, member).is_some())
                    .map(|record| (index, &**record)),
            );
        }
        found
    }

    /// `members` are names with dots between.
    pub(super) fn member_path(&self, owner: RecordKey, members: &str) -> Option<MemberPath<'_>> {
        self.program.items.iter().find_map(|item| {
            let (fragment, mut within, mut total, mut last) = (&**item.fragment(), Some(owner), 0, None);
            for name in members.split('.') {
                let (offset, member) = find_member(fragment, layout(fragment, within?)?, Name::new(name))?;
                (within, total, last) = (member.record, total + offset, Some(member));
            }
            Some(MemberPath { owner, offset: total, member: last? })
        })
    }

    pub(super) fn accesses_as_targets(
        &self,
        paths: &[MemberPath],
        text: &str,
        kind: Kind,
    ) -> Result<Vec<Instance>, QueryError> {
        let mut instances: Vec<Instance> = Vec::new();
        for (item, path) in (0..self.program.items.len()).flat_map(|item| paths.iter().map(move |path| (item, path))) {
            let (body, origin, mut seen) = (self.body(item), self.program.items[item].origins[0], FxHashSet::default());
            if layout(&body.fragment, path.owner).is_none() {
                continue;
            }
            for (inst, access) in body.fragment.insts.iter().zip((0..).map(Value)) {
                let (Op::Address(place) | Op::Load { from: place, .. } | Op::Store { to: place, .. }) = inst.op else {
                    continue;
                };
                let Some(place) = path.place_around(body, place) else { continue };
                let Some(probe) = path.probe(body, access, place, kind) else { continue };
                // One address for each struct is enough, but each load may see another value.
                let base = if let Base::Pointer(pointer) = place.base {
                    Base::Pointer(body.original(pointer))
                } else {
                    place.base
                };
                if probe.insts.is_empty() || seen.insert((base, place.offset)) {
                    // Only the first is shown, and to place a token may take preprocessing.
                    let span = instances
                        .first()
                        .map_or_else(|| self.targets.span(origin, Tokens::of(inst.token)), |first| first.span);
                    let (fragment, type_name, text) = (body.fragment.clone(), "member".into(), text.into());
                    let statement = Instance::ANY_STATEMENT;
                    instances.push(Instance {
                        origin,
                        item: Some(item),
                        fragment,
                        probe,
                        statement,
                        type_name,
                        is_pointer: true,
                        span,
                        text,
                    });
                }
            }
        }
        let why = match paths.first() {
            _ if !instances.is_empty() => return Ok(instances),
            None => "there is no such member",
            Some(path) if kind == Kind::Value && !path.member.shape.is_pointer() => "it is not a pointer",
            Some(_) => "no code reads or writes it by name",
        };
        Err(QueryError::BadTarget(format!("`{text}` cannot be a target: {why}")))
    }

    /// A member where its struct declares it stands for that member of every such struct.
    pub(in crate::workspace) fn resolve_declared_member(&self, target: &Target, kind: Kind) -> Option<Vec<Instance>> {
        let source = self.source(&target.file)?;
        let offset = source.offset(LineColumn { line: target.line, column: target.column? })?;
        let word = super::word_at(source.text(), offset as usize);
        let (name, span) = (Name::new(&source.text()[word.clone()]), word.start as u32..word.end as u32);
        let unit = &self.program.units[*self.program.readers(source.id).first()? as usize].1;
        let tokens = &unit.items[*unit.items_in(source.id, offset..offset).first()?].tokens;
        let is_spelt = |name: Option<Name>| name.is_none_or(|name| tokens.iter().any(|token| token.name == name));
        let is_type = is_spelt(Some(Name::new("struct"))) || is_spelt(Some(Name::new("union")));
        if word.is_empty() || !is_type || tokens.last()?.name != Name::new(";") {
            return None;
        }
        let mut records = self.records_with(name);
        records.retain(|(_, record)| is_spelt(record.tag) && record.members.iter().all(|member| is_spelt(member.name)));
        let paths: Vec<MemberPath> =
            records.iter().filter_map(|(_, record)| self.member_path(record.key, &name.to_string())).collect();
        let mut instances = self.accesses_as_targets(&paths, &name.to_string(), kind).ok()?;
        // Its place is given in terms of the first instance's unit.
        let shown =
            instances.iter().position(|instance| self.targets.unit(instance.origin).file(source.id).is_some())?;
        instances.swap(0, shown);
        instances[0].span = crate::source::Span { file: source.id, start: span.start, end: span.end };
        Some(instances)
    }
}
