//! Figures of a few panels with one legend, as SVG.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::{RangedCoordf64, RangedCoordi64};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::table::size_text;
use crate::error::{Error, Result};
use crate::mesh::geometry::range;
use crate::mesh::rounded;

/// In pixels.
const PANEL: (u32, u32) = (380, 320);
const LINE: u32 = 22;
const LEGEND_ENTRY: u32 = 185;
const FONT: (&str, u32) = ("sans-serif", 15);

/// Okabe and Ito's colours, which most colour-blind readers can tell apart, and two more.
const COLOURS: [u32; 9] = [0x000000, 0xd55e00, 0x0072b2, 0x009e73, 0xe69f00, 0xcc79a7, 0x56b4e9, 0x888888, 0x882255];

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    LogY,
    /// For errors against sizes: each point is marked, and the last segment of each curve shows its slope.
    LogLog,
}

pub type Point = (f64, f64);

pub struct Curve {
    /// Which of the figure's series it belongs to.
    pub series: usize,
    pub points: Vec<Point>,
}

pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub scale: Scale,
    pub curves: Vec<Curve>,
}

pub struct Figure {
    pub title: String,
    pub series: Vec<String>,
    pub panels: Vec<Panel>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn colour(series: usize) -> RGBColor {
    let [_, red, green, blue] = COLOURS[series % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

/// Once the colours are used up, marks become hollow.
fn mark(series: usize) -> ShapeStyle {
    if series < COLOURS.len() { colour(series).filled() } else { colour(series).stroke_width(2) }
}

/// The range of the values with a margin. It is never empty, nor so narrow that its ticks are lost to rounding.
fn span(values: impl Iterator<Item = f64>, least: f64) -> Range<f64> {
    let [low, high] = range(values).unwrap_or_default();
    let width = (high - low).max(least).max(1e-3 * low.abs().max(high.abs())).max(1e-30);
    0.5 * (low + high) - 0.58 * width..0.5 * (low + high) + 0.58 * width
}

impl Panel {
    /// The curves in the coordinates of the paper, without the points that have no place there.
    fn placed(&self) -> Vec<Curve> {
        let place = |&(x, y): &Point| match self.scale {
            Scale::Linear => (x, y),
            Scale::LogY => (x, y.log10()),
            Scale::LogLog => (x.log10(), y.log10()),
        };
        let curves = self.curves.iter().map(|Curve { series, points }| {
            let points = points.iter().map(place).filter(|(x, y)| x.abs() < 1e100 && y.abs() < 1e100);
            Curve { series: *series, points: points.collect() }
        });
        curves.filter(|curve| !curve.points.is_empty()).collect()
    }

    fn draw(&self, area: &Area, curves: &[Curve]) -> Drawn {
        let points = || curves.iter().flat_map(|curve| &curve.points);
        let (log_x, log_y) = (self.scale == Scale::LogLog, self.scale != Scale::Linear);
        let x = span(points().map(|point| point.0), if log_x { 0.1 } else { 0.0 });
        let y = span(points().map(|point| point.1), if log_y { 2.0 } else { 0.0 });
        // A size has a tick of its own, and a logarithmic axis one at each decade.
        let mut x_ticks =
            if log_x { points().map(|point| point.0).collect() } else { RangedCoordf64::from(x.clone()).key_points(6) };
        x_ticks.sort_by(f64::total_cmp);
        x_ticks.dedup_by(|next, kept| *next - *kept < 0.12 * (x.end - x.start));
        let decades = RangedCoordi64::from(y.start.ceil() as i64..y.end.floor() as i64)
            .key_points(8)
            .into_iter()
            .map(|power| power as f64);
        let y_ticks = if log_y { decades.collect() } else { RangedCoordf64::from(y.clone()).key_points(6) };

        let mut builder = ChartBuilder::on(area);
        builder.caption(&self.title, (FONT.0, FONT.1 + 2)).margin(8).x_label_area_size(40).y_label_area_size(56);
        let mut chart = builder.build_cartesian_2d(Ticked(x.into(), x_ticks), Ticked(y.into(), y_ticks))?;
        chart
            .configure_mesh()
            .bold_line_style(RGBColor(228, 228, 228))
            .light_line_style(TRANSPARENT)
            .label_style(FONT)
            .x_desc(&self.x_label)
            .x_label_formatter(&|&x| if log_x { size_text(10f64.powf(x)) } else { rounded(x, 6) })
            .y_label_formatter(&|&y| if log_y { format!("{:.0e}", 10f64.powf(y)) } else { rounded(y, 6) })
            .draw()?;
        // The first series is the one that the others are judged by, so it is drawn last.
        for Curve { series, points } in curves.iter().rev() {
            chart.draw_series(LineSeries::new(points.iter().copied(), colour(*series).stroke_width(2)))?;
            if log_x || points.len() == 1 {
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 4, mark(*series))))?;
            }
        }
        let (plot, (width, height)) = (chart.plotting_area().strip_coord_spec(), chart.plotting_area().dim_in_pixel());
        for (line, Curve { series, points }) in (1..).zip(curves).filter(|_| log_x) {
            let [.., before, last] = points[..] else { continue };
            let style = FONT.into_font().color(&colour(*series)).pos(Pos::new(HPos::Right, VPos::Center));
            let text = format!("last rate {:.2}", (last.1 - before.1) / (last.0 - before.0)).replace("-0.00", "0.00");
            plot.draw_text(&text, &style, (width as i32 - 6, height as i32 - 16 * line))?;
        }
        Ok(())
    }
}

/// An axis with these ticks. plotters' own wrapper cannot label real numbers.
struct Ticked(RangedCoordf64, Vec<f64>);

impl Ranged for Ticked {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        self.0.map(value, pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.1.clone()
    }

    fn range(&self) -> Range<f64> {
        self.0.range()
    }
}

impl Figure {
    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg)
            .map_err(|error| Error::run(format!("cannot draw the plot: {error}; please report this")))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let panels = self.panels.iter().map(|panel| (panel, panel.placed())).filter(|(_, curves)| !curves.is_empty());
        let panels: Vec<_> = panels.collect();
        let is_shown = |series: &usize| panels.iter().flat_map(|(_, curves)| curves).any(|c| c.series == *series);
        let shown: Vec<usize> = (0..self.series.len()).filter(is_shown).collect();
        let columns = if panels.len() == 4 { 2 } else { panels.len().clamp(1, 3) };
        let (rows, width) = (panels.len().div_ceil(columns).max(1), PANEL.0 * columns.max(2) as u32);
        let per_line = width / LEGEND_ENTRY;
        let head = LINE * (2 + (shown.len() as u32).div_ceil(per_line));

        let page = SVGBackend::with_string(svg, (width, head + PANEL.1 * rows as u32)).into_drawing_area();
        page.fill(&WHITE)?;
        let text = |size: u32| (FONT.0, size).into_font().color(&BLACK).pos(Pos::new(HPos::Left, VPos::Center));
        page.draw_text(&self.title, &text(FONT.1 + 4), (14, LINE as i32 - 4))?;
        for (index, &series) in (0..).zip(&shown) {
            let (x, y) = ((20 + index % per_line * LEGEND_ENTRY) as i32, (LINE * (2 + index / per_line)) as i32);
            page.draw(&Circle::new((x, y), 5, mark(series)))?;
            page.draw_text(&self.series[series], &text(FONT.1), (x + 12, y))?;
        }
        for (area, (panel, curves)) in page.split_vertically(head).1.split_evenly((rows, columns)).iter().zip(&panels) {
            panel.draw(area, curves)?;
        }
        page.present()
    }
}
