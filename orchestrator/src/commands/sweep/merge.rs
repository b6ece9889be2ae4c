//! Joins the parts of a sweep, which may each hold some of the points, some of the replications, or both.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use report::Engine;
use report::wording::ranges_text;
use topologies::Scenario;

use super::grid::Grid;
use super::saved::{FinishedPoint, SavedSweep};
use crate::commands::merge::{Coverage, check_same, replications, with_range};
use crate::commands::simulate::finish;
use crate::commands::study::{self, at_point};
use crate::exit::{Failure, Outcome};
use crate::options::OutputOptions;

/// What each part holds of one point.
type Pieces<'a> = Vec<(&'a Path, FinishedPoint)>;

pub(crate) fn execute(folders: &[PathBuf], output: &OutputOptions) -> Outcome {
    let mut whole = SavedSweep::open(&folders[0])?;
    let (base, grid) = (whole.parse(&whole.scenario)?, Grid::parse(&whole.vary)?);
    let mut pieces: BTreeMap<usize, Pieces<'_>> = BTreeMap::new();
    let mut add = |folder, points: BTreeMap<_, _>| {
        points.into_iter().for_each(|(index, point)| pieces.entry(index).or_default().push((folder, point)));
    };
    add(&*folders[0], std::mem::take(&mut whole.points));
    let mut asked = replications(&base);
    for folder in &folders[1..] {
        let part = SavedSweep::open(folder)?;
        let scenario = part.parse(&part.scenario)?;
        check_same_grid([(&folders[0], &whole), (folder, &part)])?;
        check_same([(&folders[0], &base), (folder, &scenario)])?;
        let own = replications(&scenario);
        asked = asked.start.min(own.start)..asked.end.max(own.end);
        add(folder, part.points);
    }
    check_every_point(&grid, &pieces)?;
    // Otherwise every point must have all the replications that any part was asked for.
    let has_own_ranges = grid.varies("replications") || grid.varies("first_replication");
    for (index, pieces) in pieces {
        let joined = join(&whole, pieces, (!has_own_ranges).then(|| asked.clone()));
        whole.points.insert(index, joined.map_err(|failure| at_point(&grid.overrides(index), failure))?);
    }
    let base = with_range(&base, asked.start, asked.end - asked.start)?;
    whole.scenario = base.resolved_toml();
    super::conclude(&finish::claim(output, &base)?, output, &base, &whole, 0..grid.len(), None)
}

fn check_same_grid(parts: [(&PathBuf, &SavedSweep); 2]) -> Result<(), Failure> {
    let [ours, theirs] =
        parts.map(|(_, part)| format!("--engine {} --vary {}", part.engine.name(), part.vary.join(" --vary ")));
    let [first, other] = parts.map(|(folder, _)| folder.display());
    match ours == theirs {
        true => Ok(()),
        false => Err(Failure::usage(format!("the sweeps differ: {first} has `{ours}` where {other} has `{theirs}`"))),
    }
}

fn check_every_point(grid: &Grid, pieces: &BTreeMap<usize, Pieces<'_>>) -> Result<(), Failure> {
    let missing: Vec<_> =
        (0..grid.len()).filter(|index| !pieces.contains_key(index)).map(|index| index as u64).collect();
    let Some(gap) = missing.chunk_by(|a, b| a + 1 == *b).next() else { return Ok(()) };
    Err(Failure::usage(format!(
        "of the points 0 to {}, no part holds {}; run the sweep with --first-point {} --points {}",
        grid.len() - 1,
        ranges_text(&missing),
        gap[0],
        gap.len()
    )))
}

/// One point from its pieces, which must hold the replications `asked` once each.
fn join(sweep: &SavedSweep, mut pieces: Pieces<'_>, asked: Option<Range<u64>>) -> Result<FinishedPoint, Failure> {
    if let [(first, ours), (other, theirs), ..] = &pieces[..]
        && (sweep.engine == Engine::Budget || ours.replications == theirs.replications)
    {
        return Err(Failure::usage(format!(
            "{} and {} overlap: both hold it; give each part its own --first-point or --first-replication",
            first.display(),
            other.display()
        )));
    }
    let mut coverage = Coverage::default();
    for (folder, piece) in &pieces {
        coverage.add(folder, asked.clone().unwrap_or(piece.replications.clone()), piece.replications.clone())?;
    }
    let first = coverage.first_if_whole()?;
    if pieces.len() == 1 {
        return Ok(pieces.remove(0).1);
    }
    let mut measured = pieces.into_iter().map(|(folder, piece)| {
        let (text, stats) = piece.measured.ok_or_else(|| {
            Failure::usage(format!(
                "{} is too large a sweep to keep its statistics unasked; run it with --first-replication {}",
                folder.display(),
                piece.replications.start
            ))
        })?;
        Ok::<(_, Scenario, _), Failure>((folder, sweep.parse(&text)?, stats))
    });
    let (folder, scenario, mut stats) = measured.next().expect("a point has a piece")?;
    for piece in measured {
        let (other, theirs, more) = piece?;
        check_same([(folder, &scenario), (other, &theirs)])?;
        stats.merge(more);
    }
    let scenario = with_range(&scenario, first, stats.count())?;
    let summary = study::simulated(&scenario, &stats).ok_or_else(|| Failure::usage("a part did not run to its end"))?;
    Ok(FinishedPoint::new(&scenario, summary, Some(stats)))
}
