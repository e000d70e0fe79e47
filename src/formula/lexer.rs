//! Cuts the text of a formula into tokens.

use crate::error::{Error, Result};

const MAX_CHARACTERS: usize = 100_000;

/// Each spelling and the symbol that it stands for. A spelling comes before those that it starts with.
const SYMBOLS: [(&str, &str); 25] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "and"),
    ("||", "or"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("<", "<"),
    (">", ">"),
    ("&", "and"),
    ("|", "or"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    // What a formula pasted from a paper or a word processor holds.
    ("\u{2212}", "-"),
    ("\u{2013}", "-"),
    ("\u{d7}", "*"),
    ("\u{b7}", "*"),
    ("\u{2264}", "<="),
    ("\u{2265}", ">="),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Number(f64),
    Name,
    Symbol(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// In characters, from 1.
    pub column: usize,
}

impl Token<'_> {
    pub fn error(&self, message: impl Into<String>) -> Error {
        error_at(self.column, message)
    }
}

fn error_at(column: usize, message: impl Into<String>) -> Error {
    Error::input(message).at(format_args!("column {column} of the formula"))
}

/// The tokens, of which the last is `End`.
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>> {
    if text.chars().count() > MAX_CHARACTERS {
        return Err(Error::input(format!("the formula is longer than the limit of {MAX_CHARACTERS} characters")));
    }
    let (mut tokens, mut rest, mut column) = (Vec::new(), text, 1);
    while let Some(first) = rest.chars().next() {
        let mut text = &rest[..first.len_utf8()];
        if !first.is_whitespace() {
            let (kind, length) = first_token(rest, first).map_err(|message| error_at(column, message))?;
            text = &rest[..length];
            tokens.push(Token { kind, text, column });
        }
        column += text.chars().count();
        rest = &rest[text.len()..];
    }
    tokens.push(Token { kind: Kind::End, text: "", column });
    Ok(tokens)
}

/// The kind of the token that starts `text`, and its length in bytes.
fn first_token(text: &str, first: char) -> std::result::Result<(Kind, usize), String> {
    if first.is_ascii_digit() || first == '.' {
        let number = &text[..number_length(text)];
        return match number.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok((Kind::Number(value), number.len())),
            Ok(_) => Err("this number is too large; the largest is about 1e308".into()),
            Err(_) => Err("this is not a number; write numbers like 2, 0.5 or 1e-3".into()),
        };
    }
    if first.is_alphabetic() || first == '_' {
        let length = text.find(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_')).unwrap_or(text.len());
        let word = ["and", "or"].into_iter().find(|word| word.eq_ignore_ascii_case(&text[..length]));
        return Ok((word.map_or(Kind::Name, Kind::Symbol), length));
    }
    if let Some((spelling, symbol)) = SYMBOLS.into_iter().find(|(spelling, _)| text.starts_with(spelling)) {
        return Ok((Kind::Symbol(symbol), spelling.len()));
    }
    let cure = match first {
        '=' => "compare with ==",
        '[' | ']' | '{' | '}' => "group with round brackets",
        '?' | ':' => "choose with if(condition, a, b)",
        '%' => "write mod(a, b) for a remainder, or 0.05 for 5 %",
        '\u{b2}' | '\u{b3}' => "write powers like x^2",
        _ => "the operators are + - * / ^ and comparisons",
    };
    Err(format!("unexpected character `{}`; {cure}", first.escape_debug()))
}

fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mantissa = bytes.iter().take_while(|b| b.is_ascii_digit() || **b == b'.').count();
    let marker = match bytes[mantissa..] {
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => 2,
        [b'e' | b'E', b'0'..=b'9', ..] => 1,
        _ => return mantissa,
    };
    mantissa + marker + bytes[mantissa + marker..].iter().take_while(|b| b.is_ascii_digit()).count()
}
