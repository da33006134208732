//! Labelled curves on logarithmic axes, as SVG.

use std::{ops::Range, path::Path};

use anyhow::Result;
use plotters::{coord::combinators::WithKeyPoints, prelude::*};

pub const ORANGE: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
pub const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
pub const GREEN: RGBColor = RGBColor(0x00, 0x9e, 0x73);
const FONT: (&str, u32) = ("sans-serif", 15);

pub struct Curve {
    pub name: String,
    pub colour: RGBColor,
    /// Each with its label.
    pub points: Vec<((f64, f64), String)>,
}

pub fn plot(path: &Path, title: &str, [x_name, y_name]: [&str; 2], curves: &[Curve]) -> Result<()> {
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
