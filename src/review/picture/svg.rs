//! Draws a picture as a self-contained SVG. Labels are monospaced, so their width is known without a font.

use super::layout::{Layout, Size, lay_out};
use super::{Picture, Shape};

const MARGIN: f64 = 20.0;
const HEADING: f64 = 52.0;
const PADDING: f64 = 8.0;
const LINE: f64 = 17.0;
/// The widths of a character of a label, of a caption and of the title.
const GLYPH: f64 = 8.0;
const SMALL_GLYPH: f64 = 7.0;
const TITLE_GLYPH: f64 = 10.0;
const FONT: &str = r#"font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="13""#;
const SMALL_PRINT: &str = r##" class="small" font-size="11" fill="#4b5563""##;
/// Arrows take their tail's colour where many cross.
const INKS: [&str; 8] = ["#2563eb", "#c2410c", "#15803d", "#7e22ce", "#0e7490", "#be185d", "#a16207", "#374151"];

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn place(index: Option<usize>) -> String {
    index.map(|index| format!(r#" data-place="{index}""#)).unwrap_or_default()
}

/// In characters. Those of East Asian scripts take two.
fn length(text: &str) -> f64 {
    text.chars().map(|each| if each >= '\u{2e80}' { 2.0 } else { 1.0 }).sum()
}

fn width_and_height(shape: &Shape) -> (f64, f64) {
    let widest =
        shape.lines.iter().map(|(line, _)| length(line) * GLYPH).fold(length(&shape.caption) * SMALL_GLYPH, f64::max);
    let rows = shape.lines.len() + usize::from(!shape.caption.is_empty());
    (widest.max(3.0 * GLYPH) + 2.0 * PADDING, rows as f64 * LINE + PADDING)
}

struct Canvas<'a> {
    picture: &'a Picture,
    sizes: Vec<Size>,
    layout: Layout,
}

pub fn draw(picture: &Picture) -> String {
    let turned = |(a, b): (f64, f64)| if picture.is_sideways { (a, b) } else { (b, a) };
    let sizes: Vec<Size> =
        picture.shapes.iter().map(width_and_height).map(turned).map(|(along, across)| Size { along, across }).collect();
    let arrows: Vec<_> = picture.arrows.iter().map(|arrow| (arrow.from, arrow.to)).collect();
    let gap = if picture.is_sideways { (100.0 + 6.0 * arrows.len() as f64).min(420.0) } else { 36.0 };
    let canvas = Canvas { picture, layout: lay_out(&sizes, &arrows, gap), sizes };
    let (width, height) = turned((canvas.layout.size.along, canvas.layout.size.across));
    let width =
        width.max(length(&picture.title) * TITLE_GLYPH).max(length(picture.legend) * SMALL_GLYPH) + 2.0 * MARGIN;
    let (height, title) = (height + HEADING + 2.0 * MARGIN, escaped(&picture.title));
    let frame = format!(r#"width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}""#);
    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" {frame} role="img" {FONT}>"#),
        format!("<title>{title}</title>"),
        r#"<rect class="ground" width="100%" height="100%" fill="white"/>"#.into(),
        format!(r#"<text x="{MARGIN}" y="30" font-size="16" font-weight="bold">{title}</text>"#),
        format!(r#"<text x="{MARGIN}" y="50"{SMALL_PRINT}>{}</text>"#, picture.legend),
    ];
    parts.extend((0..arrows.len()).map(|arrow| canvas.arrow(arrow)));
    parts.extend((0..picture.shapes.len()).map(|shape| canvas.shape(shape)));
    parts.join("\n") + "\n</svg>"
}

impl Canvas<'_> {
    fn position(&self, along: f64, across: f64) -> (f64, f64) {
        let (x, y) = if self.picture.is_sideways { (along, across) } else { (across, along) };
        (x + MARGIN, y + MARGIN + HEADING)
    }

    fn point(&self, along: f64, across: f64) -> String {
        let (x, y) = self.position(along, across);
        format!("{x:.1},{y:.1}")
    }

    /// A box fills the depth of its layer, so that arrows bend only between layers.
    fn shape(&self, index: usize) -> String {
        let (shape, spot, half) =
            (&self.picture.shapes[index], self.layout.spots[index], self.sizes[index].across / 2.0);
        let ((left, top), (right, bottom)) =
            (self.position(spot.start, spot.middle - half), self.position(spot.end, spot.middle + half));
        let (width, height, (fill, outline)) = (right - left, bottom - top, shape.role.colours());
        let rows =
            shape.lines.iter().map(|(line, at)| (place(*at), line)).chain([(SMALL_PRINT.into(), &shape.caption)]);
        let text = |((style, text), row): ((String, &String), u32)| {
            let (x, y) = (left + PADDING, top + f64::from(row) * LINE);
            format!(r#"<text x="{x:.1}" y="{y:.1}"{style}>{}</text>"#, escaped(text))
        };
        let texts: String = rows.filter(|(_, text)| !text.is_empty()).zip(1..).map(text).collect();
        let frame = format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#);
        let (class, own) = (shape.role.name(), place(shape.lines.first().and_then(|(_, at)| *at)));
        format!(r#"<g class="{class}"{own}><rect {frame} rx="6" fill="{fill}" stroke="{outline}"/>{texts}</g>"#)
    }

    /// Where an arrow meets the box at its head. Several are spread out, in the order in which they arrive.
    fn landing(&self, arrow: usize) -> f64 {
        let (routes, spots) = (&self.layout.routes, &self.layout.spots);
        let head = self.picture.arrows[arrow].to;
        let mut arriving: Vec<usize> = (0..routes.len()).filter(|&each| self.picture.arrows[each].to == head).collect();
        let from = |&each: &usize| spots[routes[each][routes[each].len() - 2]].middle;
        arriving.sort_by(|a, b| from(a).total_cmp(&from(b)));
        let (position, count) =
            (arriving.iter().take_while(|&&each| each != arrow).count() as f64, arriving.len() as f64);
        spots[head].middle + (position - (count - 1.0) / 2.0) * ((self.sizes[head].across - PADDING) / count).min(14.0)
    }

    fn arrow(&self, index: usize) -> String {
        const HEAD: f64 = 8.0;
        let (arrow, spots) = (&self.picture.arrows[index], &self.layout.spots);
        let (tail, tip, landing) = (spots[arrow.from], spots[arrow.to].start, self.landing(index));
        let mut path = format!("M{}", self.point(tail.end, tail.middle));
        for link in self.layout.routes[index].windows(2) {
            let (from, to) = (spots[link[0]], spots[link[1]]);
            let (start, end, across) =
                if link[1] == arrow.to { (tip - HEAD, tip - HEAD, landing) } else { (to.start, to.end, to.middle) };
            let half = (from.end + start) / 2.0;
            let points = [(half, from.middle), (half, across), (start, across), (end, across)];
            let [first, second, entry, exit] = points.map(|(along, across)| self.point(along, across));
            path += &format!(" C{first} {second} {entry} L{exit}");
        }
        let ink = if self.picture.is_sideways { INKS[arrow.from % INKS.len()] } else { "#374151" };
        let dashes = if arrow.is_dashed { r#" stroke-dasharray="5 3""# } else { "" };
        let head =
            [self.point(tip, landing), self.point(tip - HEAD, landing - 3.5), self.point(tip - HEAD, landing + 3.5)]
                .join(" ");
        let parts =
            format!(r#"<path d="{path}" fill="none" stroke="{ink}"{dashes}/><polygon points="{head}" fill="{ink}"/>"#);
        format!(r#"<g class="arrow">{parts}</g>"#)
    }
}
