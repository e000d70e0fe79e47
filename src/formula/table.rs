//! A function of one variable that is given by a table: piecewise linear, or piecewise cubic.

use serde::{Deserialize, Serialize};

/// An argument may lie outside the table by this share of its length, as a time does by round-off.
const SLACK: f64 = 1e-9;
/// Each sweep over the spline's equations at least halves the error in its slopes.
const SWEEPS: usize = 56;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub name: String,
    /// Where its first and its last row stand, for messages.
    ends: [String; 2],
    /// At least two, strictly rising.
    arguments: Vec<f64>,
    values: Vec<f64>,
    /// Of the spline, at each row. Empty in a linear table.
    slopes: Vec<f64>,
    pub is_periodic: bool,
}

impl Table {
    pub fn linear(name: &str, ends: [String; 2], rows: &[[f64; 2]], is_periodic: bool) -> Self {
        let [arguments, values] = [0, 1].map(|column| rows.iter().map(|row| row[column]).collect());
        Self { name: name.into(), ends, arguments, values, slopes: Vec::new(), is_periodic }
    }

    /// The spline with two continuous derivatives. Unless it is periodic, each end has the slope of the cubic through its
    /// four nearest rows.
    pub fn cubic(mut self) -> Self {
        let (last, mut slopes) = (self.arguments.len() - 1, vec![0.0; self.arguments.len()]);
        if !self.is_periodic {
            slopes[0] = self.end_slope((0..=last).take(4).collect());
            slopes[last] = self.end_slope((0..=last).rev().take(4).collect());
        }
        for row in (0..SWEEPS).flat_map(|_| usize::from(!self.is_periodic)..last) {
            let before = (row + last - 1) % last;
            let ((left, rise_left), (right, rise_right)) = (self.piece(before), self.piece(row));
            let known = right * (3.0 * rise_left - slopes[before]) + left * (3.0 * rise_right - slopes[row + 1]);
            slopes[row] = known / (2.0 * (left + right));
            if row == 0 {
                slopes[last] = slopes[0];
            }
        }
        self.slopes = slopes;
        self
    }

    /// The cubic with one continuous derivative that stays between the values of each two rows (Fritsch and Butland, 1984).
    pub fn monotone(mut self) -> Self {
        let last = self.arguments.len() - 1;
        let slope = |row: usize| {
            if !self.is_periodic && (row == 0 || row == last) {
                let rows: Vec<usize> =
                    if row == 0 { (0..=last).take(3).collect() } else { (0..=last).rev().take(3).collect() };
                let most = 3.0 * self.piece(row.min(last - 1)).1;
                return self.end_slope(rows).clamp(most.min(0.0), most.max(0.0));
            }
            let ((left, before), (right, after)) = (self.piece((row + last - 1) % last), self.piece(row % last));
            let weights = (left + 2.0 * right) / before + (right + 2.0 * left) / after;
            if before * after > 0.0 { 3.0 * (left + right) / weights } else { 0.0 }
        };
        self.slopes = (0..=last).map(slope).collect();
        self
    }

    /// The length of the piece that starts at this row, and its mean slope.
    fn piece(&self, row: usize) -> (f64, f64) {
        let length = self.arguments[row + 1] - self.arguments[row];
        (length, (self.values[row + 1] - self.values[row]) / length)
    }

    /// Of the polynomial through these rows, at the first of them, by divided differences.
    fn end_slope(&self, rows: Vec<usize>) -> f64 {
        let x = |i: usize| self.arguments[rows[i]];
        let mut differences: Vec<f64> = rows.iter().map(|&row| self.values[row]).collect();
        let (mut slope, mut product) = (0.0, 1.0);
        for order in 1..rows.len() {
            for i in 0..rows.len() - order {
                differences[i] = (differences[i + 1] - differences[i]) / (x(i + order) - x(i));
            }
            slope += product * differences[0];
            product *= x(0) - x(order);
        }
        slope
    }

    fn range(&self) -> (f64, f64) {
        (self.arguments[0], self.arguments[self.arguments.len() - 1])
    }

    /// The derivative of this order. It is not a number outside the table.
    pub fn value(&self, order: u8, argument: f64) -> f64 {
        let (first, last) = self.range();
        let argument = if self.is_periodic { first + (argument - first).rem_euclid(last - first) } else { argument };
        if !self.covers(argument) {
            return f64::NAN;
        }
        let row = self.arguments.partition_point(|&x| x <= argument).clamp(1, self.arguments.len() - 1) - 1;
        let ((length, rise), s) = (self.piece(row), argument - self.arguments[row]);
        let [b, c, d] = match self.slopes.get(row..row + 2) {
            Some(&[start, end]) => {
                [start, (3.0 * rise - 2.0 * start - end) / length, (start + end - 2.0 * rise) / (length * length)]
            }
            _ => [rise, 0.0, 0.0],
        };
        let derivatives = [
            self.values[row] + s * (b + s * (c + s * d)),
            b + s * (2.0 * c + 3.0 * s * d),
            2.0 * c + 6.0 * s * d,
            6.0 * d,
        ];
        derivatives.get(usize::from(order)).copied().unwrap_or(0.0)
    }

    fn covers(&self, argument: f64) -> bool {
        let (first, last) = self.range();
        self.is_periodic || (first - SLACK * (last - first)..=last + SLACK * (last - first)).contains(&argument)
    }

    /// Why the table has no value for a finite argument, if it has none.
    pub fn complaint(&self, argument: f64) -> Option<String> {
        let (name, (first, last)) = (&self.name, self.range());
        let (verb, end, place) =
            if argument < first { ("starts", first, &self.ends[0]) } else { ("ends", last, &self.ends[1]) };
        (argument.is_finite() && !self.covers(argument)).then(|| {
            format!(
                "the table `{name}` is needed at {argument}, outside its rows: it {verb} at {end}, in {place}. Add rows, set \
                 tables.{name}.periodic = true, or hold its last value with {name}(min(..., {last}))"
            )
        })
    }
}
