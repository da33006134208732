//! The experiment's two plots, as SVG.

use std::{ops::Range, path::Path};

use anyhow::{Context, Result};
use plotters::{coord::combinators::WithKeyPoints, prelude::*};

use super::{AUTHORS_PERIODS, Results, Row};
use crate::client::Method;

const CLIENTS: [(Method, RGBColor); 3] = [
    (Method::LINEAR, RGBColor(0xd5, 0x5e, 0x00)),
    (Method::OPTIMISTIC, RGBColor(0x00, 0x72, 0xb2)),
    (Method::SUPERLIGHT, RGBColor(0x00, 0x9e, 0x73)),
];
const FONT: (&str, u32) = ("sans-serif", 15);

struct Curve {
    name: String,
    colour: RGBColor,
    /// Each with its label.
    points: Vec<((f64, f64), String)>,
}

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

fn plot(path: &Path, title: &str, [x_name, y_name]: [&str; 2], curves: &[Curve]) -> Result<()> {
    let points = || curves.iter().flat_map(|curve| &curve.points).map(|(point, _)| *point);
    let (xs, ys) = (span(points().map(|(x, _)| x)), span(points().map(|(_, y)| y)));

    let canvas = SVGBackend::new(path, (720, 440)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(title, ("sans-serif", 20))
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(70)
        .build_cartesian_2d(axis(xs), axis(ys))?;
    let plain = |value: &f64| ((value * 1000.0).round() / 1000.0).to_string();
    (chart.configure_mesh().x_desc(x_name).y_desc(y_name).label_style(FONT))
        .x_label_formatter(&plain)
        .y_label_formatter(&plain)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;

    for Curve { name, colour, points } in curves {
        let line = colour.stroke_width(2);
        chart
            .draw_series(LineSeries::new(points.iter().map(|(point, _)| *point), line))?
            .label(name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], line));
        chart.draw_series(points.iter().enumerate().map(|(i, (point, label))| {
            // On the side that the curve leaves free.
            let falls = points.get(i + 1).is_some_and(|(next, _)| next.1 < point.1);
            let offset = if falls { (5, -16) } else { (3, 7) };
            let label = Text::new(label.clone(), offset, FONT.into_font().color(colour));
            EmptyElement::at(*point) + Circle::new((0, 0), 3, colour.filled()) + label
        }))?;
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperLeft).label_font(FONT).background_style(WHITE).draw()?;
    Ok(canvas.present()?)
}

/// Logarithmic, with a mark at 1, 2 and 5 in each decade.
fn axis(span: Range<f64>) -> WithKeyPoints<LogCoord<f64>> {
    let marks = (-3..9).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    LogCoord::from(span.clone().log_scale())
        .with_key_points(marks.filter(|mark| span.contains(mark)).collect())
}

/// With room around it on a logarithmic axis.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (least, most) =
        values.fold((f64::MAX, 0.0), |(least, most), value| (value.min(least), value.max(most)));
    least / 1.6..most * 1.6
}
