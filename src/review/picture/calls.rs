//! A call graph: a box for each function, and an arrow for each pair of caller and callee.

use std::collections::BTreeMap;

use super::{Arrow, Picture, Role};
use crate::workspace::call_graph::messages::CallGraphAnswer;

/// More than this cannot be read without a tool that searches.
const MOST_DRAWN: usize = 60;

/// The first functions, with no arrows yet.
fn boxes(graph: &CallGraphAnswer, title: &str, count: usize) -> Picture {
    let legend = "A dashed arrow is a call through a pointer";
    let mut picture = Picture { title: title.into(), legend, is_sideways: true, ..Picture::default() };
    for function in graph.functions.iter().take(count) {
        let place = function.file.as_ref().zip(function.line).map(|(file, line)| format!("{file}:{line}"));
        let role = if place.is_some() { Role::Object } else { Role::Rest };
        picture.add(role, [(function.name.clone(), None)], &place.unwrap_or_default());
    }
    picture
}

fn arrows(graph: &CallGraphAnswer) -> impl Iterator<Item = Arrow> {
    let mut pairs = BTreeMap::new();
    for call in &graph.calls {
        *pairs.entry((call.from, call.to)).or_insert(true) &= call.call.indirect;
    }
    pairs.into_iter().map(|((from, to), is_dashed)| Arrow { from, to, is_dashed })
}

/// All of the graph, since Graphviz can draw cycles.
pub fn dot(graph: &CallGraphAnswer, title: &str) -> String {
    super::dot::write(&Picture { arrows: arrows(graph).collect(), ..boxes(graph, title, usize::MAX) })
}

pub fn svg(graph: &CallGraphAnswer, title: &str) -> String {
    let (mut picture, mut recursive) = (boxes(graph, title, MOST_DRAWN), 0);
    for arrow in arrows(graph).filter(|arrow| arrow.from.max(arrow.to) < MOST_DRAWN) {
        if picture.reaches(arrow.to, arrow.from) {
            recursive += 1;
        } else {
            picture.arrows.push(arrow);
        }
    }
    if graph.functions.len() > MOST_DRAWN {
        picture.title += &format!("; the first {MOST_DRAWN} functions are drawn");
    }
    if recursive > 0 {
        picture.title += &format!("; arrows left out to break cycles: {recursive}");
    }
    super::svg::draw(&picture)
}

pub fn html(graph: &CallGraphAnswer, title: &str) -> String {
    format!("<!doctype html>\n<meta charset=\"utf-8\">\n<title>Call graph</title>\n{}", svg(graph, title))
}
