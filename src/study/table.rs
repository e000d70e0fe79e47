//! Tables of figures, for the terminal, for CSV and for LaTeX.

use crate::mesh::rounded;
use crate::output::as_text;

/// A value that knows how many digits it deserves. CSV has them all.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Count(u64),
    /// Of a mesh or a step.
    Size(f64),
    Error(f64),
    /// Of any size, with seven digits.
    Figure(f64),
    /// With this many decimals.
    Fixed(f64, usize),
}

/// The cells of a row, by the names of their columns.
pub type Row = Vec<(String, Cell)>;

pub struct Table {
    title: String,
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

/// A size as papers write it: 1/16 if it is such a fraction, and otherwise with four digits.
pub fn size_text(size: f64) -> String {
    let parts = (1.0 / size).round();
    if (2.0..1e9).contains(&parts) && (parts * size - 1.0).abs() < 1e-9 {
        return format!("1/{parts}");
    }
    rounded(size, 4)
}

impl Cell {
    fn plain(&self) -> String {
        match self {
            Cell::Empty => String::new(),
            Cell::Text(text) => text.clone(),
            Cell::Count(count) => count.to_string(),
            Cell::Size(size) => size_text(*size),
            Cell::Error(error) => match format!("{error:.4e}").split_once('e') {
                // Exponents of one width keep the digits of a column in line.
                Some((digits, exponent)) => format!("{digits}e{:+03}", exponent.parse().unwrap_or(0)),
                None => error.to_string(),
            },
            Cell::Figure(number) if *number == 0.0 || (1e-3..1e7).contains(&number.abs()) => rounded(*number, 7),
            Cell::Figure(number) => format!("{number:.6e}"),
            Cell::Fixed(number, decimals) => format!("{number:.decimals$}"),
        }
    }

    fn exact(&self) -> String {
        match self {
            Cell::Size(number) | Cell::Figure(number) | Cell::Fixed(number, _) => number.to_string(),
            Cell::Error(error) => format!("{error:e}"),
            Cell::Text(text) => as_text(text),
            _ => self.plain(),
        }
    }

    fn latex(&self) -> String {
        let plain = self.plain();
        match (self, plain.split_once('e')) {
            (Cell::Empty | Cell::Text(_), _) => escaped(&plain),
            (_, Some((digits, exponent))) => format!("${digits} \\times 10^{{{}}}$", exponent.parse().unwrap_or(0)),
            (_, None) => format!("${plain}$"),
        }
    }
}

fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '^' | '~' => format!("\\{c}{{}}"),
        '\\' => "\\textbackslash{}".into(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// A column's name without what the table's title or its neighbour says already.
fn heading(column: &str) -> &str {
    if column.ends_with("_rate") { "rate" } else { column.strip_prefix("distance_").unwrap_or(column) }
}

fn latex_heading(column: &str) -> String {
    match heading(column) {
        size @ ("H" | "h" | "k") => format!("${size}$"),
        "u_l2" => r"$\|e_u\|$".into(),
        "u_h1" => r"$\|\nabla e_u\|$".into(),
        "p_l2" => r"$\|e_p\|$".into(),
        "t_l2" => r"$\|e_T\|$".into(),
        "t_h1" => r"$\|\nabla e_T\|$".into(),
        other => escaped(other),
    }
}

impl Table {
    /// With every column of the rows. One that a row lacks is empty there.
    pub fn whole(rows: &[Row]) -> Table {
        let longest = rows.iter().max_by_key(|row| row.len()).into_iter().flatten();
        Table::with_columns("", rows, longest.map(|(name, _)| name.clone()).collect())
    }

    /// For reading: those of `columns` in which some row has a value. A `status` of "ok" counts as none.
    pub fn excerpt(title: &str, rows: &[Row], columns: &[impl AsRef<str>]) -> Table {
        let tells = |name: &str| {
            let silent = |cell: &Cell| *cell == Cell::Empty || (name == "status" && cell.plain() == "ok");
            rows.iter().flatten().any(|(column, cell)| column == name && !silent(cell))
        };
        let columns = columns.iter().map(AsRef::as_ref).filter(|name| tells(name));
        Table::with_columns(title, rows, columns.map(String::from).collect())
    }

    fn with_columns(title: &str, rows: &[Row], columns: Vec<String>) -> Table {
        let cell = |row: &Row, name| row.iter().find(|(column, _)| column == name).map_or(Cell::Empty, |c| c.1.clone());
        let rows = rows.iter().map(|row| columns.iter().map(|name| cell(row, name)).collect()).collect();
        Table { title: title.into(), columns, rows }
    }

    fn is_text(&self, column: usize) -> bool {
        self.rows.iter().any(|row| matches!(row[column], Cell::Text(_)))
    }

    pub fn terminal(&self) -> String {
        let mut lines = vec![Vec::from_iter(self.columns.iter().map(|column| heading(column).to_owned()))];
        lines.extend(self.rows.iter().map(|row| row.iter().map(Cell::plain).collect()));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let aligned = |(column, text): (usize, &String)| match (self.is_text(column), width(column)) {
            (true, width) => format!("  {text:<width$}"),
            (false, width) => format!("  {text:>width$}"),
        };
        let line = |line: &Vec<String>| line.iter().enumerate().map(aligned).collect::<String>().trim_end().to_owned();
        format!("{}\n{}\n", self.title, lines.iter().map(line).collect::<Vec<_>>().join("\n"))
    }

    pub fn csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let rows = self.rows.iter().map(|row| row.iter().map(Cell::exact).collect());
        // Rows of one length, written to memory, cannot fail.
        std::iter::once(self.columns.iter().map(|name| as_text(name)).collect::<Vec<_>>())
            .chain(rows)
            .for_each(|record| drop(writer.write_record(record)));
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }

    /// Needs no package. The box keeps a table that is wider than the text centred.
    pub fn latex(&self) -> String {
        let line = |cells: Vec<String>| format!("    {} \\\\\n", cells.join(" & "));
        let alignment: String = (0..self.columns.len()).map(|i| if self.is_text(i) { 'l' } else { 'r' }).collect();
        let head = line(self.columns.iter().map(|column| latex_heading(column)).collect());
        let body: String = self.rows.iter().map(|row| line(row.iter().map(Cell::latex).collect())).collect();
        format!(
            "\\begin{{table}}\n  \\footnotesize\\setlength{{\\tabcolsep}}{{3pt}}\n  \\caption{{{}}}\n  \
             \\makebox[\\linewidth]{{\\begin{{tabular}}{{{alignment}}}\n    \
             \\hline\n{head}    \\hline\n{body}    \\hline\n  \\end{{tabular}}}}\n\\end{{table}}\n",
            escaped(&self.title)
        )
    }
}
