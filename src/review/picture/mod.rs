//! Pictures in source terms. `flow` and `function` decide what is shown, as a `Picture` of boxes and arrows;
//! `dot` writes it for Graphviz, and `svg` draws it with the help of `layout`.

pub mod calls;
mod dot;
mod flow;
mod function;
mod layout;
mod svg;

use serde::{Deserialize, Serialize};

use crate::lower::Kind;
pub use crate::workspace::messages::FunctionName;
use crate::workspace::messages::{Location, QueryError, Search, Target};
use crate::workspace::{Control, Snapshot};

const LONGEST_LABEL: usize = 52;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct GraphParams {
    /// Draw how addresses flow to these.
    pub targets: Vec<Target>,
    pub kind: Kind,
    /// Or draw what the pointers of this function point to.
    pub function: Option<FunctionName>,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GraphAnswer {
    pub title: String,
    pub dot: String,
    pub svg: String,
    /// What the `data-place` attributes of the SVG are indices into.
    pub places: Vec<Location>,
    pub complete: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Pointer,
    Step,
    Object,
    /// An object that several pointers reach.
    Shared,
    /// Stands for what is not listed.
    Rest,
}

impl Role {
    /// A class in the SVG, by which a viewer can give it other colours.
    fn name(self) -> &'static str {
        match self {
            Role::Pointer => "pointer",
            Role::Step => "step",
            Role::Object => "object",
            Role::Shared => "shared",
            Role::Rest => "rest",
        }
    }

    /// The fill and the outline.
    fn colours(self) -> (&'static str, &'static str) {
        match self {
            Role::Pointer => ("#dbeafe", "#2563eb"),
            Role::Step => ("#ffffff", "#9ca3af"),
            Role::Object => ("#dcfce7", "#16a34a"),
            Role::Shared => ("#fee2e2", "#dc2626"),
            Role::Rest => ("#f3f4f6", "#6b7280"),
        }
    }
}

/// A text, and where in the source it stands.
type Line = (String, Option<Location>);

#[derive(PartialEq)]
struct Shape {
    role: Role,
    /// Each with an index into the places.
    lines: Vec<(String, Option<usize>)>,
    /// In small print below the lines.
    caption: String,
}

struct Arrow {
    from: usize,
    to: usize,
    /// It passes through memory: a load sees a store.
    is_dashed: bool,
}

/// The arrows form no cycle.
#[derive(Default)]
struct Picture {
    title: String,
    legend: &'static str,
    is_sideways: bool,
    is_cut_short: bool,
    shapes: Vec<Shape>,
    arrows: Vec<Arrow>,
    places: Vec<Location>,
}

/// Short, and free of what neither XML nor DOT can hold.
fn label(text: &str, limit: usize) -> String {
    let is_unfit = |each: char| {
        each.is_control() || matches!(each, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    let text = text.replace(is_unfit, " ");
    text.char_indices().nth(limit).map_or_else(|| text.clone(), |(end, _)| format!("{}…", &text[..end]))
}

impl Picture {
    fn add(&mut self, role: Role, lines: impl IntoIterator<Item = Line>, caption: &str) -> usize {
        let mut line =
            |(text, place): Line| (label(&text, LONGEST_LABEL), place.map(|at| position_in(&mut self.places, at)));
        let lines = lines.into_iter().map(&mut line).collect();
        self.shapes.push(Shape { role, lines, caption: label(caption, LONGEST_LABEL) });
        self.shapes.len() - 1
    }

    /// The same, unless there is such a box already.
    fn add_once(&mut self, role: Role, line: Line, caption: &str) -> usize {
        let added = self.add(role, [line], caption);
        let shape = self.shapes.remove(added);
        position_in(&mut self.shapes, shape)
    }

    fn join(&mut self, from: usize, to: usize, is_dashed: bool) {
        if self.arrows.iter().all(|arrow| (arrow.from, arrow.to) != (from, to)) {
            self.arrows.push(Arrow { from, to, is_dashed });
        }
    }

    fn reaches(&self, from: usize, to: usize) -> bool {
        let (mut reached, mut next) = (vec![from], 0);
        while let Some(&shape) = reached.get(next) {
            let onward = self.arrows.iter().filter(|arrow| arrow.from == shape);
            onward.for_each(|arrow| _ = position_in(&mut reached, arrow.to));
            next += 1;
        }
        reached.contains(&to)
    }
}

/// Adds the entry if it is not there.
fn position_in<T: PartialEq>(list: &mut Vec<T>, entry: T) -> usize {
    list.iter().position(|known| *known == entry).unwrap_or_else(|| {
        list.push(entry);
        list.len() - 1
    })
}

pub fn graph(snapshot: &Snapshot, params: &GraphParams, control: &Control) -> Result<GraphAnswer, QueryError> {
    let plan = snapshot.plan(&params.search, control);
    let mut picture = match (&params.function, &params.targets[..]) {
        (Some(function), []) => function::picture(snapshot, function, &plan)?,
        (None, targets @ [_, ..]) => flow::picture(snapshot, targets, params.kind, &plan)?,
        _ => return Err(QueryError::BadTarget("a graph needs either `targets` or a `function`".into())),
    };
    picture.title =
        label(&picture.title, 2 * LONGEST_LABEL) + if picture.is_cut_short { " (the budget ran out)" } else { "" };
    Ok(GraphAnswer {
        dot: dot::write(&picture),
        svg: svg::draw(&picture),
        complete: !picture.is_cut_short,
        title: picture.title,
        places: picture.places,
    })
}
