//! The little of MATLAB that case files use.

use crate::Error;
use crate::error::quote;
use crate::number::parse;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Row {
    pub line: usize,
    pub values: Vec<f64>,
}

/// A field of the case with its value. A scalar is a table of one; text and cell arrays have no rows.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Assignment<'a> {
    pub name: &'a str,
    pub line: usize,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Text,
    Mark(u8),
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// The line of the last token, and of the next character.
    line: usize,
    next_line: usize,
}

impl<'a> Lexer<'a> {
    fn rest_of_line(&self) -> &'a str {
        let rest = &self.text[self.at..];
        &rest[..rest.find('\n').unwrap_or(rest.len())]
    }

    fn skip_line(&mut self) {
        self.at = self.text.len().min(self.at + self.rest_of_line().len() + 1);
        self.next_line += 1;
    }

    /// A block comment's marks each stand alone on a line, and blocks nest.
    fn skip_comment(&mut self) {
        let is_alone =
            self.text[..self.at].trim_end_matches([' ', '\t']).chars().next_back().is_none_or(|before| before == '\n');
        let mut depth = usize::from(is_alone && self.rest_of_line().trim_end() == "%{");
        while depth > 0 && self.at < self.text.len() {
            self.skip_line();
            depth = depth + usize::from(self.rest_of_line().trim() == "%{")
                - usize::from(self.rest_of_line().trim() == "%}");
        }
        self.at += self.rest_of_line().len();
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, Error> {
        loop {
            let rest = &self.text[self.at..];
            let Some(&first) = rest.as_bytes().first() else { return Ok(None) };
            self.line = self.next_line;
            match first {
                b' ' | b'\t' | 0x0c => self.at += 1,
                b'%' | b'#' => self.skip_comment(),
                b'.' if rest.starts_with("...") => self.skip_line(),
                b'\'' | b'"' => {
                    let end = rest[1..].find([first as char, '\n']).filter(|&end| rest.as_bytes()[1 + end] == first);
                    self.at += 2 + end
                        .ok_or_else(|| Error::at(self.line, "a text is not closed, or a table is transposed"))?;
                    return Ok(Some(Token::Text));
                }
                b'\n' | b';' | b',' | b'=' | b'[' | b']' | b'{' | b'}' => {
                    (self.at, self.next_line) = (self.at + 1, self.next_line + usize::from(first == b'\n'));
                    return Ok(Some(Token::Mark(first)));
                }
                _ => {
                    let ends = |at: usize| {
                        b" \t\x0c\n;,=[]{}%#'\"".contains(&rest.as_bytes()[at])
                            || rest.as_bytes()[at..].starts_with(b"...")
                    };
                    let len = (1..rest.len()).find(|&at| ends(at)).unwrap_or(rest.len());
                    self.at += len;
                    return Ok(Some(Token::Word(&rest[..len])));
                }
            }
        }
    }

    /// The rows up to the closing bracket.
    fn table(&mut self, name: &str) -> Result<Vec<Row>, Error> {
        let (mut rows, mut values, mut line): (Vec<Row>, _, _) = (Vec::new(), Vec::new(), 0);
        loop {
            match self.next()? {
                Some(Token::Word(word)) => {
                    line = if values.is_empty() { self.line } else { line };
                    values.push(number(word).map_err(|cause| Error::at(self.line, format!("in {name}, {cause}")))?);
                }
                Some(Token::Mark(b',')) => {}
                Some(Token::Mark(mark @ (b';' | b'\n' | b']'))) => {
                    if !values.is_empty() {
                        let next = Vec::with_capacity(values.len());
                        rows.push(Row { line, values: std::mem::replace(&mut values, next) });
                    }
                    if mark == b']' {
                        return Ok(rows);
                    }
                }
                Some(_) => {
                    return Err(Error::at(
                        self.line,
                        format!("{name} may hold only numbers; is its closing bracket missing?"),
                    ));
                }
                None => {
                    return Err(Error::at(self.line, format!("the file ends within {name}, so it may be cut short")));
                }
            }
        }
    }

    fn skip_cells(&mut self, name: &str) -> Result<(), Error> {
        let mut depth = 1usize;
        while depth > 0 {
            match self.next()? {
                Some(Token::Mark(b'{')) => depth += 1,
                Some(Token::Mark(b'}')) => depth -= 1,
                Some(_) => {}
                None => {
                    return Err(Error::at(self.line, format!("the file ends within {name}, so it may be cut short")));
                }
            }
        }
        Ok(())
    }
}

/// A number, or a quotient of two. A NaN is let through, since columns that are not used may hold it.
fn number(word: &str) -> Result<f64, String> {
    match word.split_once('/') {
        _ if word.eq_ignore_ascii_case("nan") => Ok(f64::NAN),
        Some((numerator, denominator)) => Ok(parse(numerator)? / parse(denominator)?),
        None => parse(word),
    }
}

/// The file's assignments, with the name of the case's structure taken off.
pub(super) fn assignments(text: &str) -> Result<Vec<Assignment<'_>>, Error> {
    let (mut lexer, mut found, mut structure) = (Lexer { text, at: 0, line: 1, next_line: 1 }, Vec::new(), "mpc");
    while let Some(token) = lexer.next()? {
        let line = lexer.line;
        let refuse = || {
            let statement = quote(text.lines().nth(line - 1).unwrap_or_default().trim());
            Error::at(
                line,
                format!(
                    "{statement} is code, which may change the data and is not run here; load the case in MATPOWER and store it with savecase"
                ),
            )
        };
        let name = match token {
            Token::Mark(b'\n' | b';' | b',') | Token::Word("end" | "endfunction" | "define_constants") => continue,
            Token::Word("return") => break,
            Token::Word("function") if found.is_empty() => {
                if let Some(Token::Word(result)) = lexer.next()? {
                    structure = result;
                }
                while !matches!(lexer.next()?, None | Some(Token::Mark(b'\n' | b';'))) {}
                continue;
            }
            Token::Word(word) if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte)) => word,
            _ => return Err(refuse()),
        };
        if lexer.next()? != Some(Token::Mark(b'=')) {
            return Err(refuse());
        }
        let rows = match lexer.next()? {
            Some(Token::Mark(b'[')) => lexer.table(name)?,
            Some(Token::Mark(b'{')) => lexer.skip_cells(name).map(|()| Vec::new())?,
            Some(Token::Text) => Vec::new(),
            Some(Token::Word(word)) => vec![Row { line, values: vec![number(word).map_err(|_| refuse())?] }],
            _ => return Err(refuse()),
        };
        if !matches!(lexer.next()?, None | Some(Token::Mark(b'\n' | b';' | b','))) {
            return Err(Error::at(lexer.line, format!("more follows the value of {name}, and code is not run here")));
        }
        found.push(Assignment {
            name: name.strip_prefix(structure).and_then(|field| field.strip_prefix('.')).unwrap_or(name),
            line,
            rows,
        });
    }
    Ok(found)
}
