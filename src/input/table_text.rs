//! Finds two columns of numbers in text, however a spreadsheet, an instrument or a person has laid them out.
//!
//! Whatever could be read in two ways is refused.

use crate::error::{Error, Result};

pub const MAX_ROWS: usize = 2_000_000;

/// A row that starts so is damaged, and no comment.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME"];

/// What programs write for a number that they lack.
const MISSING: [&str; 7] = ["nan", "na", "inf", "infinity", "null", "none", "missing"];
/// The headings of a column that only counts the rows.
const COUNTERS: [&str; 8] = ["index", "idx", "i", "n", "no", "nr", "row", "id"];

/// A column as the case names it.
#[derive(Clone, Debug)]
pub enum Column {
    /// From one.
    Number(usize),
    Heading(String),
}

#[derive(Debug)]
pub struct Rows {
    pub numbers: Vec<[f64; 2]>,
    /// Of the first and the last row.
    pub lines: [usize; 2],
    /// The fields in a row.
    pub width: usize,
}

/// A line that is neither empty nor a comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

impl Line<'_> {
    fn error(&self, message: impl std::fmt::Display) -> Error {
        let shown: String = self.text.chars().take(60).collect();
        Error::input(format!("line {} ({shown:?}): {message}", self.number))
    }

    fn fields(&self, separator: char) -> Vec<&str> {
        let mut is_quoted = false;
        let pieces = self.text.split(move |c: char| {
            is_quoted ^= c == '"';
            !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
        });
        let fields = pieces.map(|piece| piece.trim().trim_matches(['"', '\'']).trim());
        let mut fields: Vec<&str> = fields.filter(|field| separator != ' ' || !field.is_empty()).collect();
        fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
        fields
    }

    /// Without a comment after its numbers.
    fn uncommented(self) -> Self {
        let starts = |&at: &usize| {
            let (before, rest) = self.text.split_at(at);
            before.ends_with([' ', '\t'])
                && before.trim_end().ends_with(|c: char| c.is_ascii_digit() || c == '.')
                && !SPREADSHEET_ERRORS.iter().any(|mark| rest.starts_with(mark))
        };
        let marks = ["#", "//", "!", "% "].into_iter().flat_map(|mark| self.text.match_indices(mark).map(|(at, _)| at));
        Self { text: &self.text[..marks.filter(starts).min().unwrap_or(self.text.len())], ..self }
    }

    /// Whether it starts with a word, as "Run 3" does, that stands for no missing number.
    fn is_title(&self, separator: char) -> bool {
        let word = self.fields(separator).first().map_or(String::new(), |word| word.to_lowercase());
        word.chars().take_while(|c| c.is_alphabetic()).count() > 1 && !MISSING.contains(&word.as_str())
    }

    fn numbers(&self, separator: char) -> usize {
        self.fields(separator).into_iter().filter_map(number).count()
    }
}

/// With a decimal point or comma, Fortran's exponent, or a typeset minus.
fn number(field: &str) -> Option<f64> {
    let is_cut = field.starts_with(',') || field.ends_with(',');
    let plain = field.replace(',', ".").replace(['d', 'D'], "e").replace(['\u{2212}', '\u{2013}'], "-");
    plain.parse().ok().filter(|number: &f64| number.is_finite() && !is_cut)
}

/// The first that gives some line the most of at least two numbers. A comma comes last, since it may be a decimal mark.
fn separator(lines: &[Line]) -> char {
    let sample = || lines.iter().step_by(lines.len().div_ceil(200).max(1));
    let rows = |separator: char| sample().filter(|line| line.numbers(separator) >= 2).count();
    // A tab may be padding between aligned numbers, where it would make empty columns.
    let is_padded = || sample().any(|line| line.numbers('\t') >= 2 && line.text.trim().contains("\t\t"));
    let candidates = [',', ' ', '\t', '|', ';']
        .into_iter()
        .filter(|&separator| separator != '\t' || !is_padded() || has_gaps(sample()));
    candidates.max_by_key(|&separator| rows(separator)).unwrap_or(',')
}

/// Whether some lines of numbers have fewer of them than others.
fn has_gaps<'a>(lines: impl Iterator<Item = &'a Line<'a>>) -> bool {
    let counts: Vec<usize> = lines.map(|line| line.numbers(' ')).filter(|&count| count >= 2).collect();
    counts.iter().min() != counts.iter().max()
}

