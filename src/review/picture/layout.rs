//! A layered layout (Sugiyama, Tagawa and Toda): rank the boxes so that every arrow points onward, give a long arrow
//! a waypoint in each layer that it crosses, then order and place each layer by the mean of its neighbours.
//!
//! Coordinates are *along* the arrows and *across* them, so that one layout serves both directions.

const SWEEPS: usize = 12;
const SPACING: f64 = 18.0;

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub along: f64,
    pub across: f64,
}

/// A box or a waypoint.
#[derive(Clone, Copy)]
pub struct Spot {
    /// Where its layer starts and ends.
    pub start: f64,
    pub end: f64,
    pub middle: f64,
}

pub struct Layout {
    /// The boxes first.
    pub spots: Vec<Spot>,
    /// For each arrow, the spots from its tail to its head.
    pub routes: Vec<Vec<usize>>,
    pub size: Size,
}

/// The arrows must form no cycle.
pub fn lay_out(sizes: &[Size], arrows: &[(usize, usize)], layer_gap: f64) -> Layout {
    let (mut sizes, mut ranks) = (sizes.to_vec(), ranks(sizes.len(), arrows));
    let mut routes = Vec::new();
    for &(from, to) in arrows {
        let first = sizes.len();
        ranks.extend(ranks[from] + 1..ranks[to]);
        sizes.resize(ranks.len(), Size::default());
        routes.push([from].into_iter().chain(first..sizes.len()).chain([to]).collect::<Vec<_>>());
    }
    let mut layers = vec![Vec::new(); ranks.iter().max().map_or(0, |last| last + 1)];
    ranks.iter().enumerate().for_each(|(spot, &rank)| layers[rank].push(spot));
    let links: Vec<&[usize]> = routes.iter().flat_map(|route| route.windows(2)).collect();

    let mut middles = vec![0.0; sizes.len()];
    layers.iter().for_each(|layer| place(layer, &vec![0.0; sizes.len()], &sizes, &mut middles));
    for sweep in 0..SWEEPS {
        let (own, other) = if sweep % 2 == 0 { (0, 1) } else { (1, 0) };
        for index in 0..layers.len() {
            let rank = if own == 1 { index } else { layers.len() - 1 - index };
            let mut wishes = middles.clone();
            for &spot in &layers[rank] {
                let near: Vec<f64> =
                    links.iter().filter(|link| link[own] == spot).map(|link| middles[link[other]]).collect();
                wishes[spot] =
                    if near.is_empty() { middles[spot] } else { near.iter().sum::<f64>() / near.len() as f64 };
            }
            layers[rank].sort_by(|&a, &b| wishes[a].total_cmp(&wishes[b]));
            place(&layers[rank], &wishes, &sizes, &mut middles);
        }
    }

    let edges = || {
        middles.iter().zip(&sizes).flat_map(|(middle, size)| [middle - size.across / 2.0, middle + size.across / 2.0])
    };
    let (low, high) = (edges().reduce(f64::min).unwrap_or(0.0), edges().reduce(f64::max).unwrap_or(0.0));
    let mut bands: Vec<(f64, f64)> = Vec::new();
    for layer in &layers {
        let start = bands.last().map_or(0.0, |(_, end)| end + layer_gap);
        bands.push((start, start + layer.iter().map(|&spot| sizes[spot].along).fold(0.0, f64::max)));
    }
    let spot =
        |(&rank, middle): (&usize, &f64)| Spot { start: bands[rank].0, end: bands[rank].1, middle: middle - low };
    let size = Size { along: bands.last().map_or(0.0, |(_, end)| *end), across: high - low };
    Layout { spots: ranks.iter().zip(&middles).map(spot).collect(), routes, size }
}

/// Each box as late as its arrows allow, which keeps an object next to its first use. One without arrows comes first.
fn ranks(count: usize, arrows: &[(usize, usize)]) -> Vec<usize> {
    let mut heights = vec![0; count];
    while let Some(&(from, to)) = arrows.iter().find(|&&(from, to)| heights[from] <= heights[to]) {
        heights[from] = heights[to] + 1;
    }
    let top = heights.iter().copied().max().unwrap_or(0);
    let is_alone = |index| arrows.iter().all(|&(from, to)| from != index && to != index);
    heights.iter().enumerate().map(|(index, height)| if is_alone(index) { 0 } else { top - height }).collect()
}

/// Puts a layer's spots in order as near their wishes as they fit: neighbours that collide move as one block.
fn place(layer: &[usize], wishes: &[f64], sizes: &[Size], middles: &mut [f64]) {
    let mut packed = Vec::new();
    // For each block, the sum of the shifts from the packed positions that its spots wish for, and their number.
    let mut blocks: Vec<(f64, usize)> = Vec::new();
    let mut end = 0.0;
    for &spot in layer {
        packed.push(end + sizes[spot].across / 2.0);
        let mut block = (wishes[spot] - end - sizes[spot].across / 2.0, 1);
        while let Some(last) = blocks.pop_if(|last| last.0 / last.1 as f64 > block.0 / block.1 as f64) {
            block = (block.0 + last.0, block.1 + last.1);
        }
        blocks.push(block);
        end += sizes[spot].across + SPACING;
    }
    let shifts = blocks.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count as f64, count));
    layer.iter().zip(packed).zip(shifts).for_each(|((&spot, packed), shift)| middles[spot] = packed + shift);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_never_overlap_and_arrows_point_onward() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..200 {
            let sizes: Vec<Size> = (0..12).map(|_| Size { along: 30.0, across: random.u8(20..).into() }).collect();
            let arrows: Vec<_> = (0..14).map(|index| (random.usize(..=index % 11), index % 11 + 1)).collect();
            let Layout { spots, .. } = lay_out(&sizes, &arrows, 10.0);
            assert!(arrows.iter().all(|&(from, to)| spots[from].end < spots[to].start));
            for (a, b) in (0..12).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let distance = (spots[a].middle - spots[b].middle).abs();
                assert!(spots[a].start != spots[b].start || distance > (sizes[a].across + sizes[b].across) / 2.0);
            }
        }
    }
}
