//! The experiment's two plots, as SVG.

use std::path::Path;

use anyhow::{Context, Result};
use plotters::style::RGBColor;

use super::{AUTHORS_PERIODS, Results, Row};
use crate::{
    bench::plot::{BLUE, Curve, GREEN, ORANGE, plot},
    client::Method,
};

const CLIENTS: [(Method, RGBColor); 3] =
    [(Method::LINEAR, ORANGE), (Method::OPTIMISTIC, BLUE), (Method::SUPERLIGHT, GREEN)];

/// Writes `clients-sweep.svg` and `clients-growth.svg` into the folder.
pub fn draw(results: &Results, folder: &Path) -> Result<()> {
    let kilobytes = |row: &Row| row.bytes as f64 / 1000.0;
    let lengths = || results.rows.iter().map(|row| row.periods);
    let periods = lengths().min_by_key(|periods| periods.abs_diff(AUTHORS_PERIODS)).unwrap_or_default();

    let sweep = CLIENTS.map(|(client, colour)| {
        let rows =
            results.rows.iter().filter(|row| row.periods == periods && row.method.name() == client.name());
        let points = rows.map(|row| ((kilobytes(row), row.seconds), row.method.parameter().1.to_string()));
        Curve {
            name: format!("{}, by {}", client.name(), client.parameter().0),
            colour,
            points: points.collect(),
        }
    });
    let growth = CLIENTS.map(|(client, colour)| {
        let rows = results.rows.iter().filter(|row| row.method == client);
        let points = rows.map(|row| ((row.periods as f64, kilobytes(row)), format!("{:.0}", kilobytes(row))));
        Curve { name: client.to_string(), colour, points: points.collect() }
    });

    let title = format!("Time against traffic, over {periods} periods");
    plot(&folder.join("clients-sweep.svg"), &title, ["kilobytes", "seconds"], &sweep)
        .and_then(|()| {
            plot(
                &folder.join("clients-growth.svg"),
                "Traffic by the length of the chain",
                ["periods", "kilobytes"],
                &growth,
            )
        })
        .with_context(|| format!("cannot write the plots into {}", folder.display()))
}