/// The first two columns, unless others are `chosen`.
pub fn read(text: &str, chosen: Option<&[Column; 2]>) -> Result<Rows> {
    let all = text.lines().zip(1..).map(|(text, number)| Line { number, text });
    let is_blank = |line: &Line| line.text.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
    let starts = |line: &Line, marks: &[&str]| marks.iter().any(|mark| line.text.trim_start().starts_with(mark));
    let is_comment = |line: &Line| starts(line, &["#", "%", "//", "!"]) && !starts(line, &SPREADSHEET_ERRORS);
    let lines: Vec<Line> = all
        .clone()
        .filter(|line| !is_blank(line) && !is_comment(line))
        .map(Line::uncommented)
        .take(MAX_ROWS + 1)
        .collect();
    if let Some(line) = lines.get(MAX_ROWS) {
        return Err(line.error(format!("the table passes the limit of {MAX_ROWS} rows; thin it out")));
    }
    let separator = separator(&lines);
    let Some(start) = lines.iter().position(|line| line.numbers(separator) >= 2) else {
        let message = "no line has two numbers; save the table as text, with an argument and a value in each line";
        return Err(lines.last().map_or(Error::input(message), |line| line.error(message)));
    };
    let (above, body) = lines.split_at(start);
    let body = &body[usize::from(starts_with_count(body, separator))..];
    // A header may be a comment, as NumPy writes it.
    let headers = all.take(body[0].number - 1).filter(|line| !is_blank(line));
    let headers: Vec<Line> =
        headers.map(|line| Line { text: line.text.trim_start_matches(['#', '%', '!', '/']), ..line }).collect();
    let width = body[0].fields(separator).len();
    let margin = body[0].fields(separator).iter().take_while(|field| field.is_empty()).count();
    let columns = match chosen {
        Some([a, b]) => [place(a, &headers, separator, width)?, place(b, &headers, separator, width)?],
        None => check_default(headers.last(), body, separator, margin).map(|()| [margin, margin + 1])?,
    };
    // A first row that is damaged must not pass for a title.
    let damaged = above.last().filter(|line| {
        line.numbers(separator) > 0 && line.fields(separator).len() <= width && !line.is_title(separator)
    });
    // These separators do not show an empty field, or may be decimal marks. A column of remarks is another matter.
    let may_shift = [',', ' '].contains(&separator) && body[0].numbers(separator) + margin == width;
    let (mut numbers, mut marks) = (Vec::<[f64; 2]>::new(), Marks::default());
    for line in damaged.into_iter().chain(body) {
        let fields = line.fields(separator);
        let mut row = [0.0; 2];
        for (entry, column) in row.iter_mut().zip(columns) {
            let field = fields.get(column).copied().unwrap_or_default();
            let advice = "mend it, or put # before the line. Write numbers without units or marks between thousands";
            *entry = number(field).ok_or_else(|| {
                line.error(format!("column {} has {field:?}, which is not a number; {advice}", column + 1))
            })?;
            marks.note(field, *line);
        }
        if fields.len() != width && may_shift && fields.iter().all(|field| number(field).is_some()) {
            let count = fields.len();
            return Err(line.error(format!(
                "it has {count} columns, and the first row {width}, so which is which is ambiguous; {DECIMAL_COMMAS}"
            )));
        }
        if let Some(&[before, _]) = numbers.last().filter(|before| before[0] >= row[0]) {
            return Err(line.error(format!("the argument must rise from row to row, but {} follows {before}; sort the rows, and drop repeated ones", row[0])));
        }
        numbers.push(row);
    }
    marks.check()?;
    columns.into_iter().try_for_each(|column| check_points(body, separator, column))?;
    if numbers.len() < 2 {
        return Err(body[0].error("this is the only row, and a table needs two"));
    }
    Ok(Rows { numbers, lines: [body[0].number, body[body.len() - 1].number], width: width - margin })
}

/// Whether the first line gives the number of rows, as in SimVascular's files. As a row it would break their order.
fn starts_with_count(body: &[Line], separator: char) -> bool {
    let first = |line: &Line| number(line.fields(separator).first()?);
    let count = body[0].fields(separator)[0].parse::<usize>().ok().filter(|&count| count == body.len() - 1);
    count.zip(body.get(1).and_then(first)).is_some_and(|(count, next)| next <= count as f64)
}

/// Whether a field could be the first digits of a number in thousands, and whether a further three.
fn leads_thousands(field: &str) -> bool {
    field.trim_start_matches(['+', '-']).parse::<u16>().is_ok_and(|whole| (1..1000).contains(&whole))
}

fn follows_thousands(field: &str) -> bool {
    let whole = field.split(['.', ',']).next().unwrap_or_default();
    whole.len() == 3 && whole.bytes().all(|byte| byte.is_ascii_digit())
}

