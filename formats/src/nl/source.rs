//! The letters and numbers of an .nl file, in either of its encodings.

use crate::Error;
use crate::error::quote;
use crate::number::parse;

pub(super) struct Source<'a> {
    bytes: &'a [u8],
    at: usize,
    /// In a binary file, whether it is big-endian.
    binary: Option<bool>,
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, binary: None }
    }

    pub fn turn_binary(&mut self, big_endian: bool) {
        self.binary = Some(big_endian);
    }

    /// The bytes left, which bounds how many items can follow.
    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    pub fn fail<T>(&self, cause: impl std::fmt::Display) -> Result<T, Error> {
        Err(match self.binary {
            Some(_) => Error::new(format!("at byte {}: {cause}", self.at)),
            None => Error::at(
                1 + self.bytes[..self.at.saturating_sub(1)].iter().filter(|&&byte| byte == b'\n').count(),
                cause.to_string(),
            ),
        })
    }

    pub fn cut_short<T>(&self) -> Result<T, Error> {
        self.fail("the file ends too early, so it may be cut short")
    }

    /// The rest of a line of text, without its comment.
    pub fn line(&mut self) -> Result<&'a str, Error> {
        let rest = &self.bytes[self.at..];
        let Some(end) = rest.iter().position(|&byte| byte == b'\n') else { return self.cut_short() };
        self.at += end + 1;
        let text = rest[..end].split(|&byte| byte == b'#').next().unwrap_or_default();
        std::str::from_utf8(text).or_else(|_| self.fail("the header is not text"))
    }

    fn skip_blanks(&mut self) {
        while let (Some(&byte), None) = (self.bytes.get(self.at), self.binary) {
            match byte {
                b'#' => self.at += self.bytes[self.at..].iter().take_while(|&&byte| byte != b'\n').count(),
                _ if byte.is_ascii_whitespace() => self.at += 1,
                _ => return,
            }
        }
    }

    /// The next letter, or `None` at the end.
    pub fn letter(&mut self) -> Option<u8> {
        self.skip_blanks();
        self.bytes.get(self.at).copied().inspect(|_| self.at += 1)
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        let Some(taken) = self.bytes[self.at..].get(..len) else { return self.cut_short() };
        self.at += len;
        Ok(taken)
    }

    /// A binary number's bytes, the lowest first.
    fn fixed<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let taken = self.take(N)?;
        Ok(std::array::from_fn(|index| taken[if self.binary == Some(true) { N - 1 - index } else { index }]))
    }

    pub fn word(&mut self) -> Result<&'a str, Error> {
        self.skip_blanks();
        let len = match self.binary {
            Some(_) => self.count()?,
            None => {
                self.bytes[self.at..].iter().take_while(|&&byte| !byte.is_ascii_whitespace() && byte != b'#').count()
            }
        };
        if self.binary.is_none() && len == self.remaining() {
            if len == 0 {
                return self.cut_short();
            }
            log::warn!("the file ends without a line break; if it was cut short, its last number may have lost digits");
        }
        std::str::from_utf8(self.take(len)?).or_else(|_| self.fail("a name is not valid text"))
    }

    pub fn integer(&mut self) -> Result<i64, Error> {
        if self.binary.is_some() {
            return Ok(i32::from_le_bytes(self.fixed()?).into());
        }
        let word = self.word()?;
        word.parse().or_else(|_| self.fail(format!("{} is not a whole number", quote(word))))
    }

    pub fn short(&mut self) -> Result<i64, Error> {
        if self.binary.is_some() { Ok(i16::from_le_bytes(self.fixed()?).into()) } else { self.integer() }
    }

    /// A number that may be infinite.
    pub fn limit(&mut self) -> Result<f64, Error> {
        let value = match self.binary {
            Some(_) => f64::from_le_bytes(self.fixed()?),
            None => parse(self.word()?).or_else(|cause| self.fail(cause))?,
        };
        if value.is_nan() { self.fail("a number is NaN") } else { Ok(value) }
    }

    pub fn real(&mut self) -> Result<f64, Error> {
        let value = self.limit()?;
        if value.is_finite() { Ok(value) } else { self.fail(format!("a constant is {value}")) }
    }

    /// How many items follow.
    pub fn count(&mut self) -> Result<usize, Error> {
        match usize::try_from(self.integer()?) {
            Ok(count) if count <= self.remaining() => Ok(count),
            Ok(_) => self.cut_short(),
            Err(_) => self.fail("a count is negative"),
        }
    }

    /// The number of one of `count` things.
    pub fn index(&mut self, what: &str, count: usize) -> Result<usize, Error> {
        let index = self.integer()?;
        usize::try_from(index)
            .ok()
            .filter(|&index| index < count)
            .map_or_else(|| self.fail(format!("there is no {what} {index}")), Ok)
    }
}
