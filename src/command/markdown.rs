//! Text from outside, such as a driver's or a file's name, in a Markdown table.

/// Keeps a text on one line, and from being read as Markdown, as HTML or as a link.
pub fn escape(text: &str) -> String {
    let plain = |c: char| match c {
        _ if c.is_control() => " ".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '~' | '$' | '@' => format!("\\{c}"),
        _ => c.to_string(),
    };
    text.chars().map(plain).collect::<String>().replace("://", "\\://").replace("www.", "www\\.")
}
