//! Places the nodes of any topology on a grid.
//!
//! Nodes are put in columns by their distance from the first node. The columns run left to right, then right to left in
//! the next band, and so on. The layout depends only on the links, so no node moves when port roles change.

/// A layer of more nodes than this cannot be read as a column.
const MAX_COLUMN: usize = 20;

/// Each node's place, in grid units from the top left, and the size of the grid.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) places: Vec<(f64, f64)>,
    pub(super) columns: usize,
    pub(super) rows: f64,
    pub(super) bands: usize,
}

/// Breadth-first layers. Children follow the order of their parents, which keeps links from crossing.
fn layers(neighbors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let (mut layers, mut placed) = (Vec::new(), vec![false; neighbors.len()]);
    for root in 0..neighbors.len() {
        let mut layer = vec![root];
        loop {
            layer.retain(|&node| !std::mem::replace(&mut placed[node], true));
            if layer.is_empty() {
                break;
            }
            let next = layer.iter().flat_map(|&node| &neighbors[node]).copied().collect();
            layers.push(std::mem::replace(&mut layer, next));
        }
    }
    layers
}

/// `None` if a layer is too large.
pub(super) fn lay_out(neighbors: &[Vec<usize>], max_columns: usize) -> Option<Layout> {
    let columns = layers(neighbors);
    if columns.iter().any(|column| column.len() > MAX_COLUMN) {
        return None;
    }
    let width = columns.len().clamp(1, max_columns);
    let mut layout = Layout {
        places: vec![(0.0, 0.0); neighbors.len()],
        columns: width,
        rows: 0.0,
        bands: columns.len().div_ceil(width),
    };
    for (number, band) in columns.chunks(width).enumerate() {
        let height = band.iter().map(|column| column.len()).max().unwrap_or(1);
        let forward = number % 2 == 0;
        for (position, column) in band.iter().enumerate() {
            let x = if forward { position } else { width - 1 - position };
            for (rank, &node) in column.iter().enumerate() {
                // Mirrored on the way back, so that parallel links turn the corner without crossing.
                let rank = if forward { rank } else { column.len() - 1 - rank };
                layout.places[node] = (x as f64, layout.rows + (height - column.len()) as f64 / 2.0 + rank as f64);
            }
        }
        layout.rows += height as f64 + if height > 1 { 0.3 } else { 0.0 };
    }
    Some(layout)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_nodes_overlap_in_a_ring_a_star_or_a_split_network() {
        let ring: Vec<_> = (0..101).map(|node| vec![(node + 100) % 101, (node + 1) % 101]).collect();
        let star: Vec<_> = (0..21).map(|node| if node == 0 { (1..21).collect() } else { vec![0] }).collect();
        for neighbors in [ring, star, vec![Vec::new(); 30]] {
            let Layout { places, columns, rows, .. } = lay_out(&neighbors, 25).unwrap();
            for (index, a) in places.iter().enumerate() {
                assert!(a.0 < columns as f64 && a.1 < rows);
                assert!(places[..index].iter().all(|b| (a.0 - b.0).hypot(a.1 - b.1) > 0.99));
            }
        }
    }
}
