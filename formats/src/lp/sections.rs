//! The words that open a section.

use pivotless_model::Sense;

use super::tokens::{Kind, Tokens};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Section {
    Objective(Sense),
    Rows,
    Bounds,
    Integers,
    Binaries,
    End,
    /// A part of the model that we do not solve, by what it holds. Writers leave such sections empty, which is fine.
    Refused(&'static str),
}

/// Longer phrases come before those that begin them. Where a word has several spellings, bars part them.
const HEADINGS: [(&[&str], Section); 17] = [
    (&["minimize|minimise|minimum|min"], Section::Objective(Sense::Minimize)),
    (&["maximize|maximise|maximum|max"], Section::Objective(Sense::Maximize)),
    (&["subject", "to"], Section::Rows),
    (&["such", "that"], Section::Rows),
    (&["st|s.t.|st.|s.t|subjectto"], Section::Rows),
    (&["lazy", "constraints"], Section::Rows),
    (&["user", "cuts"], Section::Refused("user cuts")),
    (&["bounds|bound"], Section::Bounds),
    (&["general", "constraints|constraint"], Section::Refused("general constraints")),
    (&["generals|general|gen|integers|integer|int"], Section::Integers),
    (&["binaries|binary|bin"], Section::Binaries),
    (&["semi", "-", "continuous|integer"], Section::Refused("semi-continuous variables")),
    (&["semis|semi"], Section::Refused("semi-continuous variables")),
    (&["sos"], Section::Refused("special ordered sets")),
    (&["pwl|pwlobj"], Section::Refused("piecewise-linear functions")),
    (&["gencons|genconstrs"], Section::Refused("general constraints")),
    (&["end"], Section::End),
];

/// Whether a reader could take a name for a part of a heading or a bound.
pub(crate) fn is_keyword(name: &str) -> bool {
    let words = HEADINGS.iter().flat_map(|(words, _)| words.iter()).flat_map(|spellings| spellings.split('|'));
    words.chain(["free"]).any(|word| name.eq_ignore_ascii_case(word))
}

/// The section that opens here, with the tokens after its heading. The same word may name a row or a variable.
pub(super) fn heading(tokens: Tokens<'_>) -> Option<(Section, Tokens<'_>)> {
    let first = tokens.next;
    if first.kind != Kind::Name || !first.text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'.') {
        return None;
    }
    let (section, rest) = HEADINGS.iter().find_map(|&(words, section)| {
        let mut rest = tokens;
        let mut is_next = |spellings: &&str| {
            let fits = rest.next.line == first.line
                && spellings.split('|').any(|word| rest.next.text.eq_ignore_ascii_case(word));
            fits && rest.take().line == first.line
        };
        words.iter().all(&mut is_next).then_some((section, rest))
    })?;
    let is_name = match rest.next.kind {
        _ if rest.next.line > first.line => false,
        Kind::Sign(_) => !matches!(section, Section::Objective(_) | Section::Rows),
        Kind::Compare(_) | Kind::Mark(':' | '*' | '^') => true,
        _ => rest.next.is_word("free"),
    };
    (!is_name).then_some((section, rest))
}
