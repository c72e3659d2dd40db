//! Splits MATLAB's text into numbers, names and marks.

use crate::Error;
use crate::number::parse;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f64),
    /// With its fields, as in `mpc.bus`.
    Name(&'a str),
    Text,
    /// It begins as a number, and is none. That matters only where it is evaluated.
    Garbled(&'a str),
    Mark(&'a str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: usize,
    /// Within brackets, blanks tell `[a -b]` from `[a - b]`.
    pub follows_blank: bool,
    pub precedes_blank: bool,
}

const LONG_MARKS: [&str; 11] = [".*", "./", ".^", ".'", "==", "~=", "!=", "<=", ">=", "&&", "||"];
const BLANKS: [char; 3] = [' ', '\t', '\x0c'];

#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    pub next: Token<'a>,
    text: &'a str,
    at: usize,
    /// That of the next character.
    line: usize,
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        let next = Token { kind: Kind::Mark("\n"), line: 1, follows_blank: false, precedes_blank: false };
        Self { next, text, at: 0, line: 1 }
    }

    pub fn take(&mut self) -> Result<Kind<'a>, Error> {
        let (taken, before) = (self.next.kind, self.at);
        self.skip_blanks();
        let (line, follows_blank) = (self.line, self.at > before);
        let is_value = matches!(taken, Kind::Number(_) | Kind::Name(_) | Kind::Mark(")" | "]" | "}" | "'" | ".'"));
        let (kind, len) = self.scan(is_value && !follows_blank).map_err(|cause| Error::at(line, cause))?;
        (self.at, self.line) = (self.at + len, line + usize::from(kind == Kind::Mark("\n")));
        self.next = Token { kind, line, follows_blank, precedes_blank: self.text[self.at..].starts_with(BLANKS) };
        Ok(taken)
    }

    /// Takes the next token if it is this mark.
    pub fn skip(&mut self, mark: &str) -> Result<bool, Error> {
        Ok(self.next.kind == Kind::Mark(mark) && self.take().map(|_| true)?)
    }

    pub fn ends_statement(&self) -> bool {
        matches!(self.next.kind, Kind::Mark("\n" | ";" | ",") | Kind::End)
    }

    fn rest_of_line(&self) -> &'a str {
        let rest = &self.text[self.at..];
        &rest[..rest.find('\n').unwrap_or(rest.len())]
    }

    fn skip_line(&mut self) {
        self.at = self.text.len().min(self.at + self.rest_of_line().len() + 1);
        self.line += 1;
    }

    /// A block comment's marks each stand alone on a line, and blocks nest.
    fn skip_comment(&mut self) {
        let is_alone = self.text[..self.at].trim_end_matches(BLANKS).chars().next_back().is_none_or(|it| it == '\n');
        let mut depth = usize::from(is_alone && self.rest_of_line().trim_end() == "%{");
        while depth > 0 && self.at < self.text.len() {
            self.skip_line();
            let line = self.rest_of_line().trim();
            depth = depth + usize::from(line == "%{") - usize::from(line == "%}");
        }
        self.at += self.rest_of_line().len();
    }

    fn skip_blanks(&mut self) {
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | 0x0c, ..] => self.at += 1,
                [b'%' | b'#', ..] => self.skip_comment(),
                [b'.', b'.', b'.', ..] => self.skip_line(),
                _ => return,
            }
        }
    }

    /// Right after a value, an apostrophe transposes it.
    fn scan(&self, follows_value: bool) -> Result<(Kind<'a>, usize), String> {
        let rest = &self.text[self.at..];
        let bytes = rest.as_bytes();
        Ok(match *bytes {
            [] => (Kind::End, 0),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let len = number_length(bytes);
                (parse(&rest[..len]).map_or(Kind::Garbled(&rest[..len]), Kind::Number), len)
            }
            [first, ..] if first.is_ascii_alphabetic() => {
                let goes_on = |at: usize| {
                    is_in_name(bytes[at])
                        || (bytes[at] == b'.' && bytes.get(at + 1).is_some_and(u8::is_ascii_alphabetic))
                };
                let len = (1..bytes.len()).find(|&at| !goes_on(at)).unwrap_or(bytes.len());
                (Kind::Name(&rest[..len]), len)
            }
            [quote @ (b'\'' | b'"'), ..] if quote == b'"' || !follows_value => {
                let mut at = 1;
                loop {
                    match bytes[at..] {
                        [a, b, ..] if a == quote && b == quote => at += 2,
                        [a, ..] if a == quote => break (Kind::Text, at + 1),
                        [] | [b'\n', ..] => return Err("a text is not closed".into()),
                        _ => at += 1,
                    }
                }
            }
            _ if rest.starts_with('\u{2212}') => (Kind::Mark("-"), '\u{2212}'.len_utf8()),
            _ => {
                let len =
                    if LONG_MARKS.iter().any(|mark| rest.starts_with(mark)) { 2 } else { rest.ceil_char_boundary(1) };
                (Kind::Mark(&rest[..len]), len)
            }
        })
    }
}

/// It takes letters and further points too, so that `1.2.3` and `4i` are refused whole.
fn number_length(bytes: &[u8]) -> usize {
    let goes_on = |at: usize| match bytes[at..] {
        [b'.', b'*' | b'/' | b'^' | b'\'', ..] | [b'.', b'.', b'.', ..] => false,
        [b'+' | b'-', ..] => b"eEdD".contains(&bytes[at - 1]),
        _ => bytes[at] == b'.' || is_in_name(bytes[at]),
    };
    (1..bytes.len()).find(|&at| !goes_on(at)).unwrap_or(bytes.len())
}