/// Refuses a column such as 950, 1.250, whose points may stand between thousands.
fn check_points(body: &[Line], separator: char, column: usize) -> Result<()> {
    let fields = body.iter().map(|line| (line, line.fields(separator)[column]));
    let (mut pointed, mut plain) = (fields.clone().filter(|(_, field)| field.contains('.')), fields);
    let is_doubtful = |field: &str| {
        field.split_once('.').is_some_and(|(a, b)| leads_thousands(a) && b.len() == 3 && follows_thousands(b))
    };
    match pointed.clone().next() {
        Some((line, _)) if pointed.all(|(_, field)| is_doubtful(field)) && plain.any(|(_, field)| follows_thousands(field.trim_start_matches('-')) && !field.contains('.')) => {
            Err(line.error("the point is ambiguous, since it may stand between thousands; write no mark there, or give every number its decimals"))
        }
        _ => Ok(()),
    }
}

const DECIMAL_COMMAS: &str = "if commas are decimal marks, separate the columns with semicolons";

/// From zero.
fn place(column: &Column, headers: &[Line], separator: char, width: usize) -> Result<usize> {
    let heading = match column {
        Column::Number(number) => return Ok(number - 1),
        Column::Heading(heading) => heading.trim(),
    };
    let fitting = headers.iter().rev().filter(|line| line.fields(separator).len() == width);
    for is_same in [|a: &str, b: &str| a == b, |a: &str, b: &str| a.to_lowercase() == b.to_lowercase()] {
        for line in fitting.clone() {
            let fields = line.fields(separator);
            match (0..width).filter(|&place| is_same(fields[place], heading)).collect::<Vec<_>>()[..] {
                [] => {}
                [place] => return Ok(place),
                _ => {
                    return Err(line
                        .error(format!("several columns are called {heading:?}; give `columns` as numbers, from 1")));
                }
            }
        }
    }
    let message =
        format!("no header of {width} columns has {heading:?}; give `columns` as its headings, or as numbers from 1");
    Err(headers.last().map_or(Error::input(&message), |line| line.error(&message)))
}

/// Refuses a wide table whose first two columns may not be what they seem.
fn check_default(header: Option<&Line>, body: &[Line], separator: char, margin: usize) -> Result<()> {
    let (width, headings) = (body[0].fields(separator).len(), header.map_or(Vec::new(), |line| line.fields(separator)));
    let is_whole = |line: &Line| line.fields(separator).iter().all(|field| field.parse::<i64>().is_ok());
    let column = |place: usize| {
        body.iter().map(move |line| line.fields(separator).get(margin + place).copied().unwrap_or_default())
    };
    let counts = |from: usize| column(0).zip(from..).all(|(field, row)| field.parse() == Ok(row));
    let is_named =
        headings.len() == width && !COUNTERS.contains(&headings[margin].trim_end_matches('.').to_lowercase().as_str());
    match header {
        _ if width - margin <= 2 => Ok(()),
        _ if headings.len() != width && column(1).all(leads_thousands) && column(2).all(follows_thousands) => Err(body[0].error(
            "this is ambiguous, since a mark may stand between thousands; write none there, or choose with `columns`, such as [1, 2]",
        )),
        Some(line) if headings.len() == width && headings[margin].is_empty() => {
            Err(line
                .error("the first column has no heading, so it may be an index; choose with `columns`, such as [2, 3]"))
        }
        _ if separator == ',' && headings.len() != width && body.iter().all(is_whole) => Err(body[0].error(format!(
            "this is ambiguous: {DECIMAL_COMMAS}, and otherwise choose with `columns`, such as [1, 2]"
        ))),
        _ if !is_named && (counts(0) || counts(1)) && column(1).map(number).is_sorted_by(|a, b| a < b) => {
            Err(body[0].error("the first column counts the rows, so it may be an index; choose with `columns`, such as [2, 3]"))
        }
        _ => Ok(()),
    }
}

/// How the numbers use points and commas.
#[derive(Default)]
struct Marks<'a> {
    point: Option<Line<'a>>,
    comma: Option<Line<'a>>,
    /// Whether some number has no mark, and whether some comma cannot stand between thousands.
    has_plain: bool,
    has_decimal_comma: bool,
}

impl<'a> Marks<'a> {
    fn note(&mut self, field: &str, line: Line<'a>) {
        match field.trim_start_matches(['+', '-']).split_once(',') {
            Some((whole, part)) => {
                self.comma.get_or_insert(line);
                self.has_decimal_comma |= whole.len() > 3 || whole.starts_with('0') || part.len() != 3;
            }
            None if field.contains('.') => drop(self.point.get_or_insert(line)),
            None => self.has_plain = true,
        }
    }

    fn check(&self) -> Result<()> {
        match (self.comma, self.point) {
            (Some(comma), Some(point)) => Err(comma.error(format!(
                "a number has a comma here, and one in line {} a point, which is ambiguous; use one decimal mark, and none between thousands",
                point.number
            ))),
            (Some(comma), None) if self.has_plain && !self.has_decimal_comma => {
                Err(comma.error("the comma is ambiguous; use a decimal point, and no mark between thousands"))
            }
            _ => Ok(()),
        }
    }
}
